"""What the circuit says about itself. It travels as attributes, and becomes the Verilog's comments and layout."""

import itertools
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from amaranth import Module, Mux, Shape, Signal, Value

from .. import limits
from .wide import Cat

#: Users' names are cut to this length in a signal's, so that lines stay short.
_LONGEST_NAME = 40
#: Yosys sorts modules by name. These keep them in the order in which they were made.
_SERIALS = itertools.count(1)


def identifier(name: str) -> str:
    """A node's or a register's name as a signal's."""
    plain = re.sub(r"[\W_]+", "_", name)[:_LONGEST_NAME].strip("_")
    return plain if plain[:1].isalpha() else f"n{plain}"


class Namespace:
    """Gives out each name once, and none that is `reserved`."""

    def __init__(self, reserved: Iterable[str] = ()) -> None:
        self._taken, self._namesakes = set(reserved), Counter[str]()

    def fresh(self, name: str) -> str:
        """That name, or else the same with the next number that is free."""
        free = name
        while free in self._taken:
            self._namesakes[name] += 1
            free = f"{name}_{1 + self._namesakes[name]}"
        self._taken.add(free)
        return free


def describe(m: Module, kind: str, about: str, *, tick: int | None = None, apart: bool = False) -> None:
    """Make `m` a module of the Verilog, named after `kind`. One that is not described is written into its parent.

    `tick` is where in a pipeline it stands, and `apart` asks synthesis not to flatten it.
    """
    labels: dict[str, str | int] = {"kind": kind, "apart": int(apart), "serial": next(_SERIALS)}
    m.d.comb += signal("part_label", about=about, tick=tick, labels=labels).eq(0)


def signal(
    name: str,
    shape: Any = 1,
    *,
    about: str = "",
    tick: int | None = None,
    labels: dict[str, str | int] | None = None,
    **more: Any,
) -> Any:
    """A signal with a comment, and its tick if it is in a pipeline. `more` is for `Signal`."""
    given = {"about": about or None, "tick": tick, **(labels or {})}
    attributes = {f"qghw_{key}": value for key, value in given.items() if value is not None}
    limits.SIGNAL_BITS.check(Shape.cast(shape).width)
    return Signal(shape, name=name, attrs=attributes, **more)


def wire(m: Module, name: str, value: Any, about: str = "", *, tick: int | None = None) -> Signal:
    """A name for a value."""
    named = signal(name, len(Value.cast(value)), about=about, tick=tick)
    m.d.comb += named.eq(value)
    return named


def data_register(name: str, shape: Any = 1, *, about: str = "") -> Any:
    """A register that needs no reset, since a flag says when it counts."""
    return signal(name, shape, about=about, reset_less=True)


def one_of(m: Module, words: Sequence[Value], index: Value, name: str) -> Value:
    """words[index], where there is one for each. Each bit of the index, from the highest, picks half of the rest."""
    rest = wire(m, f"{name}_all", Cat(words))
    for bit in reversed(range(len(index))):
        half = len(rest) // 2
        rest = wire(m, f"{name}_of{1 << bit}", Mux(index[bit], rest[half:], rest[:half]))
    return rest


def a_clock_later(m: Module, ahead: bool, name: str, value: Value, about: str = "", *, reset: bool = False) -> Value:
    """What the control has decided, as the datapath sees it: from a register, if the control runs a clock ahead."""
    if not ahead:
        return wire(m, name, value, about)
    register = signal(name, len(value), about=about, reset_less=not reset)
    m.d.sync += register.eq(value)
    return register
