"""What an analyst should know about a fitted variogram, in words to act on."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from xkrige.compiled.jit import Array
from xkrige.errors import length
from xkrige.fitting.empirical import residuals
from xkrige.solve.observations import Observations
from xkrige.variogram.model import Variogram, all_factors

_SKEW = 1.25
_TREND_SHARE = 0.5


def _goes_beyond(variogram: Variogram) -> bool:
    """Whether it is about more than the ground, where one range says little of it."""
    return any(f.domain or f.speed or f.is_tilted for f in all_factors(variogram))


def structure_notes(variogram: Variogram, extent: float, unit: str | None) -> list[str]:
    """Faults of the variogram itself."""
    if variogram.sill == 0:
        return [
            "The values are all equal (constant, or exactly on the trend), so the map is flat and "
            "its variance is 0. Check the column."
        ]
    if variogram.nugget > 0.95 * (variogram.sill if _goes_beyond(variogram) else variogram(extent)):
        return [
            "The samples show no spatial structure: near ones are no more alike than far ones, so "
            "the map is flat, at their mean or trend. Look for outliers, try a transform, or "
            "sample at shorter distances."
        ]
    longest = max(getattr(structure, "range", 0) for structure in variogram.structures)
    if longest > extent and not _goes_beyond(variogram):
        return [
            f"The fitted range, {length(longest, unit)}, is beyond the extent of the data, "
            f"{length(extent, unit)}. The map between samples is sound, but the range and sill are "
            "poorly known, and so is the variance far from samples. A trend or a covariate may "
            "explain the large scale."
        ]
    return []


def data_notes(steps: Sequence[Observations], transformed: bool) -> list[str]:
    """Features of the values that the model leaves out."""
    notes = []
    rest = [residuals(step) for step in steps if len(step) >= 20]
    rest = [step for step in rest if step.values.std() > 0]
    if not rest:
        return []
    if rest[0].stationary:
        share = np.median([1 - _off_plane(step).var() / step.values.var() for step in rest])
        if share > _TREND_SHARE:
            notes.append(
                f"A plane explains {share:.0%} of the variance, a trend that the model leaves out. "
                'Try trend="linear" or a covariate, and compare the cross-validation.'
            )
    skew = np.median(
        [np.mean((s.values - s.values.mean()) ** 3) / s.values.std() ** 3 for s in rest]
    )
    if abs(skew) > _SKEW and not transformed:
        notes.append(
            f"The values are strongly skewed (skewness {skew:.1f}), so a few extremes steer the "
            'variogram and intervals will be off. Try transform="auto".'
        )
    return notes


def _off_plane(step: Observations) -> Array:
    plane = np.column_stack([np.ones(len(step)), step.coordinates[:, :2] / step.extent])
    return step.values - plane @ np.linalg.lstsq(plane, step.values)[0]


def outliers(zscores: Array) -> Array:
    """The rows that a Gaussian field would show once in a thousand surveys, worst first."""
    size = np.nan_to_num(np.abs(zscores))
    rows = np.flatnonzero(size > -special.ndtri(0.0005 / len(size)))
    return rows[np.argsort(-size[rows])]
