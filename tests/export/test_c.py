"""The C: held to the model, clean under strict compilers, and used for long inputs."""

import dataclasses
import random
import re
import stat
import subprocess
import tempfile

import pytest
from random_designs import random_design
from random_passes import random_format_3
from support import BUILT_IN, ROOT, slow_but

import qghw
from qghw import MismatchError, native
from qghw.export.c import c_files

pytestmark = pytest.mark.needs("gcc", "g++")
STRICT = ["-Wall", "-Wextra", "-Wconversion", "-Wshadow", "-pedantic", "-Werror", "-O2", "-c"]


@pytest.fixture(autouse=True)
def own_cache(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("QGHW_CACHE", str(tmp_path_factory.mktemp("cache")))


@pytest.mark.parametrize(
    "name",
    slow_but(
        BUILT_IN, "markovski4", "cryptcode_checked", "mixed", "pairs", "slide", "z257", "both_ways", "edon80", "sealed"
    ),
)
def test_every_built_in_design_is_strict_c_and_matches_the_model(name, tmp_path):
    design = qghw.load(name)
    qghw.emit(design, tmp_path, c=True, verilog=False)
    subprocess.run(["g++", "-xc++", *STRICT, f"{name}.c"], cwd=tmp_path, check=True)
    subprocess.run(["gcc", "-std=c99", "-ffreestanding", *STRICT, f"{name}.c"], cwd=tmp_path, check=True)
    symbols = subprocess.run(["nm", f"{name}.o"], cwd=tmp_path, check=True, capture_output=True, text=True).stdout
    assert not re.search(r" [bBdDC] | U (?!mem|__stack|_GLOBAL)", symbols), "it has a variable, or calls a library"
    assert qghw.check(design, sim="c", seed=0, symbols=600).symbols


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(40))
def test_a_random_design_is_strict_c_and_runs_under_the_sanitizers(seed, monkeypatch, tmp_path):
    monkeypatch.setenv("CFLAGS", "-O1 -fsanitize=address,undefined -fno-sanitize-recover=all")
    rng = random.Random(seed)
    design = random_design(rng, format=1 + seed % 2) if seed < 16 else random_format_3(rng, sponge=seed % 4 < 2)
    qghw.emit(design, tmp_path, c=True, verilog=False, name="c")
    subprocess.run(["gcc", "-std=c99", *STRICT, "-fsyntax-only", "c.c"], cwd=tmp_path, check=True)
    assert qghw.check(design, sim="c", seed=seed, symbols=300).symbols


@pytest.mark.parametrize("order", [257, 1000, 65521])
def test_large_orders_and_exponents(order):
    rng, linear = random.Random(order), qghw.algebra.Linear([3, 7], 5, group=[order])
    ops = {"g": linear, "h": qghw.algebra.Isotope(linear, [rng.sample(range(order), order) for _ in range(3)])}
    terms = [f"g^{10**30}(y1, x1)", "h^-2(x1, y1)", "g^k(x1, y1)"]
    schedules = {"k": qghw.Lfsr(0xA3000000, 0x1234567, 32, add=-5)}
    stages = [qghw.Stage(term, leaders=[9]) for term in terms]
    design = qghw.Design(name="t", order=order, ops=ops, schedules=schedules, stages=stages)
    assert qghw.check(design, sim="c", seed=0, symbols=100).symbols


def test_a_wrong_c_is_caught(monkeypatch):
    other = dataclasses.replace(qghw.load("markovski4"), stages=[qghw.Stage("g(y1, x1)", leaders=[1])])
    monkeypatch.setattr(native, "c_files", lambda design, **options: c_files(other, **options))
    with pytest.raises(MismatchError, match="markovski4 in c"):
        qghw.check(qghw.load("markovski4"), sim="c", seed=0)


def test_the_header_states_sizes_and_warnings_and_the_source_shows_the_term():
    texts = c_files(qghw.load("rounds16"))
    for part in ("32 bytes", "the key", "constant-time"):
        assert part in texts["rounds16.h"]
    assert "g(y1, x1)" in texts["rounds16.c"] and texts["rounds16.c"].count("static const") <= 4


