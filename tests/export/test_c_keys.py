"""The C's key file: another key with no other firmware."""

import dataclasses
import json
import random
import stat
import subprocess
import zlib

import numpy as np
import pytest
from random_designs import random_design
from support import NAMES, slow, slow_but, with_g
from test_c import STRICT, own_cache  # noqa: F401

import qghw
from qghw import native
from qghw.compiler.keys.loading import FieldCore, key_file
from qghw.compiler.options import PARTS
from qghw.export.c import c_files

pytestmark = pytest.mark.needs("gcc", "g++")


@pytest.mark.parametrize(
    "name", slow_but(NAMES, "markovski4", "cryptcode_checked", "mixed", "pairs", "slide", "z257", "block")
)
def test_every_built_in_design_takes_other_keys(name, tmp_path):
    design = qghw.load(name)
    qghw.emit(design, tmp_path, c=True, verilog=False, load="all")
    subprocess.run(["g++", "-xc++", *STRICT, "-fsyntax-only", f"{name}.c"], cwd=tmp_path, check=True)
    assert qghw.check(design, sim="c", seed=0, symbols=200, load="all").key_changes == 2


@pytest.mark.parametrize("seed", [*range(3), *map(slow, range(3, 16))])
def test_a_random_design_takes_other_keys_under_the_sanitizers(seed, monkeypatch, tmp_path):
    monkeypatch.setenv("CFLAGS", "-O0 -fsanitize=address,undefined -fno-sanitize-recover=all")
    rng = random.Random(seed)
    design, load = random_design(rng, format=1 + seed % 2), rng.sample(PARTS, rng.choice([1, 2, 3]))
    qghw.emit(design, tmp_path, c=True, verilog=False, name="c", load=load)
    subprocess.run(["gcc", "-std=c99", *STRICT, "-fsyntax-only", "c.c"], cwd=tmp_path, check=True)
    assert qghw.check(design, sim="c", seed=seed, symbols=100, load=load).key_changes == 2


def keyed(program, contents, symbols, *, decrypt=False):
    program.use_key(contents)
    program.init(decrypt=decrypt, inputs={}, external={})
    status, output = program.update(np.array(symbols))
    return status, output.tolist()


def file_for(design, program):
    return key_file(design, FieldCore.read(json.loads(program.facts)))


def isotope(seed):
    rng = random.Random(seed)
    return qghw.algebra.Isotope(
        qghw.algebra.Linear([1, 1], group=[251]), [rng.sample(range(251), 251) for _ in range(3)]
    )


def with_numbers(constant, exponent, runs):
    """Its two stages are written alike in the first key, and not in the second."""
    stage = 'term = ["g^{}(g({}, y1), x1)", "g(x1, y1)"]\nruns = "{}"\nleaders = [1]'
    stages = f"{stage.format(2, 1, 'a')}\n[[stage]]\n{stage.format(exponent, constant, 'b')}"
    return qghw.loads(with_g(stages, f"[schedule.a]\nvalues = [1, 2]\n[schedule.b]\nvalues = {runs}"))


def with_large_isotope(seed, exponents, lfsr):
    stages = [qghw.Stage("h^a(y1, x1)", leaders=[seed]), qghw.Stage("h^-k(x1, y1)", leaders=[2])]
    return qghw.Design(
        name="t", order=251, ops={"h": isotope(seed)}, schedules={"a": exponents, "k": lfsr}, stages=stages
    )


@pytest.mark.parametrize(
    ("emitted", "other"),
    [
        (with_numbers(1, 2, [1, 2]), with_numbers(3, -7, [0, 300])),
        (
            with_large_isotope(1, [1, 2, 3], qghw.Lfsr(0xB8, 1, 8)),
            with_large_isotope(2, [0, -5, 2_000_000_011], qghw.Lfsr(0xA3000000, 0x1234567, 8, add=-100)),
        ),
    ],
)
def test_written_numbers_and_exponents_of_either_sign_load(emitted, other):
    plain = np.random.default_rng(0).integers(0, emitted.order, 400).tolist()
    cipher = qghw.encrypt(other, plain)
    assert cipher != qghw.encrypt(emitted, plain)
    with native.running(emitted, load="all") as program:
        assert keyed(program, file_for(other, program), plain) == (native.OK, cipher)
        assert keyed(program, file_for(other, program), cipher, decrypt=True) == (native.OK, plain)


def test_any_damage_to_a_key_file_is_refused():
    design = qghw.load("markovski4")
    with native.running(design, load="all") as program:
        contents = file_for(design, program)
        flips = [
            bytes([*contents[:at], contents[at] ^ 1 << bit, *contents[at + 1 :]])
            for at in range(len(contents))
            for bit in range(8)
        ]
        # An entry outside Q would lead outside a table, however good its checksum.
        forged = contents[:8] + b"\x04" + contents[9:-4]
        forged += zlib.crc32(forged).to_bytes(4, "little")
        damaged = [*flips, forged, contents + b"\0", *(contents[:size] for size in range(len(contents)))]
        assert {keyed(program, each, [1])[0] for each in damaged} == {native.BAD_KEY}
        assert keyed(program, contents, [3, 2, 1, 1]) == (native.OK, qghw.encrypt(design, [3, 2, 1, 1]))


def test_a_file_of_the_right_size_for_another_c_is_refused():
    design = qghw.load("markovski4")
    mirrored = dataclasses.replace(design, stages=[qghw.Stage("g(x1, y1)", leaders=[0])])
    other_table = dataclasses.replace(design, ops={"g": design.ops["g"].table.T})
    with native.running(design, load="leaders") as program:
        for other in (mirrored, other_table):
            facts = json.loads(c_files(other, load="leaders")["markovski4_c.json"])
            contents = key_file(other, FieldCore.read(facts))
            assert len(contents) == len(file_for(design, program))
            assert keyed(program, contents, [1])[0] == native.BAD_KEY


def test_the_key_command(cli, refused, tmp_path):
    assert cli("emit", "table16", "--c", "--no-verilog", "--load", "all", "-o", ".")[0] == 0
    assert cli("new", "--algorithm", 1, "--order", 16, "-o", "new.toml")[0] == 0
    assert cli("key", "new.toml", "--core", "table16_c.json", "-o", "new.key") == (0, "", "")
    written = tmp_path / "new.key"
    assert stat.S_IMODE(written.stat().st_mode) == 0o600
    assert f"table16_KEY_BYTES {written.stat().st_size}u" in (tmp_path / "table16.h").read_text()
    assert "another shape" in refused("key", "markovski4", "--core", "table16_c.json", "-o", "bad.key")
    assert "-o FILE" in refused("key", "new.toml", "--core", "table16_c.json")
    assert "--only" in refused("key", "new.toml", "--core", "table16_c.json", "-o", "bad.key", "--only", "leaders")
