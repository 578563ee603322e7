"""Drawing until a key is worth having."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .. import algebra
from ..analysis.behaviour import Probe
from ..compiler.devices import DEFAULT_DEVICE, device_named
from ..compiler.estimate import estimate
from ..compiler.options import Options
from ..design import Design
from ..errors import InputError
from .drawing import Draw

#: How often a whole design is drawn again. Only at the smallest orders is an affine one more than a rare accident.
_DRAWS = 12


def is_affine_key(design: Design) -> bool:
    """Whether the whole cipher is affine: over a usual numbering, or over that of its only quasigroup."""
    if not design.permutations and len(design.ops) == 1:
        with contextlib.suppress(InputError):
            return algebra.is_affine(*design.ops.values())
    return Probe(design, np.random.default_rng(0)).affine_group() is not None


def screened(draw: Draw) -> Design:
    """A design in the usual forms; or, if those are affine, in the first larger ones that fit the default device."""
    draw = replace(draw, screen=True)
    usual = _not_affine(draw)
    has_linear = any(isinstance(op, algebra.Linear) for op in usual.ops.values())
    if draw.form is not None or not (has_linear or is_affine_key(usual)):
        return usual
    for larger in _larger_forms(draw, has_linear):
        # A table that is too large to draw or to compile does not fit either.
        with contextlib.suppress(InputError):
            if _fits(design := _not_affine(larger)) and not is_affine_key(design):
                return design
    return usual


def _not_affine(draw: Draw) -> Design:
    for _ in range(_DRAWS):
        design = draw.design()
        all_linear = all(isinstance(op, algebra.Linear) for op in design.ops.values())
        if (all_linear and all(f.affine for f in design.permutations.values())) or not is_affine_key(design):
            break
    return design


def _larger_forms(draw: Draw, has_linear: bool) -> Iterator[Draw]:
    """Only those that could fit by their bare size, since a large Latin square is slow to draw."""
    device, width = device_named(DEFAULT_DEVICE), (draw.order - 1).bit_length()
    ram_bits = device.ram_blocks * device.fabric.ram_block_bits
    if has_linear and draw.order**draw.quasigroup_arity * width * draw.power_count <= ram_bits:
        yield replace(draw, quasigroup_form="table")
    if has_linear and 3 * draw.order * width <= ram_bits:
        yield replace(draw, quasigroup_form="isotope")
    for count in (draw.power_count, 2):
        if draw.has_permutation and draw.order**draw.arity * draw.arity * width * count <= ram_bits:
            yield replace(draw, permutation_form="table", power_count=count)


def _fits(design: Design) -> bool:
    device = device_named(DEFAULT_DEVICE)
    # The compiler takes a while to load, and most commands do without it.
    from ..compiler.driver import compile_core

    sizes = (estimate(compile_core(design, Options(), decrypt=decrypt)) for decrypt in (False, True))
    return all(size.ram_blocks <= device.ram_blocks and size.cells <= device.cells for size in sizes)
