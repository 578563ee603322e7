"""What is not worth writing: wires that nothing reads, and modules with no job of their own."""

from collections import Counter

from .circuit import Circuit, Gate, Kind, Memory, Part, Wire, is_wiring, mentioned, whole, wires_in
from .gates import gate


def prune(circuit: Circuit) -> None:
    top = circuit.top
    for part in top.family():
        _name_read_ports(part)
    _drop_unread(circuit)
    _dissolve_within(top)
    # A top module that only passed its ports on to one part would be one more thing to read.
    if len(top.children) == 1 and not top.children[0].apart and not any(wire.clocked for wire in top.wires):
        top.about = top.children[0].about
        _dissolve(top.children[0])


def _name_read_ports(part: Part) -> None:
    """The one copy of a RAM's output register becomes that register."""
    uses = Counter(wires_in(part.words()))
    for wire in part.wires:
        port = whole(wire.value)
        if isinstance(port, Wire) and port.is_plumbing and port.clocked and not port.start and not wire.clocked:
            read = whole(port.value)
            # Its other use is in its own value, which it keeps while it is not enabled.
            if uses[port] == 2 and isinstance(read, Gate) and read.kind is Kind.IF:
                enable, entry, _ = read.args
                wire.value, wire.clocked = gate(Kind.IF, enable, entry, wire.word), True


def _drop_unread(circuit: Circuit) -> None:
    pending: list[Wire | Memory] = [*circuit.ports, circuit.clock]
    live = set(pending)
    for item in pending:
        words = [item.value] if isinstance(item, Wire) else [word for write in item.writes for word in write]
        for source in mentioned(words):
            needed = source.store if isinstance(source, Gate) else source
            if isinstance(needed, Wire | Memory) and needed not in live:
                live.add(needed)
                pending.append(needed)
    for part in circuit.top.family():
        part.wires = sorted((wire for wire in part.wires if wire in live), key=lambda wire: wire.order)
        part.memories = [memory for memory in part.memories if memory in live]


def _dissolve_within(part: Part) -> None:
    for child in list(part.children):
        _dissolve_within(child)
        has_logic = any(wire.clocked or not is_wiring(wire.value) for wire in child.wires)
        if not child.kind or not (has_logic or len(child.children) > 1):
            _dissolve(child)
    part.children.sort(key=lambda child: child.serial)


def _dissolve(part: Part) -> None:
    """Move all that is in a part to its parent."""
    parent = part.parent
    assert parent
    for wire in part.wires:
        wire.home = parent
    for child in part.children:
        child.parent = parent
    parent.children.remove(part)
    parent.children += part.children
    parent.wires += part.wires
    parent.memories += part.memories
