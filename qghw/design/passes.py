"""A permutation of Q^n that is built from passes, as a user writes it. `composites` has it resolved."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

from .. import limits
from ..errors import InputError, brief
from .stages import Stage
from .strings import is_list, reference


def _pass_list(through: Any) -> tuple[Any, ...]:
    if not is_list(through) or not len(through):
        raise InputError(f"through must be a list of one or more passes, not {brief(through)}")
    limits.STAGES.check(len(through))
    for number, each in enumerate(through, 1):
        if not isinstance(each, AnyPass):
            raise InputError(f"pass {number}: expected a Stage, a Shuffle, a RoundKey or a Repeat, not {brief(each)}")
    return tuple(through)


@dataclass(frozen=True)
class Shuffle:
    """A pass that only moves symbols: with m offsets, new place m*i + k takes old place m*i + shuffle[k], going round.

    With `bits` the places are bits, each symbol's highest first.
    """

    shuffle: Sequence[int]
    _: KW_ONLY
    bits: bool = False

    def __post_init__(self) -> None:
        if not is_list(self.shuffle) or not len(self.shuffle):
            raise InputError(f"shuffle must be a list of one or more offsets, not {brief(self.shuffle)}")
        if not isinstance(self.bits, bool):
            raise InputError(f"bits must be true or false, not {brief(self.bits)}")
        vars(self)["shuffle"] = tuple(limits.integer(offset, "each offset of shuffle") for offset in self.shuffle)


@dataclass(frozen=True)
class RoundKey:
    """A pass that adds a round key: in round r, place i becomes op(place i, symbol number r*size + i of `add`).

    `add` is a string's name or a list, and is counted round and round. `op` names a binary operation of the design's
    order, which is Latin in its first argument.
    """

    add: Any
    op: str

    def __post_init__(self) -> None:
        if not isinstance(self.op, str):
            raise InputError(f"op must be the name of an operation, not {brief(self.op)}")
        vars(self)["add"] = reference(self.add, "add")


@dataclass(frozen=True)
class Repeat:
    """The passes `through`, `rounds` times over. Within them r is the number of the round."""

    rounds: int
    through: Sequence[Any]

    def __post_init__(self) -> None:
        rounds = limits.ROUNDS.check(limits.integer(self.rounds, "rounds", 1))
        vars(self).update(rounds=rounds, through=_pass_list(self.through))
        limits.NESTED_ROUNDS.check(self.depth)

    @property
    def depth(self) -> int:
        return 1 + max((each.depth for each in self.through if isinstance(each, Repeat)), default=0)


AnyPass = Stage | Shuffle | RoundKey | Repeat


@dataclass(frozen=True)
class Passes:
    """A permutation of `size` symbols, which go through each pass in turn as one whole message.

    A pass is a `Stage` that does not expand, a `Shuffle`, a `RoundKey` or a `Repeat`.

    >>> import qghw
    >>> there_and_back = [Stage("g(y1, x1)", leaders=[1]), Stage("g(y1, x1)", leaders=[2], backwards=True)]
    >>> design = qghw.Design(
    ...     name="block",
    ...     order=4,
    ...     ops=qghw.load("markovski4").ops,
    ...     permutations={"E": Passes(4, [Repeat(3, there_and_back)])},
    ...     stages=[Stage("E(x1..x4)")],
    ... )
    >>> qghw.decrypt(design, qghw.encrypt(design, [0, 1, 2, 3]))
    [0, 1, 2, 3]
    """

    size: int
    through: Sequence[Any]

    def __post_init__(self) -> None:
        size = limits.STATE.check(limits.integer(self.size, "size", 1))
        vars(self).update(size=size, through=_pass_list(self.through))


def single_passes(through: Sequence[Any]) -> Iterator[Any]:
    """Some passes or stages, with those in rounds in place of their `Repeat`s."""
    for each in through:
        yield from single_passes(each.through) if isinstance(each, Repeat) else [each]


def term_stages(through: Sequence[Any]) -> Iterator[Stage]:
    return (each for each in single_passes(through) if isinstance(each, Stage))


def with_passes(passes: Any, stage: Callable[[Stage], Any], round_key: Callable[[RoundKey], RoundKey]) -> Any:
    """`Passes` or a `Repeat`, with each of its term stages and its round keys changed."""

    def changed(each: AnyPass) -> Any:
        match each:
            case Repeat():
                return with_passes(each, stage, round_key)
            case Stage():
                return stage(each)
            case RoundKey():
                return round_key(each)
        return each

    return replace(passes, through=list(map(changed, passes.through)))
