"""The plainest commands, and how any command treats its arguments."""

import dataclasses

import pytest
from support import BUILT_IN, with_g

import qghw


def test_the_demo(cli, tmp_path):
    status, out, _ = cli("demo")
    assert status == 0 and "212 17 65 117 -> 67 171 182 139" in out and "67 171 182 139 -> 212 17 65 117" in out
    assert "module z257_dec" in (tmp_path / "build" / "z257" / "z257_dec.v").read_text()


def test_list(cli):
    assert [line.split()[0] for line in cli("list")[1].splitlines()] == BUILT_IN and len(BUILT_IN) == 31


@pytest.mark.parametrize(("forward", "backward"), [(["encrypt"], ["decrypt"]), (["sim"], ["sim", "--decrypt"])])
def test_symbols(forward, backward, cli):
    assert cli(*forward, "z257", "--symbols", "212 17 65 117")[:2] == (0, "67 171 182 139\n")
    assert cli(*backward, "z257", "--symbols", "67,171, 182 139")[:2] == (0, "212 17 65 117\n")
    assert cli(*forward, "z257", "--symbols", "212", "--pad", "17")[1] == "67 171\n"
    assert cli(*backward, "cryptcode_checked", "--symbols", "0 0 1 0 0 0 0 0 0")[:2] == (1, "")


def test_options_may_come_before_the_file_or_the_design(cli, tmp_path):
    (tmp_path / "in").write_bytes(bytes([229]))
    assert cli("encrypt", "isotope256", "--raw", "in", "-o", "out")[0] == 0
    assert (tmp_path / "out").read_bytes() == bytes([58])
    assert "markovski4_enc.v" in cli("emit", "--load", "leaders,tables", "markovski4")[1]


@pytest.mark.parametrize("command", ["encrypt", "sim"])
def test_an_external_schedule_from_a_file(command, cli, refused, tmp_path):
    design = qghw.load("block_leaders")
    (tmp_path / "d.toml").write_text(dataclasses.replace(design, schedules={"l": qghw.External(5)}).to_toml())
    (tmp_path / "l.txt").write_text("\ufeff5, 3\r\n5\n", encoding="utf-8")
    arguments = (command, "d.toml", "--symbols", "1 2 0 1 3 1")
    assert cli(*arguments, "--external", "l=l.txt")[1] == "1 3 3 1 3 3 1 2 2\n"
    assert "must be given" in refused(*arguments)


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["encrypt", "z257", "--symbols", "1 257"], "symbol 2 of the message is 257, outside Q"),
        (["sim", "z257", "--symbols", "1 2 3", "--vcd", "w.vcd"], "nearest valid lengths are 2 and 4"),
        (["decrypt", "z257", "--symbols", "1 x"], "symbol 2 is 'x'"),
        (["encrypt", "z275", "--symbols", "1"], "did you mean 'z257'"),
        (["encrypt", "z257"], "exactly one message"),
        (["encrypt", "z257", "absent", "-o", "out"], "absent: No such file"),
        (["decrypt", "z257", "bad.toml", "-o", "out"], "not a file that qghw encrypted"),
        (["emit", "absent.toml"], "absent.toml: No such file"),
        (["emit", "bad.toml"], "bad.toml: stage 1: term: column 7"),
        (["emit", "z257", "--lanes", "100000"], "limit on lanes"),
        (["emit", "z257", "-o", "bad.toml"], "bad.toml: File exists"),
        (["table", "."], "Is a directory"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(arguments, complaint, refused, tmp_path):
    (tmp_path / "bad.toml").write_text(with_g('term = "g(x1, x2)"'))
    assert complaint in refused(*arguments)
