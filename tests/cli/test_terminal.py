"""What a terminal cannot show."""

import dataclasses

from support import qghw_command

import qghw


def test_letters_that_the_terminal_cannot_show(tmp_path):
    design = dataclasses.replace(qghw.load("markovski4"), alphabet="\u0430\u0431\u0432\u0433")
    (tmp_path / "d.toml").write_text(design.to_toml(), encoding="utf-8")
    done = qghw_command("encrypt", "d.toml", "--text", "\u0430\u0431", folder=tmp_path, PYTHONIOENCODING="cp1252")
    assert b"Traceback" not in done.stderr and b"?" not in done.stdout and (done.stdout or done.returncode == 2)
