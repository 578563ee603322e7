"""Quasigroups, their parastrophes and translations, and orthogonal systems. NumPy only: no ciphers, no hardware."""

from .composition import compose, variables
from .criteria import associative_triples, has_proper_subquasigroup, is_affine, is_polynomially_complete, is_simple
from .groups import AbelianGroup
from .latin import random_latin_square
from .nonabelian import alternating_group, inner_automorphism, is_associative, linear_quasigroup, symmetric_group
from .operations import Isotope, Linear, Operation, Table
from .permutations import Permutation, are_orthogonal
from .sboxes import (
    algebraic_degree,
    difference_table,
    differential_uniformity,
    linear_table,
    linearity,
    strict_avalanche,
)
from .theorems import automorphisms, corollary_1, theorem_1, theorem_2, theorem_3, totally_orthogonal
from .translations import (
    PARASTROPHES,
    left_translation,
    middle_translation,
    parastrophe_translation,
    right_translation,
    translation,
)

__all__ = [
    "PARASTROPHES",
    "AbelianGroup",
    "Isotope",
    "Linear",
    "Operation",
    "Permutation",
    "Table",
    "algebraic_degree",
    "alternating_group",
    "are_orthogonal",
    "associative_triples",
    "automorphisms",
    "compose",
    "corollary_1",
    "difference_table",
    "differential_uniformity",
    "has_proper_subquasigroup",
    "inner_automorphism",
    "is_affine",
    "is_associative",
    "is_polynomially_complete",
    "is_simple",
    "left_translation",
    "linear_quasigroup",
    "linear_table",
    "linearity",
    "middle_translation",
    "parastrophe_translation",
    "random_latin_square",
    "right_translation",
    "strict_avalanche",
    "symmetric_group",
    "theorem_1",
    "theorem_2",
    "theorem_3",
    "totally_orthogonal",
    "translation",
    "variables",
]
