"""`new`: one of the paper's algorithms with a fresh key."""

import dataclasses
import os
import random
import warnings
from typing import Any

from numpy.typing import ArrayLike

from .. import limits
from ..algebra import Operation
from ..algebra.operations import as_operation
from ..design.design import Design, check_order
from ..design.stages import Stage
from ..errors import InputError, unknown
from ..support.files import PathLike
from ..tables import read_table
from .drawing import ALGORITHMS, FORMS, Draw
from .nonce import nonce_warnings, with_nonce
from .screening import screened

#: Where the table's arity decides the algorithm's, and by how much that is greater.
_ARITY_BEYOND_QUASIGROUP = {4: 0, 5: 0, 11: 1}


def _own_quasigroup(table: Any, algorithm: int, order: int | None, form: str | None) -> Operation:
    if algorithm == 6:
        raise InputError("Algorithm 6 has a permutation and no quasigroup, so it takes no table")
    if form is not None and algorithm < 6:
        raise InputError(
            f"a form is for what is drawn at random, and with a table Algorithm {algorithm} draws no other"
        )
    op = as_operation(read_table(table).table if isinstance(table, str | os.PathLike) else table)
    if order not in (None, op.order):
        raise InputError(f"the table has order {op.order}, not {order}")
    for flaw in filter(None, map(op.obstacle, reversed(range(op.arity)))):
        raise InputError(f"the table is not a quasigroup: counting from 0, {flaw}")
    return op


def new(
    algorithm: int,
    order: int | None = None,
    *,
    table: Operation | ArrayLike | PathLike | None = None,
    arity: int | None = None,
    rounds: int = 1,
    form: str | None = None,
    seed: int | None = None,
    name: str | None = None,
    nonce: int | None = None,
    screen: bool | None = None,
) -> Design:
    """One of the paper's algorithms with a fresh key, from the operating system's randomness unless seeded.

    table   your own quasigroup in place of random ones: an operation, its Cayley table, or a file for `read_table`
    form    "table", "isotope" or "linear"; by default, the least structured that fits a small FPGA
    nonce   the symbols of an input `nonce`, from which each message's leaders are made. A UserWarning says
            if they lose some of it: with too few rounds, or with a seed and no screening
    screen  draw until the quasigroups are polynomially complete with no proper subquasigroup and the design is not
            affine, as far as the order and the form allow; by default, unless there is a seed

    >>> new(1, 16, rounds=3, seed=1)
    <Design algorithm1_order16 of order 16: 3 rounds of g(y1, x1)>
    >>> new(3, table=[[1, 0, 2], [2, 1, 0], [0, 2, 1]])
    <Design algorithm3_order3 of order 3: g^a(y1, x1)>
    """
    about = ALGORITHMS[limits.integer(algorithm, "algorithm", 1, 11)]
    own = None if table is None else _own_quasigroup(table, algorithm, order, form)
    if own is not None:
        order = own.order
        if arity is None and algorithm in _ARITY_BEYOND_QUASIGROUP:
            arity = own.arity + _ARITY_BEYOND_QUASIGROUP[algorithm]
    elif order is None:
        raise InputError("give an order, or a table of your own")
    arity = limits.ARITY.check(limits.integer(about.usual_arity if arity is None else arity, "arity"))
    if not about.least_arity <= arity <= about.greatest_arity:
        binary = about.greatest_arity == 2
        reason = "is about binary quasigroups" if binary else f"needs an arity of at least {about.least_arity}"
        raise InputError(f"there is no Algorithm {algorithm} of arity {arity}: it {reason}")
    if form is not None and form not in FORMS:
        raise unknown("form", form, FORMS)
    limits.STAGES.check(limits.integer(rounds, "rounds", 1))
    rng = random.SystemRandom() if seed is None else random.Random(limits.integer(seed, "seed"))
    if nonce is not None:
        limits.STRING.check(limits.integer(nonce, "nonce", 1))
    if screen is None:
        screen = seed is None
    draw = Draw(algorithm, check_order(order), arity, form, rng, table=own)
    if own is not None and own.arity != draw.quasigroup_arity:
        wanted = f"Algorithm {algorithm} needs a quasigroup of arity {draw.quasigroup_arity} here"
        raise InputError(f"{wanted}, and the table has arity {own.arity}")
    design = screened(draw) if screen else draw.design()
    design = dataclasses.replace(design, name=name or f"algorithm{algorithm}_order{order}")
    if nonce is not None:
        narrow = seed is not None and not screen
        started = with_nonce(design, nonce, rounds, rng, narrow=narrow)
        for warning in nonce_warnings(design, nonce, rounds, narrow=narrow):
            warnings.warn(warning, stacklevel=2)
        return started

    def again(stage: Stage) -> Stage:
        if algorithm == 11:
            return Stage(f"M^k(K^l({', '.join(f'x{i + 1}' for i in range(arity))}))")
        return dataclasses.replace(stage, leaders=[rng.choices(range(order), k=len(group)) for group in stage.leaders])

    later = [again(stage) for _ in range(rounds - 1) for stage in design.stages if isinstance(stage, Stage)]
    return dataclasses.replace(design, stages=[*design.stages, *later])
