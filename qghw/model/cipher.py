"""The golden model's front: a message through all the stages or the sponge, whole or piece by piece."""

import contextlib
from collections.abc import Iterable
from typing import Any, overload

import numpy as np

from .. import limits
from ..design import Design, DesignLike, as_design
from ..design.sponges import MESSAGE
from ..errors import CheckError, InputError, brief
from .rounds import PIECE, Context, Rounds
from .sequences import Externals, Inputs
from .sponge import SpongeRun


def as_symbols(symbols: Iterable[int], order: int, start: int = 0) -> np.ndarray:
    """Any iterable of integers as an array, refusing a symbol outside Q by its place (counted from `start`)."""
    given: Any = symbols if isinstance(symbols, np.ndarray | list | bytes | bytearray) else list(symbols)
    array = given
    if not isinstance(given, np.ndarray):
        array = np.empty(0, object)
        with contextlib.suppress(TypeError, ValueError):
            array = np.frombuffer(bytearray(given), np.uint8) if order <= 256 else np.array(list(given))
    if array.ndim == 1 and array.dtype.kind in "iu":
        # Seen as unsigned, a negative symbol is a huge one, so one pass finds both faults.
        wide = array if array.dtype.kind == "u" else array.astype(np.int64, copy=False).view(np.uint64)
        if int(wide.max(initial=0)) < order:
            return array
    for place, symbol in enumerate(given, start + 1):
        if not 0 <= limits.integer(symbol, f"symbol {place} of the message") < order:
            raise InputError(f"symbol {place} of the message is {brief(int(symbol))}, outside Q (0 to {order - 1})")
    return np.array(list(given), np.int64)


def _like(symbols: np.ndarray, order: int, as_array: bool) -> Any:
    if as_array:
        return symbols
    return list(symbols.astype(np.uint8).tobytes()) if order <= 256 else symbols.tolist()


