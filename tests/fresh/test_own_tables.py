"""`new` on a table of the user's."""

import json

import numpy as np
import pytest
from support import cells

import qghw
from qghw import InputError, algebra

SQUARE5 = [[1, 3, 0, 4, 2], [0, 2, 4, 1, 3], [4, 0, 2, 3, 1], [3, 4, 1, 2, 0], [2, 1, 3, 0, 4]]


@pytest.mark.parametrize("algorithm", [1, 2, 3, 4, 5, 7, 8, 9, 10, 11])
def test_new_builds_each_algorithm_on_the_users_table(algorithm, cli, tmp_path):
    (tmp_path / "t.txt").write_text("\n".join(" ".join(str(entry + 1) for entry in row) for row in SQUARE5))
    assert cli("new", "--algorithm", algorithm, "--table", "t.txt", "--rounds", 2, "-o", "d.toml")[0] == 0
    design, plain = qghw.load(tmp_path / "d.toml"), [0, 1, 2, 3, 4, 0] * 2
    assert [op.table.tolist() for op in design.ops.values()] == [SQUARE5] * len(design.ops) != []
    assert qghw.decrypt(design, qghw.encrypt(design, plain)) == plain
    assert "Jacobson" not in (tmp_path / "d.toml").read_text()


def test_a_table_that_was_read_serves_as_a_table(tmp_path):
    (tmp_path / "t.json").write_text(json.dumps(SQUARE5))
    read = qghw.read_table(tmp_path / "t.json")
    stages = [qghw.Stage("g(y1, x1)", leaders=[0])]
    written = qghw.Design(name="d", order=5, ops={"g": read}, stages=stages)
    designs = written, qghw.algorithms.algorithm_1(read, 0), qghw.new(1, table=read)
    assert [design.ops["g"].table.tolist() for design in designs] == [SQUARE5] * 3
    assert qghw.format_table(read) == qghw.format_table(SQUARE5)
    assert cells(read._repr_html_()) == cells(algebra.Table(SQUARE5)._repr_html_())


def test_a_ternary_table_sets_the_arity():
    cube = np.indices((3, 3, 3)).sum(axis=0) % 3
    assert qghw.new(5, table=cube).stages[0].term == ("f^a(y1, y2, x1)",)
    assert qghw.new(11, table=cube).cipher_block == 4
    with pytest.raises(InputError, match="arity 2 here, and the table has arity 3"):
        qghw.new(1, table=cube)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--algorithm", 6, "--table", "t.json"], "no quasigroup"),
        (["--algorithm", 1, "--table", "t.json", "--order", 4], "order 5, not 4"),
        (["--algorithm", 1, "--table", "t.json", "--form", "linear"], "a form is for"),
        (["--algorithm", 1, "--table", "bad.json"], "not a quasigroup: counting from 0, row 0"),
        (["--algorithm", 1, "--order", 4, "--pick", 2], "--table"),
        (["--algorithm", 1], "give an order"),
    ],
)
def test_new_refuses_what_does_not_go_with_a_table(arguments, cause, refused, tmp_path):
    (tmp_path / "t.json").write_text(json.dumps(SQUARE5))
    (tmp_path / "bad.json").write_text("[[0, 0], [1, 1]]")
    assert cause in refused("new", *arguments, "-o", "d.toml")
