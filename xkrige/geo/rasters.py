"""Rasters that are read by coordinate: covariates, boolean borders and images with gaps."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Literal

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import is_dask_collection

from xkrige.compiled.jit import Array
from xkrige.errors import InputError, listing, warn
from xkrige.geo.crs import Wkt, check_both_or_neither, reproject, same_crs
from xkrige.geo.grid import Bounds, Grid, Labeled, outline, raster_dims

SomeCovariates = xr.Dataset | xr.DataArray | Mapping[str, xr.DataArray]
Resampling = Literal["nearest", "bilinear"]

_NODATA_ATTRIBUTES = ("_FillValue", "missing_value", "nodata", "nodatavals")


def is_lazy(data: object) -> bool:
    return is_dask_collection(data)


def decoded(array: xr.DataArray) -> xr.DataArray:
    """Numbers with NaN for nodata, and any scale and offset applied. Stays lazy."""
    if array.dtype.kind not in "iuf":
        return array
    attrs = array.attrs
    floating = array.dtype.kind == "f"
    codes = [np.ravel(attrs.get(name, []))[:1] for name in _NODATA_ATTRIBUTES]
    for code in {code[0] for code in codes if len(code) and code.dtype.kind in "iuf"}:
        if not np.isnan(code):  # a float32 raster may state its code as a float64
            array = array.where(array != (code.astype(array.dtype) if floating else code))
    scale, offset = attrs.get("scale_factor", 1), attrs.get("add_offset", 0)
    if (scale, offset) == (1, 0):
        return array
    if floating:  # attributes outlive arithmetic, so these may be stale
        warn(
            f"The attributes scale_factor={scale} and add_offset={offset} are applied. "
            "If you have applied them already, remove them; or open with mask_and_scale=True."
        )
    return array.astype(float) * scale + offset


def variable_of(data: xr.Dataset, name: Hashable) -> xr.DataArray:
    """One variable, with the CRS that the Dataset as a whole has."""
    array = data[name]
    if array.rio.crs is None and data.rio.crs is not None:
        return array.rio.write_crs(data.rio.crs)
    return array


@dataclass(frozen=True, eq=False)
class Raster:
    """Values (..., y, x) on a grid, or on the part of it that starts at `corner`."""

    grid: Grid
    values: Array | da.Array
    corner: tuple[int, int] = (0, 0)

    @classmethod
    def of(cls, array: object, what: str, crs: Wkt) -> "Raster":
        """A single layer, to be used with samples in `crs`."""
        if not isinstance(array, xr.DataArray):
            raise InputError(f"Expected a DataArray for {what}, not {type(array).__name__}.")
        grid = Grid.of(array, what)
        check_both_or_neither(crs, grid.crs, what)
        others = [dim for dim in array.dims if dim not in (grid.x.name, grid.y.name)]
        if several := [dim for dim in others if array.sizes[dim] > 1]:
            raise InputError(
                f"There are several layers in {what}, along {listing(several)}. It must be the same"
                " for every step; select one."
            )
        return cls(grid, decoded(array.squeeze(others)).transpose(grid.y.name, grid.x.name).data)

    def read(self, x: Array, y: Array, crs: Wkt, bilinear: bool = False) -> Array:
        """The value of the cell that holds each point; missing outside the grid. `bilinear` takes
        it from those of the four cells around the point that have one."""
        x, y = reproject(x, y, crs, self.grid.crs)
        x = self.grid.unwrap(x)
        nearest = self._cells(self.grid.y.cell(y), self.grid.x.cell(x))
        if not bilinear:
            return nearest
        known = ~np.isnan(nearest)
        rows, by_row = self.grid.y.around(y[known])
        columns, by_column = self.grid.x.around(x[known])
        values = self._cells(*np.broadcast_arrays(rows[:, None], columns))
        weights = np.where(np.isnan(values), 0, by_row[:, None] * by_column)
        nearest[known] = np.nansum(weights * values, axis=(0, 1)) / weights.sum(axis=(0, 1))
        return nearest

    def _cells(self, rows: Array, columns: Array) -> Array:
        inside = (rows >= 0) & (columns >= 0)
        numeric = self.values.dtype.kind in "biuf"
        out = np.full(inside.shape, np.nan if numeric else None)
        if inside.any():
            rows, columns = rows[inside] - self.corner[0], columns[inside] - self.corner[1]
            if min(rows.min(), columns.min()) < 0:
                raise IndexError("A point lies outside the window that was cut for it.")
            source = getattr(self.values, "vindex", self.values)  # dask picks single cells so
            out[inside] = np.asarray(source[rows, columns])
        return out

    def window(self, bounds: Bounds, crs: Wkt, bilinear: bool = False) -> tuple[slice, slice]:
        """The rows and columns that `read` may need for points within the bounds."""
        x, y = reproject(*outline(bounds), crs, self.grid.crs)
        window = []
        for axis, coordinate in (self.grid.y, y), (self.grid.x, self.grid.unwrap(x)):
            position = axis.position(coordinate)
            if np.isnan(position).any():
                window.append(slice(0, axis.size))
                continue
            margin = 1e-6 if same_crs(crs, self.grid.crs) else 1 + np.ptp(position) / 8
            margin += 1 if bilinear else 0
            low, high = np.floor([position.min() - margin, position.max() + margin + 1])
            window.append(slice(*np.clip([low, high], 0, axis.size).astype(int).tolist()))
        return window[0], window[1]

    def loaded(self, rows: slice, columns: slice) -> "Raster":
        values = np.asarray(self.values[..., rows, columns])
        return replace(self, values=values, corner=(rows.start, columns.start))


def layers_of(data: Labeled) -> dict[str, xr.DataArray]:
    """A raster's variables, by name."""
    if isinstance(data, xr.DataArray):
        layers = {str(name): data[name] for name in data.coords}
        if data.name is not None:
            layers[str(data.name)] = data
    else:
        layers = {str(name): variable_of(data, name) for name in data.variables}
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
    return {n: Raster.of(layers[n], f"the covariate {n!r}", crs) for n in names if n in layers}