class Cipher:
    """One message through the golden model, piece by piece.

    `update` returns the symbols that are settled so far and `finish` the rest. Pieces may have any length. An array
    gives an array, and anything else a list. `inputs` maps each input's name to its symbols, and `external` each
    external schedule's name to its values.

    A tag comes from `finish`. Decryption with a tag settles nothing before `finish` has checked that.

    >>> cipher = Cipher("z257")
    >>> cipher.update([212, 17, 65]), cipher.update([117]), cipher.finish()
    ([67, 171], [182, 139], [])
    """

    def __init__(
        self,
        design: DesignLike,
        *,
        decrypt: bool = False,
        external: Externals | None = None,
        inputs: Inputs | None = None,
    ) -> None:
        design = as_design(design)
        self._design, self._decrypt = design, decrypt
        if decrypt:
            design.check_decrypts()
        context = Context(design, external, inputs)
        self._rounds = Rounds(context, design.plans, decrypt=decrypt)
        self._sponge = SpongeRun(context, decrypt=decrypt) if design.sponge else None
        #: The pieces of a ciphertext whose tag is yet to come.
        self._unchecked = [np.empty(0, np.int64)]
        self._length, self._given, self._arrays, self._finished = 0, 0, False, False

    def update(self, symbols: Iterable[int]) -> Any:
        """Raises CheckError as soon as a ciphertext fails a check."""
        array = as_symbols(symbols, self._design.order, self._length)
        self._arrays = isinstance(symbols, np.ndarray)
        self._length += len(array)
        return self._run([array[start : start + PIECE] for start in range(0, len(array), PIECE)])

    def finish(self) -> Any:
        """End the message. Raises InputError if its length is impossible."""
        check_length(self._design, self._length, cipher=self._decrypt)
        rest = self._run([np.empty(0, np.int64)], last=True)
        self._finished = True
        return rest

    def _run(self, pieces: list[np.ndarray], *, last: bool = False) -> Any:
        if self._finished:
            raise InputError("this message is finished; make a new Cipher for the next one")
        run = self._through_sponge if self._sponge else self._through_stages
        return _like(run(pieces, last), self._design.order, self._arrays)

    def _through_sponge(self, pieces: list[np.ndarray], last: bool) -> np.ndarray:
        assert self._sponge
        pieces = [piece.astype(np.int64) for piece in pieces]
        if not (self._decrypt and self._design.tag):
            settled = [np.empty(0, np.int64), *map(self._sponge.update, pieces)]
            return np.concatenate([*settled, self._sponge.tag()] if last else settled)
        self._unchecked += pieces
        if not last:
            return np.empty(0, np.int64)
        body, tag = np.split(np.concatenate(self._unchecked), [-self._design.tag])
        plain = self._sponge.update(body)
        # A wrong tag ends the message too, or it could be tried again.
        self._finished = True
        self._sponge.check(tag)
        return plain

    def _through_stages(self, pieces: list[np.ndarray], last: bool) -> np.ndarray:
        result, done = np.empty(self._most() - self._given, np.int64), 0
        for piece in pieces:
            settled = self._rounds.feed(piece.astype(np.int64, copy=False), last=last)
            self._report_failure()
            result[done : done + len(settled)] = settled
            done += len(settled)
        self._given += done
        return result[:done]

    def _most(self) -> int:
        """The output that all the input so far can come to."""
        sizes = self._design.block, self._design.cipher_block
        return -(-self._length // sizes[self._decrypt]) * sizes[not self._decrypt]

    def _report_failure(self) -> None:
        sizes = self._design.lengths.sizes
        failures = [
            (stage.failure * sizes[-1] // sizes[index + 1], stage.failure // sizes[index + 1], plan.stage)
            for index, (plan, stage) in enumerate(zip(self._design.plans, self._rounds.stages, strict=True))
            if stage.failure is not None
        ]
        if failures:
            position, block, number = min(reversed(failures), key=lambda failure: failure[1])
            raise CheckError(
                f"a check of stage {number} failed in block {block + 1}, at symbol {position + 1} of the ciphertext: "
                "it is damaged, or was made with another key",
                stage=number,
                position=position,
            )


def check_length(design: Design, symbols: int, *, cipher: bool) -> None:
    if not design.sponge_plan:
        design.lengths.check(symbols, cipher=cipher)
    elif cipher:
        design.sponge_plan.message_length(symbols)
    else:
        design.sponge_plan.check_length(MESSAGE, symbols)


def padded(design: Design, symbols: Iterable[int], pad: int | None) -> np.ndarray:
    """A plaintext filled with `pad` up to the next valid length."""
    array = as_symbols(symbols, design.order)
    if pad is None:
        return array
    filler = np.full(design.lengths.padded(len(array)) - len(array), limits.integer(pad, "pad", 0, design.order - 1))
    return np.concatenate([array.astype(np.int64), filler])


def _whole(design: Design, array: np.ndarray, like: object, *, decrypt: bool, **given: Any) -> Any:
    cipher = Cipher(design, decrypt=decrypt, **given)
    check_length(design, len(array), cipher=decrypt)
    result, rest = cipher.update(array), cipher.finish()
    if len(rest):
        result = np.concatenate([result, rest])
    return _like(result, design.order, isinstance(like, np.ndarray))


@overload
def encrypt(
    design: DesignLike,
    symbols: np.ndarray,
    *,
    pad: int | None = None,
    external: Externals | None = None,
    inputs: Inputs | None = None,
) -> np.ndarray: ...


@overload
def encrypt(
    design: DesignLike,
    symbols: Iterable[int],
    *,
    pad: int | None = None,
    external: Externals | None = None,
    inputs: Inputs | None = None,
) -> list[int]: ...


def encrypt(
    design: DesignLike,
    symbols: Iterable[int],
    *,
    pad: int | None = None,
    external: Externals | None = None,
    inputs: Inputs | None = None,
) -> Any:
    """Encrypt one message, filling it with the symbol `pad` if it is short. An array gives an array, else a list.

    Each stage replaces its input by the values of its term, step by step: for Algorithm 1, v(i) = g(v(i-1), u(i)).
    A sponge gives whatever leaves it, so any tag comes last, and of a hash that is all there is.
    `inputs` maps each input's name to its symbols, and `external` each external schedule's name to its values.

    >>> encrypt("z257", [212, 17, 65, 117])
    [67, 171, 182, 139]
    """
    design = as_design(design)
    return _whole(design, padded(design, symbols, pad), symbols, decrypt=False, external=external, inputs=inputs)


@overload
def decrypt(
    design: DesignLike, symbols: np.ndarray, *, external: Externals | None = None, inputs: Inputs | None = None
) -> np.ndarray: ...


@overload
def decrypt(
    design: DesignLike, symbols: Iterable[int], *, external: Externals | None = None, inputs: Inputs | None = None
) -> list[int]: ...


def decrypt(
    design: DesignLike, symbols: Iterable[int], *, external: Externals | None = None, inputs: Inputs | None = None
) -> Any:
    """Decrypt one message, by solving each step's term for its x's. A failed check or tag raises a CheckError.

    >>> decrypt("z257", [67, 171, 182, 139])
    [212, 17, 65, 117]
    """
    design = as_design(design)
    return _whole(design, as_symbols(symbols, design.order), symbols, decrypt=True, external=external, inputs=inputs)
