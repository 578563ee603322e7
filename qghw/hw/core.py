"""The two cores."""

import hashlib
import itertools
from collections.abc import Iterable
from functools import cached_property
from typing import Any, ClassVar

from amaranth import Cat, Module, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from .. import limits
from ..design import Design
from .keyport import KeyPort, axi_lite
from .layout import Layout, Side
from .lowering import Lowering
from .options import Options
from .pipeline import Pipeline
from .segment import Reverser, gated
from .storage import KeyStore, KeyWrite, register_map


def _symbols(side: Side) -> data.ArrayLayout:
    return data.ArrayLayout(side.slot, side.symbols)


class Core(wiring.Component):
    """What `Encryptor` and `Decryptor` share."""

    decrypts: ClassVar[bool]
    # A core is often made only to be asked for its timing or its register map.
    _MustUse__silence = True

    def __init__(
        self,
        design: Design,
        *,
        lanes: int = 1,
        load: Iterable[str] = (),
        tables: str = "auto",
        skid: bool | None = None,
        max_length: int = 1024,
        without: Iterable[str] = (),
    ) -> None:
        self.design = design
        self._options = Options(
            lanes=lanes, load=load, tables=tables, skid=skid, max_length=max_length, without=without
        )
        layout = self._layout = Layout.of(design, self._options.lanes, decrypt=self.decrypts)
        self._segments = Lowering(design, self._options, layout, decrypt=self.decrypts).segments
        self._pipelines = [segment for segment in self._segments if isinstance(segment, Pipeline)]
        self._registers = register_map(pipeline.graph for pipeline in self._pipelines)

        def beats(side: Side, **more: int) -> stream.Signature:
            keep = {"keep": side.bytes} if layout.keep else {}
            return stream.Signature(data.StructLayout({"symbols": _symbols(side), **keep, "last": 1, **more}))

        members = {"i": In(beats(layout.input)), "o": Out(beats(layout.output, error=1))}
        members |= {f"external_{name}": In(stream.Signature(_symbols(side))) for name, side in layout.externals.items()}
        if self._options.load:
            members["key"] = In(axi_lite(max(16, max((r.end for r in self._registers), default=0).bit_length())))
        super().__init__(members)

    @property
    def name(self) -> str:
        """The name of its Verilog module."""
        return f"{self.design.name}_{'dec' if self.decrypts else 'enc'}"

    @property
    def lanes(self) -> int:
        return self._options.lanes

    @property
    def clocks_per_beat(self) -> int:
        return max(segment.interval for segment in self._segments)

    @property
    def latency(self) -> int:
        """Clocks from a message's first beat going in to its first coming out, with no stalls.

        A decryptor that buffers whole messages takes longer for longer ones; this is for the shortest.
        """
        return self._timing(self.design.lengths.fitting(1) if self._buffers else limits.BLOCK.most)[0]

    @property
    def _buffers(self) -> bool:
        return any(isinstance(segment, Reverser) for segment in self._segments)

    def _timing(self, beats: int) -> list[int]:
        """When each beat of a lone message comes out, if the first goes in at clock 0 and nothing stalls."""
        clocks = list(range(beats))
        for segment in self._segments:
            clocks = segment.timing(clocks)
        return clocks

    @property
    def _keeps_key_on_reset(self) -> bool:
        return self._options.load != ("leaders",) or any(len(r.contents.values) > 1 for r in self._registers)

    @cached_property
    def _identity(self) -> int:
        """A digest of the register map, which holds nothing of the key."""
        layout = [(r.name, r.address, r.end, r.contents.width) for r in self._registers]
        return int.from_bytes(hashlib.sha256(repr((self.decrypts, layout)).encode()).digest()[:4], "big")

    def key_writes(self, design: Design, *, only: Iterable[str] = ("all",)) -> list[tuple[int, int]]:
        """The (address, value) writes on `key` that load another design of the same shape: hold, key, release.

        `only` leaves out the registers that do not depend on those parts of the key.
        """
        from .rekey import describe, key_writes

        return key_writes(design, describe(self), only=only)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        layout, first, last = self._layout, self._segments[0], self._segments[-1]
        for number, segment in enumerate(self._segments, 1):
            m.submodules[f"{type(segment).__name__.lower()}{number}"] = segment
        for before, after in itertools.pairwise(self._segments):
            wiring.connect(m, before.o, after.i)

        # A beat goes in together with its values of the external schedules, and only while the key is not changing.
        externals = [getattr(self, f"external_{name}") for name in layout.externals]
        streams, gate = [self.i, *externals], [self._key_port(m)] if self._options.load else []
        m.d.comb += first.i.valid.eq(Cat(*(s.valid for s in streams), *gate).all())
        for port in streams:
            m.d.comb += port.ready.eq(Cat(first.i.ready, *(s.valid for s in streams if s is not port), *gate).all())
        keep = [self.i.p.keep] if layout.keep else []
        m.d.comb += [
            first.i.p.data.eq(Cat(self.i.p.symbols, *keep, *(s.p for s in externals))),
            first.i.p.last.eq(self.i.p.last),
        ]

        fields = Cat(self.o.p.symbols, *([self.o.p.keep] if layout.keep else []))
        m.d.comb += [
            fields.eq(last.o.p.data),
            self.o.p.last.eq(last.o.p.last),
            self.o.valid.eq(last.o.valid),
            last.o.ready.eq(self.o.ready),
        ]
        self._raised = Signal(name="error_raised")
        if len(last.o.p.data) > len(fields):
            m.d.comb += self.o.p.error.eq(last.o.p.data[len(fields) :].any() | self._raised)
            m.d.sync += self._raised.eq(
                gated(self.o.valid & self.o.ready, self.o.p.error & ~self.o.p.last, self._raised)
            )
        return m

    def _key_port(self, m: Module) -> Any:
        write = KeyWrite(self._registers, retained=self._keeps_key_on_reset)
        m.submodules.key_port = port = KeyPort(self._registers, write, self._identity, len(self.key.awaddr))
        for pipeline in self._pipelines:
            pipeline.store = KeyStore(write)
        wiring.connect(m, wiring.flipped(self.key), port.bus)
        m.d.comb += [
            port.entered.eq(self.i.valid & self.i.ready),
            port.ended.eq(self.i.p.last),
            port.busy.eq(Cat(segment.busy for segment in self._segments).any()),
        ]
        return port.open


