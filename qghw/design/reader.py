"""Reading design files."""

import copyreg
import dataclasses
import itertools
import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from importlib import resources
from pathlib import Path
from typing import Any

from .. import limits
from ..algebra import Isotope, Linear, Operation, Permutation, Table, compose
from ..algebra.composition import Constant, Projection
from ..errors import InputError, brief, unknown, warn, within
from ..support.files import PathLike, read_text
from ..tables import read_table
from .design import Design, check_name, check_order
from .formats import PART_KEYS, check_keys, check_use
from .forms import Forms, form_of
from .passes import AnyPass, Passes, Repeat, RoundKey, Shuffle
from .schedules import Digits, External, Generated, Lfsr, Schedule, Values
from .sponges import Sponge
from .stages import Slide, Stage
from .strings import AnyInput, Encrypted, Input, Joined, PartOf, Reversed, String, literal
from .syntax import VARIABLE, Item, parse, pointing, walk
from .unread import unread_inputs

#: The newest format of the design file.
FORMAT = 4

_TOP: Forms = {
    "format": (("name", "order"), ("stage", "sponge", "alphabet", "first", "op", "permutation", "schedule", "string"))
}
_OP: Forms = {
    "table": ((), ()),
    "file": ((), ("pick", "base", "symbols")),
    "coefficients": ((), ("constant", "group")),
    "parastrophe": (("of",), ()),
    "maps": (("of",), ()),
    "term": ((), ()),
}
_PERMUTATION: Forms = {"ops": ((), ()), "table": ((), ()), "through": (("size",), ())}
_SCHEDULE: Forms = {
    "values": ((), ("add",)),
    "digits": (("count",), ("add",)),
    "lfsr": (("seed", "bits"), ("add",)),
    "external": (("max",), ("add",)),
    "through": (("of",), ("skip", "every", "add")),
}
_STRING: Forms = {
    "symbols": ((), ()),
    "input": ((), ()),
    "join": ((), ()),
    "reverse": (("of",), ()),
    "through": (("of",), ()),
    **dict.fromkeys(PART_KEYS, (("of",), PART_KEYS)),
}
_TERM = (), ("leaders", "runs", "previous", "rounds", "backwards")
_STAGE: Forms = {"term": _TERM, "slide": ((), ("step", "power"))}
_PASS: Forms = {"term": _TERM, "shuffle": ((), ("bits",)), "add": (("op",), ()), "through": (("rounds",), ())}
_SPONGE: Forms = {"steps": (("size", "rate", "op"), ())}


def builtin_designs() -> dict[str, str]:
    """The names of the built-in designs, each with a line that says what it is."""
    return {name: text.partition("\n")[0].lstrip("# ") for name, text in builtin_texts().items()}


def known_breaks() -> dict[str, str]:
    """The built-in designs that are known to be broken, each with what breaks it, as its file says."""
    found = {name: re.search(r"(?m)^# Broken by (.*)\.$", text) for name, text in builtin_texts().items()}
    return {name: match[1] for name, match in found.items() if match}


def builtin_texts() -> dict[str, str]:
    """Their files, by name."""
    files = sorted(resources.files(__package__).joinpath("builtin").iterdir(), key=lambda file: file.name)
    return {file.name.removesuffix(".toml"): file.read_text("utf-8") for file in files}


def load(source: PathLike) -> Design:
    """Read a design file, or the built-in design of that name if there is no such file.

    >>> load("z257")
    <Design z257 of order 257: F^c(g1(x1, y1), g2(y2, x2))>
    """
    name, text = os.fspath(source), design_text(source)
    with within(name):
        return loads(text, folder=Path(name).parent)


def design_text(source: PathLike) -> str:
    """The file as it was written."""
    name = os.fspath(source)
    if os.path.isfile(name) or Path(name).stem != name or Path(name).is_fifo():
        return read_text(name)
    if name not in builtin_designs():
        raise InputError(f"no such design file, and an {unknown('built-in design', name, builtin_designs())}")
    return builtin_texts()[name]


#: What the public functions take for a design.
DesignLike = Design | str | os.PathLike[str]


def as_designs(given: Iterable[DesignLike]) -> list[Design]:
    """For a comparison. Where names repeat, the later ones are numbered."""
    designs: dict[str, Design] = {}
    for design in map(as_design, given):
        names = itertools.chain([design.name], (f"{design.name}_{number}" for number in itertools.count(2)))
        name = next(name for name in names if name not in designs)
        designs[name] = design if name == design.name else dataclasses.replace(design, name=name)
    if not designs:
        raise InputError("there is no design to compare")
    return list(designs.values())


def as_design(given: DesignLike) -> Design:
    if isinstance(given, Design):
        return given
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"a design must be a Design, a file or a built-in design's name, not {brief(given)}")
    return load(given)


