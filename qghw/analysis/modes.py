"""Flaws in a sponge's steps: those that no permutation, however good, makes up for."""

import copy
import itertools
import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass

from ..design.sponges import MESSAGE, Add, Squeeze, Take
from ..design.strings import Pick
from ..support.display import counted
from ..support.packing import slot_bits
from .behaviour import Probe
from .transcript import Stretch, Transcript
from .twins import Data, twins

#: What a `Forgery` calls the tag. No string can have this name.
TAG = "the tag"


@dataclass(frozen=True)
class Forgery:
    """How to exploit a flaw: have `genuine` sealed, and send `forged` with its tag."""

    genuine: Data
    forged: Data
    #: The symbols at the start of the genuine message that the forged one lacks.
    dropped: int = 0
    #: A symbol to alter, and one for which each value is then tried.
    altered: Pick | None = None
    guessed: Pick | None = None


@dataclass(frozen=True)
class Flaw:
    text: str
    forgery: Forgery | None = None
    #: A symbol of a public input, and the places of the first block whose keystream does not depend on it.
    reused: tuple[Pick, list[int]] | None = None


def mode_flaws(probe: Probe) -> list[Flaw]:
    return list(_Judge(probe).flaws()) if probe.design.sponge else []


def _called(source: str) -> str:
    return "the message" if source == MESSAGE else source


