"""The compiler's steps, each alone, on graphs that are small enough to follow."""

import dataclasses
import random

import numpy as np
import pytest
from random_designs import random_design, random_options
from support import LATIN4, load, slow

import qghw
from qghw import Decryptor, Encryptor, InputError
from qghw.algebra import Isotope, Linear
from qghw.compiler.draft import Logic
from qghw.compiler.driver import REWRITES, build
from qghw.compiler.graph import nodes
from qghw.compiler.graph.builder import Builder
from qghw.compiler.graph.nodes import History, Lookup, Role, Value
from qghw.compiler.graph.words import Origin, constant
from qghw.compiler.keys import recipes
from qghw.compiler.keys.contents import Contents
from qghw.compiler.keys.recipes import Recipe
from qghw.compiler.options import Options
from qghw.compiler.rewrites import bake, bank, fuse, retime
from qghw.compiler.timing.ticks import timing_of
from qghw.export.listing import STEPS

RNG = random.Random(0)
ISOTOPE = Isotope(Linear([1, 1], group=[2] * 8), [RNG.sample(range(256), 256) for _ in range(3)])


def run(graph, beats):
    """The outputs for (beat, last) pairs, by a plain reading of each kind of node."""
    outputs, state, memories, starting = [], {}, {}, {}
    for beat, last in beats:
        values, place = {graph.last: last}, 0
        for node in graph.inputs:
            values[node], place = beat >> place & (1 << node.width) - 1, place + node.width

        def read(word, values=values):
            return sum(
                (bit if isinstance(bit, int) else values[bit[0]] >> bit[1] & 1) << i for i, bit in enumerate(word)
            )

        channel = read(graph.input(Role.CHANNEL))
        first, starting[channel] = starting.get(channel, 1), last
        values |= {node: first for node in graph.inputs if node.role is Role.FIRST}
        for node in graph.in_order:
            if isinstance(node, History):
                values[node] = read(node.initial) if first else state[node, channel]
            elif not isinstance(node, nodes.Input | nodes.Store):
                values[node] = _value(node, list(map(read, node.args)), memories) & (1 << node.width) - 1
        state |= {(node, channel): read(node.following) for node in graph.nodes if isinstance(node, History)}
        memories |= {(store.recall, read(store.address)): read(store.value) for store in graph.stores}
        outputs.append(read(graph.output))
    return outputs


def _value(node, args, memories):
    match node:
        case nodes.Holder():
            return int(node.contents.values[sum(args)])
        case nodes.Recall():
            return memories.get((node, args[0]), 0)
        case nodes.Mux():
            return args[1] if args[0] else args[2]
        case nodes.Setting():
            return node.pick.place
        case nodes.Fetch():
            return args[0]
        case nodes.FirstPick():
            index, first, second = args
            return [first, second, 0, -1][index]
        case nodes.SecondPick():
            is_later, half, third, fourth = args
            return (fourth if half else third) if is_later else half
        case nodes.Xor():
            return int(np.bitwise_xor.reduce(args))
    return {nodes.Add: int.__add__, nodes.Sub: int.__sub__, nodes.Mul: int.__mul__}[type(node)](*args)


def same(before, after, count=60):
    rng = random.Random(1)
    beats = [(rng.getrandbits(len(before.beat) or 1), int(rng.random() < 0.2)) for _ in range(count)]
    return run(before, beats) == run(after, beats)


def rewritten(graph, *rules, **facts):
    logic = Logic(graph, **facts)
    for rule in rules:
        logic = rule.REWRITE(logic)
    assert same(graph, logic.graph)
    return logic.graph


def count(graph, kind):
    return sum(isinstance(node, kind) for node in graph.nodes)


def isotope_map(number):
    op = Recipe("operation", ("g",), "g", ["tables"], lambda: ISOTOPE)
    return Contents.of(recipes.isotope_map(op, number), 8)


def leader(g, value=5):
    contents = Contents.of(Recipe("leader", (), "leader", ["leaders"], lambda: value), 8)
    return g.add(Value(8, contents=contents))


def feedback(step, **options):
    """y = step(g, y, x), on bytes."""
    g = Builder(Options(**options))
    g.input("channel", (g.options.channels - 1).bit_length(), Role.CHANNEL)
    x, y = g.input("x", 8), g.history("y", 256, leader(g))
    following = step(g, y, x)
    g.close(y, following)
    return g.finish(following)


def isotope(g, y, x):
    return g.lookup(isotope_map(3), g.xor(g.lookup(isotope_map(1), y), x))


