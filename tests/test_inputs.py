"""Format 2: strings, inputs, rounds and generated schedules."""

import json
import random
import re

import pytest
from random_designs import random_design
from support import LATIN4, NAMES, ROOT, slow

import qghw
from qghw import Encryptor, InputError
from qghw.export.metadata import metadata
from qghw.model.rounds import Rounds

PUBLIC = json.loads((ROOT / "tests" / "answers" / "edon80.public.json").read_text())
KEYED = ["--with", "key=0x00010203040506070809", "--with", "iv=0x0000000000000000"]


def text(body, format=2):
    return f'format = {format}\nname = "t"\norder = 4\n[op.g]\ntable = {LATIN4}\n{body}\n'


@pytest.mark.parametrize("vector", PUBLIC, ids=lambda vector: vector["design"])
@pytest.mark.parametrize("engine", ["model", pytest.param("c", marks=pytest.mark.needs("gcc"))])
def test_other_peoples_keystreams(vector, engine, cli, tmp_path):
    (tmp_path / "zeros").write_bytes(bytes(len(vector["stream"]) // 2))
    given = ["--with", f"key=0x{vector['key']}", "--with", f"iv=0x{vector['iv']}", "--engine", engine]
    assert cli("encrypt", vector["design"], "zeros", "--raw", *given, "-o", "out")[0] == 0
    assert (tmp_path / "out").read_bytes().hex() == vector["stream"]


def test_the_two_set_ups_agree_just_on_palindromic_keys():
    half = random.Random(0).choices(range(4), k=20)
    for key, agree in ((half + half[::-1], True), (half + half, False)):
        inputs = {"key": key, "iv": [1] * 32}
        first, second = (qghw.encrypt(qghw.load(name), [0] * 40, inputs=inputs) for name in ("edon80", "edon80_2005"))
        assert (first == second) == agree


def test_the_three_ways_to_give_an_input(cli, tmp_path):
    (tmp_path / "n.txt").write_text("1 2\n10 15\n")
    results = {
        cli("encrypt", "mixed", "--symbols", "1 2 3", "--with", f"nonce={value}")[:2]
        for value in ("1 2 10 15", "0x12af", "@n.txt")
    }
    wanted = qghw.encrypt(qghw.load("mixed"), [1, 2, 3], inputs={"nonce": [1, 2, 10, 15]})
    assert results == {(0, " ".join(map(str, wanted)) + "\n")}


def test_a_container_stores_no_input(cli, refused, tmp_path):
    (tmp_path / "in").write_bytes(b"quasigroup")
    assert cli("encrypt", "edon80", "in", "-o", "sealed", *KEYED)[0] == 0
    assert "the input key is missing" in refused("decrypt", "edon80", "sealed", "-o", "out")
    assert cli("decrypt", "edon80", "sealed", "-o", "out", *KEYED)[0] == 0
    assert (tmp_path / "out").read_bytes() == b"quasigroup"


@pytest.mark.parametrize("command", ["encrypt", "sim"])
@pytest.mark.parametrize(
    ("given", "complaint"),
    [
        ([], "the input nonce is missing"),
        (["nonce=1 2 3"], "nonce.* 4 symbol"),
        (["nonce=0x123"], "nonce"),
        (["nonce=1 2 3 16"], "symbol 4 of the input nonce is outside Q"),
        (["nonce=1 2 3 4", "nunce=1"], "did you mean 'nonce'"),
    ],
)
def test_a_bad_input_is_refused(command, given, complaint, refused):
    flags = [word for value in given for word in ("--with", value)]
    assert re.search(complaint, refused(command, "mixed", "--symbols", "1", *flags))


STAGE = '[[stage]]\nterm = "g(y1, x1)"\nleaders = "s"'
THROUGH = 'through = [{ term = "g(y1, x1)", leaders = %s }]'


@pytest.mark.parametrize(
    ("body", "complaint"),
    [
        (f'[string.s]\njoin = ["s"]\n{STAGE}', "s -> s"),
        (f"[string.s]\nof = [1]\n{THROUGH % repr('s')}\n{STAGE}", "s -> s"),
        ('[schedule.z]\nof = [1]\nthrough = [{ term = "g(z, x1)" }]\n[[stage]]\nterm = "g(z, x1)"', "z -> z"),
        (f'[string.s]\nof = [1, 2, 3]\nthrough = [{{ term = "x2, x1" }}]\n{STAGE}', "string of 3 whole"),
        ('[schedule.z]\nvalues = [1, 4]\n[[stage]]\nterm = "g(z, x1)"', "z.*Q"),
        (f"[string.s]\nsymbols = [4]\n{STAGE}", "4"),
        (f"[string.s]\ninput = 5000\n{STAGE}", "limit on the symbols of a string"),
        ('[[stage]]\nterm = "g(y1, x1)"\nleaders = [0]\nrounds = 5000', "limit on the rounds"),
    ],
)
def test_a_bad_design_is_refused(body, complaint):
    with pytest.raises(InputError, match=complaint):
        qghw.loads(text(body))


@pytest.mark.parametrize(
    "body",
    [
        f"[string.s]\ninput = 1\n{STAGE}",
        '[[stage]]\nterm = "g(y1, x1)"\nleaders = [0]\nrounds = 2',
        '[[stage]]\nterm = "g(p1, x1)"\nprevious = [0]',
        '[schedule.z]\nvalues = [1, 3]\n[[stage]]\nterm = "g(z, x1)"',
    ],
)
def test_format_1_has_none_of_it(body):
    assert qghw.loads(text(body)).to_toml().count("format = 2") == 1
    with pytest.raises(InputError, match=r"format (= )?2"):
        qghw.loads(text(body, format=1))


def test_a_design_that_needs_nothing_new_is_written_as_format_1():
    newer = [name for name in NAMES if "format = 2" in qghw.load(name).to_toml()]
    assert newer == ["edon80", "edon80_2005", "mixed", "self_powered"]


@pytest.mark.parametrize("seed", range(20))
def test_a_random_design_is_written_back(seed):
    design = random_design(random.Random(seed), format=2)
    assert qghw.loads(design.to_toml()) == design


def test_the_d_transformation_undoes_the_e_transformation():
    e = qghw.loads(text('[[stage]]\nterm = "g(y1, x1)"\nleaders = [2]\nrounds = 3'))
    d = qghw.loads(text('[[stage]]\nterm = "g^-1(p1, x1)"\nprevious = [2]\nrounds = 3'))
    plain = random.Random(0).choices(range(4), k=50)
    assert qghw.encrypt(d, qghw.encrypt(e, plain)) == plain != qghw.encrypt(e, plain)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        slow("mixed", {"lanes": 3, "load": "all"}),
        ("self_powered", {"lanes": 2, "clocks": 3}),
        slow("self_powered", {"load": "all"}),
    ],
)
def test_the_set_up_under_the_cores_options(name, options):
    assert qghw.check(qghw.load(name), seed=1, symbols=60, **options).symbols


