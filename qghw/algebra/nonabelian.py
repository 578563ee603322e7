"""Groups given by tables, and the linear quasigroups over them: the paper's suggested middle way."""

import itertools

import numpy as np

from .. import limits
from ..errors import InputError
from .arrays import Array, pack, permutation_array
from .operations import Isotope, Operation, Table


def symmetric_group(degree: int) -> Table:
    """S_n on its permutations in lexicographic order, where (a * b)(i) = a(b(i)). Element 0 is the identity."""
    return _permutation_group(degree, even_only=False)


def alternating_group(degree: int) -> Table:
    """A_n, numbered as `symmetric_group` numbers S_n but with the odd permutations left out.

    >>> alternating_group(5).order
    60
    """
    return _permutation_group(degree, even_only=True)


def _permutation_group(degree: int, *, even_only: bool) -> Table:
    members = np.array(list(itertools.permutations(range(limits.integer(degree, "degree", 2 + even_only, 6)))))
    if even_only:
        inversions = np.triu(members[:, :, None] > members[:, None, :]).sum(axis=(1, 2))
        members = members[inversions % 2 == 0]
    products = members[:, members]
    return Table(np.searchsorted(pack(list(members.T), degree), pack(list(np.moveaxis(products, -1, 0)), degree)))


def is_associative(op: Operation) -> bool:
    """Whether a binary operation is associative, by Light's test on a set of generators."""
    table = op.table
    reached = np.zeros(op.order, bool)
    while not reached.all():
        a = int(reached.argmin())
        if not np.array_equal(table[table[:, a]], table[:, table[a]]):
            return False
        reached[a], size = True, 0
        while size < (size := int(reached.sum())):
            reached[table[np.ix_(reached, reached)]] = True
    return True


def inner_automorphism(group: Operation, a: int) -> Array:
    """The images under x -> a x a^-1."""
    return group.solve(0)(group(a, np.arange(group.order)), a)


def linear_quasigroup(group: Operation, phi: object, psi: object, constant: int) -> Isotope:
    """x * y = phi(x) psi(y) c, for automorphisms phi and psi of any group, each given by its images."""
    if group.arity != 2 or not group.is_quasigroup or not is_associative(group):
        raise InputError("the operation is not a group")
    maps = []
    for name, values in (("phi", phi), ("psi", psi)):
        images = permutation_array(values, group.order, name)
        for x, y in np.argwhere(images[group.table] != group.table[np.ix_(images, images)])[:1]:
            raise InputError(f"{name} is not an automorphism: it does not keep the product of {x} and {y}")
        maps.append(images)
    return Isotope(group, [*maps, group.table[:, limits.integer(constant, "constant", 0, group.order - 1)]])