def two_maps(**options):
    g = Builder(Options(**options))
    x = g.input("x", 8)
    with g.making("F"):
        inner = g.lookup(isotope_map(1), x)
    with g.making("G"):
        return g.finish(g.lookup(isotope_map(2), inner))


@pytest.mark.parametrize("loads", [(), ["tables"]])
def test_fuse_makes_one_table_of_two_and_keeps_both_origins(loads):
    (table,) = (node for node in rewritten(two_maps(load=loads), fuse).nodes if isinstance(node, Lookup))
    assert table.origins == (Origin(None, "G"), Origin(None, "F"))
    assert count(rewritten(two_maps(load=loads, without=["fuse"]), fuse), Lookup) == 2


def test_fuse_leaves_a_table_that_would_grow():
    g = Builder(Options())
    flag = g.function("flag", 1, lambda v: v % 3 == 0, g.input("a", 4))
    graph = g.finish(g.function("mixed", 3, lambda f, v: v * 3 + f * 5, flag, g.input("b", 3)))
    assert count(rewritten(graph, fuse), Lookup) == 2


@pytest.mark.parametrize("loads", [(), ["tables"], ["leaders"]])
def test_retime_leaves_one_ram_on_a_loop_that_had_two(loads):
    graph = feedback(isotope, tables="ram", load=loads)
    assert timing_of(rewritten(graph, bake, fuse)).interval == 2
    moved = rewritten(graph, retime, bake, fuse)
    assert timing_of(moved).interval == 1
    # The leader is mapped by the host, and takes no table of its own.
    assert count(moved, Lookup) == 2


def test_retime_does_not_lengthen_a_loop():
    def step(g, y, x):
        long_way = g.lookup(isotope_map(3), g.xor(y, x))
        return g.xor(long_way, g.lookup(isotope_map(1), y))

    assert timing_of(rewritten(feedback(step, tables="ram"), retime, bake, fuse)).interval == 1


def test_bake_leaves_nothing_of_logic_on_a_fixed_key():
    def graph(**options):
        g = Builder(Options(**options))
        x = g.input("x", 8)
        return g.finish(tuple(bit for _ in range(2) for bit in g.xor(x, g.lookup(isotope_map(1), leader(g)))))

    assert (count(graph(), Value), count(graph(), Lookup)) == (2, 2)
    fixed, loadable = rewritten(graph(), bake), rewritten(graph(load=["leaders"]), bake)
    assert (count(fixed, Value), count(fixed, Lookup)) == (0, 0)
    assert (count(loadable, Value), count(loadable, Lookup)) == (1, 1)


def slow_sum(g, y, x):
    for _ in range(4):
        y = g.operator(nodes.Add, 8, y, x[::-1])
    return y


@pytest.mark.parametrize(("channels", "clocks"), [(4, 1), (1, 8)])
def test_bank_lets_a_slow_loop_be_cut(channels, clocks):
    graph = feedback(slow_sum, channels=channels)
    before, after = timing_of(graph), timing_of(rewritten(graph, bank, clocks=clocks))
    assert before.loops and not after.loops
    assert after.levels < before.levels / 3


def test_bank_leaves_a_loop_that_has_no_clock_to_spare():
    assert not rewritten(feedback(slow_sum), bank).stores


@pytest.mark.parametrize("seed", [*range(2, 12), *map(slow, range(12, 32))])
def test_each_pass_keeps_what_a_random_design_computes_and_where_its_nodes_are_from(seed):
    rng, drafts = random.Random(seed), []
    while not drafts:
        design = random_design(rng, order=rng.choice([3, 4, 9, 16]), format=1 + seed % 2)
        try:
            core = rng.choice([Encryptor, Decryptor])(design, **random_options(rng, design)).compiled
        except InputError:
            continue
        build(core.arrangement, lambda step, draft: drafts.append(draft))
    places = {None, *core.arrangement.program.by_place}
    assert len(drafts) == 1 + len(REWRITES)
    for track in core.arrangement.tracks:
        for links in zip(*(draft.chains[track] for draft in drafts), strict=True):
            graphs = [link.graph for link in links if isinstance(link, Logic)]
            for graph in graphs:
                graph.check()
                assert {origin.place for node in graph.nodes for origin in node.origins} <= places
            # Banked, a ring has a history for each pass, where this reading of a graph knows only channels.
            banked = 1 + [rewrite.name for rewrite in REWRITES].index("bank")
            for graph in graphs[1 : banked if graphs and links[0].turns > 1 else None]:
                assert same(graphs[0], graph, 12)


