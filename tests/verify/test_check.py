"""Planted faults: `check` must catch each."""

import dataclasses

import pytest
from amaranth import Const
from support import LATIN4, load

import qghw
from qghw import Encryptor, MismatchError
from qghw.export import verilog
from qghw.hw import pipeline
from qghw.verify import crosscheck, verilog_sim
from qghw.verify.amaranth_sim import AmaranthBench
from qghw.verify.effort import Effort

PLACE = r"message \d+, beat \d+, clock \d+: expected symbols [\d ]+, got [\d ]+; the seed 5 repeats this"


def test_a_wrong_table_entry():
    core = Encryptor(qghw.load("table16"))
    (table,) = core.compiled.timed_graphs[0].timing.ram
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
    monkeypatch.setattr(pipeline.Pipeline, "_passing_signal", lambda self, boundary: self.advance)
    with pytest.raises(MismatchError, match=PLACE):
        qghw.check(qghw.load("markovski4"), seed=5)


def test_leaders_not_restored_after_tlast():
    core = qghw.Decryptor(qghw.algorithms.algorithm_1(LATIN4, 1))
    for history in core.compiled.timed_graphs[0].timing.owned:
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
    monkeypatch.setattr(Encryptor, "key_writes", lambda self, design, inputs: [(8, 1), (8, 0)])
    with pytest.raises(MismatchError, match=PLACE):
        qghw.check(qghw.load("markovski4"), seed=5, load="tables")


@pytest.mark.needs("iverilog")
@pytest.mark.parametrize(("leader", "complaint"), [("2'h1", PLACE), ("2'hx", "an output is X")])
def test_icarus_runs_the_emitted_text(leader, complaint, monkeypatch):
    monkeypatch.setattr(
        crosscheck, "to_verilog", lambda core, **_: verilog.to_verilog(core).replace("? 2'd0 :", f"? {leader} :")
    )
    with pytest.raises(MismatchError, match=complaint):
        qghw.check(qghw.load("markovski4"), sim="icarus", seed=5)


def test_a_mismatch_exits_1(cli, monkeypatch):
    other = dataclasses.replace(qghw.load("markovski4"), stages=[qghw.Stage("g(y1, x1)", leaders=[1])])
    monkeypatch.setattr("qghw.model.encrypt", lambda design, *args, **kwargs: qghw.encrypt(other, *args, **kwargs))
    status, out, err = cli("check", "markovski4")
    assert (status, out) == (1, "") and "expected symbols" in err


def test_two_channels_with_their_histories_swapped(monkeypatch):
    bank = pipeline.Pipeline._bank

    def crossed(self, stores):
        """The address is asked for twice: to read, and then to write. The second gets the neighbour's."""
        word, flips = self._word, iter((0, 1))
        self._word = lambda at, bits, tick: word(at, bits, tick) ^ (next(flips) if bits == stores[0].address else 0)
        bank(self, stores)
        del self._word

    monkeypatch.setattr(pipeline.Pipeline, "_bank", crossed)
    with pytest.raises(MismatchError, match="expected symbols"):
        qghw.check(qghw.load("table16"), channels=4, seed=5)


def test_a_round_that_is_skipped():
    design = load("rounds16x16")
    short = Encryptor(dataclasses.replace(design, stages=design.stages[:-1]), clocks=16)
    with pytest.raises(MismatchError, match="expected symbols"):
        crosscheck.check_core(Encryptor(design, clocks=16), AmaranthBench(short), Effort(short.compiled, 100), 5)


@pytest.mark.needs("iverilog")
def test_icarus_drives_x_into_the_bytes_that_are_dropped(monkeypatch):
    def leaky(core, **_):
        # This changes no 0 or 1, but lets an X in the top byte into the bottom one.
        ports = core.compiled.ports
        declared = ", ".join(
            f"{'input' if p.inward else 'output'} [{p.width - 1}:0] {name}" for name, p in ports.items()
        )
        mixed = "s_axis_tdata ^ s_axis_tdata[15] ^ s_axis_tdata[15]"
        wires = ", ".join(mixed if name == "s_axis_tdata" else name for name in ports)
        text = verilog.to_verilog(core).replace("module markovski4_enc ", "module inner ")
        return f"{text}module markovski4_enc({declared}); inner core({wires}); endmodule\n"

    core = Encryptor(qghw.load("markovski4"), lanes=8)
    assert qghw.check(core, sim="icarus", seed=5, symbols=500).symbols
    monkeypatch.setattr(crosscheck, "to_verilog", leaky)
    with pytest.raises(MismatchError, match="is X"):
        qghw.check(core, sim="icarus", seed=5, symbols=500)


@pytest.mark.needs("iverilog")
@pytest.mark.parametrize("lost", ["source0.bin", "pattern.hex", "pauses.hex"])
def test_a_bench_that_does_not_deliver_its_stimulus_is_a_tool_error(lost, monkeypatch):
    text = verilog_sim.bench_text
    monkeypatch.setattr(verilog_sim, "bench_text", lambda *args, **more: text(*args, **more).replace(lost, "absent"))
    with pytest.raises(qghw.ToolError, match="says nothing of the core"):
        qghw.check(qghw.load("markovski4"), sim="icarus", seed=5)
