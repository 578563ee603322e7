"""A harness as formulas for each clock: each line of its netlist becomes a term of SMT-LIB."""

import functools
import hashlib
import itertools
import operator
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from .harness import Harness
from .netlist import Netlist

_PLAIN = {name: f"bv{name}" for name in ("not", "neg", "and", "or", "xor", "xnor", "add", "sub", "mul", "udiv", "urem")}
_PLAIN |= {"sll": "bvshl", "srl": "bvlshr", "sra": "bvashr", "concat": "concat", "read": "select", "write": "store"}
_TESTS = {"eq": "=", "neq": "distinct", "ult": "bvult", "ulte": "bvule", "ugt": "bvugt", "ugte": "bvuge"}
_TESTS |= {"slt": "bvslt", "slte": "bvsle", "sgt": "bvsgt", "sgte": "bvsge"}
_ARITHMETIC = ("add", "sub", "mul")

_SMALL_TABLE_BITS = 4
#: A register that more claims than this speak of, such as a pipeline's stall, makes no two of them neighbours.
_FEW_CLAIMS = 60


class System(Netlist):
    """The claims are known by their numbers in the harness."""

    def __init__(self, harness: Harness, folder: Path, name: str) -> None:
        super().__init__(harness, folder, name)
        self.claims = [what for what, _ in harness.groups]
        self._roms = {state: self.contents(state) for state in self.next if self._is_rom(state)}
        marked = (line for name, line in self.outputs.items() if name.startswith("abstract"))
        self._abstract = self._operations_behind(marked)
        self._needed = [number for number in self.cone() if number not in self._roms]

    def _is_rom(self, state: int) -> bool:
        return self.is_memory(state) and self.next[state] == state and state in self.initial

    def _bare(self, number: int) -> int:
        """The line without the zeros that widen it."""
        while self.lines[number].op == "uext":
            (number,) = self.lines[number].operands
        return number

    def _operations_behind(self, results: Iterable[int]) -> set[int]:
        """The sums, differences, products and slices of tables whose bits these are. A table may be in pages."""
        found, pending, seen = set[int](), list(results), set[int]()
        while pending:
            if (number := pending.pop()) in seen:
                continue
            seen.add(number)
            op, _, operands, _ = self.lines[number]
            if op in _ARITHMETIC or (op == "slice" and self._is_shifted_table(operands[0])):
                found.add(number)
            elif op in ("slice", "uext", "concat"):
                pending += operands
            elif op == "ite":
                pending += operands[1:]
        return found

    def _is_shifted_table(self, number: int) -> bool:
        line = self.lines[number]
        return line.op == "srl" and self.lines[self._bare(line.operands[0])].op == "const"

    def neighbours(self, claims: Sequence[str]) -> Iterator[tuple[str, list[str]]]:
        """For each claim, those that speak of a register on which it depends a clock later."""
        now: dict[int, int] = {}
        later: dict[int, int] = {}
        registers = itertools.count()
        for number in self._needed:
            line = self.lines[number]
            now[number] = (
                1 << next(registers) if line.op == "state" else _union(now.get(each, 0) for each in line.operands)
            )
        for number in self._needed:
            line = self.lines[number]
            later[number] = (
                now[self.next[number]] if number in self.next else _union(later.get(each, 0) for each in line.operands)
            )
        spoken_of = [now[self.outputs[claim]] for claim in claims]
        uses = Counter(place for mask in spoken_of for place, bit in enumerate(f"{mask:b}"[::-1]) if bit == "1")
        rare = _union(1 << place for place, count in uses.items() if count <= _FEW_CLAIMS)
        for claim in claims:
            needed = later[self.outputs[claim]] & rare
            yield claim, [other for other, mask in zip(claims, spoken_of, strict=True) if mask & needed]

    def _sort(self, number: int) -> str:
        words = [f"(_ BitVec {width})" for width in self.sorts[self.lines[number].sort]]
        return words[0] if len(words) == 1 else f"(Array {' '.join(words)})"

    def name(self, output: str, clock: int) -> str:
        return f"n{self.outputs[output]}_{clock}"

    def holds(self, output: str, clock: int) -> str:
        return f"(= {self.name(output, clock)} #b1)"

    def functions(self, *, abstract: bool) -> list[str]:
        """What the clocks share. Abstract, a function is known only by a digest of its table or its operation."""
        declared = {}
        for rom, words in self._roms.items():
            name, (address, width) = self._rom_name(rom), self.sorts[self.lines[rom].sort]
            if abstract:
                declared[name] = _unknown_function(name, [address], width)
            else:
                declared[name] = _table(name, [f"#b{word:0{width}b}" for word in words], width)
        for number in self._abstract if abstract else ():
            name, operands = self._function(number)
            declared[name] = _unknown_function(name, list(map(self.width, operands)), self.width(number))
        return list(declared.values())

    def _rom_name(self, rom: int) -> str:
        return _digest(self.sorts[self.lines[rom].sort], self._roms[rom])

    def _function(self, number: int) -> tuple[str, list[int]]:
        line, table = self.lines[number], tuple[str, ...]()
        operands = list(map(self._bare, line.operands))
        if line.op not in _ARITHMETIC:
            constant, address = map(self._bare, self.lines[line.operands[0]].operands)
            operands, table = [address], (*self.lines[constant].more, *line.more)
        return _digest(line.op, table, list(map(self.width, [number, *operands]))), operands

    def clock(self, clock: int, *, abstract: bool) -> Iterator[str]:
        """Its terms. In clock 0 the registers hold anything, and so do the memories if it is abstract."""
        for number in self._needed:
            line, name, sort = self.lines[number], f"n{number}_{clock}", self._sort(number)
            if line.op == "state" and clock and number in self.next:
                yield f"(define-fun {name} () {sort} n{self.next[number]}_{clock - 1})"
            elif line.op in ("state", "input"):
                yield f"(declare-fun {name} () {sort})"
                if number in self.memory_words and number in self.initial and not abstract:
                    yield f"(assert (= {name} {self._term(self.initial[number], clock, abstract)}))"
                elif self.is_memory(number) and number in self.initial and not abstract:
                    bits, width = self.sorts[line.sort]
                    for address, word in enumerate(self.contents(number)):
                        yield f"(assert (= (select {name} #b{address:0{bits}b}) #b{word:0{width}b}))"
            else:
                yield f"(define-fun {name} () {sort} {self._term(number, clock, abstract)})"

    def _term(self, number: int, clock: int, abstract: bool) -> str:
        op, _, operands, more = self.lines[number]
        names = [f"n{operand}_{clock}" for operand in operands]
        if abstract and number in self._abstract:
            function, arguments = self._function(number)
            return f"({function} {' '.join(f'n{argument}_{clock}' for argument in arguments)})"
        if op == "read" and operands[0] in self._roms:
            return f"({self._rom_name(operands[0])} {names[1]})"
        if op in _PLAIN:
            return f"({_PLAIN[op]} {' '.join(names)})"
        if op in _TESTS:
            return f"(ite ({_TESTS[op]} {' '.join(names)}) #b1 #b0)"
        width = self.width(operands[0]) if operands else 0
        match op:
            case "const":
                return f"#b{more[0]}"
            case "zero" | "one" | "ones":
                return f"(_ bv{ {'zero': 0, 'one': 1}.get(op, (1 << self.width(number)) - 1) } {self.width(number)})"
            case "ite":
                return f"(ite (= {names[0]} #b1) {names[1]} {names[2]})"
            case "slice":
                return f"((_ extract {more[0]} {more[1]}) {names[0]})"
            case "uext" | "sext":
                return f"((_ {'zero' if op == 'uext' else 'sign'}_extend {more[0]}) {names[0]})"
            case "redor":
                return f"(ite (= {names[0]} #b{'0' * width}) #b0 #b1)"
            case "redand":
                return f"(ite (= {names[0]} #b{'1' * width}) #b1 #b0)"
        assert op == "redxor", op
        return f"(bvxor #b0 {' '.join(f'((_ extract {i} {i}) {names[0]})' for i in range(width))})"


