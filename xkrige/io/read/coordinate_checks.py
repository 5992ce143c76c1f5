"""Checking that the coordinates in a file make sense, among themselves and for their CRS."""

from pathlib import Path

import numpy as np

from xkrige.compiled.jit import Array
from xkrige.errors import CRSError, InputError, warn
from xkrige.geo import crs as crss
from xkrige.geo.grid import Bounds


def check_coordinates(points: Array, crs: crss.Wkt, path: Path) -> None:
    x, y = points.T
    if not len(x):
        raise InputError(f"No row of {path.name} has coordinates.")
    crss.check_latitudes(y, crs, path.name)
    if crss.is_geographic(crs) and np.abs(x).max() > 400:
        raise CRSError(
            f"{path.name} has a longitude of {x[np.abs(x).argmax()]:g}; check it, and the CRS."
        )
    center = np.median(points, axis=0)
    if len(points) > 5:
        _warn_of_strays(points, center, path)
    if crs is not None:
        _warn_of_wrong_crs(points, center, crs, path)


def _warn_of_strays(points: Array, center: Array, path: Path) -> None:
    distance = np.hypot(*(points - center).T)
    far = distance > 50 * np.quantile(distance, 0.8)
    if not far.any() or far.all():
        return
    x, y = points[far][0]
    swapped = np.hypot(y - center[0], x - center[1]) < distance[far][0] / 10
    advice = "Its x and y seem to be swapped." if swapped else "Check their coordinates."
    warn(
        f"{far.sum():,} samples of {path.name} lie far from all others, such as the one at "
        f"({x:.10g}, {y:.10g}). {advice}"
    )


def _warn_of_wrong_crs(points: Array, center: Array, crs: str, path: Path) -> None:
    area = crss.parsed(crs).area_of_use
    if area is None:
        return
    name = crss.parsed(crs).name
    x, y = points.T
    if (
        not crss.is_geographic(crs)
        and np.abs(x).max() <= 180
        and np.abs(y).max() <= 90
        and np.ptp(points, axis=0).max() < 30
    ):
        warn(
            f"The coordinates of {path.name} look like degrees, but {name} is projected. Is the CRS"
            ' "EPSG:4326"?'
        )
        return
    outside = _degrees_outside(center, crs, area.bounds)
    if outside > 0.5 and _degrees_outside(center[::-1], crs, area.bounds) <= 0:
        warn(
            f"The samples of {path.name} lie outside the area of {name}, but inside it if x and y "
            "are swapped. Check the columns."
        )
    elif outside > 6:
        warn(f"The samples of {path.name} lie far outside the area of {name}. Check the CRS.")


def _degrees_outside(point: Array, crs: str, area: Bounds) -> float:
    """By how much a point misses the area for which the CRS is meant; negative inside it."""
    (longitude,), (latitude,) = crss.reproject(point[:1], point[1:], crs, crss.as_wkt("EPSG:4326"))
    west, south, east, north = area
    width = (east - west) % 360 or 360
    sideways = abs((longitude - west - width / 2 + 180) % 360 - 180) - width / 2
    farthest = np.max([sideways, south - latitude, latitude - north])
    return float(np.nan_to_num(farthest, nan=180))
