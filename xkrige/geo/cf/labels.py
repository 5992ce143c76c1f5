"""Coordinates and attributes that make a result valid CF."""

import sys
from collections.abc import Hashable, Iterable, Mapping
from typing import TypeVar, cast

import pyproj
import xarray as xr

from xkrige.geo.cf.coordinates import Labeled, bounds_name, variables_of
from xkrige.geo.cf.units import length_unit, without_pint
from xkrige.geo.crs import Wkt, is_geographic, is_rotated, parsed

CONVENTIONS = "CF-1.11"
MAPPING = "spatial_ref"

_Data = TypeVar("_Data", bound=Labeled)


def axis_attrs(letter: str, crs: Wkt) -> dict[str, str]:
    """Of the axis "X" or "Y"."""
    angle = "longitude" if letter == "X" else "latitude"
    if is_rotated(crs):
        return {"standard_name": f"grid_{angle}", "units": "degrees"}
    if is_geographic(crs):
        return {"standard_name": angle, "units": f"degrees_{'east' if letter == 'X' else 'north'}"}
    if crs is None:
        return {}
    return {
        "standard_name": f"projection_{letter.lower()}_coordinate",
        "units": str(length_unit(crs)),
    }


def mapping_attrs(crs: Wkt, factor: float = 1.0) -> dict[str, object]:
    """For coordinates that are `factor` of the CRS's units each."""
    if crs is None:
        return {}
    try:
        attrs = parsed(crs).to_cf()
    except (KeyError, pyproj.exceptions.CRSError):  # a projection that CF's parameters cannot hold
        attrs = {"crs_wkt": crs}
    for key in {"false_easting", "false_northing"} & attrs.keys():
        attrs[key] /= factor
    return attrs | {"spatial_ref": crs}


def point_to_mapping(variable: xr.Variable) -> None:
    """xarray refuses to write the name if it is both an attribute and in the encoding, where
    odc-geo puts it. Else it is safer as an attribute, which arithmetic and `encoding=` keep."""
    place = variable.encoding if "odc.geo" in sys.modules else variable.attrs
    place["grid_mapping"] = MAPPING


def copied(data: Labeled, names: Iterable[Hashable]) -> dict[Hashable, xr.Variable]:
    """Coordinates with their bounds and calendar, but nothing of how their file stored them."""
    variables, found = variables_of(data), {}
    for name in names:
        bounds = bounds_name(variables[name])
        for each in (name, bounds) if bounds in variables else (name,):
            own = without_pint(data[each]).variable.to_base_variable()
            own.attrs = {key: value for key, value in own.attrs.items() if key != "bounds"}
            is_time = own.dtype.kind in "MO"
            own.encoding = {
                k: v for k, v in own.encoding.items() if is_time and k in ("units", "calendar")
            }
            if own.dtype.kind == "f" and "_FillValue" not in own.attrs:
                own.encoding["_FillValue"] = None
            found[each] = own
        if bounds in variables:
            found[name].attrs["bounds"] = bounds
    return found


def bounds_among(variables: Mapping[Hashable, xr.Variable]) -> list[Hashable]:
    named = set(map(bounds_name, variables.values()))
    return [name for name in variables if name in named]


def without_bounds(data: _Data) -> _Data:
    """For a DataArray, a table or a figure, which have no place for them."""
    kept = data.drop_vars(bounds_among(variables_of(data))).copy(deep=False)
    for variable in variables_of(kept).values():
        variable.attrs.pop("bounds", None)
    return cast(_Data, kept)