@pytest.mark.slow
@pytest.mark.needs("iverilog")
def test_the_small_edon80():
    core = Encryptor(qghw.load("edon80"), clocks=160)
    assert qghw.check(core, sim="icarus", seed=1, symbols=16).symbols


def test_set_up_and_keystream_share_one_datapath():
    core = Encryptor(qghw.load("edon80"))
    assert len(core.compiled.datapaths) == 1
    assert metadata(core.compiled)["setup_clocks"] == core.setup_clocks > 160


def test_a_string_that_depends_on_no_input_takes_no_hardware():
    design = qghw.loads(text(f"[string.s]\nof = [1, 2, 3]\n{THROUGH % [0]}\n{STAGE}\nrounds = 3"))
    core = Encryptor(design)
    assert (core.setup_clocks, len(core.compiled.datapaths)) == (0, 0)
    assert qghw.check(core, seed=0, symbols=50).symbols


def nested_generators(*settings):
    """Generators z0, z1, ..., each of which reads the one before."""
    terms = ["g(y1, x1)", *(f"g(y1, g(z{number}, x1))" for number in range(len(settings)))]
    return "".join(
        f'[schedule.z{number}]\nof = [1]\nthrough = [{{ term = "{terms[number]}", leaders = [0] }}]\n{setting}\n'
        for number, setting in enumerate(settings)
    )


@pytest.mark.parametrize(
    ("body", "complaint"),
    [
        (nested_generators(*["every = 4096"] * 3), "schedule.z2: .*68,719,476,736 symbols for each value"),
        (nested_generators(*["every = 2"] * 25), "schedule.z24: .*for each value"),
        (nested_generators("every = 4096", "skip = 1000000"), "schedule.z1: .*before it is ready"),
        (
            nested_generators("every = 4096", "every = 4096")
            + f'[string.s]\nof = {[0] * 17}\nthrough = [{{ term = "g(z1, x1)" }}]\n',
            "string.s: .*before it is ready",
        ),
    ],
)
def test_the_work_of_nested_generators_is_warned_of_as_a_whole(body, complaint):
    with pytest.warns(UserWarning, match=complaint) as warned:
        design = qghw.loads(text(f'{body}[[stage]]\nterm = "g(z0, x1)"'))
    assert len(warned) == 1 and len(qghw.encrypt(design, [0, 1])) == 2


@pytest.mark.filterwarnings("ignore:.*nested generators")
def test_generators_that_would_never_finish_are_refused_only_when_they_are_run(tmp_path):
    design = qghw.loads(text(nested_generators(*["every = 4096"] * 3) + '[[stage]]\nterm = "g(z2, x1)"'))
    assert qghw.Encryptor(design).clocks_per_beat == 1 << 36
    assert qghw.emit(design, tmp_path, c=True, verilog=False)
    with pytest.raises(InputError, match=r"schedule\.z2: the limit .* needs 68719476736"):
        qghw.encrypt(design, [0])


def test_a_deep_generator_makes_little_more_than_is_asked_of_it(monkeypatch):
    design = qghw.loads(text(nested_generators("every = 100", "every = 100", "") + '[[stage]]\nterm = "g(z2, x1)"'))
    fed, feed = [], Rounds.feed
    monkeypatch.setattr(Rounds, "feed", lambda self, part, **end: fed.append(len(part)) or feed(self, part, **end))
    qghw.encrypt(design, [0] * 4)
    assert 4 * 100 * 100 <= sum(fed) < 20 * 100 * 100
