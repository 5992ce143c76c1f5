"""The grid mapping: the variable that holds the CRS, wherever it was left."""

import re
from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np
import pyproj
import rioxarray  # noqa: F401  (registers .rio)
import xarray as xr
from affine import Affine
from rioxarray.exceptions import RioXarrayError

from xkrige.errors import CRSError, listing
from xkrige.geo.cf.coordinates import Labeled, Pair, variables_of
from xkrige.geo.crs import Wkt, as_wkt, same_crs

_WKT = "spatial_ref", "crs_wkt"
_OTHER_TEXTS = "epsg_code", "EPSG_code", "esri_pe_string", "proj4", "proj4_params", "proj4text"


class GridMapping(NamedTuple):
    attrs: Mapping[str, object]
    absent: str | None = None  # its name, if the data name one that they do not have

    @property
    def transform(self) -> Affine | None:
        if "GeoTransform" not in self.attrs:
            return None
        text = " ".join(map(str, np.ravel(np.asarray(self.attrs["GeoTransform"]))))
        return Affine.from_gdal(*map(float, text.replace(",", " ").split()))

    @property
    def satellite_height(self) -> float | None:
        """A geostationary grid's angles, times this, are its meters."""
        height = self.attrs.get("perspective_point_height")
        return None if height is None else float(np.ravel(np.asarray(height))[0])


def is_grid_mapping(name: Hashable, variable: xr.Variable) -> bool:
    marks = {*_WKT, "grid_mapping_name", "GeoTransform"}
    return variable.size == 1 and (name == "spatial_ref" or not marks.isdisjoint(variable.attrs))


def mappings_named(array: xr.DataArray | xr.Variable) -> dict[str, list[str]]:
    """With the coordinates that each is for, as in "osgb: x y wgs84: lat lon"."""
    text = str(array.encoding.get("grid_mapping") or array.attrs.get("grid_mapping") or "")
    if ":" not in text:
        return {text.strip(): []} if text else {}
    _, *parts = re.split(r"(\S+)\s*:", text)
    return {name: own.split() for name, own in zip(parts[::2], parts[1::2], strict=True)}


def find_mapping(data: Labeled, pair: Pair | None = None) -> GridMapping:
    """The one that the data name for these coordinates, or else the only one there is."""
    variables = variables_of(data)
    arrays = list(data.data_vars.values()) if isinstance(data, xr.Dataset) else [data]
    named = {
        name: own
        for array in arrays
        if pair is None or set(pair.dims) <= set(array.dims)
        for name, own in mappings_named(array).items()
    }
    meant = [name for name, own in named.items() if not own or pair is None or pair.x in own]
    found: list[Hashable] = [name for name in meant if name in variables]
    if not found:
        found = [n for n, v in variables.items() if is_grid_mapping(n, v) and n not in named]
        found = ["spatial_ref"] if "spatial_ref" in found else found
    if not found:
        return GridMapping({}, meant[0] if meant else None)
    mappings = [GridMapping(variables[name].attrs) for name in found]
    if not all(same_crs(_own_crs(mappings[0]), _own_crs(other)) for other in mappings[1:]):
        raise CRSError(
            f"The grid mappings {listing(found)} differ. Select one variable, with "
            'xarray.open_dataset(..., decode_coords="all")[name], or drop the others.'
        )
    return mappings[0]


def has_wkt(mapping: GridMapping) -> bool:
    return any(key in mapping.attrs for key in _WKT)


def _own_crs(mapping: GridMapping, meters: float = 1.0) -> Wkt:
    attrs = dict(mapping.attrs)
    if has_wkt(mapping):
        return as_wkt(next(attrs[key] for key in _WKT if key in attrs))
    text = next((attrs[key] for key in _OTHER_TEXTS if key in attrs), None)
    if "grid_mapping_name" not in attrs or str(text).upper().startswith("EPSG:"):
        return as_wkt(text)
    for key in {"false_easting", "false_northing"} & attrs.keys():
        attrs[key] = float(np.ravel(np.asarray(attrs[key]))[0]) * meters
    try:
        return pyproj.CRS.from_cf(attrs).to_wkt()
    except (pyproj.exceptions.CRSError, KeyError, ValueError) as error:
        if text is not None:
            return as_wkt(text)
        raise CRSError(
            f"The grid mapping {attrs['grid_mapping_name']!r} is unknown or incomplete ({error}). "
            "Give the CRS with .rio.write_crs(...)."
        ) from error


def recorded_crs(data: Labeled, mapping: GridMapping | None = None, meters: float = 1.0) -> Wkt:
    """`meters` is the size of the coordinates' unit, which a false easting shares."""
    if own := _own_crs(mapping or find_mapping(data), meters):
        return own
    try:  # rioxarray knows a few places outside the conventions
        return None if mapping and not mapping.attrs and _is_split(data) else as_wkt(data.rio.crs)
    except (RioXarrayError, ValueError) as error:
        raise CRSError(f"The CRS cannot be read ({error}); set it with .rio.write_crs.") from error


def _is_split(data: Labeled) -> bool:
    """Whether some mapping is there, but for other coordinates."""
    return any(is_grid_mapping(*each) for each in variables_of(data).items())
