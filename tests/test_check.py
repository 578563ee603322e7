"""Planted faults: `check` must catch each."""

import dataclasses

import pytest
from amaranth import Const
from support import LATIN4

import qghw
from qghw import Encryptor, MismatchError
from qghw.export import verilog
from qghw.hw import pipeline
from qghw.verify import crosscheck

PLACE = r"message \d+, beat \d+, clock \d+: expected symbols [\d ]+, got [\d ]+; the seed 5 repeats this"


def test_a_wrong_table_entry():
    core = Encryptor(qghw.load("table16"))
    (table,) = core.compiled.pipelines[0].timing.ram
    table.contents.values[77] ^= 1
    with pytest.raises(MismatchError, match=PLACE) as first:
        qghw.check(core, seed=5, symbols=3000)
    with pytest.raises(MismatchError) as again:
        qghw.check(core, seed=5, symbols=3000)
    assert str(first.value) == str(again.value)


def test_state_that_moves_during_a_stall(monkeypatch):
    monkeypatch.setattr(pipeline.Pipeline, "_passing_signal", lambda self, boundary: self.valid[boundary - 1])
    with pytest.raises(MismatchError, match=r"message \d+, beat \d+, clock \d+: expected"):
        qghw.check(qghw.load("markovski4"), seed=5)


def test_state_that_moves_on_idle_clocks(monkeypatch):
    monkeypatch.setattr(pipeline.Pipeline, "_passing_signal", lambda self, boundary: self._advance)
    with pytest.raises(MismatchError, match=PLACE):
        qghw.check(qghw.load("markovski4"), seed=5)


def test_leaders_not_restored_after_tlast():
    core = qghw.Decryptor(qghw.algorithms.algorithm_1(LATIN4, 1))
    for history in core.compiled.pipelines[0].timing.owned:
        history.restarted = True
    with pytest.raises(MismatchError, match=PLACE.replace(r"beat \d+", "beat 1")):
        qghw.check(core, seed=5)


def test_an_error_flag_that_does_not_stay_up(monkeypatch):
    monkeypatch.setattr("qghw.hw.core.gated", lambda *_: Const(0))
    with pytest.raises(MismatchError, match="expected tuser 1, got 0"):
        qghw.check(qghw.load("powers"), seed=5)


@pytest.mark.parametrize(
    ("claim", "complaint"), [("latency", "stated latency 2, got 1"), ("clocks_per_beat", "stated 2 clock")]
)
def test_timing_that_is_not_as_stated(claim, complaint, monkeypatch):
    monkeypatch.setattr(Encryptor, claim, 2)
    with pytest.raises(MismatchError, match=complaint):
        qghw.check(qghw.load("markovski4"), seed=5)


def test_a_key_that_does_not_load(monkeypatch):
    monkeypatch.setattr(Encryptor, "key_writes", lambda self, design: [(8, 1), (8, 0)])
    with pytest.raises(MismatchError, match=PLACE):
        qghw.check(qghw.load("markovski4"), seed=5, load="tables")


@pytest.mark.needs("iverilog")
@pytest.mark.parametrize(("leader", "complaint"), [("2'h1", PLACE), ("2'hx", "an output is X")])
def test_icarus_runs_the_emitted_text(leader, complaint, monkeypatch):
    monkeypatch.setattr(
        crosscheck, "to_verilog", lambda core: verilog.to_verilog(core).replace("? 2'h0 :", f"? {leader} :")
    )
    with pytest.raises(MismatchError, match=complaint):
        qghw.check(qghw.load("markovski4"), sim="icarus", seed=5)


def test_a_mismatch_exits_1(cli, monkeypatch):
    other = dataclasses.replace(qghw.load("markovski4"), stages=[qghw.Stage("g(y1, x1)", leaders=[1])])
    monkeypatch.setattr("qghw.model.encrypt", lambda design, *args, **kwargs: qghw.encrypt(other, *args, **kwargs))
    status, out, err = cli("check", "markovski4")
    assert (status, out) == (1, "") and "expected symbols" in err