def loads(text: str, *, folder: PathLike = ".") -> Design:
    """Read a design from the text of its file. Table files are looked for in `folder`."""
    limits.FILE_BYTES.check(len(text))
    try:
        top = tomllib.loads(text.lstrip("\ufeff"))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"not valid TOML: {error}") from None
    except RecursionError:
        raise InputError(f"lists nest too deeply; the limit on a table's arity is {limits.ARITY.most}") from None
    except ValueError:
        raise InputError(f"a number is past the limit of {limits.NUMBER_DIGITS.most} decimal digits") from None

    if "format" in top and limits.integer(top["format"], "format", 1) > FORMAT:
        raise InputError(
            f"format {brief(top['format'])} is newer than this release, which reads up to {FORMAT}; upgrade qghw"
        )
    form_of(top, _TOP)
    order = check_order(top["order"])
    if "stage" not in top and "sponge" not in top:
        raise InputError("the key 'stage' is missing" + ", and no [sponge] stands in its place" * (top["format"] > 2))
    limits.STAGES.check(len(top.get("stage", ())))
    sections = {kind: _sections(top, kind) for kind in ("op", "permutation", "schedule", "string")}
    limits.DEFINITIONS.check(sum(map(len, sections.values())))
    check_keys(top)

    ops = _Operations(sections["op"], order, Path(folder)).build()
    permutations, schedules, strings = {}, {}, {}
    for name, keys in sections["permutation"].items():
        with within(f"permutation.{name}"):
            permutations[name] = _permutation(keys, ops, order)
    for name, keys in sections["schedule"].items():
        with within(f"schedule.{name}"):
            schedules[name] = _schedule(keys)
    for name, keys in sections["string"].items():
        with within(f"string.{name}"):
            strings[name] = _string(keys)
    design = Design(
        name=top["name"],
        order=order,
        alphabet=top.get("alphabet"),
        first=top.get("first", "low"),
        ops=ops,
        permutations=permutations,
        schedules=schedules,
        strings=strings,
        stages=_stages(top.get("stage", [])),
        sponge=_sponge(top["sponge"]) if "sponge" in top else None,
    )
    check_use(design.needs_format_2(), needs=2, declared=top["format"])
    for sentence in unread_inputs(design):
        warn(sentence)
    return design


# A design holds caches that cannot be pickled, so it travels as its file.
copyreg.pickle(Design, lambda design: (loads, (design.to_toml(),)))


def _stages(sections: list[Any]) -> list[Stage | Slide]:
    stages: list[Stage | Slide] = []
    for number, keys in enumerate(sections, 1):
        with within(f"stage {number}"):
            stages.append(Stage(**keys) if form_of(keys, _STAGE) == "term" else Slide(**keys))
    return stages


def _passes(sections: list[Any], depth: int = 0) -> list[AnyPass]:
    limits.NESTED_ROUNDS.check(depth)
    passes: list[AnyPass] = []
    for number, keys in enumerate(sections, 1):
        with within(f"pass {number}"):
            form = form_of(keys, _PASS)
            if form == "through":
                passes.append(Repeat(keys["rounds"], _passes(keys["through"], depth + 1)))
            else:
                passes.append({"term": Stage, "shuffle": Shuffle, "add": RoundKey}[form](**keys))
    return passes


def _sponge(keys: Any) -> Sponge:
    with within("sponge"):
        form_of(keys, _SPONGE)
        return Sponge(**keys)


def _string(keys: Any) -> String:
    form = form_of(keys, _STRING)
    if form == "reverse":
        if keys["reverse"] is not True:
            raise InputError("reverse must be true")
        return Reversed(keys["of"])
    if form == "through":
        with within("through"):
            through = _stages(keys["through"])
        return Encrypted(keys["of"], through)
    if form in PART_KEYS:
        return PartOf(**keys)
    if form == "symbols":
        return literal(keys["symbols"], "symbols")
    if form == "join":
        return Joined(keys["join"])
    if isinstance(keys["input"], str) and keys["input"] != "any":
        raise InputError(f'input must be a number of symbols or "any", not {brief(keys["input"])}')
    return AnyInput() if keys["input"] == "any" else Input(keys["input"])


def _sections(top: Mapping[str, Any], kind: str) -> dict[str, Any]:
    sections = top.get(kind, {})
    if not isinstance(sections, dict):
        raise InputError(f"{kind} must hold sections such as [{kind}.NAME]")
    for name in sections:
        check_name(name, f"the name of each {kind}")
    return sections


def _named(name: object, ops: Mapping[str, Any]) -> str:
    if not isinstance(name, str):
        raise InputError(f"expected the name of an operation, not {brief(name)}")
    if name not in ops:
        raise unknown("operation", name, ops)
    return name