def _union(masks: Iterable[int]) -> int:
    return functools.reduce(operator.or_, masks, 0)


def _digest(*facts: object) -> str:
    return f"f{hashlib.sha256(repr(facts).encode()).hexdigest()[:24]}"


def _unknown_function(name: str, arguments: list[int], width: int) -> str:
    """A small table has an unknown for each entry. That says no more, and hundreds of them are far quicker."""
    if len(arguments) > 1 or arguments[0] > _SMALL_TABLE_BITS:
        return f"(declare-fun {name} ({' '.join(f'(_ BitVec {bits})' for bits in arguments)}) (_ BitVec {width}))"
    entries = [f"{name}_{place}" for place in range(1 << arguments[0])]
    return "".join(f"(declare-fun {entry} () (_ BitVec {width}))" for entry in entries) + _table(name, entries, width)


def _table(name: str, entries: list[str], width: int) -> str:
    return (
        f"(define-fun {name} ((a (_ BitVec {len(entries).bit_length() - 1}))) (_ BitVec {width}) {_choices(entries)})"
    )


def _choices(entries: list[str]) -> str:
    """entries[a], by the bits of a."""
    if len(set(entries)) == 1:
        return entries[0]
    half = len(entries) // 2
    bit = half.bit_length() - 1
    return f"(ite (= ((_ extract {bit} {bit}) a) #b1) {_choices(entries[half:])} {_choices(entries[:half])})"
