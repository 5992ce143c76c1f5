"""From coordinates to the targets that the kriging system takes."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np

from xkrige.compiled.jit import Array
from xkrige.geo.crs import Frame, Wkt, is_geographic, meters_per_unit, pole_of, reproject, same_crs
from xkrige.geo.grid import Bounds, outline
from xkrige.geo.mesh import Mesh
from xkrige.geo.rasters import Raster
from xkrige.samples.trend import Trend
from xkrige.solve.observations import Targets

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
    """Places targets that are given in `crs`. With `pointwise`, blocks keep each point's trend."""

    frame: Frame
    trend: Trend
    crs: Wkt
    pointwise: bool = False
    beside: tuple[str, ...] = ()  # the rasters whose cells around each point go with it

    def terms(self, x: Array, y: Array, covariates: Covariates) -> Array:
        """The trend at places (targets, ...) in the samples' CRS."""
        columns = {
            name: source.read(x, y, self.frame.crs, name in self.trend.bilinear)
            if isinstance(source, Raster)
            else source.reshape(-1, *[1] * (x.ndim - 1))
            for name, source in covariates.items()
            if name not in self.beside
        }
        return self.trend(x, y, columns)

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
        return self.with_point_trend(targets, *nodes, covariates)

    def with_point_trend(
        self, blocks: Targets, x: Array, y: Array, covariates: Covariates
    ) -> Targets:
        """Add the terms at the blocks' points, shifted so that their mean is each block's own."""
        if not self.pointwise:
            return blocks
        terms = self.terms(x, y, covariates)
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
