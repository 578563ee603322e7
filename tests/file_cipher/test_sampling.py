"""`sample`."""

import subprocess
import sys

import pytest

import qghw
from qghw.file_cipher.backends import Request
from qghw.file_cipher.sampling import sample


@pytest.mark.parametrize("engine", ["model", pytest.param("c", marks=pytest.mark.needs("gcc"))])
def test_a_sample_is_the_ciphertext_of_a_constant(engine):
    command = [sys.executable, "-m", "qghw", "sample", "isotope256", "--bytes", "70001", "--symbol", "9"]
    written = subprocess.run([*command, "--engine", engine], capture_output=True, check=True).stdout
    assert list(written) == qghw.encrypt(qghw.load("isotope256"), [9] * 70_001)


def test_a_sample_is_streamed_and_ends_quietly_when_its_reader_does():
    command = [sys.executable, "-m", "qghw", "sample", "table16", "--bytes", str(10**15)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert len(process.stdout.read(1000)) == 1000
        process.stdout.close()
        assert b"Traceback" not in process.stderr.read()


def counted_sample(name, count, engine, **inputs):
    request = Request(decrypt=False, inputs=inputs, engine=engine)
    return b"".join(sample(qghw.load(name), request, count=count, symbol=None))


@pytest.mark.parametrize("engine", ["model", pytest.param("c", marks=pytest.mark.needs("gcc"))])
def test_a_counter_goes_through_a_block_cipher(engine):
    key, plain = list(range(16)), b"".join(number.to_bytes(8) for number in range(300))
    wanted = qghw.encrypt("strided", plain, inputs={"key": key})
    assert list(counted_sample("strided", len(plain), engine, key=key)) == wanted


def test_a_counter_goes_round_in_a_cipher():
    assert list(counted_sample("isotope256", 3000, "model")) == qghw.encrypt(
        "isotope256", [n % 256 for n in range(3000)]
    )


@pytest.mark.needs("gcc")
def test_a_hash_gives_the_digests_of_a_counter_that_never_repeats(tmp_path):
    digests = counted_sample("gage", 32 * 300, "c")
    for number, message in ((0, b"\0"), (255, b"\xff"), (258, b"\1\2")):
        (tmp_path / "m").write_bytes(message)
        assert digests[32 * number :][:32] == qghw.hash_file("gage", tmp_path / "m")
    assert len({digests[start : start + 32] for start in range(0, len(digests), 32)}) == 300
