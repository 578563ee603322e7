"""A design's block, and which message lengths it takes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from .. import limits
from ..errors import InputError
from .sponges import SpongePlan
from .stages import Plan, SlidePlan


@dataclass(frozen=True)
class Lengths:
    """Messages of `first + j * stride` blocks are valid. `sizes` are a block's symbols before and after each round."""

    sizes: tuple[int, ...]
    first: int
    stride: int

    @classmethod
    def of(cls, plans: Sequence[Plan]) -> "Lengths":
        ratios, block = [Fraction(1)], 1
        for plan in plans:
            block = limits.BLOCK.check(math.lcm(block, (ratios[-1] / plan.block_in).denominator))
            ratios.append(ratios[-1] * plan.block_out / plan.block_in)
            limits.BLOCK.check(int(block * ratios[-1]))
        sizes = tuple(limits.BLOCK.check(int(block * ratio)) for ratio in ratios)

        first, stride = 0, 1
        for plan, size in zip(plans, sizes, strict=False):
            if isinstance(plan, SlidePlan):
                first += -(-max(0, plan.window - first * size) // (stride * size)) * stride
                counts = (first + j * stride for j in range(plan.step))
                fitting = next((count for count in counts if (count * size - plan.window) % plan.step == 0), None)
                if fitting is None:
                    raise InputError(
                        f"stage {plan.stage}: no message length suits both this slide and the other stages"
                    )
                first, stride = fitting, math.lcm(stride, plan.step // math.gcd(plan.step, size))
        return cls(sizes, first, stride)

    @classmethod
    def of_sponge(cls, sponge: SpongePlan) -> "Lengths":
        """Those of its messages. A ciphertext has the tag too."""
        return cls((1 if sponge.message.pad else sponge.rate,), first=0, stride=1)

    def fitting(self, blocks: int) -> int:
        """The least valid number of blocks that is at least `blocks`."""
        return self.first + -(-max(0, blocks - self.first) // self.stride) * self.stride

    def padded(self, symbols: int, *, cipher: bool = False) -> int:
        """The least valid length that is at least `symbols`."""
        size = self.sizes[-1 if cipher else 0]
        return self.fitting(-(-symbols // size)) * size

    def check(self, symbols: int, *, cipher: bool = False) -> None:
        above = self.padded(symbols, cipher=cipher)
        if above != symbols:
            size = self.sizes[-1 if cipher else 0]
            below = above - self.stride * size
            nearest = f"lengths are {below} and {above}" if below >= max(self.first, 1) * size else f"length is {above}"
            kind = "ciphertext" if cipher else "message"
            raise InputError(f"a {kind} cannot have {symbols} symbol(s); the nearest valid {nearest}")
