"""`--symbols` and `--with`: no word is misread, and no message shows an input."""

import pytest

import qghw
from qghw.cli import main

SEALED = ("sealed", "--symbols", "1 2 3 4", "--with", "nonce=0x0001")
INGAGE = ("ingage", "--symbols", "", "--with", f"key=0x{0:032}", "--with", f"nonce=0x{0:024}")


@pytest.mark.parametrize("command", ["encrypt", "decrypt", "sim"])
def test_a_lone_number_with_a_leading_zero_is_refused_with_both_readings(command, refused):
    complaint = refused(command, "damm", "--symbols", "007")
    assert "ambiguous" in complaint and '"0 0 7"' in complaint and '"7"' in complaint


@pytest.mark.parametrize("value", ["0001", "00", "[01]", "+01", "@value"])
def test_so_is_such_an_input(value, refused, tmp_path):
    (tmp_path / "value").write_text("0001\n")
    complaint = refused("encrypt", *INGAGE, "--with", f"ad={value}")
    assert "leading zero" in complaint and "spaces between" in complaint and "0x" in complaint


def test_padded_numbers_in_a_row_and_a_plain_zero_still_work(cli):
    assert cli("encrypt", "damm", "--symbols", "05 07 02")[1] == "5 7 2 4\n"
    assert cli("encrypt", "damm", "--symbols", "0")[1] == "0 0\n"
    outputs = {cli("encrypt", *INGAGE, "--with", f"ad={value}")[1] for value in ("00 00 00 01", "0x01")}
    assert len(outputs) == 1 and outputs != {cli("encrypt", *INGAGE, "--with", "ad=1")[1]}


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (("damm", "--symbols", "572"), 'write "5 7 2"'),
        (("table16", "--symbols", "0x1b"), "in decimal with spaces between"),
        (("table16", "--symbols", "c0ffee"), "in decimal with spaces between"),
        ((*SEALED, "--with", "key=1234abcd"), "put 0x in front"),
        ((*SEALED, "--with", "key=12345678"), "spaces between"),
        ((*SEALED, "--with", "key=12"), "spaces between"),
    ],
)
def test_a_run_of_digits_is_told_how_to_be_written(arguments, advice, refused):
    assert advice in refused("encrypt", *arguments)


@pytest.mark.parametrize(
    "words",
    [
        ["--with", "key=97531864"],
        ["--with", "key=0975318"],
        ["--with", "key=9753abcz"],
        ["--with", "key=0x9753abcz"],
        ["--with", "key=0x9753"],
        ["--with", "key=1 2 3 4 5 6 7 9753"],
        ["--with", "key=1 2 3 4 5 6 7 9753z"],
        ["--with", "key:0x9753abcd"],
        ["--with", "0x9753abcd"],
        ["--with", "Zm9753z=="],
        ["--with", "kye=0x9753abcd"],
        ["--with", "key", "0x9753abcd"],
        ["--with", "key=", "0x9753abcd"],
        ["--with", "key=1", "9753", "9753", "9753"],
        ["--wiht", "key=0x9753abcd"],
        ["--key=0x9753abcd"],
        ["--with", "key=@binary"],
    ],
    ids=" ".join,
)
@pytest.mark.parametrize("command", [("encrypt", *SEALED), ("sim", *SEALED), ("emit", "sealed")], ids=lambda c: c[0])
def test_no_message_shows_an_input(command, words, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "binary").write_bytes(b"\x97\x53\xab\xcd")
    try:
        status = main([*command, *words])
    except SystemExit as stop:
        status = stop.code
    printed = "".join(capsys.readouterr())
    assert status == 2 and "97" not in printed and "'z'" not in printed


@pytest.mark.parametrize("symbol", [9753, "9753", 9753.5])
def test_nor_does_one_in_python(symbol):
    with pytest.raises(qghw.InputError, match="symbol 4 of the input nonce") as caught:
        qghw.encrypt("mixed", [1], inputs={"nonce": [1, 2, 3, symbol]})
    assert "9753" not in str(caught.value)
