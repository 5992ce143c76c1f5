"""Which samples a prediction uses."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from xkrige import limits
from xkrige.compiled.jit import Array
from xkrige.errors import InputError, check_count, check_number
from xkrige.search.nearest import Neighbors, find_neighbors
from xkrige.search.tree import build_tree
from xkrige.variogram.model import Variogram, search_metric


@dataclass(frozen=True, kw_only=True)
class Neighborhood:
    """A local search. Distances are taken in the variogram's anisotropic metric.

    Args:
        max_count: Use at most this many samples, the nearest.
        min_count: With fewer than this, the result is NaN.
        radius: Use only samples within this distance, measured along the major axis.
        sectors: Split the plane into this many equal angles, clockwise from the major axis, and
            take at most `max_count / sectors` (rounded up) from each.
    """

    max_count: int | None = None
    min_count: int = 1
    radius: float | None = None
    sectors: int = 1

    def __post_init__(self) -> None:
        if self.max_count is not None:
            object.__setattr__(self, "max_count", check_count("max_count", self.max_count))
        for name in "min_count", "sectors":
            object.__setattr__(self, name, check_count(name, getattr(self, name)))
        if self.radius is not None:
            object.__setattr__(self, "radius", check_number("radius", self.radius, 0, strict=True))
        if self.max_count is not None and self.min_count > self.max_count:
            raise InputError(
                f"min_count={self.min_count} is above max_count={self.max_count}; lower it."
            )
        if self.sectors > (self.max_count or 1):
            raise InputError(
                f"sectors={self.sectors} share out max_count, so give a max_count of at least that."
            )

    def __str__(self) -> str:
        text = "all samples" if self.max_count is None else f"the {self.max_count} nearest"
        if self.radius:
            text += f" within {self.radius:g}"
        if self.sectors > 1:
            text += f" in {self.sectors} sectors"
        if self.min_count > 1:
            text += f", at least {self.min_count}"
        return text


def takes_all(neighborhood: Neighborhood, count: int) -> bool:
    """Whether every target would use all of so many samples."""
    most = neighborhood.max_count
    quota = math.inf if most is None else math.ceil(most / neighborhood.sectors)
    return neighborhood.radius is None and quota >= count >= neighborhood.min_count


class Search:
    """A neighborhood applied to samples."""

    def __init__(self, points: Array, variogram: Variogram, neighborhood: Neighborhood):
        self.neighborhood = neighborhood
        extent = float(np.linalg.norm([np.ptp(column) for column in points.T]))
        typical = extent * math.sqrt(8 / len(points))
        self._metric = search_metric(variogram, points.shape[1], typical)
        self._points = self.project(points)
        self._tree = build_tree(self._points)

    def project(self, points: Array) -> Array:
        """Points in the space where the neighborhood is round."""
        if np.array_equal(self._metric, np.eye(len(self._metric))):
            return points
        # Not BLAS: a point must get the same bits in any batch, or ties would depend on chunks.
        parts = (points[..., axis, None] * column for axis, column in enumerate(self._metric.T))
        return functools.reduce(np.add, parts)

    def find(self, points: Array, skip: Array | None = None) -> Neighbors:
        """Each point's neighbors; none where there are fewer than `min_count`."""
        rule = self.neighborhood
        points = self.project(points)
        radius = rule.radius or math.inf
        size = len(self._points)
        wanted = min(rule.max_count or size, size * rule.sectors)
        # A radius alone gives no count in advance, so room is added until none runs out of it.
        most = min(wanted, 32) if rule.radius and rule.sectors == 1 else wanted
        while True:
            found = find_neighbors(self._tree, points, most, radius, rule.sectors, skip)
            if most == wanted or found.counts.max(initial=0) < most:
                break
            if most > limits.NEIGHBORS.most:
                crowded = points[found.order[found.counts.argmax()]]
                within = KDTree(self._points).query_ball_point(crowded, radius)
                limits.NEIGHBORS.check(min(len(within), wanted))
            most = min(2 * most, wanted, limits.NEIGHBORS.most + 1)
        found.counts[found.counts < rule.min_count] = 0
        return found

    def check_size(self, points: Array) -> None:
        """Meet the limit on neighbors now, at a few samples, and not hours into a job."""
        if self.neighborhood.radius and len(points) > limits.NEIGHBORS.most:
            self.find(points[:: math.ceil(len(points) / 16)])

    def rows_near(self, points: Array) -> Array:
        """The samples that are a neighbor of any of the points."""
        used = np.zeros(len(self._points), bool)
        for start in range(0, len(points), 65_536):
            found = self.find(points[start : start + 65_536])
            used[found.rows[np.arange(found.rows.shape[1]) < found.counts[:, None]]] = True
        return np.flatnonzero(used)

    def pieces(self, points: Array, most: int) -> list[tuple[Array, Array]]:
        """Split points into compact parts with at most `most` neighbors: (points, samples) rows."""
        done = []
        pending = [np.arange(len(points))]
        while pending:
            part = pending.pop()
            rows = self.rows_near(points[part])
            if len(rows) <= most or len(part) == 1:
                done.append((part, rows))
                continue
            along = points[part, np.ptp(points[part], axis=0).argmax()]
            count = min(len(part), 2 if len(rows) < 16 * most else 4)
            pending += np.array_split(part[np.argsort(along, kind="stable")], count)
        return done

    def reach(self, points: Array) -> Array:
        """The distance to each point's farthest neighbor."""
        found = self.find(points)
        real = np.arange(found.rows.shape[1]) < found.counts[:, None]
        lags = self._points[np.where(real, found.rows, 0)] - self.project(points)[found.order, None]
        reach = np.empty(len(points))
        reach[found.order] = np.sqrt(np.where(real, np.vecdot(lags, lags), 0).max(axis=1))
        return reach
