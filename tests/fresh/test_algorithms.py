"""The paper's algorithms as constructors, and `new`."""

import stat

import pytest
from support import ANSWERED, NAMES, answers

import qghw
from qghw import algorithms as A


def from_the_built_in(name):
    d = qghw.load(name)
    op, F, s, leaders = d.ops, d.permutations, d.schedules, getattr(d.stages[0], "leaders", None)
    return {
        "markovski4": lambda: A.algorithm_1(op["g"].table, 0),
        "table16": lambda: A.algorithm_2(op["g"].parastrophe("12"), 9, translation="right"),
        "powers16": lambda: A.algorithm_3(op["g"], 3, s["a"]),
        "ternary": lambda: A.algorithm_4(op["A"], [1, 1, 2, 1]),
        "block": lambda: A.algorithm_6(F["M"], s["l"]),
        "block_leaders": lambda: A.algorithm_6(F["M"], [5, 3, 5], leaders=[2]),
        "slide": lambda: A.algorithm_6(F["M"], s["s"], step=1),
        "sandwich": lambda: A.algorithm_7(F["M"], op["g"], [2], before=s["l"], after=s["s"]),
        "z257": lambda: A.algorithm_8(F["F"], [op["g1"], op["g2"]], leaders, powers=[2, 1]),
        "nested": lambda: A.algorithm_9(d.stages[0].term[0], quasigroups=op, permutations=F, powers=s),
        "cryptcode": lambda: A.algorithm_11(F["M"], F["K"], op["check"], m_powers=s["k"], k_powers=s["l"]),
    }.get(name, lambda: None)()


@pytest.mark.parametrize("name", [name for name in ANSWERED if name in NAMES and from_the_built_in(name)])
def test_a_constructor_gives_the_known_answers(name):
    design = from_the_built_in(name)
    for plain, cipher, _ in answers(name):
        assert qghw.encrypt(design, plain) == cipher


def test_middle_translations_and_algorithms_5_and_10_follow_their_equations():
    d = qghw.load("general")
    g, f, M = d.ops["g"], d.ops["A"], d.permutations["M"]
    (v,) = qghw.encrypt(A.algorithm_2(g, 2, translation="middle"), [3])
    assert g(3, v) == 2
    assert qghw.encrypt(A.algorithm_5(f, [0, 1, 3, 2], [2, 1]), [1, 2]) == [f(0, 1, f(0, 1, 1)), f(3, 2, 2)]
    design = A.algorithm_10(M, [f, g, g], [3, 0, 1], powers=2, fanout=True)
    assert qghw.encrypt(design, [2]) == M(*M(f(3, 0, 2), g(0, 2), g(1, 2)))


@pytest.mark.parametrize("algorithm", range(1, 12))
@pytest.mark.parametrize(("order", "form"), [(2, None), (6, "linear"), (8, "isotope"), (256, None)])
def test_a_fresh_design_reads_back_and_runs_in_hardware(algorithm, order, form, cli):
    status, text, _ = cli(
        "new", "--algorithm", algorithm, "--order", order, "--seed", 1, *(["--form", form] * bool(form))
    )
    design = qghw.loads(text)
    assert status == 0 and text.startswith(f"# Algorithm {algorithm}:")
    plain = [order - 1, 0, 1] * design.block
    cipher = qghw.encrypt(design, plain)
    assert qghw.simulate(qghw.Encryptor(design), plain).symbols == cipher and qghw.decrypt(design, cipher) == plain


def test_a_key_is_fresh_unless_seeded():
    assert qghw.new(1, 16) != qghw.new(1, 16)
    assert qghw.new(7, 5, rounds=3, seed=4) == qghw.new(7, 5, rounds=3, seed=4) != qghw.new(7, 5, rounds=3, seed=5)


def test_a_key_file_is_private_and_never_overwritten_unasked(cli, refused, tmp_path):
    command, path = ("new", "--algorithm", 4, "--order", 4, "-o", "k.toml"), tmp_path / "k.toml"
    assert cli(*command)[0] == 0 and stat.S_IMODE(path.stat().st_mode) == 0o600
    before = path.read_text()
    assert "--force" in refused(*command) and path.read_text() == before
    assert cli(*command, "--force")[0] == 0 and path.read_text() != before


def test_where_there_is_no_such_design(refused):
    assert "binary quasigroups" in refused("new", "--algorithm", 1, "--order", 4, "--arity", 3)
    assert "limit on table entries" in refused("new", "--algorithm", 4, "--order", 256, "--form", "table")
    assert "order must be at least 2" in refused("new", "--algorithm", 1, "--order", 1)