class _Judge:
    def __init__(self, probe: Probe) -> None:
        assert probe.design.sponge_plan
        self._probe, self._design, self._plan = probe, probe.design, probe.design.sponge_plan
        self._strings = dict(probe.context().strings)
        self._secrets = self._design.key_inputs
        self._public = [name for name in self._design.inputs if name not in self._secrets]
        self._inputs = {Pick(name, place) for name, length in self._design.inputs.items() for place in range(length)}
        #: Data of whole bytes can be given to `hash`.
        self._byte = max(8 // slot_bits(self._design.order), 1)
        #: The step to add, with a permutation that the sponge has.
        self._permutation = next(iter(self._plan.permutations), "P")
        self._apply = f'{{ apply = "{self._permutation}" }}'
        #: The pairs of strings that are known to fall on the same places, and the inputs that the first block lacks.
        self._merged, self._late = set[frozenset[str]](), set[str]()

    def flaws(self) -> Iterator[Flaw]:
        takes = list(self._plan.takes.values())
        if self._design.hides_message:
            yield from self._start()
        for pair in itertools.combinations_with_replacement(takes, 2):
            yield from self._merges(pair)
        yield from self._blind_addition()
        if not self._plan.tag:
            return
        yield from self._finish(takes)
        for take in takes:
            if frozenset([take.source]) not in self._merged:
                yield from self._padding(take)
        for first, second in itertools.combinations(takes, 2):
            if not any(merged <= {first.source, second.source} for merged in self._merged):
                yield from self._boundary(first, second)

    def _run(self, lengths: Mapping[str, int]) -> Transcript:
        return Transcript(self._design, self._strings, lengths)

    def _data(self, run: Transcript) -> Data:
        rng, order = self._probe.rng, self._design.order
        taken = {source: rng.integers(0, order, length).tolist() for source, length in run.lengths.items()}
        return copy.deepcopy(self._strings) | taken

    def _length(self, take: Take, blocks: int, *, in_bytes: bool = True) -> int:
        """Some whole blocks, and then as much as leaves room in one more for the padding."""
        rate = self._plan.rate
        length = blocks * rate + (-len(take.pad) % rate if take.pad else rate)
        whole_bytes = length - length % self._byte
        return whole_bytes if in_bytes and take.pad and whole_bytes > blocks * rate else length

    def _long(self, takes: Iterable[Take]) -> Transcript:
        return self._run({take.source: self._length(take, self._byte + 1) for take in takes})

    def _edit(self, run: Transcript, altered: Pick | None, guessed: Pick | None) -> Forgery | None:
        """None if it would take a change to a key."""
        if any(symbol and symbol.string in self._secrets for symbol in (altered, guessed)):
            return None
        data = self._data(run)
        return Forgery(data, data, altered=altered, guessed=guessed)

    def _names(self, symbols: Collection[Pick]) -> str:
        """The strings that some symbols are of, and how much of each."""
        said = []
        for name in dict.fromkeys(symbol.string for symbol in sorted(symbols)):
            count = sum(symbol.string == name for symbol in symbols)
            is_part = count < self._design.inputs.get(name, 0)
            said.append(f"{counted(count, 'symbol')} of {name}" if is_part else _called(name))
        return " and ".join(said)

    def _start(self) -> Iterator[Flaw]:
        """Each symbol of the first block's keystream should depend, through a permutation, on every input so far."""
        run, message = self._run({MESSAGE: self._plan.rate}), self._plan.message
        stretch = run.first_block()
        later = (step for step in self._plan.steps if isinstance(step, Add))
        added = [(step.step, symbol) for step in later for symbol in step.symbols if isinstance(symbol, Pick)]
        before = run.behind(symbol for number, symbol in added if number < message.step)
        after = run.behind(symbol for number, symbol in added if number > message.step) | run.stretches[-1].mixed
        # An input that comes in only after the message is there for the tag, unless no key comes earlier.
        has_key = any(symbol.string in self._secrets for symbol in before | stretch.mixed)
        for_the_tag = {symbol for symbol in after - before if has_key or symbol.string not in self._secrets}
        late = set[Pick]()
        for place in range(self._plan.rate):
            late |= self._inputs - for_the_tag - stretch.mixed - self._worked_out(run, stretch, [place])
        if not late:
            return
        self._late = {symbol.string for symbol in late}
        if self._late & set(self._secrets):
            gain = "The key does not hide that block, which can give away plaintext, or the key itself"
        else:
            gain = "One known message under the same key then decrypts the first block of others"
        yield Flaw(
            f"No permutation mixes {self._names(late)} into the state before the message's first block. {gain}. "
            f"Add the inputs, and then {self._apply}, before step {message.step}.",
            reused=self._reused(run, stretch, late),
        )

    def _reused(self, run: Transcript, stretch: Stretch, late: set[Pick]) -> tuple[Pick, list[int]] | None:
        for symbol in sorted((each for each in late if each.string in self._public), reverse=True):
            touched = {place for place, added in stretch.picks() if symbol in run.behind([added])}
            if places := [place for place in range(self._plan.rate) if place not in touched]:
                return symbol, places
        return None

    def _worked_out(self, run: Transcript, stretch: Stretch, places: Collection[int]) -> set[Pick]:
        """The input symbols that reach some places by way of a string's own passes, which mix as a permutation does."""
        given = {*self._design.inputs, *self._plan.takes}
        return run.behind(symbol for place, symbol in stretch.picks() if place in places and symbol.string not in given)

    def _merges(self, takes: Iterable[Take]) -> Iterator[Flaw]:
        """Two symbols that are added at one place, with no permutation between, can cancel."""
        run = self._long(takes)
        cells = (symbols for stretch in run.stretches for symbols in stretch.added.values())
        for symbols in cells:
            free = [symbol for symbol in symbols if isinstance(symbol, Pick) and run.is_free(symbol)]
            for first, second in itertools.pairwise(free):
                sources = frozenset([first.string, second.string])
                is_known = sources in self._merged or (MESSAGE in sources and sources & self._late)
                if not is_known:
                    self._merged.add(sources)
                    forgery = self._edit(run, first, second) if self._plan.tag else None
                    yield Flaw(self._of_merge(first, second), forgery)

    def _of_merge(self, first: Pick, second: Pick) -> str:
        hides = self._design.hides_message
        result = "the tag" if self._plan.tag else "the keystream"
        gain = f"A change to one can be cancelled in the other, which leaves {result} as it was."
        if first.string != second.string:
            where = f"{_called(first.string)} and {_called(second.string)}, which are added at the same places"
            return f"No permutation lies between {where}. {gain} Add {self._apply} before step {self._step(second)}."
        if hides and first.string == MESSAGE:
            cancel = ", and only the last block bears on the tag" if self._plan.tag else ""
            gain = f"Each block is hidden only by the ciphertext before it, so it can be read with no key{cancel}."
        remedy = f'Add between = "{self._permutation}" to step {self._step(second)}.'
        return f"No permutation lies between two blocks of {_called(first.string)}. {gain} {remedy}"

    def _step(self, symbol: Pick) -> int:
        """The number of the step that adds it."""
        if symbol.string in self._plan.takes:
            return self._plan.takes[symbol.string].step
        return next(step.step for step in self._plan.steps if isinstance(step, Add) and symbol in step.symbols)

    def _blind_addition(self) -> Iterator[Flaw]:
        if reason := self._plan.op.obstacle(1):
            yield Flaw(
                f"{self._plan.op_name} can add two different symbols alike, since {reason}. So two messages can share "
                "a tag. Make op a quasigroup.",
                self._edit(self._long([self._plan.message]), None, Pick(MESSAGE, 0)),
            )

    def _finish(self, takes: Iterable[Take]) -> Iterator[Flaw]:
        """Each symbol of the tag should depend, through a permutation, on all the data."""
        squeeze = self._plan.steps[-1]
        assert isinstance(squeeze, Squeeze)
        # Later blocks of the tag have been through a permutation.
        count = min(squeeze.count, self._plan.rate) if squeeze.between else squeeze.count
        shown = range(squeeze.at, squeeze.at + count)
        for take in reversed(list(takes)):
            run = self._long([take])
            last = run.stretches[-1]
            data = {Pick(take.source, place) for place in range(run.lengths[take.source])}
            late = (data | self._inputs) - last.mixed - self._worked_out(run, last, shown)
            if not late:
                continue
            places = {symbol: place for place, symbol in last.picks() if symbol in late}
            # The easiest to change is one that the tag does not show at all, and that is no key.
            symbol = min(late, key=lambda each: (each.string in self._secrets, places.get(each) in shown, each))
            is_shown, forgery = places.get(symbol) in shown, None
            if count < squeeze.count:
                gain = f"The tag's first {counted(count, 'symbol')} can be kept or foreseen after a change there."
            elif is_shown:
                gain = "A change there shows in the tag as it is, so the new tag can be worked out from the old."
                in_tag = Pick(TAG, places[symbol] - squeeze.at)
                forgery = self._edit(run, symbol, in_tag) if self._secrets else None
            else:
                gain = "The tag does not depend on it, so it can be changed unnoticed."
                forgery = self._edit(run, symbol, None)
            what = f"the last block of {_called(take.source)}" if symbol in data else self._names(late - data)
            remedy = f"Add {self._apply}" if symbol in places else f"Add it to the state, and then {self._apply},"
            cause = f"No permutation mixes {what} into the state before the tag."
            yield Flaw(f"{cause} {gain} {remedy} before step {squeeze.step}.", forgery)
            return

    def _twins(self, one: Mapping[str, int], other: Mapping[str, int], chosen: Collection[str]) -> Forgery | None:
        runs = self._run(one), self._run(other)
        data = self._data(runs[0]), self._data(runs[1])
        return Forgery(*data) if twins(self._design, runs, data, chosen) else None

    def _padding(self, take: Take) -> Iterator[Flaw]:
        """Data of two lengths should never give the same blocks."""
        rate, source = self._plan.rate, take.source
        if take.pad:
            start = math.lcm(rate, self._byte)
            pairs = [(start + more, start) for more in (self._byte, 1)]
            cause = f"The padding of {_called(source)} does not show where it ends"
            gain = "zeros can be put at its end, or taken off, with no change to the tag"
        else:
            pairs = [(rate, 0)]
            cause = f"There is no padding on {_called(source)}"
            gain = "one block that leaves the state as it is has the same tag as no block at all"
        for longer, shorter in pairs:
            if forgery := self._twins({source: longer}, {source: shorter}, [source]):
                yield Flaw(f"{cause}, so {gain}. Give step {take.step} pad = [1].", forgery)
                return

    def _boundary(self, first: Take, second: Take) -> Iterator[Flaw]:
        """Blocks should not be able to move from the start of one string to the end of the one before it."""
        chosen = [first.source, second.source, *self._public]

        def lengths(in_first: int, in_second: int) -> dict[str, int]:
            blocks = (first, in_first), (second, in_second)
            return {take.source: self._length(take, count, in_bytes=False) for take, count in blocks}

        # The steps that lie between the two can be copied by data only if the boundary moves past them all.
        for moved in range(1, len(self._run({}).stretches) + 1):
            one, other = lengths(0, moved), lengths(moved, 0)
            if first.source == MESSAGE:
                # A forger can cut a ciphertext short, but cannot add to it.
                one, other = other, one
            if found := self._twins(one, other, chosen):
                dropped = moved * self._plan.rate if second.source == MESSAGE else 0
                last = self._plan.size - 1
                yield Flaw(
                    f"Nothing marks where {_called(first.source)} ends and {_called(second.source)} begins, so blocks "
                    f"can move from one to the other with no change to the tag. Add {{ add = [1], at = {last} }}, "
                    f"which data cannot reach, before step {second.step}.",
                    Forgery(found.genuine, found.forged, dropped),
                )
                return
