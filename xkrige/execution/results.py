"""Layers of numbers as labeled results."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

import dask.array as da
import geopandas as gpd
import numpy as np
import xarray as xr

from xkrige._version import __version__
from xkrige.compiled.jit import Array
from xkrige.geo.crs import distance_unit, is_geographic, parsed
from xkrige.geo.grid import Grid, Labeled
from xkrige.samples.long_table import Steps

SomeLayers: TypeAlias = Mapping[str, Array | da.Array]

EXTRA_DIMS = {
    "quantiles": "probability",
    "exceedance": "threshold",
    "class_probability": "category",
}
_LONG_NAMES = {
    "prediction": "kriged {}",
    "variance": "kriging variance of {}",
    "quantiles": "quantiles of {}",
    "exceedance": "probability that {} exceeds the threshold",
    "class_probability": "probability of each class of {}",
    "corrected": "probabilities corrected for range or order",
    "total": "total of {}",
    "total_variance": "kriging variance of the total of {}",
    "simulation": "simulated {}",
}


@dataclass(frozen=True, eq=False)
class Labels:
    """What a result is of: its variable, its dimensions besides space, and the model behind it."""

    name: str
    units: str | None
    steps: Steps
    levels: Mapping[str, Array] = field(default_factory=dict)  # by layer, as in EXTRA_DIMS
    model: Mapping[str, object] = field(default_factory=dict)
    measure: str | None = None  # the unit of an area, for totals

    def _attrs(self, layer: str) -> dict[str, str]:
        units = self.units
        if layer.startswith("total"):
            units = f"{units} {self.measure}" if units and self.measure else None
        if layer.endswith("variance") and units:
            units = f"{units}^2" if units.isalpha() else f"({units})^2"
        if layer in ("exceedance", "class_probability", "corrected"):
            units = "1"
        attrs = {"long_name": _LONG_NAMES[layer].format(self.name)}
        if units:
            attrs["units"] = units
        return attrs

    def dataset(self, layers: SomeLayers, space: tuple[Hashable, ...]) -> xr.Dataset:
        variables = {}
        coords = dict(self.steps.coords)
        for name, values in layers.items():
            extra = [EXTRA_DIMS[name]] if name in EXTRA_DIMS else []
            variables[name] = xr.Variable(
                [*extra, *self.steps.sizes, *space], values, self._attrs(name)
            )
            coords |= {dim: xr.Variable([dim], self.levels[name]) for dim in extra}
        attrs = {f"kriging_{key}": value for key, value in self.model.items()}
        return xr.Dataset(variables, coords, attrs | {"source": f"xkrige {__version__}"})


def _axes(grid: Grid, template: Labeled | None) -> dict[Hashable, xr.Variable]:
    axes = {}
    for axis, letter, degrees in (grid.x, "X", "longitude"), (grid.y, "Y", "latitude"):
        attrs = {"axis": letter}
        if is_geographic(grid.crs):
            units = "degrees_east" if letter == "X" else "degrees_north"
            attrs |= {"standard_name": degrees, "units": units}
        elif grid.crs:
            standard = f"projection_{letter.lower()}_coordinate"
            attrs |= {"standard_name": standard, "units": str(distance_unit(grid.crs))}
        values = axis.centers()
        if template is not None:
            values = template[axis.name].to_numpy()
            attrs = attrs | template[axis.name].attrs
            attrs.pop("bounds", None)
        axes[axis.name] = xr.Variable([axis.name], values, attrs, {"_FillValue": None})
    return axes


def raster_result(
    layers: SomeLayers, labels: Labels, grid: Grid, template: Labeled | None
) -> xr.Dataset:
    """Layers (..., rows, columns) on a grid, in the template's own names and order."""
    space = grid.y.name, grid.x.name
    reference = dict(parsed(grid.crs).to_cf(), spatial_ref=grid.crs) if grid.crs else {}
    reference["GeoTransform"] = " ".join(map(repr, map(float, grid.transform.to_gdal())))
    result = labels.dataset(layers, space)
    result = result.assign_coords({**_axes(grid, template), "spatial_ref": ((), 0, reference)})
    for name in layers:
        # In the encoding, rioxarray's usual place, `to_netcdf(encoding=...)` would drop it.
        result[name].attrs["grid_mapping"] = "spatial_ref"
        result[name].encoding["_FillValue"] = np.nan
    return result.transpose(..., *space_order(template, space))


def space_order(template: Labeled | None, space: tuple[Hashable, Hashable]) -> list[Hashable]:
    arrays = template.data_vars.values() if isinstance(template, xr.Dataset) else [template]
    for array in arrays:
        if array is not None and set(space) <= set(array.dims):
            return [dim for dim in array.dims if dim in space]
    return list(space)


def level_name(level: object) -> str:
    """A label along an extra dimension, as part of a column's or a band's name."""
    if isinstance(level, np.datetime64):
        return str(np.datetime_as_string(level, unit="auto"))
    return f"{level:.12g}" if isinstance(level, float | np.floating) else str(level)


def vector_result(
    layers: Mapping[str, Array], labels: Labels, target: gpd.GeoSeries
) -> xr.Dataset | gpd.GeoDataFrame:
    """A GeoDataFrame, or where there are steps a Dataset over them and `geometry`."""
    result = labels.dataset(layers, ("geometry",))
    if labels.steps.sizes:
        attrs = {"crs": target.crs.to_wkt()} if target.crs else {}
        index = target.index.to_flat_index()
        name = (
            index.name if index.name is not None and index.name not in result.variables else "index"
        )
        return result.assign_coords(
            {
                "geometry": ("geometry", np.asarray(target.array), attrs),
                name: ("geometry", index.to_numpy()),
            }
        )
    columns: dict[str, Array] = {}
    units: dict[str, str] = {}
    for name, values in layers.items():
        names = [name]
        if name in EXTRA_DIMS:
            names = [f"{name}_{level_name(level)}" for level in labels.levels[name]]
        columns |= dict(zip(names, values.reshape(len(names), len(target)), strict=True))
        if "units" in result[name].attrs:
            units |= dict.fromkeys(names, result[name].attrs["units"])
    frame = gpd.GeoDataFrame(columns, index=target.index, geometry=target.array)
    frame.attrs = {**result.attrs, "units": units}
    return frame
