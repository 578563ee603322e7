"""Files through a cipher: containers, raw bytes and text."""

import dataclasses
import errno
import os
import random
import stat
import subprocess
import tracemalloc
from collections import Counter

import pytest
from support import BUILT_IN, ROOT

import qghw
from qghw import Alphabet, CheckError, InputError
from qghw.file_cipher import container
from qghw.support import tools

DNA = dataclasses.replace(qghw.load("sandwich"), alphabet="AC€T")


def round_trip(design, data, folder, **options):
    path = folder / "file"
    path.write_bytes(data)
    qghw.encrypt_file(design, path, path, **options)
    stored = path.read_bytes()
    qghw.decrypt_file(design, path, path, **options)
    assert path.read_bytes() == data
    return stored


REVERSIBLE = [design for design in map(qghw.load, BUILT_IN) if not design.is_hash]


@pytest.mark.parametrize(
    "design", [*REVERSIBLE, *(qghw.new(8, q, seed=0) for q in (3, 100, 1000, 65536))], ids=lambda d: d.name
)
def test_every_design_returns_exactly_the_original(design, tmp_path, monkeypatch):
    monkeypatch.setattr(container, "_FRAME_SYMBOLS", 512)
    inputs = {name: [1] * length for name, length in design.inputs.items()}
    for data in (b"", b"\0", b"ab\0\0\0", random.Random(0).randbytes(2500)):
        assert b"ab\0\0\0" not in round_trip(design, data, tmp_path, inputs=inputs)


def test_a_file_of_version_1_still_opens(tmp_path):
    for name in ("z257", "slide"):
        qghw.decrypt_file(qghw.load(name), ROOT / "tests" / "stored" / f"{name}.v1.qghw", tmp_path / "out")
        assert (tmp_path / "out").read_bytes() == bytes(range(256)) + b"end\0"


def test_any_damage_or_truncation_is_revealed_and_the_old_output_stays(tmp_path):
    design = qghw.load("table16")
    stored, out = round_trip(design, b"attack at dawn", tmp_path), tmp_path / "out"
    assert len(stored) == 14 + 36
    out.write_text("old")
    flipped = [stored[:i] + bytes([stored[i] ^ 4]) + stored[i + 1 :] for i in range(len(stored))]
    for bad in (*flipped, *(stored[:i] for i in range(len(stored))), stored + b"\0"):
        (tmp_path / "file").write_bytes(bad)
        with pytest.raises((CheckError, InputError), match=r"damaged|truncated"):
            qghw.decrypt_file(design, tmp_path / "file", out)
    assert out.read_text() == "old" and len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize(
    ("failure", "status"), [(KeyboardInterrupt(), 130), (OSError(errno.ENOSPC, "No space left"), 2)]
)
def test_ctrl_c_or_a_full_disk_leaves_the_old_file(failure, status, cli, tmp_path, monkeypatch):
    def fail(descriptor):
        raise failure

    (tmp_path / "f").write_text("precious")
    monkeypatch.setattr(os, "fsync", fail)
    assert cli("encrypt", "table16", "f", "-o", "f")[0] == status
    assert [path.read_text() for path in tmp_path.iterdir()] == ["precious"]


def test_permissions_and_links_are_kept(tmp_path):
    (tmp_path / "real").write_text("x")
    (tmp_path / "real").chmod(0o640)
    (tmp_path / "link").symlink_to("real")
    qghw.encrypt_file(DNA, tmp_path / "link", tmp_path / "link")
    assert (tmp_path / "link").is_symlink() and stat.S_IMODE((tmp_path / "real").stat().st_mode) == 0o640


def test_pipes():
    def pipe(command, data):
        return subprocess.run([tools.find("qghw"), command, "z257", "-", "-o", "-"], input=data, capture_output=True)

    stored = pipe("encrypt", b"hello\0").stdout
    assert pipe("decrypt", stored).stdout == b"hello\0"
    damaged = pipe("decrypt", stored[:-1])
    assert (damaged.returncode, damaged.stdout) == (1, b"")


def test_memory_stays_flat(tmp_path):
    peaks = []
    for size in (300_000, 1_500_000):
        (tmp_path / "f").write_bytes(bytes(size))
        tracemalloc.start()
        qghw.encrypt_file(qghw.load("table16"), tmp_path / "f", tmp_path / "g")
        qghw.decrypt_file(qghw.load("table16"), tmp_path / "g", tmp_path / "f")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 600_000


def test_raw_bytes_are_slots_with_the_first_symbol_lowest(tmp_path):
    assert round_trip(qghw.load("markovski4"), bytes([0b01_01_10_11]), tmp_path, raw=True) == bytes([0b10_10_10_11])
    assert round_trip(qghw.load("z257"), bytes([212, 0, 17, 0]), tmp_path, raw=True) == bytes([67, 0, 171, 0])
    assert len(round_trip(qghw.load("block_leaders"), b"abc", tmp_path, raw=True)) == 5
    (tmp_path / "file").write_bytes(b"a")
    with pytest.raises(InputError, match="nearest valid lengths are 3 and 6"):
        qghw.encrypt_file(qghw.load("block"), tmp_path / "file", tmp_path / "out", raw=True)


@pytest.mark.parametrize("text", ["", "\n", "A€T\r\n", "CAT€" * 400 + "\n", "TA"])
def test_text_files(text, tmp_path, monkeypatch):
    monkeypatch.setattr(container, "_FRAME_SYMBOLS", 100)
    assert round_trip(DNA, text.encode(), tmp_path, alphabet=Alphabet.of(DNA)).startswith(b"QGHW\x01\x01")


def test_text_on_the_command_line(cli, refused, tmp_path):
    (tmp_path / "d.toml").write_text(DNA.to_toml(), encoding="utf-8")
    cipher = "".join("AC€T"[symbol] for symbol in qghw.encrypt(DNA, [1, 0, 3]))
    assert cli("encrypt", "d.toml", "--text", "CAT")[1] == cipher + "\n"
    assert cli("decrypt", "d.toml", "--text", cipher)[1] == "CAT\n"
    assert "letter 2 of the text is 'x'" in refused("encrypt", "d.toml", "--text", "Cxt")
    assert "no alphabet" in refused("encrypt", "table16", "--text", "a")


def test_homophones_flatten_the_letter_counts(cli, tmp_path):
    text = "e" * 6000 + "t" * 3000 + "a" * 700 + "z" * 300
    alphabet = Alphabet.homophonic(text, 64, rng=random.Random(0))
    symbols = alphabet.encode(text)
    assert alphabet.decode(symbols) == text and max(Counter(symbols).values()) < 1.5 * len(text) / 64
    (tmp_path / "sample").write_text(text)
    cipher = cli("encrypt", "table16", "--text", "teaze", "--homophones", "sample")[1]
    assert cli("decrypt", "table16", "--symbols", cipher, "--homophones", "sample")[1] == "teaze\n"
