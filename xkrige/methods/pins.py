"""Results at the very places of ties and non-detects, which a normal belief cannot keep within
their intervals."""

from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.spatial import KDTree

from xkrige.compiled.jit import Array
from xkrige.methods.intervals import Intervals
from xkrige.methods.sampled import Sampled, strata
from xkrige.methods.transforms import Transform
from xkrige.solve.observations import Observations

_DRAWS = 256


class Pins(NamedTuple):
    """One step's intervals that were measured without error."""

    tree: KDTree
    tolerance: float
    low: Array
    high: Array

    @classmethod
    def of(cls, step: Observations, intervals: Intervals) -> "Pins":
        exact = step.error[intervals.rows] == 0
        tree = KDTree(step.coordinates[intervals.rows[exact]])
        return cls(tree, step.tolerance, intervals.low[exact], intervals.high[exact])

    def at(self, points: Array) -> tuple[Array, Array, Array]:
        """The points that are at one, and their bounds."""
        found = self.tree.query(points, distance_upper_bound=self.tolerance + 1e-150)[1]
        rows = np.flatnonzero(found < self.tree.n)
        return rows, self.low[found[rows]], self.high[found[rows]]


def within(
    mean: Array, variance: Array, low: Array, high: Array, transform: Transform | None
) -> Sampled:
    """Normal beliefs, cut to their intervals."""
    scores, weights = strata(_DRAWS)
    deviation = np.sqrt(np.maximum(variance, 1e-200))[:, None]
    bottom, top = (special.ndtr((edge - mean)[:, None] / deviation) for edge in (low, high))
    levels = np.clip(bottom + special.ndtr(scores) * (top - bottom), 1e-15, 1 - 1e-15)
    draws = np.clip(mean[:, None] + deviation * special.ndtri(levels), low[:, None], high[:, None])
    return Sampled(transform.inverse(draws) if transform else draws, weights)
