"""That the tables and sums of which the control knows nothing are those on which the algebra was done.

The control shows that each signal of the circuit equals its ghost. Here each ghost's logic is held to the plain reading
of its node, for all arguments; and each memory and register of the key to the node's contents.
"""

from collections.abc import Hashable, Iterator
from typing import Any

from amaranth import Const, Module, Signal
from amaranth.hdl import Fragment
from amaranth.lib.memory import Memory
from amaranth.sim import Simulator

from ...compiler.graph import nodes
from ...compiler.graph.nodes import Holder, Lookup
from ...compiler.graph.words import Node
from ...compiler.keys.words import in_words
from ...hw.axi import AxiTop
from ...hw.core import Core
from ...hw.graph_circuit import GraphCircuit
from .graphs import ghost_logic
from .harness import Harness, family
from .plain import plain_logic

_LOGIC = Lookup | nodes.Arithmetic | nodes.Xor | nodes.Mux | nodes.FirstPick | nodes.SecondPick


class Tables:
    """Those of a core's circuit."""

    def __init__(self, core: Core) -> None:
        self._top, self._is_asic = AxiTop(core), core.compiled.options.fabric.is_asic
        self._circuit = Fragment.get(self._top, None)
        parts = (part for fragment in family(self._circuit) for part in fragment.origins or ())
        self._graphs = [part for part in parts if isinstance(part, GraphCircuit)]

    def count(self, kind: type[Node]) -> int:
        return sum(isinstance(node, kind) for graph in self._graphs for node in graph.timing.order)

    def wrong_contents(self) -> Iterator[str]:
        """What the memories hold at power-up, and the key's registers after a reset, where it is not the nodes'."""
        held: list[tuple[Holder, Any]] = []
        for graph in self._graphs:
            held += [(node, stored) for node, stored in graph.stored.items() if isinstance(node, Holder)]
            held += [(node, [value]) for node, value in graph.steady.items() if isinstance(node, Holder)]
        after_reset = iter(self._after_reset([word for _, some in held if isinstance(some, list) for word in some]))
        for node, stored in held:
            found = list(stored.init) if isinstance(stored, Memory) else [next(after_reset) for _ in stored]
            for place, (got, wanted) in enumerate(zip(found, node.contents.values.tolist(), strict=True)):
                if got != wanted:
                    yield f"entry {place} of {in_words(node.contents.recipe)} is {got}, and should be {wanted}"

    def _after_reset(self, words: list[Any]) -> list[int]:
        found: list[int] = []

        async def bench(ctx: Any) -> None:
            # All inputs start low, and so the reset is on.
            ctx.set(self._top.ports["aclk"], 1)
            found.extend(map(ctx.get, words))

        if words:
            simulator = Simulator(self._circuit)
            simulator.add_testbench(bench)
            simulator.run()
        return found

    def claims(self) -> Harness:
        """It has no registers. Nodes that are alike have one claim."""
        distinct = dict(self._in_logic())
        widths = [[len(arg) for arg in node.args] for node, _ in distinct.values()]
        count = max(map(len, widths), default=0)
        free = [Signal(max(map(max, widths)), name=f"argument{number}") for number in range(1, count + 1)]
        h = Harness(Fragment.get(Module(), None), free, Const(0))
        h.shown = {signal.name: signal for signal in free}
        for node, in_registers in distinct.values():
            args = [signal[: len(arg)] for signal, arg in zip(free, node.args, strict=False)]
            entries = [Const(entry, node.width) for entry in node.contents.values.tolist()] if in_registers else None
            built, meant = h.register(node.width), h.register(node.width)
            h.m.submodules += (m := Module())
            m.d.comb += built.eq(ghost_logic(m, node, args, entries, in_gates=self._is_asic))
            m.d.comb += meant.eq(plain_logic(m, node, args))
            h.claim(f"the {'table' if isinstance(node, Lookup) else 'logic'} {node.name} is right", built == meant)
        return h

    def _in_logic(self) -> Iterator[tuple[Hashable, tuple[Any, bool]]]:
        """Each node that is no memory, by all that it computes; and whether it chooses among registers."""
        for graph in self._graphs:
            for node in graph.timing.order:
                stored = graph.stored.get(node)
                if isinstance(node, _LOGIC) and not isinstance(stored, Memory):
                    contents = isinstance(node, Lookup) and node.contents.values.tobytes()
                    yield (node.kind, node.width, *map(len, node.args), contents, bool(stored)), (node, bool(stored))
