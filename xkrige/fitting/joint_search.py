"""Fitting a coregionalization that is valid by construction: each matrix is L Lᵀ.

The variables have been scaled to a variance of about 1, and ranges are searched in units of the
extent, so the search is the same in any units.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from xkrige.compiled.jit import Array
from xkrige.errors import IllConditionedError
from xkrige.fitting.joint_likelihood import Slopes
from xkrige.variogram.structures import Family

Changes = Sequence[Sequence[tuple[int, Family]]]
Misfit = Callable[[Sequence[Family], Array, Changes], Slopes]

_LEAST_NUGGET = 1e-6  # of each variable's own, so that no correlation of 1 makes a system singular
_STEP = 1e-6
_GEOMETRY_UNIT = 3.0  # a likelihood is so much flatter in a range than in a factor


@dataclass(frozen=True, eq=False)
class Guess:
    """`factors` (terms, variables, variables) are lower triangles, the nugget's first."""

    families: tuple[Family, ...]  # with a sill of 1; their range and direction are replaced
    extent: float
    ranges: Array  # logarithms, over the extent, of the geometric mean of both axes
    stretch: Array  # empty, or log(1 / ratio) times the cosine and sine of twice the azimuth
    factors: Array
    misfit: float = math.inf

    @property
    def structures(self) -> list[Family]:
        size, turn = float(np.linalg.norm(self.stretch)), {"azimuth": 0.0, "ratio": 1.0}
        if size:
            azimuth = math.degrees(math.atan2(self.stretch[1], self.stretch[0])) / 2 % 180
            turn = {"azimuth": azimuth, "ratio": math.exp(-size)}
        return [
            replace(family.with_range(self.extent * math.exp(own + size / 2)), **turn)  # type: ignore[arg-type]
            for family, own in zip(self.families, self.ranges, strict=True)
        ]

    @property
    def matrices(self) -> Array:
        matrices = self.factors @ self.factors.swapaxes(1, 2)
        matrices[0] += _LEAST_NUGGET * np.eye(matrices.shape[1])
        return matrices

    @property
    def position(self) -> Array:
        rows, columns = np.tril_indices(self.factors.shape[1])
        geometry = np.concatenate([self.ranges, self.stretch]) / _GEOMETRY_UNIT
        return np.concatenate([geometry, self.factors[:, rows, columns].ravel()])

    @property
    def freedom(self) -> int:
        """The parameters in use: a structure that one variable lacks costs less."""
        in_use = int(np.count_nonzero(np.abs(self.factors) > 0.02))
        return len(self.ranges) + len(self.stretch) + in_use

    @property
    def units(self) -> Array:
        """Of the position. A smooth variable's nugget is tiny, and needs steps as tiny."""
        rows = np.tril_indices(self.factors.shape[1])[0]
        sizes = np.maximum(np.linalg.norm(self.factors, axis=2), 0.003)[:, rows]
        geometry = np.ones(len(self.ranges) + len(self.stretch))
        return np.append(geometry, np.minimum(3 * sizes, np.maximum(sizes, 1)))

    def at(self, position: Array) -> "Guess":
        ranges, stretch, rest = np.split(position, np.cumsum([len(self.ranges), len(self.stretch)]))
        factors, (rows, columns) = (
            np.zeros(self.factors.shape),
            np.tril_indices(self.factors.shape[1]),
        )
        factors[:, rows, columns] = rest.reshape(len(factors), -1)
        return replace(
            self, ranges=ranges * _GEOMETRY_UNIT, stretch=stretch * _GEOMETRY_UNIT, factors=factors
        )


class Start(NamedTuple):
    """What is known beforehand."""

    extent: float
    range: float
    nuggets: Array  # each variable's share
    correlation: Array
    shared: Array  # which pairs of variables have places in common


def _root(matrix: Array) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    return np.linalg.cholesky((vectors * np.maximum(values, 0.02 * values.max())) @ vectors.T)


def first_guess(families: Sequence[Family], start: Start) -> Guess:
    """Several structures begin with ranges on either side of the one."""
    shares = np.clip(start.nuggets, 0.05, 0.7)
    apart = np.where(start.shared, start.correlation, np.eye(len(shares)))
    nugget = np.sqrt(shares)[:, None] * _root(apart)
    rest = np.sqrt((1 - shares) / len(families))[:, None] * _root(start.correlation)
    ranges = math.log(start.range / start.extent) + 1.8 * (
        np.arange(len(families)) - (len(families) - 1) / 2
    )
    return Guess(
        tuple(families),
        start.extent,
        ranges,
        np.empty(0),
        np.array([nugget, *[rest] * len(families)]),
    )


def nested(single: Guess, families: Sequence[Family]) -> Guess:
    """With its one structure split into a shorter and a longer."""
    nugget, rest = single.factors
    softened = _root(rest @ rest.T) / math.sqrt(2)
    factors = np.array([_root(nugget @ nugget.T + 0.01 * np.eye(len(rest))), softened, softened])
    return replace(
        single,
        families=tuple(families),
        ranges=single.ranges + np.array([-0.9, 0.6]),
        factors=factors,
    )


def out_of_nugget(single: Guess, family: Family, start: Start) -> Guess:
    """With half its nugget as a further structure. A dense or smooth variable decides the first
    structure, and leaves what is rough in the others to the nugget."""
    nugget, rest = single.factors
    half = nugget / math.sqrt(2)
    return replace(
        single,
        families=(*single.families, family),
        ranges=np.append(single.ranges, math.log(start.range / start.extent) - 0.5),
        factors=np.array([half, rest, half]),
    )


def descend(guess: Guess, misfit: Misfit, size: float, tolerance: float) -> Guess:
    """`size` is about how much the misfit curves, and `tolerance` a change in it that is none."""
    found = _descend(guess, misfit, size, tolerance)
    if (found.units < guess.units / 10).any():
        return _descend(found, misfit, size, tolerance)
    return found


def _descend(guess: Guess, misfit: Misfit, size: float, tolerance: float) -> Guess:
    geometry = len(guess.ranges) + len(guess.stretch)
    rows, columns = np.tril_indices(guess.factors.shape[1])
    level = math.nan
    units = guess.units

    def value_and_gradient(scaled: Array) -> tuple[float, Array]:
        nonlocal level
        position = scaled * units
        here = guess.at(position)
        changes = []
        for number in range(geometry):
            moved = here.at(position + _STEP * (np.arange(len(position)) == number)).structures
            changes.append(
                [each for each in enumerate(moved) if number >= len(moved) or each[0] == number]
            )
        try:
            value, by_matrix, by_change = misfit(here.structures, here.matrices, changes)
        except IllConditionedError:
            return 1.0, np.zeros(len(position))
        level = value if math.isnan(level) else level
        by_factor = (2 * by_matrix @ here.factors)[:, rows, columns]
        return (value - level) / size, np.append(by_change / _STEP, by_factor) * units / size

    bounds = [(-9.0, math.log(20))] * len(guess.ranges) + [(-2.0, 2.0)] * len(guess.stretch)
    bounds = [(low / _GEOMETRY_UNIT, high / _GEOMETRY_UNIT) for low, high in bounds]
    bounds += [(-50 / unit, 50 / unit) for unit in units[geometry:]]
    options = {"ftol": tolerance / size, "gtol": 1e-7, "maxiter": 150, "maxcor": 30}
    run = minimize(
        value_and_gradient,
        guess.position / units,
        jac=True,
        method="L-BFGS-B",
        bounds=bounds,
        options=options,
    )
    return replace(
        guess.at(run.x * units),
        misfit=level + run.fun * size if not math.isnan(level) else math.inf,
    )
