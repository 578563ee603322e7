"""What `check` sends: long stalls, a long message, forgeries, resets and stray accesses to the key port."""

import itertools
import re

import numpy as np
import pytest
from amaranth import Cat, Mux
from small_designs import edon
from support import having, load, plant

import qghw
from qghw import Decryptor, Encryptor, MismatchError, native
from qghw.compiler import segments
from qghw.compiler.arrangement import Style
from qghw.compiler.lowering import tracks
from qghw.design.sponges import MESSAGE
from qghw.hw import keyport, mill, sponge
from qghw.vectors.bench import OFFER, handshakes
from qghw.verify.crosscheck import check_core, simulator_for
from qghw.verify.effort import Effort

ICARUS = pytest.mark.needs("iverilog")
SIMULATORS = ["amaranth", pytest.param("icarus", marks=ICARUS)]


def traces(core, sim, symbols):
    found = []

    class Recording:
        def run(self, stimulus):
            found.append(simulator.run(stimulus))
            return found[-1]

    with simulator_for(core, sim) as simulator:
        check_core(core, Recording(), Effort(core.compiled, symbols, sim), seed=2)
    return found


def longest(levels):
    return max((len(list(run)) for level, run in itertools.groupby(levels) if level), default=0)


@pytest.mark.slow
@pytest.mark.parametrize("sim", SIMULATORS)
@pytest.mark.parametrize(("name", "options"), [("mixed", {"load": "leaders"}), ("sealed", {})])
def test_every_stream_stalls_until_nothing_has_moved_for_300_clocks(name, options, sim):
    core = Decryptor(name, **options)
    streams, runs = handshakes(core.compiled), traces(core, sim, 30)
    for stream, (valid, ready) in streams.items():
        stalls = [0]
        for trace in runs:
            is_still = ~np.any([trace[offer] & trace[taking] for offer, taking in streams.values()], axis=0)
            # A sender's stall counts only if it has more to send.
            has_more = np.cumsum(trace[valid][::-1])[::-1] > 0
            stalls.append(
                longest(is_still & (trace[valid] & ~trace[ready] if stream < OFFER else ~trace[valid] & has_more))
            )
        assert max(stalls) >= 300, valid


@pytest.mark.slow
@ICARUS
def test_both_benches_do_the_same_in_each_clock():
    core = Encryptor("mixed", load="leaders")
    # The first two runs do not depend on what the simulator affords.
    for ours, theirs in zip(traces(core, "amaranth", 30)[:2], traces(core, "icarus", 30), strict=False):
        clocks = min(len(ours["aresetn"]), len(theirs["aresetn"]))
        assert clocks >= len(ours["aresetn"]) - 1
        assert all(
            (ours[port][:clocks] == theirs[port][:clocks]).all()
            for pair in handshakes(core.compiled).values()
            for port in pair
        )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_generator_that_ignores_back_pressure(seed, force, monkeypatch):
    """Its register has 80 symbols, so no short stall shows it."""
    force(Style(160, mills=True))
    plant(monkeypatch, mill.Mill._count, "self.o.ready & ~self.o.valid", "self.o.ready | 1")
    core = Encryptor(edon(key=40, iv=37, set_up=2), clocks=160)
    assert having(core, segments.Mill)
    with pytest.raises(MismatchError, match="expected"):
        qghw.check(core, seed=seed, symbols=4)


def blind_to(monkeypatch, beat, symbol, bits):
    """The decryptor takes those bits of one symbol of the tag to be right."""
    mismatch = sponge.Sponge._mismatch

    def blind(self, tag):
        width, given = self._width, self.ports[MESSAGE].symbols[symbol]
        taken = Cat(given[bit] if bits >> bit & 1 else tag[symbol][bit] for bit in range(width))
        return mismatch(self, [*tag[:symbol], Mux(self.tag_beat == beat, taken, tag[symbol]), *tag[symbol + 1 :]])

    monkeypatch.setattr(sponge.Sponge, "_mismatch", blind)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "sim", "beat", "symbol", "bits"),
    [
        ("sealed", "amaranth", 0, 2, 0b0100),
        ("sealed", "amaranth", 1, 1, 0b0001),
        ("ingage", "amaranth", 11, 3, 0b11),
        pytest.param("ingage", "icarus", 6, 0, 0b10, marks=ICARUS),
    ],
)
def test_a_decryptor_that_ignores_a_part_of_the_tag(name, sim, beat, symbol, bits, monkeypatch):
    blind_to(monkeypatch, beat, symbol, bits)
    with pytest.raises(MismatchError, match=r"tag.*expected (m_axis_)?tuser (0x0)?1"):
        qghw.check(Decryptor(name), sim=sim, seed=1)