def _permutation(keys: Any, ops: Mapping[str, Operation], order: int) -> Permutation | Passes:
    form = form_of(keys, _PERMUTATION)
    if form == "through":
        return Passes(keys["size"], _passes(keys["through"]))
    if form == "table":
        return Permutation.from_table(keys["table"], order)
    return Permutation([ops[_named(name, ops)] for name in keys["ops"]])


def _schedule(keys: Any) -> Schedule:
    form = form_of(keys, _SCHEDULE)
    if form == "external" and keys.pop("external") is not True:
        raise InputError("external must be true, or left out")
    if form == "through":
        with within("through"):
            through = _stages(keys.pop("through"))
        return Generated(through=through, **keys)
    schedule: Schedule = {"values": Values, "digits": Digits, "lfsr": Lfsr, "external": External}[form](**keys)
    return schedule


class _Operations:
    """Builds the [op] sections, each after those that it refers to."""

    def __init__(self, sections: Mapping[str, Any], order: int, folder: Path) -> None:
        self._sections, self._order, self._folder = sections, order, folder
        self._built: dict[str, Operation] = {}
        self._depths: dict[str, int] = {}
        self._entries = 0

    def build(self) -> dict[str, Operation]:
        for name in self._sections:
            self._visit([name])
        return {name: self._built[name] for name in self._sections}

    def _visit(self, path: list[str]) -> None:
        name, keys = path[-1], self._sections[path[-1]]
        if name in self._built:
            return
        with within(f"op.{name}"):
            if name in path[:-1]:
                raise InputError(f"circular definition: {' -> '.join(path[path.index(name) :])}")
            limits.DEFINITION_NESTING.check(len(path) - 1)
            form = form_of(keys, _OP)
            needs = [_named(keys["of"], self._sections)] if "of" in keys else []
            if form == "term":
                needs = [item.word for item in walk(parse(keys["term"])) if item.word in self._sections]
        for need in needs:
            self._visit([*path, need])
        with within(f"op.{name}"):
            self._depths[name] = limits.DEFINITION_NESTING.check(max((self._depths[n] + 1 for n in needs), default=0))
            self._built[name] = op = self._make(form, keys)
            self._entries = limits.DESIGN_ENTRIES.check(self._entries + (op.table.size if isinstance(op, Table) else 0))

    def _make(self, form: str, keys: Mapping[str, Any]) -> Operation:
        if form == "table":
            return Table(keys["table"])
        if form == "file":
            if not isinstance(keys["file"], str):
                raise InputError(f"file must be a path, not {brief(keys['file'])}")
            choices = {key: keys.get(key) for key in _OP["file"][1]}
            return Table(read_table(self._folder / keys["file"], **choices).table)
        if form == "coefficients":
            return Linear(keys["coefficients"], keys.get("constant", 0), group=keys.get("group", [self._order]))
        if form == "term":
            return self._composition(keys["term"])
        of = self._built[keys["of"]]
        with within(f"the {'isotope' if form == 'maps' else 'parastrophe'} of {keys['of']}"):
            return Isotope(of, keys["maps"]) if form == "maps" else of.parastrophe(keys["parastrophe"])

    def _composition(self, text: str) -> Operation:
        items = parse(text)
        words = [item.word for item in walk(items)]
        arity = max((int(word[1:]) for word in words if VARIABLE.fullmatch(word) and word[0] == "x"), default=1)
        order = next((self._built[word].order for word in words if word in self._built), self._order)

        def build(item: Item) -> Operation:
            args = [build(arg) for arg in item.items]
            try:
                return self._part(item, args, order, arity)
            except InputError as error:
                raise pointing(text, item.at, error) from None

        return build(Item(0, "(", items))

    def _part(self, item: Item, args: list[Operation], order: int, arity: int) -> Operation:
        if item.word == "(":
            if len(args) > 1:
                raise InputError("an operation's term must give one element")
            return args[0]
        if item.word.isdigit():
            return Constant(order, arity, int(item.word))
        if VARIABLE.fullmatch(item.word):
            if item.word[0] == "y" or not int(item.word[1:]):
                raise InputError("an operation's term may use only x1, x2, ...")
            return Projection(order, arity, int(item.word[1:]) - 1)
        if not item.items:
            raise InputError(f"expected '(' after {item.word}; an operation's term may use only x1, x2, ...")
        op = self._built[_named(item.word, self._sections)]
        if item.power:
            movers = [i for i, arg in enumerate(item.items) if any(VARIABLE.fullmatch(a.word) for a in walk((arg,)))]
            if not item.power.word.isdigit() or len(movers) != 1:
                raise InputError("a power here needs an integer exponent and exactly one argument that holds an x")
            op = op.power(movers[0], int(item.power.word) * (-1 if item.negative else 1))
        return compose(op, *args)
