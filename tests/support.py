"""What several test files share."""

import inspect
import json
import os
import subprocess
import textwrap
import xml.etree.ElementTree as ET
from pathlib import Path

import pytest
from amaranth.sim import Simulator

import qghw
from qghw.support import tools
from qghw.verify.proofs.ports import induction_depth, inductive_claims
from qghw.verify.proofs.questions import induction
from qghw.verify.proofs.system import System

ROOT = Path(__file__).parent.parent
BUILT_IN = list(qghw.builtin_designs())
#: The built-in designs that have a sponge or a permutation from passes, and those that are made of stages alone.
ITERATED = ["both_ways", "damm", "gage", "ingage", "round_keys", "sealed", "strided"]
NAMES = [name for name in BUILT_IN if name not in ITERATED]
#: The same without edon80_2005, which is slow, and is built of the same parts as edon80.
DISTINCT = [name for name in NAMES if name != "edon80_2005"]
ANSWERED = sorted(path.stem for path in (ROOT / "tests" / "answers").glob("*.jsonl") if path.stem not in ITERATED)
LATIN4 = [[2, 1, 0, 3], [3, 0, 1, 2], [1, 2, 3, 0], [0, 3, 2, 1]]


def slow(*values):
    """One case of a test, for CI only."""
    return pytest.param(*values, marks=pytest.mark.slow)


def slow_but(cases, *quick):
    """A sweep in which every case is slow but those that are named."""
    assert all(case in cases for case in quick)
    return [case if case in quick else slow(case) for case in cases]


def load(name):
    """A built-in design, or one of those that only the tests have."""
    return qghw.load(name if name in BUILT_IN else ROOT / "tests" / "designs" / f"{name}.toml")


def answers(name):
    lines = (ROOT / "tests" / "answers" / f"{name}.jsonl").read_text().splitlines()
    return [(vector["plain"], vector["cipher"], vector.get("inputs", {})) for vector in map(json.loads, lines)]


def design_text(body, order=4):
    return f'format = 1\nname = "t"\norder = {order}\n{body}\n'


def with_g(stage, more=""):
    """A design file of order 4 with the quasigroup g and one stage."""
    return design_text(f"[op.g]\ntable = {LATIN4}\n{more}\n[[stage]]\n{stage}")


def svg_texts(svg):
    """Each text with its box, (left, top, right, bottom), for letters of Helvetica's mean width."""
    found = []
    for text in ET.fromstring(svg).iter("{http://www.w3.org/2000/svg}text"):
        size, letters = float(text.get("font-size")), "".join(text.itertext())
        width, baseline = 0.45 * size * len(letters), float(text.get("y")) + size
        left = float(text.get("x")) - width * {"start": 0, "middle": 0.5, "end": 1}[text.get("text-anchor")]
        found.append((letters, (left, baseline - 0.75 * size, left + width, baseline + 0.2 * size)))
    return found


def run_benches(dut, *benches):
    simulator = Simulator(dut)
    simulator.add_clock(1e-6)
    for bench in benches:
        simulator.add_testbench(bench)
    for _ in range(100_000):
        if not simulator.advance():
            return
    raise TimeoutError("the benches never finished")


async def send(ctx, stream, payload):
    ctx.set(stream.p, payload)
    ctx.set(stream.valid, 1)
    await ctx.tick().until(stream.ready)
    ctx.set(stream.valid, 0)


async def receive(ctx, stream):
    ctx.set(stream.ready, 1)
    (payload,) = await ctx.tick().sample(stream.p).until(stream.valid)
    ctx.set(stream.ready, 0)
    return payload


async def write(ctx, bus, address, value, strobes=0xF):
    for signal, level in (
        (bus.awaddr, address),
        (bus.wdata, value),
        (bus.wstrb, strobes),
        (bus.awvalid, 1),
        (bus.wvalid, 1),
        (bus.bready, 1),
    ):
        ctx.set(signal, level)
    await ctx.tick().until(bus.awready & bus.wready)
    ctx.set(bus.awvalid, 0), ctx.set(bus.wvalid, 0)
    return (await ctx.tick().sample(bus.bresp).until(bus.bvalid))[0]


def plant(monkeypatch, function, right, wrong):
    """Change one piece of a function's source."""
    source = textwrap.dedent(inspect.getsource(function))
    assert source.count(right) == 1
    scope = {}
    exec(source.replace(right, wrong), function.__globals__, scope)
    monkeypatch.setattr(function, "__code__", scope[function.__name__].__code__)


def doubt(core, folder):
    """Why a core's control does not go by induction, or None if it does."""
    system = System(inductive_claims(core), folder, "core")
    return induction(system, depth=induction_depth(core), abstract=True, seconds=100, log=folder / "solver.log")


def having(core, kind):
    return [segment for segment in core.compiled.all_segments if isinstance(segment, kind)]


def cells(html):
    return [[cell.text for cell in row] for row in ET.fromstring(f"<div>{html}</div>").iter("tr")]


def qghw_command(*arguments, folder, stdout=subprocess.PIPE, **variables):
    command, environment = [tools.find("qghw"), *arguments], {**os.environ, **variables}
    return subprocess.run(command, cwd=folder, stdout=stdout, stderr=subprocess.PIPE, env=environment)


#: What the tests call the engines that are never the default, and which of the architect's unrollings each is.
KINDS = {
    "in RAM": lambda each: each.state_in_ram and not each.adds_in_turn,
    "serial": lambda each: not (each.state_in_ram or each.turns or each.adds_in_turn),
    "ring": lambda each: each.turns == 2,
    "row": lambda each: each.turns == 1,
    "adder": lambda each: each.adds_in_turn and not each.state_in_ram,
    "adder and RAM": lambda each: each.adds_in_turn and each.state_in_ram,
}
