"""Writing over descriptors, pipes and other people's files."""

import os

import pytest
from support import qghw_command

from qghw.support.files import write_text

POSIX = pytest.mark.skipif(os.name != "posix", reason="it is about POSIX files")


@POSIX
@pytest.mark.parametrize("target", ["/dev/stdout", "/dev/fd/1"])
def test_a_descriptor_is_written_as_it_is(target, tmp_path):
    (tmp_path / "t").write_text("0 1\n1 0\n")
    (tmp_path / "log").write_text("earlier\n")
    with open(tmp_path / "log", "a") as log:
        assert qghw_command("table", "t", "-o", target, folder=tmp_path, stdout=log).returncode == 0
    assert (tmp_path / "log").read_text() == "earlier\n0 1\n1 0\n"


@POSIX
def test_a_pipe_stays_a_pipe(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    reader = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    write_text(tmp_path / "pipe", "through")
    assert os.read(reader, 99) == b"through" and (tmp_path / "pipe").is_fifo()
    os.close(reader)


@POSIX
def test_a_replaced_file_keeps_its_owner_and_its_mode(tmp_path):
    path = tmp_path / "f"
    path.write_text("old")
    path.chmod(0o640)
    if os.getuid() == 0:
        os.chown(path, 1234, 2345)
    before = path.stat()
    write_text(path, "new")
    after = path.stat()
    assert (after.st_uid, after.st_gid, after.st_mode) == (before.st_uid, before.st_gid, before.st_mode)
    assert path.read_text() == "new"
