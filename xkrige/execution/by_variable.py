"""A result of several variables, taken apart again."""

import re
from collections.abc import Hashable

import geopandas as gpd
import xarray as xr

from xkrige.execution.results import EXTRA_DIMS, VARIABLE
from xkrige.geo.cf.coordinates import Labeled


def _own_units(array: xr.DataArray, name: str) -> xr.DataArray:
    unit = array.attrs.get(f"units_{name}")
    return array.assign_attrs(units=unit) if unit else array


def _columns_of(frame: gpd.GeoDataFrame, name: str) -> gpd.GeoDataFrame:
    layers = f"prediction|variance|total|total_variance|{'|'.join(EXTRA_DIMS)}"
    found = (re.fullmatch(rf"({layers})_{re.escape(name)}(_[-+.\de]+)?", str(c)) for c in frame)
    names: dict[Hashable, str] = {own[0]: own[1] + (own[2] or "") for own in found if own}
    part = frame[[*names, frame.geometry.name]].rename(columns=names)
    units = frame.attrs.get("units", {})
    part.attrs = {"units": {new: units.get(old) for old, new in names.items()}}
    return part


def by_variable(
    data: Labeled | gpd.GeoDataFrame, layer: str | None = None
) -> dict[str, Labeled | gpd.GeoDataFrame]:
    """Empty for a result of one variable, or if the `layer` is a column of its own."""
    if isinstance(data, gpd.GeoDataFrame):
        if layer in data or "prediction" in data:
            return {}
        names = [
            c.removeprefix("prediction_") for c in map(str, data) if c.startswith("prediction_")
        ]
        return {name: _columns_of(data, name) for name in names}
    if VARIABLE not in data.dims:
        return {}
    data = (
        data.drop_dims("other_variable", errors="ignore") if isinstance(data, xr.Dataset) else data
    )
    parts = {str(name): data.sel({VARIABLE: name}, drop=True) for name in data[VARIABLE].values}
    return {
        name: _own_units(own, name)
        if isinstance(own, xr.DataArray)
        else own.assign({k: _own_units(a, name) for k, a in own.data_vars.items()})
        for name, own in parts.items()
    }
