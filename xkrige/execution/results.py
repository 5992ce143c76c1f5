"""Layers of numbers as labeled results."""

import itertools
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import dask.array as da
import geopandas as gpd
import numpy as np
import shapely
import xarray as xr

from xkrige._version import __version__
from xkrige.compiled.jit import Array
from xkrige.errors import InputError, listing
from xkrige.geo.cf.coordinates import Labeled, raster_pairs
from xkrige.geo.cf.geometries import with_geometries
from xkrige.geo.cf.labels import (
    CONVENTIONS,
    MAPPING,
    axis_attrs,
    copied,
    mapping_attrs,
    point_to_mapping,
)
from xkrige.geo.cf.units import meters_in, per_axis_unit
from xkrige.geo.crs import as_wkt, is_geographic
from xkrige.geo.grid import Grid
from xkrige.samples.long_table import Steps
from xkrige.targets.cuts import Cuts

SomeLayers: TypeAlias = Mapping[str, Array | da.Array]

VARIABLE, OTHER_VARIABLE = "variable", "other_variable"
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
    "covariance": "covariance of the errors",
}


@dataclass(frozen=True, eq=False)
class Labels:
    """What a result is of: its variable, its dimensions besides space, and the model behind it."""

    name: str
    units: str | None
    steps: Steps
    levels: Mapping[str, Array] = field(default_factory=dict)  # by layer, as in EXTRA_DIMS
    model: Mapping[str, object] = field(default_factory=dict)
    measure: str | None = None  # the unit of an area, for totals; empty for points
    cuts: Cuts = field(default_factory=Cuts)

    def cut(self, cuts: Cuts) -> "Labels":
        if taken := {spans.axis.name for spans in cuts.spans} & {
            *_LONG_NAMES,
            *EXTRA_DIMS.values(),
            *self.steps.sizes,
        }:
            raise InputError(
                f"The axis {listing(taken)} has the name of a part of the result; rename it."
            )
        return replace(self, steps=cuts.after(self.steps), cuts=cuts)

    def _attrs(self, layer: str) -> dict[str, str]:
        units = self.units
        if layer.startswith("total"):
            layers = [own.axis.unit for own in self.cuts.averaged if own.axis.role == "vertical"]
            parts = [units, self.measure, *layers]
            units = None if None in parts else " ".join(filter(None, parts))
        if layer.endswith("variance") and units:
            units = f"{units}^2" if units.isalpha() else f"({units})^2"
        if layer in ("exceedance", "class_probability", "corrected"):
            units = "1"
        attrs = {"long_name": _LONG_NAMES[layer].format(self.name)}
        method = "sum" if layer.startswith("total") else "mean"
        if averaged := [own.axis.name for own in self.cuts.averaged if not own.of_targets]:
            attrs["cell_methods"] = " ".join(f"{name}: {method}" for name in averaged)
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
        return xr.Dataset(
            variables,
            coords,
            attrs | {"source": f"xkrige {__version__}", "Conventions": CONVENTIONS},
        )


def _coordinates(grid: Grid, template: Labeled | None) -> dict[Hashable, xr.Variable]:
    """The template's own, in its units, or else new ones."""
    coords: dict[Hashable, xr.Variable] = {}
    if template is None:
        for axis, letter in (grid.x, "X"), (grid.y, "Y"):
            attrs = {"axis": letter} | axis_attrs(letter, grid.crs)
            coords[axis.name] = xr.Variable(
                [axis.name], axis.centers(), attrs, {"_FillValue": None}
            )
        return coords
    space = {grid.x.name, grid.y.name}
    pairs = [pair for pair in raster_pairs(template) if set(pair.dims) == space]
    names = [*(space & set(template.coords)), *(n for pair in pairs for n in (pair.x, pair.y))]
    # Some models repeat their 2-D coordinates for each time.
    times = {dim: 0 for name in names for dim in template[name].dims if dim not in space}
    coords = copied(template.isel(times, drop=True), names)
    for pair in pairs:
        own = not grid.mesh or pair.curved or not any(other.curved for other in pairs)
        crs = grid.crs if own and (pair.kind != "degrees" or not pair.curved) else None
        if pair.kind == "degrees" and pair.curved:
            crs = as_wkt("EPSG:4326")
        for name, letter in (pair.x, "X"), (pair.y, "Y"):
            axis_mark = {"axis": letter} if name in space else {}
            coords[name].attrs = axis_mark | axis_attrs(letter, crs) | coords[name].attrs
    return coords


def raster_result(
    layers: SomeLayers, labels: Labels, grid: Grid, template: Labeled | None
) -> xr.Dataset:
    """Layers (..., rows, columns) on a grid, in the template's own names and order."""
    space = grid.y.name, grid.x.name
    coords = _coordinates(grid, template)
    unit = str(coords[grid.x.name].attrs.get("units")) if grid.x.name in coords else ""
    meters = meters_in(unit) if grid.crs and not is_geographic(grid.crs) else None
    reference = mapping_attrs(grid.crs, per_axis_unit(meters, str(grid.crs)) if meters else 1.0)
    if not grid.mesh:
        reference["GeoTransform"] = " ".join(map(repr, map(float, grid.transform.to_gdal())))
    result = labels.dataset(layers, space).assign_coords({**coords, MAPPING: ((), 0, reference)})
    for name in layers:
        point_to_mapping(result.variables[name])
        result[name].encoding["_FillValue"] = np.nan
    order = space_order(template, space)
    return result.assign({name: result[name].variable.transpose(..., *order) for name in layers})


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
    layers: SomeLayers, labels: Labels, target: gpd.GeoSeries, cube: xr.Dataset | None
) -> xr.Dataset | gpd.GeoDataFrame:
    """A GeoDataFrame, or with steps or lazy layers a Dataset over the steps and `geometry`. For a
    target that was a `cube`, it is one too."""
    if cube is not None:
        (dim,) = cube.dims
        result = labels.dataset(layers, (dim,)).assign_coords(cube.coords)
        if dim in cube.coords and shapely.is_geometry(cube[dim].values).any():
            return with_geometries(result, dim, np.asarray(target.array), as_wkt(target.crs))
        return result
    result = labels.dataset(layers, ("geometry",))
    if labels.steps.sizes or any(isinstance(own, da.Array) for own in layers.values()):
        index = target.index.to_flat_index()
        name = (
            index.name if index.name is not None and index.name not in result.variables else "index"
        )
        result = result.assign_coords({name: ("geometry", index.to_numpy())})
        return with_geometries(result, "geometry", np.asarray(target.array), as_wkt(target.crs))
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
    del frame.attrs["Conventions"]
    return frame


def as_frame(result: xr.Dataset, like: gpd.GeoDataFrame, target: gpd.GeoSeries) -> gpd.GeoDataFrame:
    """A result over geometries that was lazy, with the columns of one that was not."""
    columns = {}
    for name, layer in result.data_vars.items():
        dims = sorted(layer.dims[:-1], key=lambda dim: dim != VARIABLE)
        for labels in itertools.product(*(layer[dim].values for dim in dims)):
            column = "_".join([str(name), *map(level_name, labels)])
            columns[column] = layer.sel(dict(zip(dims, labels, strict=True))).to_numpy()
    wanted = {name: columns[name] for name in like.columns.drop(like.geometry.name)}
    frame = gpd.GeoDataFrame(wanted, index=target.index, geometry=target.array)
    frame.attrs = like.attrs
    return frame
