"""Giving a message its inputs."""

import re

import pytest

import qghw

KEYED = ["--with", "key=0x00010203040506070809", "--with", "iv=0x0000000000000000"]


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
