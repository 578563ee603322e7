"""The one adder on which a graph's sums take turns. `compiler.timing.accumulating` says how."""

from amaranth import Module, Mux, Value
from amaranth.lib import data

from ..compiler.segments import Accumulation, Addend
from .labels import data_register, describe, wire
from .wide import Cat


def accumulator(outer: Module, sums: Accumulation, orders: Value) -> Value:
    """Adds one to `outer`, and gives its value, which is the least residue once a turn's steps are over."""
    m = outer.submodules.accumulator = Module()
    width, modulus, is_signed, widths = sums.sums[0].width, sums.modulus, sums.is_signed, sums.widths
    about = f"The accumulator, modulo {modulus}. In each clock it may double, and it adds."
    if is_signed:
        about += f" It stays from -{modulus} to {modulus - 1}, since its sign picks one of two addends {modulus} apart."
    describe(m, "accumulator", about)
    fields = data.StructLayout(widths._asdict())(orders)
    order = Addend(*(wire(outer, name, fields[name]) if size else 0 for name, size in widths._asdict().items()))
    total = data_register("total", width + is_signed)
    so_far = wire(m, "so_far", Mux(order.doubling, Cat(0, total[:-1]), total))
    addend = wire(m, "addend", Mux(total[-1], order.if_negative, order.if_positive)) if is_signed else order.if_positive
    with m.If(order.clearing):
        m.d.sync += total.eq(0)
    with m.Else():
        m.d.sync += total.eq(so_far + addend)
    return total[:width]
