"""`sample`."""

import subprocess
import sys

import pytest

import qghw


@pytest.mark.parametrize("engine", ["model", pytest.param("c", marks=pytest.mark.needs("gcc"))])
def test_a_sample_is_the_ciphertext_of_a_constant(engine):
    command = [sys.executable, "-m", "qghw", "sample", "isotope256", "--bytes", "70001", "--symbol", "9"]
    sample = subprocess.run([*command, "--engine", engine], capture_output=True, check=True).stdout
    assert list(sample) == qghw.encrypt(qghw.load("isotope256"), [9] * 70_001)


def test_a_sample_is_streamed_and_ends_quietly_when_its_reader_does():
    command = [sys.executable, "-m", "qghw", "sample", "table16", "--bytes", str(10**15)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert len(process.stdout.read(1000)) == 1000
        process.stdout.close()
        assert b"Traceback" not in process.stderr.read()
