"""Each part of a bus's shell alone, under stalls. Data is written as text of 0s and 1s, the lowest bit first."""

import random
from typing import NamedTuple

import pytest
from amaranth.sim import Simulator

from qghw.compiler.layout import Side
from qghw.compiler.segments import Memory
from qghw.hw.bus.gearbox import Packer, Splitter
from qghw.hw.bus.head import HeadCutter
from qghw.hw.bus.intake import KeepCheck, TagCutter, WholeBlocks
from qghw.hw.bus.outlet import Bypass, Holdback, Joiner
from qghw.hw.bus.streams import Form, Register, Relay, form_of


class Beat(NamedTuple):
    bits: str
    last: bool = False
    error: bool = False
    #: In place of the one that its bits give.
    keep: int | None = None


def drawn(size, seed=0):
    rng = random.Random(size + seed)
    return "".join(rng.choices("01", k=size))


def dense(packets, width, *, ends_empty=False):
    beats = []
    for bits in packets:
        starts = range(0, len(bits) + (ends_empty or not bits), width)
        beats += [Beat(bits[start : start + width], last=start == starts[-1]) for start in starts]
    return beats


def packets_of(beats):
    packets = [""]
    for beat in beats:
        packets[-1] += beat.bits
        packets += [""] * beat.last
    assert packets.pop() == ""
    return packets


