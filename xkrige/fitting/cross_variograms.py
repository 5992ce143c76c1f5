"""Direct and cross sample variograms, and the least-squares misfit of a coregionalization."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from xkrige.compiled.jit import Array
from xkrige.errors import InputError
from xkrige.fitting.empirical import Binning, bin_edges, sample_variogram, subset, usable
from xkrige.fitting.joint_likelihood import Slopes
from xkrige.fitting.joint_search import Changes
from xkrige.fitting.pairs import binned_sums
from xkrige.solve.observations import Observations
from xkrige.variogram.structures import Family

_FEWEST_SHARED = 20
_MOST_APART = 20_000  # samples of each variable in a cross covariance


class Cross(NamedTuple):
    """The bins of two variables. Where they share too few places, `values` are covariances."""

    first: int
    second: int
    is_covariance: bool
    distance: Array
    values: Array
    pairs: Array
    azimuth: Array
    tolerance: float


def shared_rows(one: Observations, other: Observations) -> tuple[Array, Array]:
    distance, rows = KDTree(other.coordinates).query(one.coordinates)
    together = distance <= one.tolerance
    return np.flatnonzero(together), rows[together]


def _semivariances(
    i: int, j: int, one: Observations, other: Observations, options: Binning
) -> Cross:
    """A product of differences is a quarter of the difference of two squares."""
    if i == j:
        found = sample_variogram([one], options)
        return Cross(i, j, False, *found[:5])
    a, b = (own.values.std() or 1.0 for own in (one, other))
    plus, minus = (
        sample_variogram([one.with_values(one.values / a + sign * other.values / b)], options)
        for sign in (1, -1)
    )
    values = (plus.semivariance - minus.semivariance) * a * b / 4
    return Cross(i, j, False, plus.distance, values, plus.pairs, plus.azimuth, plus.tolerance)


def _covariances(i: int, j: int, one: Observations, other: Observations, options: Binning) -> Cross:
    """The pairs across two sets are those of both together, less each one's own."""
    one, other = (subset(own, _MOST_APART, options.seed) for own in (one, other))
    a, b = (own.values.std() or 1.0 for own in (one, other))
    places, edges = np.vstack([one.coordinates, other.coordinates]), np.asarray(options.layout)
    tolerance, parts = 90.0 if options.azimuths is None else options.tolerance, []
    for azimuth in options.azimuths or [0.0]:
        rest = edges, False, azimuth, tolerance
        plus, minus = (
            binned_sums(places, np.append(one.values / a, sign * other.values / b), *rest)
            for sign in (1, -1)
        )
        own = sum(binned_sums(each.coordinates, each.values, *rest)[:2] for each in (one, other))
        parts.append(
            [*(plus[:2] - own), (minus[2] - plus[2]) * a * b / 4, np.full(len(edges) - 1, azimuth)]
        )
    pairs, distance, products, azimuths = np.hstack(parts)[:, np.hstack(parts)[0] > 0.5]
    return Cross(
        i,
        j,
        True,
        distance / pairs,
        products / pairs,
        pairs.round().astype(int),
        azimuths,
        tolerance,
    )


def cross_variograms(residuals: Sequence[Observations], options: Binning) -> list[Cross]:
    """For each variable with itself and with each later one, in the same bins."""
    if options.estimator != "matheron":
        raise InputError('Cross variograms have only the estimator "matheron".')
    options = replace(
        options, bins=bin_edges(usable(residuals), options), max_distance=None, spacing="width"
    )
    found = []
    for i, j in itertools.combinations_with_replacement(range(len(residuals)), 2):
        one, other = residuals[i], residuals[j]
        rows = (slice(None), slice(None)) if i == j else shared_rows(one, other)
        if i == j or len(one[rows[0]]) >= max(_FEWEST_SHARED, min(len(one), len(other)) / 3):
            found.append(_semivariances(i, j, one[rows[0]], other[rows[1]], options))
        else:
            found.append(_covariances(i, j, one, other, options))
    return found


def squared_misfit(
    crosses: Sequence[Cross],
    errors: Array,
    power: float,
    structures: Sequence[Family],
    matrices: Array,
    changes: Changes,
) -> Slopes:
    """Bins weigh as their pairs over their distance to a `power`, and each variogram alike.
    `errors` are the variables' mean measurement errors."""
    value, by_matrix, by_change = 0.0, np.zeros(matrices.shape), np.zeros(len(changes))
    for cross in crosses:
        i, j = cross.first, cross.second
        direction = None if cross.tolerance == 90 else cross.azimuth

        def curve(
            structure: Family, cross: Cross = cross, direction: Array | None = direction
        ) -> Array:
            own = structure(cross.distance, direction)
            return 1 - own if cross.is_covariance else own

        curves = np.array(
            [np.full(len(cross.pairs), float(not cross.is_covariance)), *map(curve, structures)]
        )
        weights = cross.pairs / cross.distance**power
        excess = matrices[:, i, j] @ curves + (i == j) * errors[i] - cross.values
        if cross.is_covariance:  # taking off the samples' means lowers it by an unknown constant
            excess -= np.average(excess, weights=weights)
        pull = 2 * excess * weights / weights.sum()
        value += pull @ excess / 2
        by_matrix[:, i, j] += curves @ pull / 2
        by_matrix[:, j, i] += curves @ pull / 2
        for number, own in enumerate(changes):
            for term, structure in own:
                by_change[number] += (
                    matrices[term + 1, i, j] * (curve(structure) - curves[term + 1]) @ pull
                )
    return Slopes(value, by_matrix, by_change)
