"""`hash --check`, beside sha256sum."""

import subprocess

import pytest

NAMES = ["plain", "two words", " space first", "*star", "é"]


@pytest.fixture
def listed(cli, tmp_path):
    """What `hash` prints for some files, which is also in the file `list`."""
    for name in NAMES:
        (tmp_path / name).write_text(name[:2])
    printed = cli("hash", "gage", *NAMES)[1]
    (tmp_path / "list").write_text(printed)
    return printed


@pytest.mark.needs("sha256sum")
@pytest.mark.parametrize("trouble", ["none", "changed", "missing", "malformed", "all"])
def test_it_answers_as_sha256sum_does(trouble, listed, cli, tmp_path):
    theirs = subprocess.run(["sha256sum", *NAMES], capture_output=True, text=True, check=True).stdout
    junk = "no digest here\n" * (trouble in ("malformed", "all"))
    (tmp_path / "list").write_text(listed + junk)
    (tmp_path / "their_list").write_text(theirs + junk)
    if trouble in ("changed", "all"):
        (tmp_path / "two words").write_text("x")
        (tmp_path / "é").write_text("x")
    if trouble in ("missing", "all"):
        (tmp_path / "plain").unlink()
    done = subprocess.run(["sha256sum", "--check", "their_list"], capture_output=True, text=True)
    wanted = done.returncode, done.stdout, done.stderr.replace("sha256sum", "qghw")
    assert cli("hash", "gage", "--check", "list") == wanted


@pytest.mark.parametrize(
    "form",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: "".join(f"{line[:64].upper()} *{line[66:]}" for line in text.splitlines(True)).encode(),
        lambda text: f"# a remark\n\n{text.rstrip()}".encode("utf-8-sig"),
    ],
)
def test_a_list_as_other_tools_save_it(form, listed, cli, tmp_path):
    (tmp_path / "list").write_bytes(form(listed))
    assert cli("hash", "gage", "-c", "list") == (0, "".join(f"{name}: OK\n" for name in NAMES), "")


def test_an_escaped_name_reads_back(cli, tmp_path):
    (tmp_path / "a\\n\nb").write_text("")
    (tmp_path / "list").write_text(cli("hash", "gage", "a\\n\nb")[1])
    assert cli("hash", "gage", "--check", "list")[:2] == (0, "\\a\\\\n\\nb: OK\n")


def test_what_is_no_list_is_bad_input(refused, tmp_path):
    (tmp_path / "list").write_text("0123abcd  a digest of another length\n")
    assert "list: no properly formatted checksum lines" in refused("hash", "gage", "--check", "list")
    assert "absent: No such file" in refused("hash", "gage", "--check", "absent")
