"""Targets from neighboring packages: odc-geo's GeoBox, and cubes of stations or geometries."""

from typing import Protocol, runtime_checkable

import geopandas as gpd
import numpy as np
import xarray as xr
from affine import Affine

from xkrige.geo.cf.coordinates import Labeled, raster_dims, variables_of
from xkrige.geo.cf.geometries import station_geometries
from xkrige.geo.cf.labels import MAPPING
from xkrige.geo.cf.mapping import is_grid_mapping
from xkrige.geo.cf.placement import place_stations
from xkrige.geo.cf.values import decoded
from xkrige.geo.crs import HasWkt, as_wkt


@runtime_checkable
class GeoBox(Protocol):
    @property
    def affine(self) -> Affine: ...
    @property
    def width(self) -> int: ...
    @property
    def height(self) -> int: ...
    @property
    def dimensions(self) -> tuple[str, str]: ...
    @property
    def crs(self) -> HasWkt | None: ...


def template_of(box: GeoBox) -> xr.Dataset:
    """A rotated one gets 2-D coordinates, as in rioxarray."""
    (down, across), t = box.dimensions, box.affine
    columns, rows = np.arange(box.width) + 0.5, np.arange(box.height)[:, None] + 0.5
    attrs = {"GeoTransform": " ".join(map(repr, map(float, t.to_gdal())))}
    attrs |= {"crs_wkt": str(as_wkt(box.crs.to_wkt()))} if box.crs else {}
    template = xr.Dataset(coords={MAPPING: ((), 0, attrs)})
    if not t.b and not t.d:
        return template.assign_coords({down: t.f + t.e * rows[:, 0], across: t.c + t.a * columns})
    return template.assign_coords(
        xc=((down, across), t.c + t.a * columns + t.b * rows),
        yc=((down, across), t.f + t.d * columns + t.e * rows),
    )


def as_frame(cube: Labeled) -> tuple[gpd.GeoDataFrame, xr.Dataset] | tuple[None, None]:
    """Its places with what it says of each, and its coordinates along them; None for a raster."""
    if raster_dims(cube):
        return None, None
    if found := station_geometries(cube):
        dim, geometries, crs = found
    elif place := place_stations(cube):
        dim, crs = place.pair.dims[0], place.crs
        geometries = np.asarray(gpd.points_from_xy(place.x, place.y))
        geometries[np.isnan(place.x + place.y)] = None
    else:
        return None, None
    variables = variables_of(cube)
    along = [name for name, own in variables.items() if own.dims == (dim,)]
    columns = {name: decoded(cube[name]).to_numpy() for name in along if name != "geometry"}
    if isinstance(cube, xr.DataArray) and cube.dims == (dim,) and cube.name is not None:
        columns[cube.name] = decoded(cube).to_numpy()
    if isinstance(cube, xr.Dataset):
        cube = cube.set_coords([n for n, own in variables.items() if is_grid_mapping(n, own)])
        cube = cube if found else cube.set_coords([place.pair.x, place.pair.y] if place else [])
    labels = cube.coords.to_dataset()
    others = [n for n in labels.coords if n not in along and not is_grid_mapping(n, variables[n])]
    frame = gpd.GeoDataFrame(columns, geometry=gpd.GeoSeries(geometries, crs=crs))
    return frame, labels.drop_vars(others).drop_encoding()
