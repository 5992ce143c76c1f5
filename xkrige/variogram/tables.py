"""The table of each structure's formula, made once, and checked if the formula is a user's."""

import functools
from dataclasses import dataclass, field

import numpy as np

from xkrige.compiled.functions import tabulate
from xkrige.compiled.jit import Array
from xkrige.errors import AccuracyWarning, warn
from xkrige.variogram.dimensions import Dimensions
from xkrige.variogram.formula_checks import EXACT, Misfit, check_table, check_valid
from xkrige.variogram.model import Structure, Variogram, all_factors, check_dimensions


@dataclass(frozen=True)
class Curve:
    """A key for caches: equal for structures that have the same function of u."""

    kind: type[Structure]
    parameters: tuple[float, ...]
    fingerprint: str
    structure: Structure = field(compare=False)

    @classmethod
    def of(cls, structure: Structure) -> "Curve":
        parameters = tuple(getattr(structure, name) for name in structure.shape_names())
        return cls(type(structure), parameters, structure.fingerprint(), structure)


def table(structure: Structure, dimensions: Dimensions) -> Array:
    """The polynomial pieces of the formula over u²."""
    curve = Curve.of(structure)
    if not structure.custom:
        return _table(curve)
    _misfit(curve)
    _check_valid(curve, int(structure.matrix(dimensions).any(axis=1).sum()))
    return _table(curve)


def check_formulas(variogram: Variogram, dimensions: Dimensions) -> None:
    """Refuse a user's formula that cannot be kriged with, and warn of an inexact table."""
    check_dimensions(variogram, dimensions)
    for structure in all_factors(variogram):
        if structure.custom:
            table(structure, dimensions)
            misfit = _misfit(Curve.of(structure))
            if misfit.size > EXACT:
                warn(misfit.describe(type(structure).__name__), AccuracyWarning)


@functools.lru_cache(maxsize=16)
def _table(curve: Curve) -> Array:
    structure = curve.structure
    formula = structure.guarded_formula() if structure.custom else structure.formula
    return tabulate(lambda squared: formula(np.sqrt(squared)))


@functools.lru_cache(maxsize=64)
def _misfit(curve: Curve) -> Misfit:
    return check_table(curve.structure.guarded_formula(), _table(curve))


@functools.lru_cache(maxsize=64)
def _check_valid(curve: Curve, dimensions: int) -> None:
    check_valid(curve.structure.guarded_formula(), dimensions)
