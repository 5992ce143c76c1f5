"""Which samples a prediction uses."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from xkrige import limits
from xkrige.compiled.jit import Array
from xkrige.errors import InputError, check_choice, check_count, check_number, length
from xkrige.search.metric import project
from xkrige.search.nearest import Neighbors, Skip, find_neighbors
from xkrige.search.tree import build_tree


@dataclass(frozen=True, kw_only=True)
class Neighborhood:
    """A local search. Distances are taken in the variogram's anisotropic metric.

    Args:
        max_count: Use at most this many samples, the nearest.
        min_count: With fewer than this, the result is NaN.
        radius: Use only samples within this distance, measured along the major axis.
        sectors: Split the plane into this many equal angles, clockwise from the major axis, and
            take at most `max_count / sectors` (rounded up) from each.
        smooth: Give the global solve's map, without seams, from overlapping patches that take near
            samples singly and far ones in groups. It has no `max_count` or `sectors`. With a
            `radius`, all samples within it count and none beyond twice as far.
        max_per_site: With `vertical=` or `time=`, the most of `max_count` that come from one hole
            or station. By default half.
    """

    max_count: int | None = None
    min_count: int = 1
    radius: float | None = None
    sectors: int = 1
    smooth: bool = False
    max_per_site: int | None = None

    def __post_init__(self) -> None:
        for name in "max_count", "max_per_site":
            if getattr(self, name) is not None:
                object.__setattr__(self, name, check_count(name, getattr(self, name)))
        if self.max_per_site and (self.max_count is None or self.sectors > 1):
            raise InputError(
                "max_per_site shares out a max_count, and does so in place of sectors."
            )
        for name in "min_count", "sectors":
            object.__setattr__(self, name, check_count(name, getattr(self, name)))
        if self.radius is not None:
            object.__setattr__(self, "radius", check_number("radius", self.radius, 0, strict=True))
        check_choice("smooth", self.smooth, (True, False))
        if self.smooth and (self.max_count is not None or self.sectors > 1):
            raise InputError(
                "A smooth search uses all samples, on every side, so it has no max_count or "
                "sectors. Leave them out; a radius can limit it."
            )
        if self.max_count is not None and self.min_count > self.max_count:
            raise InputError(
                f"min_count={self.min_count} is above max_count={self.max_count}; lower it."
            )
        if self.sectors > (self.max_count or 1):
            raise InputError(
                f"sectors={self.sectors} share out max_count, so give a max_count of at least that."
            )

    def __str__(self) -> str:
        return in_words(self, None)


def in_words(search: Neighborhood, unit: str | None) -> str:
    text = "all samples" if search.max_count is None else f"the {search.max_count} nearest"
    if search.smooth:
        text = "smooth patches of the samples"
    if search.radius:
        text += f" within {length(search.radius, unit, 6)}"
    if search.sectors > 1:
        text += f" in {search.sectors} sectors"
    if search.max_per_site:
        text += f", at most {search.max_per_site} a site"
    if search.min_count > 1:
        text += f", at least {search.min_count}"
    return text


def takes_all(neighborhood: Neighborhood, count: int) -> bool:
    """Whether every target would use all of so many samples."""
    if neighborhood.smooth:
        return False
    most = neighborhood.max_count
    quota = math.inf if most is None else math.ceil(most / neighborhood.sectors)
    quota = min(quota, neighborhood.max_per_site or math.inf)
    return neighborhood.radius is None and quota >= count >= neighborhood.min_count


def farthest_used(neighborhood: Neighborhood) -> float:
    """No sample beyond this distance from a point has any bearing on it."""
    radius = neighborhood.radius or math.inf
    return 2 * radius if neighborhood.smooth else radius


class Search:
    """A neighborhood applied to samples, in a `metric`. Holes are cut along the `ground` axes."""

    def __init__(self, points: Array, metric: Array, neighborhood: Neighborhood, ground: int):
        self.neighborhood = neighborhood
        self._metric = metric
        self._to_ground = np.linalg.inv(metric) * (np.arange(len(metric)) < ground)[:, None]
        self._points = self.project(points)
        self._tree = build_tree(self._points)

    def project(self, points: Array) -> Array:
        return project(self._metric, points)

    def find(self, points: Array, holes: tuple[Array, Array] | None = None) -> Neighbors:
        """Each point's neighbors; none where there are fewer than `min_count`. `holes` has a
        sample for each to leave out, and a plain distance within which others are left out too."""
        rule = self.neighborhood
        skip = Skip(*holes, self._to_ground) if holes else None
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

    def reach(self, points: Array) -> Array:
        """The distance to each point's farthest neighbor."""
        found = self.find(points)
        real = np.arange(found.rows.shape[1]) < found.counts[:, None]
        lags = self._points[np.where(real, found.rows, 0)] - self.project(points)[found.order, None]
        reach = np.empty(len(points))
        reach[found.order] = np.sqrt(np.where(real, np.vecdot(lags, lags), 0).max(axis=1))
        return reach
