"""Targets that are given as plain coordinates or geometries, which are in the samples' CRS."""

from collections.abc import Sequence
from typing import TypeAlias

import geopandas as gpd
import numpy as np
import shapely

from xkrige.compiled.jit import Array
from xkrige.errors import InputError
from xkrige.geo.crs import Wkt

Coordinates: TypeAlias = Sequence[float] | Sequence[Sequence[float] | Array] | Array


def bare_geometries(target: object) -> Array:
    """From a geometry or several, (x, y), rows of (x, y), or a tuple of the xs and the ys. There
    may be a z too."""
    if isinstance(target, shapely.Geometry):
        return np.array([target])
    if isinstance(target, list | tuple | np.ndarray):
        try:
            numbers = np.array(target, float)
        except (TypeError, ValueError):
            if np.ndim(parts := np.array(target, object)) == 1 and shapely.is_geometry(parts).all():
                return parts
        else:
            if (pairs := _pairs(target, numbers)) is not None:
                return shapely.points(pairs)
    raise InputError(
        "The target is a raster (DataArray or Dataset), a GeoDataFrame, a GeoSeries, geometries, "
        f"(x, y) or rows of (x, y), not this {type(target).__name__}. For a new grid, give "
        "resolution=."
    )


def has_third_number(target: object) -> bool:
    """Whether plain numbers were given, and with a z. That of a geometry may be ignored."""
    plain = not shapely.is_geometry(np.array(target, object)).any()
    return plain and bool(shapely.has_z(bare_geometries(target)).any())


def _pairs(target: Sequence[object] | Array, numbers: Array) -> Array | None:
    if numbers.shape in ((2,), (3,)):
        return numbers[None]
    if numbers.ndim != 2:
        return None
    if isinstance(target, tuple) and len(target) == 2 and not isinstance(target[0], tuple):
        if numbers.shape == (2, 2):
            raise InputError(
                "A tuple of two arrays of two numbers may be two points, or their xs and their ys. "
                "Give a list of points: [(x1, y1), (x2, y2)]."
            )
        return numbers.T
    return numbers if numbers.shape[1] in (2, 3) else None


def with_crs(
    target: gpd.GeoDataFrame | gpd.GeoSeries | Array, samples: Wkt
) -> gpd.GeoDataFrame | gpd.GeoSeries:
    return gpd.GeoSeries(target, crs=samples) if isinstance(target, np.ndarray) else target