class Encryptor(Core):
    """A design's encryption as a pipeline with streams `i` and `o`.

    A beat's payload has `symbols` and `last`; `keep` too, one bit a byte, if a last beat may be short; and on the
    way out `error`, which stays up to the end of a damaged message. It takes a beat every `clocks_per_beat` clocks
    and gives it back `latency` clocks later. Messages may follow each other with no gap, and each starts from the
    leaders. An external schedule NAME adds the stream `external_NAME`, with one transfer for each beat.

    lanes       blocks in a beat
    load        any of "leaders", "schedules" and "tables": these load through the AXI4-Lite port `key`
    tables      "auto", "logic" or "ram": where tables go
    skid        add a skid buffer, so that `i.ready` does not depend on `o.ready` within a clock; by default, only
                where stalling a wide look-ahead pipeline would be the slowest path
    max_length  the ciphertext symbols that a slide's decryptor can buffer
    without     optimisations to switch off, or "all" for the plain lowering

    >>> import qghw
    >>> core = Encryptor(qghw.load("markovski4"))
    >>> core.latency, core.clocks_per_beat
    (1, 1)
    """

    decrypts = False


class Decryptor(Core):
    """A design's decryption, derived from its terms. Its ports and arguments are those of `Encryptor`.

    Its history is its input, so it has no feedback loop. Only a slide stage makes it buffer a message.
    """

    decrypts = True
