"""Files through a sponge: digests, sealed containers, and raw ciphertext with its tag."""

import dataclasses
import random
import struct
import tracemalloc
import zlib

import pytest
from support import ROOT, load

import qghw
from qghw import CheckError, InputError
from qghw.file_cipher import container

INPUTS = {"key": [1, 2, 3, 4, 5, 6, 7, 8], "nonce": [9, 10, 11, 12]}
WITH = ["--with", "key=0x000102030405060708090A0B0C0D0E0F", "--with", "nonce=0x000102030405060708090A0B"]
ENGINES = ["model", pytest.param("c", marks=pytest.mark.needs("cc"))]


@pytest.mark.parametrize("engine", ENGINES)
def test_hash_prints_as_sha256sum_does(engine, cli, tmp_path):
    """The digests are those in `tests/known`."""
    (tmp_path / "empty").write_bytes(b"")
    (tmp_path / "a\\b").write_bytes(b"\0\1")
    status, out, err = cli("hash", "gage", "empty", "missing", "a\\b", "--engine", engine)
    assert out.splitlines() == [
        "b60ec33d0a10b39c6adb62413005b2f38f4902589ef22d45995767ad729ec791  empty",
        "\\caa2384772ce57722dfeca59cbd99360a75c91b3df320557bd52f2bba510ba83  a\\\\b",
    ]
    assert status == 2 and "missing: No such file" in err


@pytest.mark.parametrize("engine", ENGINES)
def test_a_raw_file_is_the_ciphertext_and_then_the_tag(engine, cli, tmp_path):
    (tmp_path / "plain").write_bytes(b"\0\1\2")
    options = ["--raw", *WITH, "--with", "ad=0x0001020304050607", "--engine", engine]
    assert cli("encrypt", "ingage", "plain", "-o", "cipher", *options)[0] == 0
    sealed = (tmp_path / "cipher").read_bytes()
    assert sealed.hex().upper() == "101CDD630DEC89732074C79FD19FFA54220078"
    assert cli("decrypt", "ingage", "cipher", "-o", "-", *options)[:2] == (0, "\0\1\2")

    for bad, status in ((sealed[:-1] + b"y", 1), (b"x" + sealed[1:], 1), (sealed[1:], 1), (sealed[:15], 2)):
        (tmp_path / "cipher").write_bytes(bad)
        for target in ("-", "out"):
            assert cli("decrypt", "ingage", "cipher", "-o", target, *options)[:2] == (status, "")
    assert not (tmp_path / "out").exists()


def test_what_a_hash_cannot_do(refused, tmp_path):
    (tmp_path / "f").write_bytes(bytes(40))
    assert "is a hash" in refused("decrypt", "gage", "f", "--raw", "-o", "out")
    assert "qghw hash" in refused("encrypt", "gage", "f", "-o", "out")
    assert "is no hash" in refused("hash", "damm", "f")


def test_a_file_of_version_2_still_opens(tmp_path):
    qghw.decrypt_file("sealed", ROOT / "tests" / "stored" / "sealed.v2.qghw", tmp_path / "out", inputs=INPUTS)
    assert (tmp_path / "out").read_bytes() == bytes(range(256)) + b"end\0"


def parts_of(stored):
    """A container of order 16 as its header, frames, end mark and seal, without their CRCs."""
    parts, place = [stored[:8]], 12
    while count := struct.unpack_from("<I", stored, place)[0]:
        parts.append(stored[place : place + 8 + count])
        place += 12 + count
    return [*parts, stored[place : place + 8], stored[place + 12 : -4]]


def with_crcs(parts):
    return b"".join(part + struct.pack("<I", zlib.crc32(b"".join(parts[: n + 1]))) for n, part in enumerate(parts))


def test_a_forger_who_mends_the_crcs_is_found_out(tmp_path, monkeypatch):
    monkeypatch.setattr(container, "_FRAME_SYMBOLS", 16)
    design, path, out = load("sealed"), tmp_path / "file", tmp_path / "out"
    path.write_bytes(b"attack at dawn, and not before")
    qghw.encrypt_file(design, path, path, inputs=INPUTS)
    parts = parts_of(path.read_bytes())
    assert with_crcs(parts) == path.read_bytes() and len(parts) > 5

    def changed(number, place):
        part = bytearray(parts[number])
        part[place] ^= 1
        return [*parts[:number], bytes(part), *parts[number + 1 :]]

    forgeries = [changed(number, place) for number, part in enumerate(parts) for place in range(len(part))]
    forgeries += [[parts[0], *parts[2:]], [parts[0], parts[2], parts[1], *parts[3:]], [*parts[:-3], *parts[-2:]]]
    for forged in forgeries:
        path.write_bytes(with_crcs(forged))
        with pytest.raises((CheckError, InputError)):
            qghw.decrypt_file(design, path, out, inputs=INPUTS)
        assert not out.exists()


def test_a_text_keeps_its_line_break(tmp_path):
    design = dataclasses.replace(qghw.load("damm"), alphabet="0123456789")
    path, options = tmp_path / "file", {"alphabet": qghw.Alphabet(design.alphabet)}
    path.write_bytes(b"572\r\n")
    qghw.encrypt_file(design, path, path, **options)
    qghw.decrypt_file(design, path, path, **options)
    assert path.read_bytes() == b"572\r\n"


@pytest.mark.slow
@pytest.mark.needs("cc")
@pytest.mark.parametrize("raw", [False, True])
def test_memory_does_not_grow_with_the_file(raw, tmp_path):
    path, peaks = tmp_path / "file", []
    for size in (1 << 18, 1 << 21):
        path.write_bytes(data := random.Random(0).randbytes(size))
        tracemalloc.start()
        qghw.encrypt_file("sealed", path, path, inputs=INPUTS, raw=raw)
        qghw.decrypt_file("sealed", path, path, inputs=INPUTS, raw=raw)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert path.read_bytes() == data
    assert peaks[1] < peaks[0] + (1 << 19)
