"""Coordinate reference systems, and the Cartesian frame in which distances are taken.

A CRS is carried as its WKT, or None: hashable, small, and the same on every worker.
"""

import functools
import math
from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np
import pyproj
import shapely

from xkrige.compiled.jit import Array
from xkrige.errors import CRSError


class HasWkt(Protocol):
    """A CRS of pyproj, rasterio or a like library."""

    def to_wkt(self) -> str: ...


SomeCRS = str | int | HasWkt
Wkt = str | None
Coordinate = TypeVar("Coordinate", float, Array)


def as_wkt(crs: object) -> Wkt:
    if crs is None:
        return None
    try:
        return pyproj.CRS.from_user_input(crs).to_wkt()
    except pyproj.exceptions.CRSError as error:
        raise CRSError(f'{crs!r} is not a known CRS; give a code such as "EPSG:4326".') from error


@functools.lru_cache(maxsize=64)
def parsed(crs: str) -> pyproj.CRS:
    return pyproj.CRS.from_wkt(crs)


@functools.lru_cache(maxsize=64)
def is_geographic(crs: Wkt) -> bool:
    return crs is not None and parsed(crs).is_geographic


def is_rotated(crs: Wkt) -> bool:
    """Whether its longitudes and latitudes are about another pole."""
    return crs is not None and is_geographic(crs) and parsed(crs).is_derived


def base_of(crs: str) -> Wkt:
    """True longitudes and latitudes on the same datum."""
    return as_wkt(parsed(crs).source_crs if is_rotated(crs) else parsed(crs).geodetic_crs)


def pole_of(crs: Wkt) -> float:
    """The highest y there is."""
    return round(math.tau / _radians(crs)) / 4 if is_geographic(crs) else math.inf


@functools.lru_cache(maxsize=64)
def same_crs(first: Wkt, second: Wkt) -> bool:
    if first is None or second is None:
        return first is second
    return first == second or parsed(first).equals(parsed(second), ignore_axis_order=True)


def distance_unit(crs: Wkt) -> str | None:
    """The unit of distances between samples."""
    if crs is None:
        return None
    name = "metre" if is_geographic(crs) else parsed(crs).axis_info[0].unit_name
    return {"metre": "m", "kilometre": "km", "foot": "ft"}.get(name, name)


def check_both_or_neither(samples: Wkt, other: Wkt, what: str) -> None:
    if (samples is None) != (other is None):
        has, lacks = ("the samples", what) if other is None else (what, "the samples")
        raise CRSError(
            f"There is a CRS on {has} ({parsed(samples or other).name}) but none on {lacks}. Set it"
            " with .set_crs(...) on a GeoDataFrame or .rio.write_crs(...) on a raster."
        )


def check_latitudes(y: Array, crs: Wkt, what: str) -> None:
    if is_geographic(crs) and len(y) and np.abs(y).max() * _radians(crs) > math.pi / 2 + 1e-9:
        raise CRSError(
            f"The CRS of {what} is in degrees, but y reaches {y[np.abs(y).argmax()]:g}. Either the "
            "coordinates are projected and the CRS is wrong, or latitude and longitude are swapped."
        )


@functools.lru_cache(maxsize=64)
def _transformer(source: str, target: str) -> pyproj.Transformer:
    try:
        return pyproj.Transformer.from_crs(source, target, always_xy=True)
    except pyproj.exceptions.ProjError as error:
        names = f"{parsed(source).name} and {parsed(target).name}"
        raise CRSError(f"There is no transformation between {names}; check both.") from error


def reproject(
    x: Coordinate, y: Coordinate, source: Wkt, target: Wkt
) -> tuple[Coordinate, Coordinate]:
    """Coordinates in another CRS; NaN where that has none."""
    if same_crs(source, target):
        return x, y
    points: Array = np.array(np.broadcast_arrays(x, y))
    # pyproj takes an array of one point for a scalar, which NumPy objects to.
    east, north = points.ravel().tolist() if points.size == 2 else points.reshape(2, -1)
    moved = np.reshape(_transformer(source, target).transform(east, north), points.shape)
    moved = np.where(np.isfinite(moved).all(axis=0), moved, np.nan)
    return moved[0], moved[1]


def unwrap(x: Array, crs: Wkt, center: float) -> Array:
    """Longitudes within half a turn of `center`; other coordinates as they are."""
    if not is_geographic(crs):
        return x
    turn = round(math.tau / _radians(crs))
    return x - turn * np.round((x - center) / turn)


def reproject_geometry(geometry: shapely.Geometry, source: Wkt, target: Wkt) -> shapely.Geometry:
    """A geometry in another CRS, with enough new vertices to keep its edges where they were."""
    if same_crs(source, target) or geometry.is_empty:
        return geometry
    size = np.ptp(np.reshape(geometry.bounds, (2, 2)), axis=0).max()

    def move(points: Array) -> Array:
        x, y = reproject(points[:, 0], points[:, 1], source, target)
        if np.isnan(x).any():
            raise CRSError(
                f"A geometry at {points[0]} cannot be expressed in {parsed(target).name}. Check "
                "that its CRS is the right one."
            )
        return np.column_stack([unwrap(x, target, central_longitude(x, target)), y])

    return shapely.transform(shapely.segmentize(geometry, size / 128) if size else geometry, move)


