"""Geometries along a dimension of labeled data, as xvec has them."""

import importlib.util
from collections.abc import Hashable

import numpy as np
import shapely
import xarray as xr

from xkrige.compiled.jit import Array
from xkrige.geo.cf.coordinates import Labeled
from xkrige.geo.cf.mapping import recorded_crs
from xkrige.geo.crs import Wkt, as_wkt


def station_geometries(data: Labeled) -> tuple[Hashable, Array, Wkt] | None:
    """The dimension, the geometries and their CRS. From a file they come as WKT."""
    for name, coordinate in data.coords.items():
        if coordinate.ndim != 1 or not coordinate.size or coordinate.dtype.kind not in "OUT":
            continue
        geometries = np.asarray(coordinate.values, object)
        if name in ("geometry", "wkt") and isinstance(geometries[0], str):
            geometries = shapely.from_wkt(geometries, on_invalid="ignore")
        if shapely.is_geometry(geometries).any():
            crs = getattr(data.xindexes.get(name), "crs", None) or coordinate.attrs.get("crs")
            return coordinate.dims[0], geometries, as_wkt(crs) or recorded_crs(data)
    return None


def with_geometries(data: xr.Dataset, dim: Hashable, geometries: Array, crs: Wkt) -> xr.Dataset:
    """With them as the dimension's coordinate, which xarray writes as WKT and xvec can use."""
    attrs = {"crs": crs} if crs else {}
    data = data.assign_coords({dim: xr.Variable([dim], geometries, attrs)})
    if importlib.util.find_spec("xvec"):
        import xvec

        data = data.drop_indexes([dim]).set_xindex([dim], xvec.GeometryIndex, crs=crs)
    data.variables[dim].attrs = attrs
    data.variables[dim].encoding = {"dtype": np.dtypes.StringDType()}
    return data
