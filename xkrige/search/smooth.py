"""The smooth neighborhood applied to samples."""

import math

import numpy as np

from xkrige.compiled.jit import Array, floats
from xkrige.search.groups import build_groups
from xkrige.search.metric import project
from xkrige.search.nearest import Skip, find_neighbors
from xkrige.search.neighborhood import Neighborhood
from xkrige.search.patches import (
    FEWEST,
    FEWEST_UNSCREENED,
    FURTHER,
    PLACES,
    Reach,
    list_patch,
    start_walk,
)
from xkrige.search.tree import build_tree
from xkrige.variogram.model import Variogram, all_factors
from xkrige.variogram.structures import Spherical


class SmoothSearch:
    """With a radius, nothing here depends on the samples beyond twice that from a target.
    Samples of different `kinds`, by which they are sorted, never share a group."""

    def __init__(
        self,
        points: Array,
        metric: Array,
        variogram: Variogram,
        neighborhood: Neighborhood,
        *,
        kinds: Array | None,
        further: bool,
    ):
        self.neighborhood = neighborhood
        radius = neighborhood.radius
        self.metric = metric
        self.to_frame = np.linalg.inv(self.metric)
        points = self.project(points)
        self._length = radius or float(np.ptp(points, axis=0).max()) or 1.0
        spatial = [f for f in all_factors(variogram) if f.domain not in ("time", "vertical")]
        self._kink = min((s.range for s in spatial if isinstance(s, Spherical)), default=math.inf)
        # Under a zonal structure, far samples in line with a target are as good as near ones.
        zonal = any(factor.zonal for factor in spatial)
        self._sizes = FURTHER if further else (PLACES, FEWEST_UNSCREENED if zonal else FEWEST)
        self.groups = build_groups(points, self._length, kinds)
        self._tree = build_tree(points) if radius else None

    def project(self, points: Array) -> Array:
        return project(self.metric, points)

    def locate(self, points: Array) -> Array:
        """Targets in the space of the groups; those beyond the cube are moved to its edge."""
        return floats(np.clip(self.project(points), *self.groups.cube))

    def diagonals(self) -> Array:
        """The lag across each group."""
        sides = self.groups.boxes[:, 1] - self.groups.boxes[:, 0]
        return project(self.to_frame, sides)

    def reach(self, spread: float = 0.0) -> Reach:
        return Reach(self.neighborhood.radius or math.inf, spread, self._kink, *self._sizes)

    def spreads(self, offsets: Array) -> Array:
        """How far blocks (blocks, points, axes) reach, rounded up so that like ones share work."""
        offsets = self.project(offsets)
        reach = np.sqrt(np.vecdot(offsets, offsets).max(axis=1))
        unit = 0.6180339887 * self._length
        steps = np.ceil(2 * np.log2(np.maximum(reach / unit, 1e-12)))
        return np.where(reach > 0, unit * 2 ** (steps / 2), 0.0)

    def reaches(self, points: Array, skip: Array | None = None) -> Array:
        """Which points have enough samples within the radius, besides the one in `skip`."""
        rule = self.neighborhood
        if rule.min_count > len(self.groups.leaves) - (skip is not None):
            return np.zeros(len(points), bool)
        reached = np.ones(len(points), bool)
        if self._tree and rule.radius:
            own = None if skip is None else Skip(skip, np.zeros(len(skip)), self.to_frame)
            found = find_neighbors(
                self._tree, self.project(points), rule.min_count, rule.radius, 1, own
            )
            reached[found.order] = found.counts == rule.min_count
        return reached

    def members_near(self, points: Array) -> Array:
        """Marks the groups of all patches of the points that are reached."""
        points = self.locate(points[self.reaches(points)])
        walk = start_walk(self.groups, len(points))
        used = np.zeros(len(self.groups.second), bool)
        while list_patch(self.groups, self.reach(), points, walk):
            used[walk.members[: walk.listed[0]]] = True
        return used
