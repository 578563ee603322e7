"""Strings and generated schedules in the golden model."""

import json
import random

import pytest
from small_designs import format_2_text, nested_generators
from support import ROOT

import qghw
from qghw import InputError
from qghw.model.rounds import Rounds

PUBLIC = json.loads((ROOT / "tests" / "answers" / "edon80.public.json").read_text())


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


def test_the_d_transformation_undoes_the_e_transformation():
    e = qghw.loads(format_2_text('[[stage]]\nterm = "g(y1, x1)"\nleaders = [2]\nrounds = 3'))
    d = qghw.loads(format_2_text('[[stage]]\nterm = "g^-1(p1, x1)"\nprevious = [2]\nrounds = 3'))
    plain = random.Random(0).choices(range(4), k=50)
    assert qghw.encrypt(d, qghw.encrypt(e, plain)) == plain != qghw.encrypt(e, plain)


@pytest.mark.filterwarnings("ignore:.*nested generators")
def test_generators_that_would_never_finish_are_refused_only_when_they_are_run(tmp_path):
    design = qghw.loads(format_2_text(nested_generators(*["every = 4096"] * 3) + '[[stage]]\nterm = "g(z2, x1)"'))
    assert qghw.Encryptor(design).clocks_per_beat == 1 << 36
    assert qghw.emit(design, tmp_path, c=True, verilog=False)
    with pytest.raises(InputError, match=r"schedule\.z2: the limit .* needs 68719476736"):
        qghw.encrypt(design, [0])


def test_a_deep_generator_makes_little_more_than_is_asked_of_it(monkeypatch):
    design = qghw.loads(
        format_2_text(nested_generators("every = 100", "every = 100", "") + '[[stage]]\nterm = "g(z2, x1)"')
    )
    fed, feed = [], Rounds.feed
    monkeypatch.setattr(Rounds, "feed", lambda self, part, **end: fed.append(len(part)) or feed(self, part, **end))
    qghw.encrypt(design, [0] * 4)
    assert 4 * 100 * 100 <= sum(fed) < 20 * 100 * 100
