"""The one adder on which a graph's sums take turns. `compiler.timing.accumulating` says how."""

from collections.abc import Mapping

from amaranth import Module, Mux, Value

from ..compiler.segments import Accumulation
from .labels import data_register, describe, wire
from .wide import Cat


def accumulator(outer: Module, sums: Accumulation, orders: Mapping[str, Value]) -> Value:
    """Adds one to `outer`. It gives the register, whose low bits are the least residue once a turn is over."""
    m = outer.submodules.accumulator = Module()
    width, modulus, is_signed = sums.sums[0].width, sums.modulus, sums.is_signed
    about = f"The accumulator, modulo {modulus}. In each clock it adds a number, and may first double."
    if is_signed:
        about += f" It stays from -{modulus} to {modulus - 1}, since its sign decides whether the modulus is taken off."
    describe(m, "accumulator", about)
    order = {name: wire(outer, name, field) for name, field in orders.items() if len(field)}
    total = data_register("total", width + is_signed)
    so_far = wire(m, "so_far", Mux(order["doubling"], Cat(0, total[:-1]), total))
    addend = order["if_positive"]
    if is_signed:
        addend = wire(m, "operand", Mux(total[-1], order["if_negative"], addend))
    with m.If(order["clearing"]):
        m.d.sync += total.eq(0)
    with m.Else():
        m.d.sync += total.eq(so_far + addend)
    return total
