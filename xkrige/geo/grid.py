"""A raster's grid as a value, from which a task works out its own coordinates."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from affine import Affine

from xkrige import limits
from xkrige.compiled.jit import Array
from xkrige.errors import InputError
from xkrige.geo.cf.coordinates import Labeled
from xkrige.geo.cf.placement import Placement, place_raster
from xkrige.geo.crs import (
    Wkt,
    check_latitudes,
    is_geographic,
    pole_of,
    reproject,
    same_crs,
    unwrap,
)
from xkrige.geo.mesh import Mesh

Bounds = tuple[float, float, float, float]
Resolution = float | tuple[float, float]

_ALL = slice(None)


class Axis(NamedTuple):
    """Evenly spaced cell centers."""

    name: Hashable
    first: float
    step: float
    size: int

    def centers(self, part: slice = slice(None)) -> Array:
        return self.first + self.step * np.arange(*part.indices(self.size))

    def position(self, coordinate: Array) -> Array:
        """In cells from the first cell's outer edge."""
        return (coordinate - self.first) / self.step + 0.5

    def cell(self, coordinate: Array) -> Array:
        """The cell that holds each coordinate, or -1. An edge goes to the larger coordinates."""
        position = self.position(coordinate)
        index = np.floor(position + math.copysign(1e-9, self.step))
        inside = (position >= -1e-9) & (position <= self.size + 1e-9)
        return np.where(inside, np.clip(index, 0, self.size - 1), -1).astype(np.intp)

    def around(self, coordinate: Array) -> tuple[Array, Array]:
        """The cells (2, n) whose centers lie on either side, and their shares in a straight line
        between them. Beyond the outermost center, that cell stands for both."""
        before, beyond = np.divmod(self.position(coordinate) - 0.5, 1)
        cells = np.clip([before, before + 1], 0, self.size - 1).astype(np.intp)
        return cells, np.array([1 - beyond, beyond])

    def edges(self, part: slice = slice(None)) -> tuple[float, float]:
        """The lowest and highest coordinate that some cells cover."""
        ends = [self.first + self.step * (i - 0.5) for i in part.indices(self.size)[:2]]
        return min(ends), max(ends)

    def nests_with(self, other: "Axis") -> bool:
        fine, wide = sorted([self, other], key=lambda axis: abs(axis.step))
        edges = fine.position(np.array(wide.edges(slice(1))))
        return np.allclose(edges, edges.round(), rtol=0, atol=1e-6)


@dataclass(frozen=True)
class Grid:
    """With a `mesh`, the axes only count the columns and the rows."""

    x: Axis
    y: Axis
    crs: Wkt
    mesh: Mesh | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return self.y.size, self.x.size

    @property
    def transform(self) -> Affine:
        x, y = self.x, self.y
        return Affine(x.step, 0, x.first - x.step / 2, 0, y.step, y.first - y.step / 2)

    @property
    def spacing(self) -> tuple[float, float]:
        """The width and the height of a usual cell."""
        width, height = self.mesh.reach[0] if self.mesh else (self.x.step, self.y.step)
        return abs(float(width)), abs(float(height))

    def centers(self, rows: slice = _ALL, columns: slice = _ALL) -> tuple[Array, Array]:
        if self.mesh:
            x, y = (each[rows, columns] for each in self.mesh.centers)
        else:
            x, y = np.meshgrid(self.x.centers(columns), self.y.centers(rows))
        return x, y

    def centers_at(self, rows: Array, columns: Array) -> tuple[Array, Array]:
        if self.mesh:
            return self.mesh.centers[0][rows, columns], self.mesh.centers[1][rows, columns]
        return self.x.first + self.x.step * columns, self.y.first + self.y.step * rows

    def bounds(self, rows: slice = _ALL, columns: slice = _ALL) -> Bounds:
        if self.mesh:
            return self.mesh.bounds(rows, columns)
        west, east = self.x.edges(columns)
        south, north = self.y.edges(rows)
        return west, south, east, north

    def along_axes(self, x: Array, y: Array, crs: Wkt) -> tuple[Array, Array]:
        """Places in the terms of the axes."""
        x, y = reproject(x, y, crs, self.crs)
        if self.mesh:
            return self.mesh.indices(*np.broadcast_arrays(x, y))
        return unwrap(x, self.crs, sum(self.x.edges()) / 2), y

    def window(self, bounds: Bounds, crs: Wkt, margin: int = 0) -> tuple[slice, slice]:
        """Rows and columns that hold all places within the bounds, and `margin` cells more."""
        if self.mesh:
            return slice(0, self.y.size), slice(0, self.x.size)
        x, y = self.along_axes(*outline(bounds), crs)
        window = []
        for axis, coordinate in (self.y, y), (self.x, x):
            position = axis.position(coordinate)
            if np.isnan(position).any():
                window.append(slice(0, axis.size))
                continue
            slack = margin + (1e-6 if same_crs(crs, self.crs) else 1 + np.ptp(position) / 8)
            low, high = np.floor([position.min() - slack, position.max() + slack + 1])
            window.append(slice(*np.clip([low, high], 0, axis.size).astype(int).tolist()))
        return window[0], window[1]

    @property
    def circles_the_earth(self) -> bool:
        return (self.x.size + 2) * abs(self.x.step) > 4 * pole_of(self.crs)

    @property
    def may_repeat_places(self) -> bool:
        """As a row at a pole does, or a column on each side of the seam."""
        pole = pole_of(self.crs)
        at_pole = np.abs(self.y.centers()).max() > pole - 1e-9
        return bool(self.mesh or at_pole or np.ptp(self.x.centers()) > 4 * pole - 1e-9)

    def nests_with(self, other: "Grid") -> bool:
        """Whether along each axis the larger cells are made of whole smaller ones."""
        if self.mesh or other.mesh:
            return repr(self) == repr(other)
        nested = self.x.nests_with(other.x) and self.y.nests_with(other.y)
        return nested and same_crs(self.crs, other.crs)

    @classmethod
    def of(cls, data: Labeled, what: str = "the raster", on_earth: bool | None = None) -> "Grid":
        """The grid of a raster, from its coordinates: a stored transform goes stale on slicing.
        `on_earth` says whether the samples that it is for have a CRS."""
        place = place_raster(data, what, on_earth)
        check_latitudes(place.y[~np.isnan(place.y)], place.crs, what)
        (across, down), crs = place.pair.dims, place.crs
        x, y = place.x.astype(float), place.y.astype(float)
        if not place.pair.curved:
            if steps := _steps(data, place, what):
                first = Axis(across, float(x[0]), steps[0], len(x))
                return cls(first, Axis(down, float(y[0]), steps[1], len(y)), crs)
            x, y = x[None], y[:, None]
        if np.isnan(x + y).all():
            raise InputError(f"The coordinates of {what} are all missing.")
        return cls.on_mesh(Mesh(x, y, crs), across, down)

    @classmethod
    def on_mesh(cls, mesh: Mesh, across: Hashable, down: Hashable) -> "Grid":
        rows, columns = mesh.centers[0].shape
        return cls(Axis(across, 0.0, 1.0, columns), Axis(down, 0.0, 1.0, rows), mesh.crs, mesh)

    @classmethod
    def covering(
        cls, bounds: Bounds, resolution: Resolution | None, crs: Wkt, snap: bool
    ) -> "Grid":
        """A north-up grid. It starts at the north-west corner or, with `snap`, at the multiples
        of the resolution just outside it."""
        west, south, east, north = bounds
        if resolution is None:
            resolution = _round_number(max(east - west, north - south) / 250)
        width, height = map(float, np.broadcast_to(resolution, 2))
        if is_geographic(crs) and max(width, height) > min(max(east - west, north - south, 1), 30):
            raise InputError(
                f"The grid is in degrees, so resolution={resolution} is coarser than the whole "
                'area. For meters, add crs="utm" or another projected CRS.'
            )
        if snap:
            west = math.floor(west / width + 1e-9) * width
            north = math.ceil(north / height - 1e-9) * height
        columns = max(1, math.ceil((east - west) / width - 1e-9))
        rows = max(1, math.ceil((north - south) / height - 1e-9))
        limits.GRID_SIDE.check(max(rows, columns))
        x = Axis("x", west + width / 2, width, columns)
        y = Axis("y", north - height / 2, -height, rows)
        return cls(x, y, crs)


