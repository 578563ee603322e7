"""Reading and writing design files, and what a design refuses."""

import itertools
import pickle
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from random_designs import random_design, random_message
from support import LATIN4, NAMES, design_text, with_g

import qghw
from qghw import Design, Digits, InputError, Lfsr, Stage

STAGE = '[[stage]]\nterm = "x1"'
CHAIN = "".join(f'[op.p{i + 1}]\nof = "p{i}"\nparastrophe = "12"\n' for i in range(40)) + f"[op.p0]\ntable = {LATIN4}\n"
DOUBLING = (
    "".join(f'[op.d{i + 1}]\nterm = "d{i}(d{i}(x1, x2), x2)"\n' for i in range(30)) + f"[op.d0]\ntable = {LATIN4}\n"
)

BAD = [
    (
        with_g('term = "g(x1, x2)"'),
        r"stage 1: term: column 7: the term cannot be decrypted.*\n    g\(x1, x2\)\n {10}\^",
    ),
    (with_g('term = "g(x1, x1)"'), "argument 2 of g uses x1"),
    (with_g('term = "x1, g^2(y1, 3)"\nleaders = [0]'), "a power of g needs exactly one"),
    (with_g('term = "g(y2, x1)"\nleaders = [0]'), "y2 is beyond the leaders"),
    (with_g('term = "g(1, x2)"'), "x1 must occur"),
    (with_g('term = "g(4, x1)"'), "constant 4 is outside"),
    (with_g('term = "gg(1, x1)"'), "did you mean 'g'"),
    (with_g('term = "g(1, x1"'), "column 8: expected ',' or '\\)'"),
    (with_g('term = "g(y1, x1)"\nleaders = [4]'), "leaders must be from 0 to 3"),
    (with_g('term = "g(y1, x1)"\nleader = [0]'), "stage 1: unknown key 'leader'; did you mean 'leaders'"),
    (with_g('term = ["x1", "x1, 0"]'), "same ratio"),
    (with_g('term = ["x1", "x1"]\nruns = "r"', "[schedule.r]\nvalues = [0, 0]"), "all zero"),
    (with_g('term = ["x1", "x1"]\nruns = "r"', "[schedule.r]\nvalues = [1, -1]"), "negative"),
    (with_g('term = "x1"', "[schedule.r]\nlfsr = 9\nseed = 0\nbits = 2"), "schedule.r: seed must not be zero"),
    (
        with_g('term = "x1"', '[permutation.F]\nops = ["g", "g"]'),
        r"not orthogonal: \(\d, \d\) and \(\d, \d\) both give",
    ),
    (design_text('[op.g]\ntable = [[0, 1], [1, 1]]\n[[stage]]\nterm = "g(0, x1)"', 2), "row 1 repeats the symbol 1"),
    (design_text('[op.g]\ntable = [[0, 1], [0, 1]]\n[[stage]]\nterm = "g(x1, 0)"', 2), "column 0 repeats the symbol 0"),
    (
        design_text('[op.g]\ncoefficients = [1, 2]\n[[stage]]\nterm = "g(0, x1)"'),
        r"coefficients\[1\] is not invertible",
    ),
    (design_text(f"[op.g]\ntable = [[0, 1], [1]]\n{STAGE}", 2), r"op.g: table\[1\] has 1 entries"),
    (design_text(f"[op.g]\ntable = [[0, 1], [1, 0.5]]\n{STAGE}", 2), r"table\[1\]\[1\] must be an integer"),
    (design_text(f"[op.g]\ntable = [[0, 1], [1, 2]]\n{STAGE}", 2), r"table\[1\]\[1\] is 2, outside"),
    (design_text(f"[op.g]\ntable = [[0, 1], [1, 0]]\n{STAGE}", 3), "not the design's order"),
    (design_text(f'[op.a]\nterm = "b(x1)"\n[op.b]\nterm = "a(x1)"\n{STAGE}'), "circular definition: a -> b -> a"),
    (design_text(STAGE).replace("format = 1", "format = 5\nnovelty = 1"), "format 5 is newer"),
    (design_text(STAGE).replace('"t"', '"../t; x"'), "name must be an identifier"),
    (design_text(f'alphabet = "abca"\n{STAGE}'), "letter 'a' twice"),
    (design_text(STAGE, 10**9), "limit on the order"),
    (design_text(f"[op.g]\ncoefficients = {[1] * 9}\n{STAGE}"), "limit on the arity"),
    (design_text(f'[op.g]\ncoefficients = [1, 1]\n[op.h]\nterm = "g(x1, x99999999)"\n{STAGE}'), "limit on the arity"),
    (design_text(f'[[stage]]\nterm = "{"(" * 500}x1{")" * 500}"'), "limit on the nesting of a term"),
    (design_text(CHAIN + STAGE), "limit on the nesting of definitions"),
    (design_text(DOUBLING + STAGE), "limit on the (calls|nesting)"),
    (design_text((STAGE + "\n") * 2000), "limit on stages"),
    (design_text('[[stage]]\nterm = "x1, x1"\n' * 40), "limit on the symbols of a block"),
    (design_text(f'[schedule.s]\ndigits = "pi"\ncount = {10**12}\n{STAGE}'), "limit on the digits"),
    (design_text(f"[op.g]\ntable = {'[' * 5000}{']' * 5000}\n{STAGE}"), "nest too deeply"),
    ("order = ", "not valid TOML"),
]