def test_a_users_text_stays_text(tmp_path):
    design = dataclasses.replace(
        qghw.load("markovski4"), alphabet="*/\\?", stages=[qghw.Stage("g(y1,\n x1)", leaders=[0])]
    )
    qghw.emit(design, tmp_path, c=True, verilog=False, name="int")
    assert subprocess.run(["gcc", "-std=c99", *STRICT, "int.c"], cwd=tmp_path).returncode == 0


@pytest.mark.parametrize("name", ["table16", "z257", "slide", "cryptcode_checked", "self_powered"])
def test_both_engines_write_the_same_file(name, tmp_path):
    design, plain = qghw.load(name), random.Random(0).randbytes(3001)
    inputs = {given: [1] * length for given, length in design.inputs.items()}
    (tmp_path / "in").write_bytes(plain)
    for engine in ("c", "model"):
        qghw.encrypt_file(design, tmp_path / "in", tmp_path / engine, inputs=inputs, engine=engine)
    assert (tmp_path / "c").read_bytes() == (tmp_path / "model").read_bytes()
    qghw.decrypt_file(design, tmp_path / "model", tmp_path / "out", inputs=inputs, engine="c")
    assert (tmp_path / "out").read_bytes() == plain


def test_a_long_file_goes_through_c_unless_that_is_missing_or_wrong(tmp_path, monkeypatch):
    design = qghw.load("table16")
    (tmp_path / "in").write_bytes(random.Random(0).randbytes(100_000))

    def encrypted(**options):
        qghw.encrypt_file(design, tmp_path / "in", tmp_path / "out", **options)
        return (tmp_path / "out").read_bytes()

    wanted, programs = encrypted(engine="model"), native.tools.cache_folder() / "c"
    assert not programs.exists()
    assert encrypted() == wanted and len(list(programs.iterdir())) == 1

    other = dataclasses.replace(design, stages=[qghw.Stage("g(x1, y1)", leaders=[1])])
    monkeypatch.setattr(native, "c_files", lambda design, **options: c_files(other, **options))
    assert encrypted() == wanted
    with pytest.raises(MismatchError, match="differs from the model on a sample"):
        encrypted(engine="c")

    monkeypatch.setenv("CC", "no-such-compiler")
    assert encrypted() == wanted
    with pytest.raises(qghw.ToolError, match="no-such-compiler"):
        encrypted(engine="c")


