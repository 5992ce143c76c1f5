"""What goes into a kriging system, and what comes out."""

import functools
import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from xkrige.compiled.jit import Array
from xkrige.search.nearest import Neighbors
from xkrige.variogram.dimensions import Dimensions

Rows = slice | Array | list[int]


@dataclass(frozen=True, eq=False)
class Observations:
    """The samples of one step, sorted by their coordinates."""

    coordinates: Array  # (n, axes)
    values: Array  # (n,)
    trend: Array  # (n, terms)
    error: Array  # (n,) variances of measurement error
    tolerance: float = 0.0  # points nearer than this are one place
    # If all places lie on an ellipsoid, the rows of Q and then c, with (p - c)ᵀ Q (p - c) = 1.
    surface: Array = field(default_factory=lambda: np.empty((0, 0)))
    intercept: bool = True  # the first term of the trend, if there is any, is the constant
    censored: Array | None = None  # where the value is a limit, and the truth at or below it
    has_kinds: bool = False  # the last coordinate numbers the variable, and sorts them first
    vertical: bool = False  # after those on the ground, a coordinate is the height
    time: bool = False  # and after that, one is the time

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: Rows) -> "Observations":
        return Observations(
            self.coordinates[rows],
            self.values[rows],
            self.trend[rows],
            self.error[rows],
            self.tolerance,
            self.surface,
            self.intercept,
            None if self.censored is None else self.censored[rows],
            self.has_kinds,
            self.vertical,
            self.time,
        )

    @property
    def positions(self) -> Array:
        """The coordinates without the kind."""
        return self.coordinates[:, :-1] if self.has_kinds else self.coordinates

    @property
    def dimensions(self) -> Dimensions:
        ground = self.positions.shape[1] - self.vertical - self.time
        return Dimensions(ground, self.vertical, self.time)

    @property
    def ground(self) -> Array:
        """The places, seen from above."""
        return self.coordinates[:, : self.dimensions.ground]

    @functools.cached_property
    def sites(self) -> tuple[Array, Array]:
        """The first sample of each hole or station, and the number of each sample's."""
        new = np.abs(np.diff(self.ground, axis=0, prepend=np.inf)).max(axis=1) > self.tolerance
        return np.flatnonzero(new), np.cumsum(new) - 1

    @functools.cached_property
    def spacings(self) -> Array:
        """Along each further axis, the usual step from a sample to the next of its site, or else
        the span over the cube root of their number."""
        along, found = self.positions[:, self.dimensions.ground :], []
        within = np.diff(self.sites[1]) == 0
        for column in along.T:
            steps = np.abs(np.diff(column))[within]
            steps = steps[steps > 0]
            scattered = np.ptp(column) / np.cbrt(len(column)) or 1.0
            found.append(np.median(steps) if len(steps) > len(column) / 20 else scattered)
        return np.array(found)

    @property
    def most_of_a_kind(self) -> int:
        if not self.has_kinds:
            return len(self)
        return int(np.bincount(self.coordinates[:, -1].astype(int)).max())

    @property
    def constants(self) -> int:
        """How many of the trend's terms are the constant: the first, or none."""
        return min(self.trend.shape[1], int(self.intercept))

    @property
    def stationary(self) -> bool:
        """Whether the trend has no other term."""
        return self.trend.shape[1] == self.constants

    def with_values(self, values: Array) -> Self:
        return replace(self, values=values)

    @functools.cached_property
    def extent(self) -> float:
        """The diagonal of the bounding box on the ground."""
        return float(np.linalg.norm([np.ptp(column) for column in self.ground.T]))

    @functools.cached_property
    def places(self) -> int:
        """A hash of the coordinates alone."""
        return int.from_bytes(hashlib.sha256(self.coordinates.tobytes()).digest())

    @functools.cached_property
    def layout(self) -> int:
        """A hash of all but the values: steps that agree in it can share their weights."""
        digest = hashlib.sha256()
        for array in self.coordinates, self.trend, self.error:
            digest.update(array.tobytes())
        return int.from_bytes(digest.digest())