def broken(fault):
    g = Builder(Options())
    x, y = g.input("x", 2), g.history("y", 4)
    table = g.function("t", 2, lambda a, b: np.array(LATIN4)[a, b], x, y)
    g.close(y, table)
    fault(table[0][0], y[0][0])
    return g.finish(table)


FAULTS = {
    "has no origin": lambda table, history: setattr(table, "origins", ()),
    "loop with no register": lambda table, history: setattr(table, "args", (table.word * 2,)),
    "another width": lambda table, history: setattr(history, "args", ((), constant(0, 2))),
    "one entry for each address": lambda table, history: setattr(table, "args", (history.word,)),
    "another graph": lambda table, history: setattr(history, "args", (two_maps().beat[:2], constant(0, 2))),
    "no recipe": lambda table, history: setattr(table, "loadable", True),
}


@pytest.mark.parametrize("complaint", FAULTS)
def test_the_check_finds_what_is_no_circuit(complaint):
    broken(lambda table, history: None).check()
    with pytest.raises(AssertionError, match=complaint):
        broken(FAULTS[complaint]).check()


def origins(core):
    return {str(origin) for p in core.compiled.timed_graphs for node in p.graph.nodes for origin in node.origins}


@pytest.mark.slow
@pytest.mark.parametrize("kind", [Encryptor, Decryptor])
@pytest.mark.parametrize(
    ("name", "options", "wanted"),
    [
        ("isotope256", {}, {"s1.x1", "s1.y1", "s1.g"}),
        ("isotope256", {"channels": 4, "load": "all"}, {"s1.x1", "s1.y1", "s1.g"}),
        ("pairs", {}, {"s1.x1", "s1.x2", "s1.y1", "s1.y2", "s1.g1", "s1.g2", "s1.F1", "s1.c"}),
        ("rounds16x16", {"clocks": 16}, {f"s{stage}.{part}" for stage in range(1, 17) for part in ("x1", "y1", "g")}),
        ("edon80", {"clocks": 160}, {"a.s1r1.Q", "a.s1r80.y1", "z.s1r41.Q", "z.s1r80.key", "s1.z"}),
    ],
)
def test_nodes_know_where_in_the_design_they_are_from(kind, name, options, wanted):
    assert wanted <= origins(kind(load(name), **options))


def test_a_skid_buffer_does_not_change_the_tree():
    cyclic = dataclasses.replace(
        load("markovski4"), ops={"g": [[1, 3, 0, 2], [2, 0, 1, 3], [0, 2, 3, 1], [3, 1, 2, 0]]}
    )
    trees = {Encryptor(cyclic, lanes=32, skid=skid).compiled.arrangement.tree for skid in (None, True, False)}
    assert len(trees) == 1
    # The Klein group's maps are cheap enough for a faster one.
    assert Encryptor(load("markovski4"), lanes=32).compiled.arrangement.tree.levels < trees.pop().levels


def test_explain_after_each_step(cli):
    texts = {step: cli("explain", "isotope256", "--channels", "2", "--after", step)[1] for step in STEPS}
    assert all(text.startswith(f"isotope256_enc after {step}\n") for step, text in texts.items())
    bodies = {step: text.replace(f"after {step}", "") for step, text in texts.items()}
    # This design has no string to preset, and no passes to page. Every other step changes it.
    assert bodies.pop("preset") == bodies["bank"] and bodies.pop("page") == bodies["fuse"]
    assert len(set(bodies.values())) == len(bodies)
    assert "s1: reads 1, writes 1; remembers y1" in texts["plan"]
    assert "s1.g.map1:8 = lookup(s1.y1)" in texts["lower"] and "lookup(s1.y1)" not in texts["retime"]
    assert "history(" in texts["fuse"] and "history(" not in texts["bank"]
    assert "block RAM" in texts["time"]


def test_explain_after_preset_shows_the_choices_of_a_first_beat_gone(cli, tmp_path):
    path = tmp_path / "nonce.toml"
    path.write_text(qghw.new(1, 16, rounds=8, nonce=8, seed=1, screen=True).to_toml())
    command = "explain", str(path), "--device", "asic", "--after"
    banked, preset = (cli(*command, step)[1] for step in ("bank", "preset"))
    assert preset.count("mux(") < banked.count("mux(")


def test_explain_after_shows_no_key():
    one, other = (qghw.new(1, 256, seed=seed) for seed in (1, 2))
    assert all(qghw.explain(one, after=step) == qghw.explain(other, after=step) for step in STEPS)


def test_explain_after_refuses(refused):
    assert "did you mean 'fuse'" in refused("explain", "z257", "--after", "fus")
    assert "cannot go with" in refused("explain", "z257", "--after", "fuse", "--dot")
