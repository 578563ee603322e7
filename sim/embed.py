"""A core inside your own Amaranth design. Run it with: python sim/embed.py

`Link` encrypts, lets you tamper with the line, and decrypts. The cores' streams connect like any others.
"""

from typing import Any

from amaranth import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from amaranth.sim import Simulator

import qghw


class Link(wiring.Component):
    """What goes into `i` comes out of `o`. `noise` is added to the first ciphertext symbol of each beat."""

    def __init__(self, design: qghw.Design) -> None:
        self.encryptor, self.decryptor = qghw.Encryptor(design), qghw.Decryptor(design)
        super().__init__(
            {"i": In(self.encryptor.i.signature.flip()), "o": Out(self.decryptor.o.signature), "noise": In(1)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.encryptor, m.submodules.decryptor = sender, receiver = self.encryptor, self.decryptor
        wiring.connect(m, wiring.flipped(self.i), sender.i)
        wiring.connect(m, receiver.o, wiring.flipped(self.o))
        m.d.comb += [
            receiver.i.p.symbols.eq(sender.o.p.symbols.as_value() ^ self.noise),
            receiver.i.p.last.eq(sender.o.p.last),
            receiver.i.valid.eq(sender.o.valid),
            sender.o.ready.eq(receiver.i.ready),
        ]
        return m


def main() -> None:
    link, block = Link(qghw.load("cryptcode_checked")), [0, 1, 3, 2]

    async def bench(ctx: Any) -> None:
        ctx.set(link.o.ready, 1)
        for noise in (0, 1):
            ctx.set(link.noise, noise)
            ctx.set(link.i.p, {"symbols": block, "last": 1})
            ctx.set(link.i.valid, 1)
            await ctx.tick().until(link.i.ready)
            ctx.set(link.i.valid, 0)
            (beat,) = await ctx.tick().sample(link.o.p).until(link.o.valid)
            print(f"sent {block} with noise {noise}: got {list(beat.symbols)}, error flag {beat.error}")
            assert beat.error if noise else list(beat.symbols) == block

    simulator = Simulator(link)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    simulator.run()


if __name__ == "__main__":
    main()
