"""Random fields that are functions of the coordinates, so that tiles join without seams.

A structure is a sum of plane waves drawn from its spectrum, anew for each realization, which makes
the covariance over realizations exact. A product's frequencies are the sums of its factors'. The
nugget is a hash of the place.
"""

import functools
import math
from collections.abc import Mapping

import numpy as np
from scipy import special

from xkrige.compiled.functions import sine_of_turns
from xkrige.compiled.jit import Array, floats, kernel
from xkrige.compiled.lanes import WIDTH, load, pointer, splat, store, total
from xkrige.errors import InputError
from xkrige.methods.spectra import CHOICES, WAVES, Strata, strata
from xkrige.variogram.dimensions import Dimensions
from xkrige.variogram.model import OwnEffect, Structure, Variogram

_IRRATIONAL = (math.sqrt(5) - 1) / 2, math.sqrt(2) - 1
_FLAT_UP_TO = 1.8e6  # meters across which the globe's bulge changes no distance by 1%
_MOST_TURNS = 1e6  # across the data; faster waves would lose their phase to rounding


def _directions(rng: np.random.Generator) -> Array:
    """Unit vectors (3, WAVES), each uniform, of which any run is spread evenly: independent ones
    would give a single realization an anisotropy of its own at every scale."""
    steps = np.outer(_IRRATIONAL, np.arange(WAVES)) + rng.random((2, 1))
    bearing, height = steps - np.floor(steps)  # many times as fast as % 1
    ring = np.sqrt(1 - height**2)
    return np.array(
        [
            ring * np.cos(np.pi * bearing),
            ring * np.sin(np.pi * bearing),
            height * rng.choice([-1, 1], WAVES),
        ]
    )


class Places:
    """Points at which fields are evaluated, with what all realizations share."""

    def __init__(self, points: Array, tolerance: float):
        self.points = floats(points)
        self._grain = tolerance * 2**14 or 1e-12

    @functools.cached_property
    def lattice(self) -> tuple[Array, Array, Array] | None:
        """The first axis, the rows along the others, and each point's flat index, if the points
        fill enough of a grid."""
        x, column = np.unique(self.points[:, 0], return_inverse=True)
        if self.points.shape[1] < 2 or 4 * len(x) > len(self.points):
            return None
        row = np.zeros(len(column), int)
        for axis in self.points.T[1:]:
            values, number = np.unique(axis, return_inverse=True)
            _, first, row = np.unique(row * len(values) + number, True, True)
        cheaper = len(x) * len(first) / 16 + 4 * (len(x) + len(first)) < len(self.points)
        return (x, floats(self.points[first, 1:]), row * len(x) + column) if cheaper else None

    @functools.cached_property
    def keys(self) -> Array:
        keys = np.zeros(len(self.points), np.uint64)
        for axis in np.round(self.points / self._grain).T + 0.0:  # -0 has other bits than 0
            keys = _scramble(keys ^ np.ascontiguousarray(axis).view(np.uint64))
        return keys


def _scramble(bits: Array) -> Array:
    """The SplitMix64 mixing function."""
    bits = bits + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB):
        bits ^= bits >> np.uint64(shift)
        bits *= np.uint64(factor)
    return bits ^ (bits >> np.uint64(31))


def _turns(
    factor: Structure,
    dimensions: Dimensions,
    extent: float,
    rng: np.random.Generator,
    fitted: Mapping[Structure, Strata],
) -> tuple[Array, Array]:
    """The frequencies (axes, WAVES) of one factor, and their shares of its variance."""
    matrix = factor.matrix(dimensions)
    if isinstance(factor, OwnEffect):  # waves so short that no two places or instants agree
        rates = np.where(np.arange(dimensions.total) < dimensions.ground, 1 / extent, 0.01)
        turns = _MOST_TURNS * rng.uniform(-1, 1, (len(matrix), WAVES))
        return (matrix * rates).T @ turns, np.full(WAVES, 1 / WAVES)
    radius, share = fitted[factor] if factor.custom else strata(factor)
    pick = np.arange(WAVES), rng.integers(CHOICES, size=WAVES)
    direction = _directions(rng)
    unit = 1.0 if factor.bounded else extent
    fastest = (
        math.inf if factor.domain in ("time", "vertical") else _MOST_TURNS * factor.length / extent
    )
    turns = np.minimum(radius[pick] / math.tau / unit, min(fastest, 1e9)) * direction
    if len(matrix) > 3:
        matrix = matrix[matrix.any(axis=1)]
    if len(matrix) > 3:
        matrix, turns = _beyond_three(factor, dimensions, extent, turns, rng)
    return matrix.T @ turns[: len(matrix)], unit**factor.shape * share[pick]


