"""Random fields that are functions of the coordinates, so that tiles join without seams.

A structure is a sum of plane waves drawn from its spectrum, anew for each realization, which makes
the covariance over realizations exact. The nugget is a hash of the place.
"""

import functools
import math
from collections.abc import Mapping

import numpy as np
from scipy import special

from xkrige.compiled.functions import sine_of_turns
from xkrige.compiled.jit import Array, floats, kernel
from xkrige.compiled.lanes import WIDTH, load, pointer, splat, store, total
from xkrige.methods.spectra import CHOICES, WAVES, Strata, strata
from xkrige.variogram.model import Structure, Variogram

_IRRATIONAL = (math.sqrt(5) - 1) / 2, math.sqrt(2) - 1
_MOST_TURNS = 1e6  # across the data; faster waves would lose their phase to rounding


def _directions(rng: np.random.Generator) -> Array:
    """Unit vectors (3, WAVES), each uniform, of which any run is spread evenly: independent ones
    would give a single realization an anisotropy of its own at every scale."""
    bearing, height = (np.outer(_IRRATIONAL, np.arange(WAVES)) + rng.random((2, 1))) % 1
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
        """The two axes and each point's flat index, if the points fill enough of a grid."""
        if self.points.shape[1] != 2:
            return None
        (x, column), (y, row) = (np.unique(axis, return_inverse=True) for axis in self.points.T)
        cheaper = len(x) * len(y) / 16 + 4 * (len(x) + len(y)) < len(self.points)
        return (x, y, row * len(x) + column) if cheaper else None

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


class Field:
    """One realization with mean 0. `extent` is the size of the area of interest, and `fitted`
    holds the spectra of users' formulas."""

    def __init__(
        self,
        variogram: Variogram,
        axes: int,
        extent: float,
        rng: np.random.Generator,
        fitted: Mapping[Structure, Strata],
    ):
        self._nugget = variogram.nugget
        self._salt = rng.integers(2**63, dtype=np.uint64)
        waves = [np.empty((axes + 2, 0))]
        for structure in variogram.structures:
            radius, share = fitted[structure] if structure.custom else strata(structure)
            pick = np.arange(WAVES), rng.integers(CHOICES, size=WAVES)
            direction = _directions(rng)
            unit = 1.0 if structure.bounded else extent
            variance = structure.amount * unit**structure.shape * share[pick]
            fastest = _MOST_TURNS * structure.length / extent
            turns = np.minimum(radius[pick] / math.tau / unit, fastest) * direction[:axes]
            amplitude = np.sqrt(2 * variance)
            phase = rng.random(WAVES)
            waves.append(np.vstack([structure.matrix(axes).T @ turns, phase, amplitude]))
        self._waves = np.hstack(waves)  # rows: the frequency on each axis, phase, amplitude

    def smooth(self, places: Places) -> Array:
        """The field without its nugget."""
        if places.lattice is None:
            out = np.empty(len(places.points))
            _sum_waves(places.points, self._waves, out)
            return out
        # sin(a + b) = sin a cos b + cos a sin b makes a grid of waves one matrix product.
        x, y, index = places.lattice
        along_x, along_y, phase, amplitude = self._waves
        east, north = (np.empty((len(axis), 2 * len(phase))) for axis in (x, y))
        _sine_pairs(x, along_x, phase, amplitude, 0.25, east)
        _sine_pairs(y, along_y, np.full_like(phase, 0.25), np.ones_like(phase), -0.25, north)
        return (north @ east.T).ravel()[index]

    def __call__(self, places: Places) -> Array:
        values = self.smooth(places)
        if self._nugget:
            uniform = ((_scramble(places.keys ^ self._salt) >> np.uint64(12)) + 0.5) / 2**52
            values += math.sqrt(self._nugget) * special.ndtri(uniform)
        return values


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
    axis: Array, frequency: Array, phase: Array, amplitude: Array, shift: float, out: Array
) -> None:
    """Each row holds the waves at one coordinate, then the same waves `shift` turns later."""
    count = len(frequency)
    for i in range(len(axis)):
        for wave in range(0, count, WIDTH):
            turns = axis[i] * load(pointer(frequency), wave) + load(pointer(phase), wave)
            size, at = load(pointer(amplitude), wave), 2 * i * count + wave
            store(pointer(out), at, size * sine_of_turns(turns))
            store(pointer(out), at + count, size * sine_of_turns(turns + shift))
