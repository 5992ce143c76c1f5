"""How covariances change, to first order, from one variogram to others beside it.

A covariance is a sum of terms a·∏ρ, where each ρ is a function of the squared lag s = dᵀMd. Its
change is a sum of such products too, in which a gives way to Δa, or one ρ to ρ'·dᵀΔMd. These sums
are written as a list of steps on rows of lags, so that one small kernel serves every model.
"""

import functools
from typing import NamedTuple

import numpy as np

from xkrige.compiled.functions import within_table
from xkrige.compiled.jit import Array, aligned, floats, routine
from xkrige.compiled.lanes import (
    WIDTH,
    Pointer,
    if_less,
    load,
    piecewise,
    piecewise_slope,
    pointer,
    shifted,
    store,
)
from xkrige.variogram.dimensions import Dimensions
from xkrige.variogram.model import OwnEffect, Structure, Variogram, all_factors
from xkrige.variogram.structures import Wave
from xkrige.variogram.tables import Curve, table

ROW = 16 * WIDTH  # lags that are worked on at once
ONES, LAGS = 0, 1  # the first rows: all 1, and then the lag along each axis
_SET, _ADD, _CURVE, _SAME = range(4)
_ROUNDING = 1e-15  # of a metric; a change below it is none


class Program(NamedTuple):
    steps: Array  # (steps, 4): the action, the row it writes, and two operands
    numbers: Array  # each step's factor, or its limit
    tables: Array
    results: Array  # the row of each change
    rows: int


class _Factor(NamedTuple):
    curve: Curve | None  # None is 1 at one place and 0 elsewhere
    metric: tuple[float, ...]


class _Term(NamedTuple):
    amount: float
    factors: list[_Factor]


def _terms(variogram: Variogram, dimensions: Dimensions) -> list[_Term]:
    def factor(structure: Structure) -> _Factor:
        if isinstance(structure, OwnEffect):
            own = np.isin(np.arange(dimensions.total), dimensions.of(structure.domain))
            return _Factor(None, tuple(np.diag(own * 1.0).ravel().tolist()))
        matrix = structure.matrix(dimensions)
        return _Factor(Curve.of(structure), tuple((matrix.T @ matrix).ravel().tolist()))

    nugget = _Term(variogram.nugget, [_Factor(None, tuple(np.eye(dimensions.total).flat))])
    return [nugget, *(_Term(s.amount, list(map(factor, s.factors))) for s in variogram.structures)]


def _curves(terms: list[_Term]) -> list[list[Curve | None]]:
    return [[factor.curve for factor in term.factors] for term in terms]


def has_slopes(variogram: Variogram) -> bool:
    """Whether it has a sill, and tables that hold its formulas."""
    return not variogram.mixing and all(
        factor.bounded and not isinstance(factor, Wave) for factor in all_factors(variogram)
    )


class Changes:
    """Gathers the changes from one variogram, which `has_slopes`, to others."""

    def __init__(self, variogram: Variogram, dimensions: Dimensions, tolerance: float):
        self._dimensions, self._tolerance = dimensions, tolerance
        self._terms = _terms(variogram, dimensions)
        self._rows = LAGS + dimensions.total
        self._steps: list[tuple[int, int, int, int, float]] = []
        self._tables: list[Array] = []
        self._results: list[int] = []
        self._correlation = functools.cache(self._new_correlation)
        self._times = functools.cache(lambda left, right: self._sum([(1.0, left, right)]))

    def add(self, other: Variogram) -> bool:
        """False if more than amounts and metrics differ, which leaves it out."""
        theirs = _terms(other, self._dimensions)
        if _curves(theirs) != _curves(self._terms):
            return False
        products = []
        for (amount, factors), (their_amount, moved) in zip(self._terms, theirs, strict=True):
            rows = [self._correlation(factor) for factor in factors]
            products.append((their_amount - amount, self._product(rows[:-1]), rows[-1]))
            for i, (own, their) in enumerate(zip(factors, moved, strict=True)):
                change = np.subtract(their.metric, own.metric)
                change[abs(change) < _ROUNDING * np.abs(own.metric).max()] = 0
                if change.any():
                    slope = self._product([*rows[:i], *rows[i + 1 :], rows[i] + 1])
                    products.append((-amount, slope, self._squared(change)))
        self._results.append(self._sum(products))
        return True

    def program(self) -> Program:
        steps = np.reshape(self._steps, (-1, 5))
        tables = aligned(sum(map(len, self._tables)))
        np.concatenate([[], *self._tables], out=tables)
        results = np.array(self._results, np.int64)
        return Program(
            steps[:, :4].astype(np.int64), floats(steps[:, 4]), tables, results, self._rows
        )

    def _sum(self, products: list[tuple[float, int, int]]) -> int:
        """A new row, with the sum of these factors times two rows."""
        kept = [product for product in products if product[0]] or [(0.0, ONES, ONES)]
        for i, (number, left, right) in enumerate(kept):
            self._steps.append((_ADD if i else _SET, self._rows, left, right, number))
        self._rows += 1
        return self._rows - 1

    def _product(self, rows: list[int]) -> int:
        return functools.reduce(self._times, rows) if rows else ONES

    def _squared(self, metric: Array) -> int:
        axes = self._dimensions.total
        pairs = ((i, j) for i in range(axes) for j in range(i + 1))
        return self._sum(
            [(metric[i * axes + j] * (1 + (i != j)), LAGS + i, LAGS + j) for i, j in pairs]
        )

    def _new_correlation(self, factor: _Factor) -> int:
        """The row of ρ. The one after it has -ρ'."""
        row = self._squared(np.array(factor.metric))
        if factor.curve is None:
            self._steps.append((_SAME, row, row, row, self._tolerance**2))
        else:
            self._steps.append((_CURVE, row, row, sum(map(len, self._tables)), 0.0))
            self._tables.append(table(factor.curve.structure, self._dimensions))
            self._rows += 1
        return row


@routine
def find_changes(program: Program, rows: Pointer) -> None:
    """From the rows of ones and of lags, all the others."""
    steps, numbers = pointer(program.steps), pointer(program.numbers)
    for step in range(len(program.numbers)):
        action, operand, number = steps[4 * step], steps[4 * step + 3], numbers[step]
        out = shifted(rows, steps[4 * step + 1] * ROW)
        if action == _CURVE:
            pieces = shifted(pointer(program.tables), operand)
            for at in range(0, ROW, WIDTH):
                store(out, at, within_table(load(out, at)))
            for at in range(0, ROW, WIDTH):
                curve, slope = piecewise(pieces, out, at), piecewise_slope(pieces, out, at)
                store(out, at, 1.0 - curve)
                store(out, ROW + at, slope)
            continue
        left, right = shifted(rows, steps[4 * step + 2] * ROW), shifted(rows, operand * ROW)
        if action == _SAME:
            for at in range(0, ROW, WIDTH):
                store(out, at, if_less(number, load(left, at), 0.0, 1.0))
        elif action == _SET:
            for at in range(0, ROW, WIDTH):
                store(out, at, number * load(left, at) * load(right, at))
        else:
            for at in range(0, ROW, WIDTH):
                store(out, at, load(out, at) + number * load(left, at) * load(right, at))
