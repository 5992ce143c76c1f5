"""Rasters that are read by coordinate: covariates, boolean borders and images with gaps."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import is_dask_collection

from xkrige.compiled.jit import Array
from xkrige.errors import InputError, listing
from xkrige.geo.cf.coordinates import Labeled, coordinate_pairs, raster_dims
from xkrige.geo.cf.mapping import is_grid_mapping, mappings_named, recorded_crs
from xkrige.geo.cf.values import decoded
from xkrige.geo.crs import Wkt, check_both_or_neither, reproject
from xkrige.geo.grid import Bounds, Grid

SomeCovariates = xr.Dataset | xr.DataArray | Mapping[str, xr.DataArray]
Resampling = Literal["nearest", "bilinear"]


_AROUND = np.array([[0, -1, -1, -1, 0, 0, 1, 1, 1], [0, -1, 0, 1, -1, 1, -1, 0, 1]])


def is_lazy(data: object) -> bool:
    return is_dask_collection(data)


def variable_of(data: xr.Dataset, name: Hashable) -> xr.DataArray:
    """One variable, with the coordinates and the CRS that the Dataset as a whole has."""
    beside = {each for pair in coordinate_pairs(data) for each in (pair.x, pair.y)}
    beside |= {each for each, own in data.variables.items() if is_grid_mapping(each, own)}
    beside |= mappings_named(data.variables[name]).keys() & data.variables.keys()
    lone = [own for each in beside for own in data[each].dims if data[each].size == 1]
    lone = [dim for dim in lone if dim not in data[name].dims]  # a mapping may have a dimension
    array = data.set_coords(beside - {name}).squeeze(set(lone), drop=False)[name]
    has_own = any(is_grid_mapping(*each) for each in array.coords.variables.items())
    if not has_own and not array.attrs.get("crs") and (crs := recorded_crs(data)):
        return array.assign_coords(spatial_ref=((), 0, {"crs_wkt": crs}))
    return array


@dataclass(frozen=True, eq=False)
class Raster:
    """Values (..., y, x) on a grid, or on the part of it that starts at `corner`. A covariate that
    changes has the `labels` of its leading dimensions."""

    grid: Grid
    values: Array | da.Array
    corner: tuple[int, ...] = ()  # along all dimensions
    labels: Mapping[Hashable, Array] = field(default_factory=dict)

    @classmethod
    def of(cls, array: object, what: str, crs: Wkt, layered: bool = False) -> "Raster":
        """To be used with samples in `crs`. Unless `layered`, it is a single layer."""
        if not isinstance(array, xr.DataArray):
            raise InputError(f"Expected a DataArray for {what}, not {type(array).__name__}.")
        grid = Grid.of(array, what, crs is not None)
        check_both_or_neither(crs, grid.crs, what)
        others = [dim for dim in array.dims if dim not in (grid.x.name, grid.y.name)]
        several = [dim for dim in others if array.sizes[dim] > 1]
        if several and not layered:
            raise InputError(
                f"There are several layers in {what}, along {listing(several)}. It must be the same"
                " for every step; select one."
            )
        array = decoded(array).squeeze([dim for dim in others if dim not in several])
        values = array.transpose(*several, grid.y.name, grid.x.name).data
        return cls(grid, values, labels={dim: array[dim].to_numpy() for dim in several})

    @property
    def start(self) -> tuple[int, ...]:
        return self.corner or (0,) * self.values.ndim

    def read(
        self, x: Array, y: Array, crs: Wkt, bilinear: bool = False, layers: tuple[Array, ...] = ()
    ) -> Array:
        """The value of the cell that holds each point; missing outside the grid. `bilinear` takes
        it from those of the four cells around the point that have one. `layers` are the points'
        positions in the leading dimensions."""
        x, y, *leading = np.broadcast_arrays(*self.grid.along_axes(x, y, crs), *layers)
        nearest = self._cells(*leading, self.grid.y.cell(y), self.grid.x.cell(x))
        if not bilinear:
            return nearest
        known = ~np.isnan(nearest)
        rows, by_row = self.grid.y.around(y[known])
        columns, by_column = self.grid.x.around(x[known])
        values = self._cells(
            *np.broadcast_arrays(*(own[known] for own in leading), rows[:, None], columns)
        )
        weights = np.where(np.isnan(values), 0, by_row[:, None] * by_column)
        nearest[known] = np.nansum(weights * values, axis=(0, 1)) / weights.sum(axis=(0, 1))
        return nearest

    def around(self, x: Array, y: Array, crs: Wkt) -> Array:
        """The cell that holds each point, then the eight beside it: (points, 9, 3), with the x
        and y of its center in `crs`, and its value. All three are NaN where there is none."""
        grid = self.grid
        x, y = grid.along_axes(x, y, crs)
        own = np.array([grid.y.cell(y), grid.x.cell(x)])[..., None]
        rows, columns = cells = own + _AROUND[:, None]
        inside = ((own >= 0) & (cells >= 0) & (cells < np.reshape(grid.shape, (2, 1, 1)))).all(0)
        values = self._cells(*np.where(inside, cells, -1))
        centers = grid.centers_at(np.where(inside, rows, 0), np.where(inside, columns, 0))
        found = np.stack([*reproject(*centers, grid.crs, crs), values], axis=-1)
        return np.where(np.isnan(found).any(axis=-1, keepdims=True), np.nan, found)

    def _cells(self, *positions: Array) -> Array:
        inside = (positions[-2] >= 0) & (positions[-1] >= 0)
        numeric = self.values.dtype.kind in "biuf"
        out = np.full(inside.shape, np.nan if numeric else None)
        if inside.any():
            own = tuple(each[inside] - at for each, at in zip(positions, self.start, strict=True))
            if min(each.min() for each in own) < 0:
                raise IndexError("A point lies outside the window that was cut for it.")
            source = getattr(self.values, "vindex", self.values)  # dask picks single cells so
            out[inside] = np.asarray(source[own])
        return out

    def window(self, bounds: Bounds, crs: Wkt, bilinear: bool = False) -> tuple[slice, slice]:
        """The rows and columns that `read` may need for points within the bounds."""
        return self.grid.window(bounds, crs, 1 if bilinear else 0)

    def loaded(self, rows: slice, columns: slice) -> "Raster":
        values = np.asarray(self.values[..., rows, columns])
        return replace(self, values=values, corner=(*self.start[:-2], rows.start, columns.start))


def spanning(positions: Sequence[Sequence[Array | int]]) -> list[slice]:
    """Along each leading dimension, the part that holds all of some positions."""
    return [
        slice(int(min(map(np.min, own))), int(max(map(np.max, own))) + 1)
        for own in zip(*positions, strict=True)
    ]


def layers_of(data: Labeled) -> dict[str, xr.DataArray]:
    """A raster's variables, by name."""
    if isinstance(data, xr.DataArray):
        layers = {str(name): data[name] for name in data.coords}
        if data.name is not None:
            layers[str(data.name)] = data
    else:
        layers = {
            str(name): variable_of(data, name)
            for name, own in data.variables.items()
            if own.ndim > 1
        }
    return {name: layer for name, layer in layers.items() if raster_dims(layer)}


def covariate_layers(covariates: object) -> dict[str, xr.DataArray]:
    """The `covariates` option as a mapping from names to rasters."""
    if covariates is None:
        return {}
    if isinstance(covariates, xr.Dataset | xr.DataArray) and (layers := layers_of(covariates)):
        return layers
    if isinstance(covariates, Mapping) and not isinstance(covariates, xr.Dataset):
        return {str(name): layer for name, layer in covariates.items()}
    raise InputError(
        'covariates must be a Dataset of rasters or a mapping such as {"elevation": dem}, not '
        f"this {type(covariates).__name__}."
    )


def as_rasters(layers: Mapping[str, object], names: Iterable[str], crs: Wkt) -> dict[str, Raster]:
    """Those of the named covariates that are among the layers."""
    return {
        n: Raster.of(layers[n], f"the covariate {n!r}", crs, True) for n in names if n in layers
    }
