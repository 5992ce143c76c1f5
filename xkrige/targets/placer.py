"""From coordinates to the targets that the kriging system takes."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, cast

import numpy as np

from xkrige.compiled.jit import Array
from xkrige.geo.crs import Frame, Wkt, is_geographic, meters_per_unit, pole_of, reproject, same_crs
from xkrige.geo.grid import Bounds, outline
from xkrige.geo.mesh import Mesh
from xkrige.geo.rasters import Raster
from xkrige.samples.arrangement import Samples
from xkrige.samples.dated_layers import Matcher
from xkrige.samples.trend import Trend
from xkrige.solve.observations import Targets
from xkrige.targets.cuts import Cut

Covariates = Mapping[str, Raster | Array]  # rasters, or one value for each target

_CORNERS = np.array([[-0.5, -0.5], [-0.5, 0.5], [0.5, -0.5], [0.5, 0.5]])


@dataclass(frozen=True, eq=False)
class Rectangle:
    """A block around each target: a cell of the target's grid, or a size in units of distance."""

    size: tuple[float, float]
    is_cell: bool
    offsets: Array = field(default_factory=lambda: np.zeros((1, 2)))  # as shares of the size
    trend_offsets: Array | None = None  # where covariates vary faster than `offsets` can follow
    mesh: Mesh | None = None  # whose cells differ from `size`


class Footprint(NamedTuple):
    """Blocks on the ground: places (blocks, points) in the samples' CRS, with the area or length of
    each. To be solved together, all blocks must share out theirs alike."""

    x: Array
    y: Array
    weights: Array


def _short_of_the_pole(y: Array, edges: Array, pole: float) -> Array:
    """Latitudes (cells, points). A cell that reaches a pole ends there, and since it is a wedge,
    its points are spread by area."""
    polar = np.abs(edges).max(axis=1) > pole - 1e-9
    if not polar.any():
        return y
    y, edges = y.copy(), edges[polar]
    shares = (y[polar] - edges[:, :1]) / np.diff(edges)
    sines = np.sin(np.clip(edges / pole, -1, 1) * np.pi / 2)
    y[polar] = np.arcsin(np.clip(sines[:, :1] + shares * np.diff(sines), -1, 1)) * 2 / np.pi * pole
    return y


