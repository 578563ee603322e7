"""What `prove` says of a claim."""

from dataclasses import dataclass

THIS_KEY = "for this key"


@dataclass(frozen=True)
class Proof:
    """A claim that holds: for all time if `bound` is None, and otherwise for that many `unit` after reset.

    `keys` says for which keys, `method` how it was shown or why only so far, and `assumes` what it rests on.
    """

    claim: str
    bound: int | None
    unit: str
    keys: str = THIS_KEY
    method: str = ""
    assumes: tuple[str, ...] = ()

    def __str__(self) -> str:
        how = "proved by induction"
        if self.bound is not None:
            how = f"holds to a bound of {self.bound} {self.unit} (bounded, no induction)"
        return "; ".join(filter(None, [f"{self.claim}: {how}, {self.keys}", self.method]))


@dataclass(frozen=True)
class NotShown:
    """Something that a user may take to be proved along with the rest, and that is not."""

    what: str


class Proofs(list[Proof]):
    """The claims that hold. `not_shown` says what they leave out, and why."""

    not_shown: tuple[str, ...] = ()


class OutOfReachError(Exception):
    """A claim is neither shown nor refuted. Its text says why."""


class RefutedError(Exception):
    """A claim is false. Its text says what the core does wrong."""
