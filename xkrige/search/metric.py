"""The space in which a neighborhood is round."""

import functools
import math

import numpy as np

from xkrige.compiled.jit import Array
from xkrige.variogram.dimensions import Dimensions
from xkrige.variogram.model import OwnEffect, Structure, Variogram, combine

# A station's own effect shows only at its other times, so a step counts as at most this share of
# the distance to the neighbors.
_STEP = 1 / 8
_LAGS = np.geomspace(1e-12, 1e15, 1_000)


def typical_distance(points: Array) -> float:
    """About how far a point's neighbors lie."""
    extent = float(np.linalg.norm([np.ptp(column) for column in points.T]))
    return extent * math.sqrt(8 / len(points))


def project(metric: Array, points: Array) -> Array:
    """Points in the space where a neighborhood is round, without their kind."""
    points = points[..., : len(metric)]
    if np.array_equal(metric, np.eye(len(metric))):
        return points
    if np.count_nonzero(metric) == np.count_nonzero(metric.diagonal()):
        return points * metric.diagonal()
    # Not BLAS: a point must get the same bits in any batch, or ties would depend on chunks.
    parts = (points[..., axis, None] * column for axis, column in enumerate(metric.T))
    return functools.reduce(np.add, parts)


def _leading(variogram: Variogram, distance: float) -> Structure | None:
    """Of the factors that vary in all directions on the ground, that which has risen most."""
    rises = [
        (structure.amount * float(factor(distance)) / (factor.amount or 1), factor)
        for structure in variogram.structures
        for factor in structure.factors
        if not (factor.zonal or factor.domain in ("time", "vertical") or structure.is_local)
    ]
    return max(rises, key=lambda rise: rise[0])[1] if rises else None


def _equivalent(variogram: Variogram, axis: str, distance: float) -> float | None:
    """The distance that a unit along an axis is worth: both lose as much of the correlation. It is
    taken from what varies along both, if anything does."""
    smooth = [
        structure
        for structure in variogram.structures
        if not any(isinstance(factor, OwnEffect) for factor in structure.factors)
    ]
    along = {axis: _LAGS}
    joint = [each for each in smooth if each(_LAGS).any() and each(0, None, **along).any()]
    telling = combine(0.0, tuple(joint or smooth))
    curves = [np.maximum.accumulate(c) for c in (telling(_LAGS), telling(0, None, **along))]
    level = min(float(telling(distance)) or math.inf, *(curve[-1] / 2 for curve in curves))
    if not level > 0:
        return None
    ground, other = (np.interp(level, curve, _LAGS) for curve in curves)
    return float(ground / other)


def search_metric(
    variogram: Variogram, dimensions: Dimensions, distance: float, spacings: Array | None = None
) -> Array:
    """The anisotropy of the structure that has risen most at `distance`; lengths along its major
    axis are kept. Where the variogram says nothing of a further axis, one of its `spacings` counts
    as that distance."""
    metric, known = np.eye(dimensions.total), dimensions.ground
    leading = _leading(variogram, distance)
    if leading:
        known = len(dimensions.of(leading.domain))
        if leading.ratio < 1 or leading.is_tilted or leading.speed:
            metric[:known] = leading.matrix(dimensions) * leading.length
    for row in range(known, dimensions.total):
        worth = _equivalent(variogram, "vertical" if row < dimensions.space else "time", distance)
        spacing = 1.0 if spacings is None else spacings[row - dimensions.ground]
        metric[row, row] = worth or (distance or 1.0) / spacing
        if row == dimensions.space and any(each.is_local for each in variogram.structures):
            metric[row, row] = min(metric[row, row], (distance or 1.0) * _STEP / spacing)
    return metric