def _beyond_three(
    factor: Structure, dimensions: Dimensions, extent: float, turns: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Spectra are in 3-D. A few families' can be extended, and a small region is flat."""
    matrix = factor.matrix(dimensions)
    spread = (
        None
        if factor.custom
        else factor.further_spread(math.tau * np.linalg.norm(turns, axis=0), rng)
    )
    if spread is not None:
        further = spread * rng.normal(size=(len(matrix) - 3, WAVES)) / math.tau
        return matrix, np.vstack([turns, further])
    if len(matrix) == 4 and dimensions.ground == 3 and extent < _FLAT_UP_TO:
        return np.delete(matrix, 2, axis=0), turns
    raise InputError(
        f"{factor!r} cannot be simulated in {len(matrix)} dimensions, of which the globe takes "
        "three. Use an exponential, Gaussian or Matérn structure, or a product."
    )


class Field:
    """One realization with mean 0. `extent` is the size of the area of interest, and `fitted`
    holds the spectra of users' formulas."""

    def __init__(
        self,
        variogram: Variogram,
        dimensions: Dimensions,
        extent: float,
        rng: np.random.Generator,
        fitted: Mapping[Structure, Strata],
    ):
        self._nugget = variogram.nugget
        self._salt = rng.integers(2**63, dtype=np.uint64)
        # Rows: the frequency on each axis, phase, amplitude
        smooth, local = ([np.empty((dimensions.total + 2, 0))] for _ in range(2))
        for structure in variogram.structures:
            first, *others = structure.factors
            turns, share = _turns(first, dimensions, extent, rng, fitted)
            for factor in others:
                order = rng.permutation(WAVES)
                more, weight = _turns(factor, dimensions, extent, rng, fitted)
                turns = turns + more[:, order] * rng.choice([-1, 1], WAVES)
                share = share * weight[order] * WAVES
            amplitude = np.sqrt(2 * structure.amount * share)
            waves = np.vstack([turns, rng.random(WAVES), amplitude])
            (local if structure.is_local else smooth).append(waves)
        self._waves, self._local = np.hstack(smooth), np.hstack(local)

    def smooth(self, places: Places) -> Array:
        """The field without what averages out of a block."""
        return _evaluate(self._waves, places)

    def __call__(self, places: Places) -> Array:
        values = self.smooth(places)
        if self._local.size:
            values += _evaluate(self._local, places)
        if self._nugget:
            uniform = ((_scramble(places.keys ^ self._salt) >> np.uint64(12)) + 0.5) / 2**52
            values += math.sqrt(self._nugget) * special.ndtri(uniform)
        return values


def _evaluate(waves: Array, places: Places) -> Array:
    out = np.empty(len(places.points))
    if places.lattice is None:
        _sum_waves(places.points, waves, out)
        return out
    # sin(a + b) = sin a cos b + cos a sin b makes a grid of waves one matrix product.
    x, rest, index = places.lattice
    phase, amplitude = waves[-2], waves[-1]
    east, north = (np.empty((len(axis), 2 * len(phase))) for axis in (x, rest))
    _sine_pairs(floats(x[:, None]), waves[:1], phase, amplitude, 0.25, east)
    _sine_pairs(rest, waves[1:-2], np.full_like(phase, 0.25), np.ones_like(phase), -0.25, north)
    return (north @ east.T).ravel()[index]


@kernel
def _sum_waves(points: Array, waves: Array, out: Array) -> None:
    axes, count, table = points.shape[1], waves.shape[1], pointer(waves)
    for i in range(len(points)):
        value = splat(0.0)
        for wave in range(0, count, WIDTH):
            turns = load(table, axes * count + wave)
            for axis in range(axes):
                turns += points[i, axis] * load(table, axis * count + wave)
            value += load(table, (axes + 1) * count + wave) * sine_of_turns(turns)
        out[i] = total(value)


@kernel
def _sine_pairs(
    places: Array, frequency: Array, phase: Array, amplitude: Array, shift: float, out: Array
) -> None:
    """Each row holds the waves at one place, then the same waves `shift` turns later."""
    count = len(phase)
    for i in range(len(places)):
        for wave in range(0, count, WIDTH):
            turns = load(pointer(phase), wave)
            for axis in range(places.shape[1]):
                turns += places[i, axis] * load(pointer(frequency), axis * count + wave)
            size, at = load(pointer(amplitude), wave), 2 * i * count + wave
            store(pointer(out), at, size * sine_of_turns(turns))
            store(pointer(out), at + count, size * sine_of_turns(turns + shift))