def central_longitude(x: Array, crs: Wkt) -> float:
    """The middle of the shortest arc that holds the longitudes; 0 if the CRS is not geographic."""
    if not is_geographic(crs):
        return 0.0
    turn = round(math.tau / _radians(crs))
    low, high = np.nanmin(x), np.nanmax(x)
    if high - low > turn / 2:
        around = np.sort(x[~np.isnan(x)])
        widest = np.diff(around).argmax()
        if around[widest + 1] - around[widest] > max(turn - (high - low), turn / 4):
            low, high = around[widest + 1], around[widest] + turn
    return float(low + high) / 2


def place_numbers(x: Array, y: Array, crs: Wkt) -> Array:
    """One number for each place, whatever its longitude at a pole or on the seam."""
    if is_geographic(crs):
        pole = pole_of(crs)
        x, y = np.where(np.abs(y) > pole - 1e-9, 0, x.round(9) % (4 * pole)).round(8), y.round(9)
    return np.unique(x + 1j * y, return_inverse=True, equal_nan=False)[1]


def utm_zone(x: float, y: float, crs: Wkt) -> Wkt:
    longitude, latitude = reproject(x, y, crs, as_wkt("EPSG:4326"))
    if not -80 <= latitude <= 84:
        raise CRSError(f"UTM does not reach latitude {latitude:.1f}; give a polar CRS instead.")
    first_zone = 32601 if latitude >= 0 else 32701
    return as_wkt(first_zone + int((longitude + 180) % 360 // 6))


@functools.lru_cache(maxsize=64)
def _radians(crs: str) -> float:
    return parsed(crs).axis_info[0].unit_conversion_factor


@functools.lru_cache(maxsize=64)
def _ellipsoid(crs: str) -> tuple[float, float]:
    """The semi-major axis and the squared eccentricity."""
    ellipsoid = parsed(crs).ellipsoid
    assert ellipsoid
    major = ellipsoid.semi_major_metre
    return major, 1 - (ellipsoid.semi_minor_metre / major) ** 2


def _geocentric(x: Array | float, y: Array | float, crs: str) -> list[Array]:
    major, flattened = _ellipsoid(crs)
    unit = _radians(crs)
    sine = np.sin(y * unit)
    normal = major / np.sqrt(1 - flattened * sine**2)
    ring = normal * np.cos(y * unit)
    return [ring * np.cos(x * unit), ring * np.sin(x * unit), normal * (1 - flattened) * sine]


def meters_per_unit(y: Array | float, crs: Wkt) -> tuple[Array | float, Array | float]:
    """The length of one unit of x and of y, in the units of distances."""
    if not is_geographic(crs):
        return 1.0, 1.0
    major, flattened = _ellipsoid(crs)
    unit = _radians(crs)
    bulge = 1 - flattened * np.sin(y * unit) ** 2
    east = major * unit * np.maximum(np.cos(y * unit), 1e-9) / np.sqrt(bulge)
    return east, major * unit * (1 - flattened) / bulge**1.5


@dataclass(frozen=True)
class Frame:
    """Cartesian coordinates about the samples' center: (x, y), or meters (east, north, up)."""

    crs: Wkt
    center: tuple[float, float]
    middle_x: float  # the longitude opposite the seam
    tolerance: float  # coordinates are rounded numbers; places nearer than this are one

    @classmethod
    def around(cls, x: Array, y: Array, crs: Wkt) -> "Frame":
        if not is_geographic(crs):
            size = max(np.abs(x).max(), np.abs(y).max())
            center = float(x.min() + x.max()) / 2, float(y.min() + y.max()) / 2
            return cls(crs, center, center[0], 1e-14 * float(size))
        assert crs
        # Whole millimeters add up to the same in any order.
        u, v, w = (int(np.rint(a * 1e3).astype(np.int64).sum()) for a in _geocentric(x, y, crs))
        latitude = math.atan2(w, math.hypot(u, v) * (1 - _ellipsoid(crs)[1]))
        center = math.atan2(v, u) / _radians(crs), latitude / _radians(crs)
        return cls(crs, center, central_longitude(x, crs), 1e-7)

    def __call__(self, x: Array, y: Array) -> Array:
        """Coordinates in the samples' CRS as points (..., axes)."""
        if not is_geographic(self.crs):
            return np.stack(np.broadcast_arrays(x - self.center[0], y - self.center[1]), axis=-1)
        assert self.crs
        origin = _geocentric(*self.center, self.crs)
        u, v, w = (a - b for a, b in zip(_geocentric(x, y, self.crs), origin, strict=True))
        longitude, latitude = (angle * _radians(self.crs) for angle in self.center)
        east = math.cos(longitude) * v - math.sin(longitude) * u
        outward = math.cos(longitude) * u + math.sin(longitude) * v
        north = math.cos(latitude) * w - math.sin(latitude) * outward
        return np.stack([east, north, math.cos(latitude) * outward + math.sin(latitude) * w], -1)

    @property
    def surface(self) -> Array:
        """The ellipsoid in this frame, as `Observations` takes it; empty for a plane."""
        if self.crs is None or not is_geographic(self.crs):
            return np.empty((0, 0))
        north, south = self(np.zeros(2), np.array([1, -1]) * math.pi / 2 / _radians(self.crs))
        major, flattened = _ellipsoid(self.crs)
        axis = (north - south) / np.linalg.norm(north - south)
        form = (np.eye(3) + np.outer(axis, axis) * flattened / (1 - flattened)) / major**2
        return np.vstack([form, (north + south) / 2])

    def unwrap(self, x: Array) -> Array:
        return unwrap(x, self.crs, self.middle_x)
