"""The area inside which a map is made."""

import threading

import geopandas as gpd
import numpy as np
import shapely
from scipy.spatial import ConvexHull, QhullError

from xkrige.compiled.jit import Array
from xkrige.errors import InputError
from xkrige.geo import crs as crss
from xkrige.geo.crs import Wkt
from xkrige.geo.grid import Bounds, outline
from xkrige.samples.arrangement import Samples
from xkrige.samples.extraction import geometries_of
from xkrige.targets.where import Outline

_CONCAVITY = 0.4  # shapely's ratio: 0 follows every sample, 1 is convex


class Border:
    """Polygons in their own CRS. Points are brought to them, so that no edge is bent."""

    def __init__(self, geometry: shapely.Geometry, crs: Wkt):
        self.geometry = geometry
        self.crs = crs
        self._threads = threading.local()

    def __reduce__(self) -> tuple[type["Border"], tuple[shapely.Geometry, Wkt]]:
        return Border, (self.geometry, self.crs)

    def __dask_tokenize__(self) -> tuple[bytes, Wkt]:
        return self.geometry.wkb, self.crs

    @property
    def _prepared(self) -> shapely.Geometry:
        """A copy for this thread: a prepared geometry builds its index on first use, unlocked."""
        if not hasattr(self._threads, "geometry"):
            self._threads.geometry = shapely.from_wkb(self.geometry.wkb)
            shapely.prepare(self._threads.geometry)
        return self._threads.geometry

    def _own(self, x: Array, y: Array, crs: Wkt) -> tuple[Array, Array]:
        x, y = crss.reproject(x, y, crs, self.crs)
        return crss.unwrap(x, self.crs, sum(self.geometry.bounds[::2]) / 2), y

    def covers(self, x: Array, y: Array, crs: Wkt) -> Array:
        """Which points are inside or on the edge."""
        return shapely.intersects_xy(self._prepared, *self._own(x, y, crs))

    def verdict(self, bounds: Bounds, crs: Wkt) -> bool | None:
        """Whether a box is wholly inside or wholly outside; None if it may be neither."""
        x, y = self._own(*outline(bounds), crs)
        if np.isnan(x).any():
            return None
        margin = 0 if crss.same_crs(crs, self.crs) else 1 / 8
        dx, dy = np.ptp(x) * margin, np.ptp(y) * margin
        box = shapely.box(x.min() - dx, y.min() - dy, x.max() + dx, y.max() + dy)
        if not self._prepared.intersects(box):
            return False
        return True if self._prepared.contains_properly(box) else None


def make_border(border: Outline, buffer: float, samples: Samples) -> Border:
    """`buffer` is in the units of distances. A bare geometry is in the samples' CRS."""
    crs = samples.frame.crs
    if isinstance(border, str):
        geometry = _hull(border, samples)
        own = crs
    else:
        geometry, own = _union(border, crs)
    if buffer:
        plane = crs
        if crss.is_geographic(crs):
            center = crss.reproject_geometry(geometry, own, crs).envelope.centroid
            x, y = crss.reproject(center.x, center.y, crs, crss.as_wkt(4326))
            plane = crss.as_wkt(f"+proj=aeqd +lon_0={x} +lat_0={y} +datum=WGS84")
        geometry = crss.reproject_geometry(geometry, own, plane).buffer(buffer)
        own = plane
    if not geometry.area:
        raise InputError(
            "The border encloses no area: it is "
            f"{'empty' if geometry.is_empty else 'a ' + geometry.geom_type}. Give polygons, or a "
            "positive buffer=."
        )
    return Border(geometry, own)


def _hull(kind: str, samples: Samples) -> shapely.Geometry:
    points = np.column_stack([samples.frame.unwrap(samples.source.x), samples.source.y])
    if kind == "concave_hull":
        points = np.unique(points, axis=0)
        return shapely.concave_hull(shapely.multipoints(points), ratio=_CONCAVITY)
    try:  # spares a million samples becoming a million geometries
        points = points[ConvexHull(points - points[0]).vertices]
    except QhullError:
        points = np.unique(points, axis=0)
    return shapely.normalize(shapely.multipoints(points).convex_hull)


def _union(
    border: gpd.GeoDataFrame | gpd.GeoSeries | Array, samples: Wkt
) -> tuple[shapely.Geometry, Wkt]:
    if isinstance(border, np.ndarray):
        parts = border
        crs = samples
    else:
        parts = geometries_of(border, "the border")
        crs = crss.as_wkt(border.crs)
        crss.check_both_or_neither(samples, crs, "the border")
    check_valid(parts, "The border")
    return shapely.force_2d(shapely.union_all(parts)), crs


def check_valid(geometries: Array, what: str) -> None:
    broken = shapely.is_geometry(geometries) & ~shapely.is_valid(geometries)
    if broken.any():
        raise InputError(
            f"{what} has an invalid geometry at position {broken.argmax()} "
            f"({shapely.is_valid_reason(geometries[broken][0])}). Repair it with .make_valid()."
        )
