"""A regular grid as a small value, from which a task works out its own coordinates."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import rioxarray  # noqa: F401  (registers .rio)
import xarray as xr
from affine import Affine

from xkrige import limits
from xkrige.compiled.jit import Array
from xkrige.errors import InputError, listing
from xkrige.geo.crs import Wkt, as_wkt, check_latitudes, is_geographic, same_crs, unwrap

Labeled = xr.DataArray | xr.Dataset
Bounds = tuple[float, float, float, float]
Resolution = float | tuple[float, float]

_NAMES = [
    ("x", "y"),
    ("lon", "lat"),
    ("longitude", "latitude"),
    ("long", "lat"),
    ("easting", "northing"),
]
_STANDARD = [("projection_x_coordinate", "projection_y_coordinate"), ("longitude", "latitude")]


def coordinate_names(data: Labeled) -> list[tuple[Hashable, Hashable]]:
    """The pairs of variables that may hold x and y, by name or CF attribute, likeliest first."""
    variables = data.variables if isinstance(data, xr.Dataset) else data.coords.variables
    found = []
    for keys, pairs in (
        ({str(name).lower(): name for name in variables}, _NAMES),
        ({str(v.attrs.get("standard_name")): name for name, v in variables.items()}, _STANDARD),
        ({str(v.attrs.get("axis")): name for name, v in variables.items()}, [("X", "Y")]),
    ):
        found += [(keys[x], keys[y]) for x, y in pairs if x in keys and y in keys]
    return found


def named_in_degrees(variable: xr.DataArray) -> bool:
    names = {str(variable.name).lower(), str(variable.attrs.get("standard_name"))}
    units = str(variable.attrs.get("units"))
    return bool(names & {"lon", "long", "longitude"}) or "degree" in units


def crs_of(data: Labeled, x_name: Hashable) -> Wkt:
    """The recorded CRS. Longitudes and latitudes that come without one are WGS 84."""
    crs = as_wkt(data.rio.crs)
    if named_in_degrees(data[x_name]) and not is_geographic(crs):
        # A projected CRS beside them is that of other coordinates, unless the name misleads.
        return as_wkt("EPSG:4326") if crs is None or abs(data[x_name]).max() <= 360 else crs
    return crs


def raster_dims(data: Labeled) -> tuple[Hashable, Hashable] | None:
    """The x and y dimensions, if the data is a raster."""
    return next((pair for pair in coordinate_names(data) if set(pair) <= set(data.dims)), None)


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
    x: Axis
    y: Axis
    crs: Wkt

    @property
    def shape(self) -> tuple[int, int]:
        return self.y.size, self.x.size

    @property
    def transform(self) -> Affine:
        x, y = self.x, self.y
        return Affine(x.step, 0, x.first - x.step / 2, 0, y.step, y.first - y.step / 2)

    def bounds(self, rows: slice = slice(None), columns: slice = slice(None)) -> Bounds:
        west, east = self.x.edges(columns)
        south, north = self.y.edges(rows)
        return west, south, east, north

    def unwrap(self, x: Array) -> Array:
        return unwrap(x, self.crs, sum(self.x.edges()) / 2)

    @property
    def circles_the_earth(self) -> bool:
        beyond = np.array(self.x.edges()[1] + abs(self.x.step))
        return bool(self.unwrap(beyond) < beyond)

    def nests_with(self, other: "Grid") -> bool:
        """Whether along each axis the larger cells are made of whole smaller ones."""
        nested = self.x.nests_with(other.x) and self.y.nests_with(other.y)
        return nested and same_crs(self.crs, other.crs)

    @classmethod
    def of(cls, data: Labeled, what: str = "the raster") -> "Grid":
        """The grid of a raster, from its coordinates: a stored transform goes stale on slicing."""
        dims = raster_dims(data)
        if dims is None:
            raise InputError(
                f"No x and y dimensions with coordinates were found on {what}; it has "
                f"{listing(data.dims) or 'none'}. They need coordinates named x and y, or lon and "
                "lat. A rotated or curvilinear grid must first be reprojected, or given as "
                "points."
            )
        x, y = (
            Axis(dim, float(data[dim][0]), float(step), data.sizes[dim])
            for dim, step in zip(dims, _steps(data, dims, what), strict=True)
        )
        crs = crs_of(data, dims[0])
        check_latitudes(data[dims[1]].to_numpy(), crs, what)
        return cls(x, y, crs)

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


def _steps(data: Labeled, dims: tuple[Hashable, Hashable], what: str) -> tuple[float, float]:
    """The signed width and height of a cell. Where only one is known, cells are square."""
    width, height = (_step(data[dim], what) for dim in dims)
    stored = _stored_transform(data)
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


def _stored_transform(data: Labeled) -> Affine | None:
    """The transform as recorded. `.rio.transform()` mixes in the coordinates, or makes one up."""
    mapping = data.coords.get(data.rio.grid_mapping)
    if mapping is not None and "GeoTransform" in mapping.attrs:
        return Affine.from_gdal(*np.fromstring(mapping.attrs["GeoTransform"], sep=" ").tolist())
    if "transform" in data.attrs:
        return Affine(*data.attrs["transform"][:6])
    return None


def _step(coordinate: xr.DataArray, what: str) -> float | None:
    values = coordinate.to_numpy()
    if not len(values) or values.dtype.kind not in "iuf":
        raise InputError(f"The {coordinate.name} coordinate of {what} is empty or not numeric.")
    if len(values) == 1:
        return None
    noise = 2 * float(np.spacing(np.abs(values).max())) if values.dtype.kind == "f" else 0
    values = values.astype(float)
    step = (values[-1] - values[0]) / (len(values) - 1)
    error = np.abs(values - values[0] - step * np.arange(len(values))).max()
    if not step or not error <= max(2e-3 * abs(step), noise):
        gaps = np.diff(values)
        raise InputError(
            f"The {coordinate.name} coordinates of {what} are uneven (steps from {gaps.min():g} to "
            f"{gaps.max():g}). Use a regular grid, or give the places as points."
        )
    return float(step)


def _round_number(size: float) -> float:
    if not size:
        raise InputError("The samples span no area; give a target, or bounds and a resolution.")
    power = 10.0 ** math.floor(math.log10(size))
    return max(factor for factor in (1, 2, 5) if factor <= size / power + 1e-9) * power


def outline(bounds: Bounds, count: int = 9) -> tuple[Array, Array]:
    """A lattice over a box, whose image in another CRS shows the box's extent there."""
    x, y = np.meshgrid(np.linspace(*bounds[::2], count), np.linspace(*bounds[1::2], count))
    return x.ravel(), y.ravel()