def run(part, sent, *, sinks=("o",), stalls=True, each_clock=None):
    """Sends beats to the streams that `sent` names. Gives the beats of each sink, and the clock of the last."""
    rng, got, ended = random.Random(1), {name: [] for name in sinks}, [0]
    waiting = {name: list(beats) for name, beats in (sent if isinstance(sent, dict) else {"i": sent}).items()}

    def payload(stream, beat):
        width, unit = form_of(stream)
        keep = (1 << len(beat.bits) // unit) - 1 if beat.keep is None else beat.keep
        data = int((beat.bits + drawn(width, rng.random()))[:width][::-1], 2)
        return {"data": data, "keep": keep, "last": beat.last, "error": beat.error}

    async def bench(ctx):
        offered, stalled, clock = set(), {}, 0
        while (clock := clock + 1) < ended[0] + 150:
            for name, beats in waiting.items():
                stream = getattr(part, name)
                if beats and name not in offered and not (stalls and rng.random() < 0.4):
                    ctx.set(stream.p, payload(stream, beats.pop(0)))
                    offered.add(name)
                ctx.set(stream.valid, name in offered)
            for name in sinks:
                ctx.set(getattr(part, name).ready, not (stalls and rng.random() < 0.4))
            if each_clock:
                each_clock(ctx)
            offered = {name for name in offered if not ctx.get(getattr(part, name).ready)}
            for name in sinks:
                stream = getattr(part, name)
                p, (width, unit) = ctx.get(stream.p), form_of(stream)
                bits = f"{p.data:0{width}b}"[::-1][: unit * p.keep.bit_length()]
                beat = Beat(bits, bool(p.last), bool(p.error)) if ctx.get(stream.valid) else None
                assert stalled.pop(name, beat) == beat and not (beat and p.keep & p.keep + 1)
                if beat and ctx.get(stream.ready):
                    got[name].append(beat)
                    ended[0] = clock
                elif beat:
                    stalled[name] = beat
            await (ctx.tick() if is_clocked else ctx.delay(1e-6))
        assert not offered and not any(waiting.values())

    simulator, is_clocked = Simulator(part), not isinstance(part, WholeBlocks)
    if is_clocked:
        simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    return *got.values(), ended[0]


def every_length(unit, most):
    return [drawn(size) for size in range(0, most + 1, unit)]


@pytest.mark.parametrize(
    ("part", "clocks"),
    [(Register(Form(16), is_fast=True), 1), (Register(Form(16), is_fast=False), 2), (Relay(Form(16)), 2)],
)
def test_a_register_changes_no_beat(part, clocks):
    beats = dense(every_length(8, 80), 16)
    assert run(part, beats)[0] == beats
    assert 0 <= run(part, beats, stalls=False)[1] - clocks * len(beats) <= 2


@pytest.mark.parametrize(("wide", "narrow"), [(32, 8), (8, 2), (32, 24), (8, 6), (24, 16), (64, 12)])
def test_a_splitter_gives_a_piece_every_clock(wide, narrow):
    part, packets = Splitter(Form(wide), narrow), every_length(8, 3 * wide)
    beats, clocks = run(part, dense(packets, wide), stalls=False)
    assert beats == dense(packets, narrow) and clocks == len(beats)
    beats, _ = run(part, dense(packets, wide, ends_empty=True))
    assert packets_of(beats) == packets and all(len(beat.bits) == narrow for beat in beats if not beat.last)


@pytest.mark.parametrize(("narrow", "wide"), [(8, 32), (8, 8), (2, 8), (24, 32), (6, 8), (16, 24)])
@pytest.mark.parametrize("ends_empty", [False, True])
def test_a_packer_gives_dense_beats_and_no_needless_empty_one(narrow, wide, ends_empty):
    part, packets = Packer(Form(narrow, 2), wide), every_length(2, 2 * wide + narrow)
    assert run(part, dense(packets, narrow, ends_empty=ends_empty))[0] == dense(packets, wide)
    assert run(part, dense([drawn(100 * narrow)], narrow), stalls=False)[1] <= 102


def test_a_packer_closes_gaps_and_keeps_an_error_up():
    sizes = [8, 0, 32, 24, 16, 32, 8, 0]
    beats = [Beat(drawn(size, n), last=n == 7, error=n == 4) for n, size in enumerate(sizes)]
    got, _ = run(Packer(Form(32), 32, step=8), [*beats, Beat("10000000", last=True)])
    assert [beat._replace(error=False) for beat in got] == dense([*packets_of(beats), "10000000"], 32)
    assert [beat.error for beat in got] == [False, False, True, True, False]


def test_a_gap_in_keep_ends_a_packet_with_an_error():
    word, good = drawn(32), dense([drawn(40)], 32)
    beats = [Beat(word), Beat(word, keep=0b1101), Beat(word), Beat(word, last=True), Beat(word, last=True, keep=0b1011)]
    got, _ = run(KeepCheck(Form(32)), beats + good)
    assert got == [Beat(word), Beat(word[:8], True, True), Beat(word[:16], True, True), *good]


@pytest.mark.parametrize(("width", "tag", "is_fast"), [(8, 24, False), (8, 8, True), (32, 48, True), (32, 16, False)])
@pytest.mark.parametrize("ends_empty", [False, True])
def test_a_tag_is_cut_off_every_packet_that_has_one(width, tag, is_fast, ends_empty):
    packets = every_length(8, tag + 3 * width)
    got, _ = run(TagCutter(Form(width), tag, 8, is_fast=is_fast), dense(packets, width, ends_empty=ends_empty))
    cut = [(bits[:-tag], bits[-tag:]) if len(bits) >= tag else ("", "") for bits in packets]
    assert packets_of(got) == [part for both in cut for part in both]


def test_a_tag_whose_filling_is_not_zeros_comes_out_too_short():
    body, tag = drawn(8), drawn(12)
    got, _ = run(TagCutter(Form(8), 12, 4, is_fast=True), dense([body + tag + "0000", body + tag + "0010"], 8))
    assert packets_of(got) == [body, tag, body, tag[:8]]


@pytest.mark.parametrize(
    ("rest", "has_filling", "is_wrong"),
    [("", False, False), ("00", False, True), ("0000", True, False), ("0100", True, True), ("0" * 8, True, True)],
)
def test_only_filling_may_follow_the_last_whole_block(rest, has_filling, is_wrong):
    part, block = WholeBlocks(Form(20, 2), Side(lanes=2, block=5, slot=2), has_filling=has_filling), drawn(10)
    assert run(part, [Beat(block + rest, last=True)])[0] == [Beat(block, True, is_wrong)]


@pytest.mark.parametrize(("width", "stored", "streamed"), [(8, 2, 3), (8, 0, 2), (8, 0, 0), (32, 6, 0), (16, 4, 0)])
@pytest.mark.parametrize("ends_empty", [False, True])
def test_a_head_is_stored_copied_and_cut_off(width, stored, streamed, ends_empty):
    part, size = HeadCutter(Form(width), stored, streamed, lambda data: data), 8 * (stored + streamed)
    packets, notes = every_length(8, size + 2 * width), []
    is_over = [False]

    def finish(ctx):
        ctx.set(part.done, is_over[0])
        if is_over[0]:
            fields = f"{ctx.get(part.fields):0{8 * stored}b}"[::-1] if stored else ""
            notes.append(None if ctx.get(part.damaged) else fields)
        is_over[0] = bool(ctx.get(part.o.valid & part.o.ready & part.o.p.last))

    sinks = ["o", *["copy"] * bool(size), *["passing"] * bool(streamed)]
    messages, *more, _ = run(part, dense(packets, width, ends_empty=ends_empty), sinks=sinks, each_clock=finish)
    assert packets_of(messages) == [bits[size:] for bits in packets]
    assert notes == [bits[: 8 * stored] if len(bits) >= size else None for bits in packets]
    if size:
        assert "".join(beat.bits for beat in more[0]) == "".join(bits[:size] for bits in packets)
    if streamed:
        assert packets_of(more[1])[size // 8 :] == [bits[8 * stored : size] for bits in packets[size // 8 :]]


def test_a_joiner_puts_the_tag_behind_its_message():
    packets = every_length(8, 56)
    got, _ = run(Joiner(Form(16), has_head=False, has_tag=True), dense(packets, 16))
    assert packets_of(got) == [message + tag for message, tag in zip(packets[::2], packets[1::2], strict=True)]


def test_a_bypass_marks_a_last_beat_as_it_was():
    part, word = Bypass(Form(8), Form(8)), drawn(8)

    def be_a_core(ctx):
        """It takes an empty beat for a damaged one."""
        beat = ctx.get(part.o.p)
        ctx.set(part.result.p, {"data": beat.data, "keep": 1, "last": beat.last, "error": not beat.keep})
        ctx.set(part.result.valid, ctx.get(part.o.valid))
        ctx.set(part.o.ready, ctx.get(part.result.ready))

    beats = [Beat(word), Beat("", True), Beat("", True, True), Beat(word), Beat(word, True, True), Beat(word, True)]
    assert run(part, beats, sinks=["marked"], each_clock=be_a_core)[0] == beats


@pytest.mark.parametrize(("width", "most", "is_fast"), [(8, 4, False), (8, 1, True), (32, 9, True), (16, 6, False)])
@pytest.mark.parametrize("ends_empty", [False, True])
def test_only_good_packets_that_fit_get_out_of_the_buffer(width, most, is_fast, ends_empty):
    memory = Memory("", max(-(-8 * most // width), 2), width + width // 8 + 1, in_ram=True)
    part, sent, wanted = Holdback(Form(width), most, memory, is_fast=is_fast), [], []
    for bits in every_length(8, 8 * most + 2 * width):
        beats = dense([bits], width, ends_empty=ends_empty)
        for spoilt in (None, 0, None, len(beats) - 1):
            sent += [beat._replace(error=number == spoilt) for number, beat in enumerate(beats)]
            wanted.append(bits if spoilt is None and len(bits) <= 8 * most else None)
    got, _ = run(part, sent)
    ends = [beat for beat in got if beat.last]
    assert packets_of(got) == [bits or "" for bits in wanted]
    assert [beat.error for beat in ends] == [bits is None for bits in wanted]
    assert all(beat == Beat("", True, True) for beat in got if beat.error)