@dataclass(frozen=True, eq=False)
class Placer:
    """Places targets that are given in `crs`. With `pointwise`, blocks keep each point's trend.
    Along further axes they lie in the `cut`, and covariates that change are those of the `step`."""

    frame: Frame
    trend: Trend
    crs: Wkt
    pointwise: bool = False
    beside: tuple[str, ...] = ()  # the rasters whose cells around each point go with it
    matcher: Matcher = field(default_factory=Matcher)
    cut: Cut = field(default_factory=Cut)
    step: int = 0

    @classmethod
    def of(cls, samples: Samples, crs: Wkt, pointwise: bool = False) -> "Placer":
        beside = tuple(samples.beside)
        return cls(samples.frame, samples.trend, crs, pointwise, beside, samples.matcher)

    def at(self, cut: Cut, step: int = 0) -> "Placer":
        return replace(self, cut=cut, step=step)

    def by_step(self, covariates: Covariates) -> bool:
        """Whether the targets' trend differs between the model's steps."""
        rasters = ((n, own) for n, own in covariates.items() if isinstance(own, Raster))
        return any(self.matcher.by_step(name, raster) for name, raster in rasters)

    def _along(self, dimensions: int) -> dict[str, Array]:
        """The cut's nodes by axis, shaped to go after places with so many dimensions."""
        return {
            axis.name: own.reshape(len(own), *[1] * (dimensions - 1), -1)
            for axis, own in zip(self.matcher.axes, self.cut.places, strict=True)
        }

    def layers(self, name: str, raster: Raster, dimensions: int = 1) -> tuple[Array, ...]:
        return self.matcher.layers(name, raster, np.array(self.step), self._along(dimensions))

    def _node_terms(self, x: Array, y: Array, covariates: Covariates) -> Array:
        """(*x.shape, nodes, terms); with one node if the trend is the same at all."""
        along = self._along(x.ndim)
        columns = {name: along[name] for name in self.trend.axes}
        x, y = x[..., None], y[..., None]
        for name in self.trend.covariates:
            source = covariates[name]
            if isinstance(source, Raster):
                layers, bilinear = (
                    self.layers(name, source, x.ndim - 1),
                    name in self.trend.bilinear,
                )
                columns[name] = source.read(x, y, self.frame.crs, bilinear, layers)
            else:
                columns[name] = source.reshape(*source.shape, *[1] * (x.ndim - source.ndim))
        shape = np.broadcast_shapes(x.shape, *(column.shape for column in columns.values()))
        return self.trend(np.broadcast_to(x, shape), np.broadcast_to(y, shape), columns)

    def terms(self, x: Array, y: Array, covariates: Covariates) -> Array:
        """The trend at places (targets, ...) in the samples' CRS, averaged over the cut."""
        terms = self._node_terms(x, y, covariates)
        return terms[..., 0, :] if terms.shape[-2] == 1 else terms.mean(axis=-2)

    def _in_cut(self, ground: Targets) -> Targets:
        """Each of the points, at each of the nodes."""
        if not self.matcher.axes:
            return ground
        pairs = zip(self.cut.places, self.matcher.axes, strict=True)
        nodes = np.stack(np.broadcast_arrays(*(own - axis.origin for own, axis in pairs)), axis=-1)
        count, middle = self.cut.count, nodes.mean(axis=1)

        def crossed(points: Array, nodes: Array) -> Array:
            joined = np.empty((*points.shape[:2], count, points.shape[2] + nodes.shape[2]))
            joined[..., : points.shape[2]] = points[:, :, None]
            joined[..., points.shape[2] :] = nodes[:, None]
            return joined.reshape(len(points), -1, joined.shape[3])

        shape = None
        if ground.shape is not None and (len(nodes) == 1 or count == 1):
            shape = crossed(ground.shape[None], nodes[:1] - middle[:1, None])[0]
        return replace(
            ground,
            centers=np.hstack(
                [ground.centers, np.broadcast_to(middle, (len(ground), nodes.shape[2]))]
            ),
            points=crossed(ground.points, nodes),
            weights=np.repeat(ground.weights / count, count),
            block=ground.block or self.cut.solid,
            shape=shape,
            nodes=count,
        )

    def spread(self, x: Array, y: Array, block: Rectangle, offsets: Array) -> tuple[Array, Array]:
        """The points (targets, offsets) of each block, in the samples' CRS."""
        east, north = (offsets * block.size).T
        if block.is_cell:
            points = x[:, None] + east, y[:, None] + north
            edges = y[:, None] + np.array([-0.5, 0.5]) * block.size[1]
            if block.mesh:
                points = block.mesh.cell_points(x, y, offsets)
                edges = np.sort(block.mesh.cell_points(x, y, _CORNERS)[1])[:, [0, -1]]
            latitudes = _short_of_the_pole(points[1], edges, pole_of(self.crs))
            return reproject(points[0], latitudes, self.crs, self.frame.crs)
        x, y = reproject(x[:, None], y[:, None], self.crs, self.frame.crs)
        along_x, along_y = meters_per_unit(y, self.frame.crs)
        return x + east / along_x, y + north / along_y

    def targets(
        self, x: Array, y: Array, covariates: Covariates, block: Rectangle | None
    ) -> Targets:
        """Points, or blocks around them. What cannot be placed, or lacks a covariate, is NaN."""
        own = reproject(x, y, self.crs, self.frame.crs)
        if block is None:
            points = Targets.at(self.frame(*own), self.terms(*own, covariates))
            points = self._with_point_trend(
                self._in_cut(points), own[0][:, None], own[1][:, None], covariates
            )
            rasters = [cast(Raster, covariates[name]) for name in self.beside]
            cells = [raster.around(*own, self.frame.crs) for raster in rasters]
            return replace(points, beside=np.stack(cells, axis=1)) if cells else points
        nodes = trend_points = self.spread(x, y, block, block.offsets)
        if block.trend_offsets is not None:
            trend_points = self.spread(x, y, block, block.trend_offsets)
        terms = self.terms(*trend_points, covariates)
        reprojected = block.is_cell and (block.mesh or not same_crs(self.crs, self.frame.crs))
        distorted = reprojected or is_geographic(self.frame.crs)
        targets = Targets(
            self.frame(*own),
            terms.mean(axis=1),
            self.frame(*nodes),
            np.full(len(block.offsets), 1 / len(block.offsets)),
            block=True,
            shape=None if distorted else block.offsets * block.size,
        )
        return self._with_point_trend(self._in_cut(targets), *nodes, covariates)

    def mean_terms(self, footprint: Footprint, covariates: Covariates) -> Array:
        shares = footprint.weights / footprint.weights.sum(axis=1, keepdims=True)
        return np.einsum("bp,bpt->bt", shares, self.terms(footprint.x, footprint.y, covariates))

    def outline(self, footprint: Footprint, trend: Array) -> Targets:
        """Blocks that take the neighbors of all their parts."""
        places = self.frame(footprint.x, footprint.y)
        weights = footprint.weights[0] / footprint.weights[0].sum()
        return self._in_cut(Targets(weights @ places, trend, places, weights, True, covered=True))

    def over(self, points: Footprint, for_trend: Footprint, covariates: Covariates) -> Targets:
        block = self.outline(points, self.mean_terms(for_trend, covariates))
        return self._with_point_trend(block, points.x, points.y, covariates)

    def _with_point_trend(
        self, blocks: Targets, x: Array, y: Array, covariates: Covariates
    ) -> Targets:
        """Add the terms at the blocks' points, shifted so that their mean is each block's own."""
        if not (self.pointwise and blocks.is_mean):
            return blocks
        terms = self._node_terms(x, y, covariates)
        terms = np.broadcast_to(terms, (*x.shape, blocks.nodes, terms.shape[-1]))
        terms = terms.reshape(len(x), -1, terms.shape[-1])
        return replace(blocks, point_trend=terms + (blocks.trend - blocks.weights @ terms)[:, None])

    def sides(self, x: Array, y: Array, block: Rectangle) -> Array:
        """Each block's two sides (targets, 2, axes), as tangent vectors in the frame."""
        ends = self.frame(*self.spread(x, y, block, np.vstack([np.eye(2), -np.eye(2)]) / 16))
        return (ends[:, :2] - ends[:, 2:]) * 8

    def areas(self, x: Array, y: Array, block: Rectangle) -> Array:
        first, second = self.sides(x, y, block).swapaxes(0, 1)
        squared = (
            np.vecdot(first, first) * np.vecdot(second, second) - np.vecdot(first, second) ** 2
        )
        return np.sqrt(np.maximum(squared, 0))

    def reach(self, cells: Bounds, block: Rectangle | None) -> tuple[Bounds, Wkt]:
        """A box, and its CRS, that holds the blocks of the cells within some bounds."""
        if block is None or block.is_cell:
            return cells, self.crs
        x, y = self.spread(*outline(cells), block, np.array([[-0.6, -0.6], [0.6, 0.6]]))
        x = self.frame.unwrap(x)
        margin = 0 if same_crs(self.crs, self.frame.crs) else (np.ptp(x) + np.ptp(y)) / 16
        box = x.min() - margin, y.min() - margin, x.max() + margin, y.max() + margin
        return box, self.frame.crs