def test_damage_is_reported_by_either_engine(tmp_path):
    design, errors = qghw.load("cryptcode_checked"), []
    (tmp_path / "in").write_bytes(bytes(range(200)))
    qghw.encrypt_file(design, tmp_path / "in", tmp_path / "sealed")
    data = bytearray((tmp_path / "sealed").read_bytes())
    data[len(data) // 2] ^= 1
    (tmp_path / "sealed").write_bytes(data)
    for engine in ("c", "model"):
        with pytest.raises(qghw.CheckError) as caught:
            qghw.decrypt_file(design, tmp_path / "sealed", tmp_path / "out", engine=engine)
        errors.append(str(caught.value))
    assert errors[0] == errors[1] and not (tmp_path / "out").exists()


@pytest.mark.parametrize("name", ["_1", "_", "__x", "op", "round", "stdio", "main", "QGHW"])
def test_any_name_gives_c_that_compiles(name, tmp_path):
    qghw.emit(qghw.load("mixed"), tmp_path, c=True, verilog=False, name=name)
    subprocess.run(["gcc", "-std=c99", "-I.", *STRICT, "-fsyntax-only", f"{name}.c"], cwd=tmp_path, check=True)


@pytest.mark.parametrize("name", ["stdint", "STDDEF"])
def test_a_name_that_would_hide_a_header_is_warned_of_and_still_works(name, cli, tmp_path):
    status, _, err = cli("emit", "markovski4", "--c", "--no-verilog", "--name", name, "-o", "c")
    assert status == 0 and "warning" in err and "choose another --name" in err
    subprocess.run(["gcc", "-std=c99", *STRICT, "-fsyntax-only", f"c/{name}.c"], cwd=tmp_path, check=True)
    assert qghw.check(dataclasses.replace(qghw.load("markovski4"), name=name), sim="c", seed=0, symbols=20).symbols


def runs_on_an_avr(design, chip, folder):
    def array(symbols):
        return f"{{{', '.join(map(str, symbols))}}}"

    rng = random.Random(0)
    plain = rng.choices(range(design.order), k=design.lengths.padded(24))
    inputs = {name: rng.choices(range(design.order), k=length) for name, length in design.inputs.items()}
    external = {name: [rng.randint(0, s.max) for _ in range(200)] for name, s in design.externals.items()}
    cipher = qghw.encrypt(design, plain, inputs=inputs, external=external)
    given = [f", (const c_symbol[]){array(symbols)}" for symbols in inputs.values()]
    given += [", 0, 0"] * len(design.any_inputs)
    given += [f", (const uint32_t[]){array(values)}" for values in external.values()]
    message = f"static const c_symbol plain[] = {array(plain)}, cipher[] = {array(cipher)};\n"
    (folder / "message.h").write_text(f"{message}#define INPUTS {''.join(given)}\n#define IS_HASH {design.is_hash:d}\n")
    qghw.emit(design, folder, c=True, verilog=False, name="c", max_length=len(cipher))
    compile_ = ["avr-gcc", "-std=gnu99", "-Os", f"-mmcu={chip}", "-I.", "-Werror=addr-space-convert"]
    subprocess.run([*compile_, ROOT / "tests" / "benches" / "on_avr.c", "c.c", "-o", "elf"], cwd=folder, check=True)
    done = subprocess.run(["simavr", "-m", chip, "-f", "16000000", folder / "elf"], capture_output=True, timeout=120)
    return b"RIGHT" in done.stdout + done.stderr


@pytest.mark.needs("avr-gcc", "simavr")
@pytest.mark.parametrize("name", BUILT_IN)
def test_every_built_in_design_runs_on_an_atmega328p(name, tmp_path):
    assert runs_on_an_avr(qghw.load(name), "atmega328p", tmp_path)


@pytest.mark.needs("avr-gcc", "simavr")
@pytest.mark.parametrize("seed", range(16))
def test_a_random_design_runs_where_an_int_has_16_bits(seed, tmp_path):
    assert runs_on_an_avr(random_design(random.Random(seed), format=1 + seed % 2), "atmega1284p", tmp_path)


@pytest.mark.needs("x86_64-w64-mingw32-gcc")
def test_the_program_for_long_files_builds_for_windows_with_binary_streams(tmp_path):
    for file, text in native.sources(qghw.load("self_powered"), 1024).items():
        (tmp_path / file).write_text(text)
    command = ["x86_64-w64-mingw32-gcc", "-std=c99", "-Werror", "-Wall", "driver.c", "cipher.c", "-o", "program.exe"]
    subprocess.run(command, cwd=tmp_path, check=True)
    assert b"_setmode" in (tmp_path / "program.exe").read_bytes()


def check_in_c():
    return qghw.check(qghw.load("markovski4"), sim="c", seed=0, symbols=20).symbols


@pytest.mark.parametrize("variable", ["CC", "CFLAGS"])
def test_an_unclosed_quote_is_a_clear_error(variable, monkeypatch, refused):
    monkeypatch.setenv(variable, "-DX='")
    assert f"{variable} is" in refused("check", "markovski4", "--sim", "c")


@pytest.mark.parametrize(
    "damage", [lambda path: path.write_bytes(path.read_bytes()[:999]), lambda path: path.chmod(0o600)]
)
def test_a_damaged_program_is_built_again(damage):
    assert check_in_c()
    (program,) = (native.tools.cache_folder() / "c").iterdir()
    damage(program)
    assert check_in_c()


def test_a_failed_build_leaves_only_its_log(monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setenv("CFLAGS", "--no-such-flag")
    with pytest.raises(qghw.ToolError, match="no-such-flag"):
        check_in_c()
    assert [path.name for path in tmp_path.rglob("*") if path.is_file()] == ["cc.log"]


def test_a_program_is_private_in_a_folder_that_was_not():
    folder = native.tools.cache_folder() / "c"
    folder.mkdir()
    folder.chmod(0o755)
    assert check_in_c()
    assert {stat.S_IMODE(path.stat().st_mode) for path in (folder, *folder.iterdir())} == {0o700}