@pytest.mark.parametrize(("text", "complaint"), BAD, ids=[complaint[:30] for _, complaint in BAD])
def test_a_bad_design_is_refused_with_its_cause(text, complaint, tmp_path):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(InputError, match=complaint) as caught:
        qghw.load(tmp_path / "bad.toml")
    assert "bad.toml" in str(caught.value)


def test_an_oversized_file_is_refused_unread(tmp_path):
    with open(tmp_path / "big.toml", "wb") as file:
        file.truncate(1 << 32)
    with pytest.raises(InputError, match="limit on the bytes"):
        qghw.load(tmp_path / "big.toml")


PIECES = ["g", "F", "a", "x1", "x2", "x0", "y1", "y9", "(", ")", ",", "^", "-", "0", "3", "99", " ", "g(y1,", "F^a("]


@given(st.text(max_size=30) | st.lists(st.sampled_from(PIECES), max_size=14).map("".join))
def test_any_text_is_a_term_or_a_clear_error(text):
    parts = {"ops": {"g": LATIN4}, "permutations": {"F": np.roll(range(16), 5)}, "schedules": {"a": [1, -2]}}
    try:
        design = Design(name="t", order=4, stages=[Stage(text, leaders=[1])], **parts)
    except InputError as error:
        assert str(error).startswith("stage 1: term: column")
    else:
        plain = [3, 1] * design.block
        assert qghw.decrypt(design, qghw.encrypt(design, plain)) == plain


@pytest.mark.parametrize("name", NAMES)
def test_a_built_in_design_is_written_back(name):
    design = qghw.load(name)
    again = qghw.loads(design.to_toml())
    plain, extras = random_message(random.Random(0), design, 100)
    assert again == design == pickle.loads(pickle.dumps(design))
    assert (qghw.encrypt(again, plain, **extras) == qghw.encrypt(design, plain, **extras)).all()


@pytest.mark.parametrize("seed", range(40))
def test_a_random_design_is_written_back(seed):
    design = random_design(random.Random(seed))
    plain, extras = random_message(random.Random(0), design, 50)
    ciphers = [qghw.encrypt(d, plain, **extras).tolist() for d in (design, qghw.loads(design.to_toml()))]
    assert ciphers[0] == ciphers[1]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_a_design_file_saved_on_windows_reads_the_same(encoding, tmp_path):
    design = qghw.load("z257")
    (tmp_path / "d.toml").write_bytes(design.to_toml().replace("\n", "\r\n").encode(encoding))
    assert qghw.load(tmp_path / "d.toml") == design


def test_a_table_file_is_found_beside_the_design(tmp_path):
    (tmp_path / "g.txt").write_text("1 2\n2 1\n\n2 1\n1 2\n")
    (tmp_path / "d.toml").write_text(design_text('[op.g]\nfile = "g.txt"\npick = 2\n[[stage]]\nterm = "g(0, x1)"', 2))
    assert qghw.encrypt(qghw.load(tmp_path / "d.toml"), [0, 1]) == [1, 0]


def test_a_design_does_not_change_with_the_array_that_it_was_built_from():
    table = np.array(LATIN4)
    design = Design(name="t", order=4, ops={"g": table}, stages=[Stage("g(y1, x1)", leaders=np.array([0]))])
    table[:] = 0
    assert qghw.encrypt(design, [3, 2, 1, 1]) == [3, 2, 2, 2]
    with pytest.raises(ValueError, match="read-only"):
        design.ops["g"].table[0, 0] = 1


def test_an_operation_need_be_latin_only_where_it_is_inverted():
    design = Design(
        name="t", order=2, ops={"g": [[1, 0], [1, 0]]}, stages=[Stage("g(y1, x1), g^3(x1, 1)", leaders=[0])]
    )
    assert qghw.encrypt(design, [0, 1]) == [1, 0, 0, 0]


def test_schedules():
    assert "".join(map(str, Digits("e", 12).cycle)) == "271828182845"
    assert Digits("sqrt2", 5, add=1).cycle == (2, 5, 2, 5, 3)
    assert Digits("pi", 768).cycle[-7:] == (4, 9, 9, 9, 9, 9, 9)
    assert list(itertools.islice(Lfsr(0b1100, 0b0001, 2, add=10), 3)) == [11, 12, 11]


def test_the_block_and_the_valid_lengths():
    assert [qghw.load(name).block for name in ("sandwich", "cryptcode_checked", "slide")] == [3, 4, 1]
    with pytest.raises(InputError, match="nearest valid lengths are 3 and 6"):
        qghw.encrypt(qghw.load("block"), [0] * 4)
    with pytest.raises(InputError, match="nearest valid length is 3"):
        qghw.encrypt(qghw.load("slide"), [0] * 2)