def _steps(data: Labeled, place: Placement, what: str) -> tuple[float, float] | None:
    """The signed width and height of a cell, unless cells differ. Where only one is known, cells
    are square."""
    turn = 4 * pole_of(place.crs)
    width = _step(place.x, turn, f"{place.pair.x} coordinates of {what}")
    height = _step(place.y, math.inf, f"{place.pair.y} coordinates of {what}")
    if np.isnan([width or 0, height or 0]).any():
        return None
    # `.rio.transform()` would mix in the coordinates, or make one up.
    stored = place.mapping.transform
    if stored is None and np.shape(data.attrs.get("transform", ())) in ((6,), (9,)):
        stored = Affine(*data.attrs["transform"][:6])
    if stored is not None:
        if stored.b or stored.d:
            raise InputError(
                f"The grid of {what} is rotated; make it north-up with .rio.reproject."
            )
        # Where it agrees with the coordinates, the stored step is free of their rounding.
        if width is None or math.isclose(width, stored.a, rel_tol=1e-9):
            width = stored.a
        if height is None or math.isclose(height, stored.e, rel_tol=1e-9):
            height = stored.e
    if width is None and height is None:
        raise InputError(f"The size of the one cell of {what} is unknown; use a point instead.")
    side = abs(width or height or 0)
    return width or side, height or -side


def _step(values: Array, turn: float, what: str) -> float | None:
    """NaN if they are uneven, and None for a single one."""
    if len(values) == 1:
        return None
    noise = 2 * float(np.spacing(np.abs(values).max())) if values.dtype.kind == "f" else 0
    values = values.astype(float)
    rising = np.diff(values) > 0
    if turn < math.inf and rising.any() and not rising.all():  # across the antimeridian
        values = np.unwrap(values, period=turn)
    if not ((np.diff(values) > 0).all() or (np.diff(values) < 0).all()):
        raise InputError(
            f"The {what} are out of order, repeated or missing. Put them in order with .sortby, "
            "or give the places as points."
        )
    step = (values[-1] - values[0]) / (len(values) - 1)
    error = np.abs(values - values[0] - step * np.arange(len(values))).max()
    return float(step) if error <= max(2e-3 * abs(step), noise) else math.nan


def _round_number(size: float) -> float:
    if not size:
        raise InputError("The samples span no area; give a target, or bounds and a resolution.")
    power = 10.0 ** math.floor(math.log10(size))
    return max(factor for factor in (1, 2, 5) if factor <= size / power + 1e-9) * power


def outline(bounds: Bounds, count: int = 9) -> tuple[Array, Array]:
    """A lattice over a box, whose image in another CRS shows the box's extent there."""
    x, y = np.meshgrid(np.linspace(*bounds[::2], count), np.linspace(*bounds[1::2], count))
    return x.ravel(), y.ravel()