@dataclass(frozen=True, eq=False)
class Targets:
    """Places to predict: points, or blocks that share the weights of their points."""

    centers: Array  # (m, axes), from which neighbors are searched
    trend: Array  # (m, terms), averaged over a block
    points: Array  # (m, b, axes)
    weights: Array = field(default_factory=lambda: np.ones(1))  # (b,), summing to 1
    block: bool = False  # the nugget averages out
    shape: Array | None = None  # (b, axes): the points about their center, if all blocks agree
    covered: bool = False  # a large block takes the neighbors of all its parts
    compact: bool = False  # although covered, it is small against the range and the spacing
    point_trend: Array | None = None  # (m, b, terms), for what is not linear in the block
    beside: Array | None = None  # (m, rasters, cells, 3): x, y and the value of the cells around
    # Points along the further axes. Each place on the ground has them in turn, equally weighted.
    nodes: int = 1

    @classmethod
    def at(cls, points: Array, trend: Array, *, block: bool = False) -> Self:
        return cls(
            points, trend, points[:, None], block=block, shape=np.zeros((1, points.shape[1]))
        )

    def __len__(self) -> int:
        return len(self.centers)

    def __getitem__(self, rows: Rows) -> Self:
        return replace(
            self,
            centers=self.centers[rows],
            trend=self.trend[rows],
            points=self.points[rows],
            point_trend=None if self.point_trend is None else self.point_trend[rows],
            beside=None if self.beside is None else self.beside[rows],
        )

    @property
    def is_mean(self) -> bool:
        """Over a block, or over a period's instants, of which each keeps its nugget."""
        return self.block or self.nodes > 1

    def of_nodes(self, nodes: slice, ground: int) -> "Targets":
        """The part of each target that has some of its nodes."""
        points = self.points.reshape(len(self), -1, self.nodes, self.points.shape[2])[:, :, nodes]
        weights = self.weights.reshape(-1, self.nodes)[:, nodes].ravel()
        centers = np.hstack([self.centers[:, :ground], points[:, 0, :, ground:].mean(axis=1)])
        shape = self.shape
        if shape is not None:
            shape = shape.reshape(-1, self.nodes, shape.shape[1])[:, nodes].reshape(
                len(weights), -1
            )
        return replace(
            self,
            centers=centers,
            points=points.reshape(len(self), len(weights), -1),
            weights=weights / weights.sum(),
            shape=None if shape is None else shape - shape.mean(axis=0),
            point_trend=None,
            nodes=points.shape[2],
        )

    @classmethod
    def joined(cls, parts: Sequence["Targets"]) -> "Targets":
        """Of parts whose points have the same weights."""
        if len(parts) == 1:
            return parts[0]
        first = parts[0]
        terms = [part.point_trend for part in parts if part.point_trend is not None]
        shapes = {None if part.shape is None else part.shape.tobytes() for part in parts}
        return replace(
            first,
            centers=np.concatenate([part.centers for part in parts]),
            trend=np.concatenate([part.trend for part in parts]),
            points=np.concatenate([part.points for part in parts]),
            point_trend=np.concatenate(terms) if terms else None,
            shape=first.shape if len(shapes) == 1 else None,
        )

    def scattered(self) -> "Targets":
        """The points of all blocks, as targets that do not inherit the nugget of a sample."""
        assert self.point_trend is not None
        count = self.points.shape[0] * self.points.shape[1]
        return Targets.at(
            self.points.reshape(count, -1), self.point_trend.reshape(count, -1), block=self.block
        )


@dataclass(frozen=True, eq=False)
class Holes:
    """Samples to predict, each without itself and all that are nearer to it than its radius.
    With kinds, there may be a radius for each."""

    rows: Array
    radii: Array
    # To keep the groups around them, by metric and batch, while variograms are compared.
    surroundings: dict[tuple[bytes, int], Neighbors] | None = None

    def take(self, which: Rows) -> "Holes":
        return Holes(*self.of(which))

    def of(self, which: Rows) -> tuple[Array, Array]:
        return self.rows[which], self.radii[which]


class Estimate(NamedTuple):
    """Kriged values; targets run along the last axis."""

    mean: Array
    variance: Array
    deficit: Array  # Var Y - Var Ŷ, which unbiased back-transforms add back

    @classmethod
    def missing(cls, columns: int, targets: int) -> "Estimate":
        return cls(np.full((columns, targets), np.nan), *np.full((2, targets), np.nan))

    def put(self, where: Rows, part: "Estimate") -> None:
        """Overwrite some of the targets."""
        for whole, values in zip(self, part, strict=True):
            whole[..., where] = values