@pytest.mark.slow
def test_a_default_check_damages_every_symbol_of_ingages_tag():
    (note,) = (note for note in qghw.check(Decryptor("ingage"), seed=3).left_out if "of the tag" in note)
    left_out, bits = map(int, re.findall(r"\d+", note))
    assert bits - left_out >= qghw.load("ingage").tag


@pytest.mark.needs("gcc")
@pytest.mark.parametrize(("name", "symbol"), [("sealed", 5), ("ingage", 37)])
def test_a_c_that_ignores_one_bit_of_the_tag(name, symbol, monkeypatch, tmp_path):
    monkeypatch.setenv("QGHW_CACHE", str(tmp_path))
    c_files, right = native.c_files, "differences |= "

    def blind(*args, **more):
        files = c_files(*args, **more)
        assert any(right in text for text in files.values())
        return {file: text.replace(right, f"{right}(i == {symbol} ? ~2u : ~0u) & ") for file, text in files.items()}

    monkeypatch.setattr(native, "c_files", blind)
    with pytest.raises(MismatchError, match=f"a bit of symbol {symbol + 1} of the tag"):
        qghw.check(name, sim="c", seed=1, symbols=20)


def test_a_decryptor_that_leaves_out_a_check_behind_another(monkeypatch):
    plant(
        monkeypatch,
        tracks._TrackLowering._apply,
        "output[-blocks:])",
        "output[-blocks:] if places[0].stage == 5 else (0,))",
    )
    with pytest.raises(MismatchError, match=r"a failed check.*expected tuser 1"):
        qghw.check(Decryptor("cryptcode_checked"), seed=1, symbols=10)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "right", "wrong", "complaint"),
    [
        ("_reads", "self._identity,", "self._identity ^ 4,", "for a read of 0x0,"),
        ("_reads", "flags[1] & is_status", "0", "for a read of 0x4,"),
        ("_reads", "0, _SLVERR", "0, 0", "expected rresp 2"),
        ("_writes", "Mux(commit | commanded, 0, _SLVERR)", "0", "expected bresp 2"),
        ("_writes", "bus.bvalid & ~bus.bready", "0", "s_axil_bvalid changed during a stall"),
        ("elaborate", "held & ~self.open &", "held &", "expected symbols"),
        ("_writes", "value=commit", "value=0", "for a read of 0x4,"),
    ],
)
def test_a_key_port_that_answers_wrongly(method, right, wrong, complaint, monkeypatch):
    plant(monkeypatch, getattr(keyport.KeyPort, method), right, wrong)
    with pytest.raises(MismatchError, match=complaint):
        qghw.check(Encryptor("markovski4", load="tables"), seed=1)


def test_the_last_line_says_what_a_short_run_left_out():
    short, long = (qghw.check(Encryptor("markovski4"), seed=1, symbols=symbols) for symbols in (20, 1100))
    assert str(short).splitlines()[-1].startswith("This run left out a message of over 1,024 beats; enough symbols")
    assert long.left_out == () and len(str(long).splitlines()) == 1


def test_a_long_tag_is_damaged_in_part_and_that_is_said():
    core = Decryptor(load("sealed")).compiled
    effort = Effort(core, 10)
    effort.totals[2] = 1000
    assert effort.forgeries(128, 100, "the tag") == 10 and effort.left_out == [
        "damage to 118 of the 128 bits of the tag"
    ]
