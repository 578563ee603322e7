"""The logic of a station, which makes one pass after another, and what its control ROM says for each."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ...design.stages import ROUND_KEY, Start
from ..draft import Logic
from ..graph.builder import Builder
from ..graph.words import Word, bits_for, constant, joined, resized
from ..keys.recipes import Key
from ..options import Options
from ..plan.passes import Course, Written, run_steps
from ..segments import PassLogic
from .control import one_of
from .passes import start_word, worker

Symbols = tuple[Start | Written, ...]


class ByPiece(NamedTuple):
    """Symbols that differ from piece to piece, as those of a round key do."""

    pieces: tuple[Symbols, ...]


#: A field of a control ROM in one move: a number, some symbols, or None if it does not matter.
Field = int | Symbols | ByPiece | None


class Kinds:
    """The kinds of pass that share a step, which a `page` picks. Where a course is None, the step only copies."""

    def __init__(self, courses: Iterable[Course | None]) -> None:
        by_work = {course and course.work: course for course in courses}
        self._works, self.courses = list(by_work), list(by_work.values())

    @property
    def identity(self) -> tuple[object, ...]:
        return tuple(self._works)

    @property
    def in_words(self) -> str:
        return " or ".join(course.formula for course in self.courses if course) or "a copy"

    def page(self, course: Course | None) -> int:
        return self._works.index(course and course.work)

    def page_input(self, g: Builder) -> Word:
        return g.input("kind", bits_for(len(self.courses)))

    @property
    def remembered(self) -> int:
        """The most symbols that any does."""
        plans = (course.each.plan for course in self.courses if course)
        return max((plan.history + len(plan.previous) for plan in plans), default=0)

    @property
    def history_names(self) -> list[str]:
        """The terms' own, such as y1, if all the kinds agree on them."""
        names = {tuple(course.start_names[: self.remembered]) for course in self.courses if course}
        return list(names.pop()) if len(names) == 1 else [f"kept{place}" for place in range(self.remembered)]

    def fields(self, course: Course | None, symbols: int) -> dict[str, Field]:
        """Those of a station, for a pass that takes so many symbols at a time."""
        if not course:
            return {"pass": self.page(course), "history": None, "named": None}
        starts = course.unpacked(course.starts)
        keys = tuple(starts.round_key)
        by_piece = ByPiece(tuple(keys[at : at + symbols] for at in range(0, len(keys), symbols)))
        history, named = (*starts.leaders[0], *starts.previous), tuple(starts.named.values())
        return {"pass": self.page(course), "history": history or None, "named": by_piece if keys else named or None}


def piece_logic(options: Options, key: Key, kinds: Kinds, symbols: int, *, at_once: bool) -> PassLogic:
    """A station's step. Unless it works `at_once`, its tables may go in block RAM."""
    g, width, courses = Builder(options), bits_for(key.design.order), list(filter(None, kinds.courses))
    piece = [g.input(f"x{place}", width) for place in range(symbols)]
    counts = {course: symbols if course.each.plan.round_key else len(course.each.plan.picks) for course in courses}
    history = [g.input(name, width) for name in kinds.history_names]
    named = [g.input(f"{ROUND_KEY}{at}", width) for at in range(max(counts.values(), default=0))]
    page, results = kinds.page_input(g), list[tuple[Word, Word]]()
    for course in kinds.courses:
        if not course:
            results.append((joined(piece), ()))
            continue
        plan = course.each.plan
        starts = course.unpacked([*history[: plan.history + len(plan.previous)], *named[: counts[course]]])
        written, memory = run_steps(course, piece, starts, worker(g, key))
        results.append((joined(written), joined([*memory.y, *memory.p])))
    output = g.select(page, [written for written, _ in results]) + g.select(page, _memories(results))
    return PassLogic(Logic(g.finish(output), at_once=at_once, may_page=not at_once), kinds.in_words)


def _memories(results: Sequence[tuple[Word, Word]]) -> list[Word]:
    """A kind that remembers less than another does as that one, so that no choice between them is needed."""
    model, longest = max(results, key=lambda result: len(result[1]))

    def filled(written: Word, memory: Word) -> Word:
        return memory + tuple(written[model.index(bit)] if bit in model else bit for bit in longest[len(memory) :])

    return [filled(*result) for result in results]


def field_words(g: Builder, key: Key, name: str, fields: Iterable[Field], piece: Word) -> dict[Field, Word]:
    """The word of each, all of one width."""
    width = bits_for(key.design.order)

    def word(field: Field) -> Word:
        if isinstance(field, int):
            return constant(field, field.bit_length())
        if isinstance(field, ByPiece):
            return one_of(g, name, list(map(word, field.pieces)), piece, width)
        return joined(start_word(g, key, start) for start in field or ())

    words = {field: word(field) for field in dict.fromkeys(fields)}
    return {field: resized(each, max(map(len, words.values()))) for field, each in words.items()}
