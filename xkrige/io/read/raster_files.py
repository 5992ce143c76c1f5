"""Raster files: NetCDF, Zarr, and what GDAL reads."""

from collections.abc import Sequence
from pathlib import Path
from typing import cast

import rioxarray
import xarray as xr

from xkrige.errors import FileError, InputError, listing, require
from xkrige.geo.cf.coordinates import Labeled, raster_dims
from xkrige.geo.cf.values import decoded
from xkrige.geo.rasters import variable_of
from xkrige.samples.extraction import without_lone_band

RASTER_SUFFIXES = (".tif", ".tiff", ".nc", ".zarr", ".img", ".vrt", ".jp2")
LAZY_FROM = 25_000_000  # values


def open_gridded(path: Path, nodata: Sequence[float] = ()) -> Labeled:
    """A Dataset from NetCDF or Zarr, or a DataArray from any other raster; lazy if it is large.
    `nodata` are codes for missing values besides the file's own."""
    if not path.exists():
        raise FileError(f"There is no file {path}.")
    try:
        data = _open(path)
    except (OSError, ValueError) as error:
        raise FileError(f"{path} cannot be read as a raster ({error}).") from error
    if isinstance(data, xr.Dataset):
        size = sum(array.size for array in data.data_vars.values())
    else:
        size = data.size
    if size > LAZY_FROM:
        data = data.chunk(dict.fromkeys(raster_dims(data) or (), 1024))
    if isinstance(data, xr.DataArray):
        return without_lone_band(decoded(data, nodata))
    layers = {name: decoded(data[name], nodata).variable for name in data.data_vars if nodata}
    return data.assign(layers)


def _open(path: Path) -> Labeled:
    suffix = path.suffix.lower()
    if suffix == ".nc":
        require("netCDF4", "io")
        return xr.open_dataset(path, engine="netcdf4", decode_coords="all")
    if suffix == ".zarr":
        require("zarr", "io")
        return xr.open_dataset(path, engine="zarr", decode_coords="all", consolidated=False)
    opened = rioxarray.open_rasterio(path.absolute(), masked=True, lock=False)
    array = cast(xr.DataArray, opened)  # Datasets come only from containers
    name = array.attrs.get("long_name")
    return array.rename(name if isinstance(name, str) else path.stem)


def open_layer(path: Path, name: str | None = None) -> xr.DataArray:
    """The raster of that name in a file, or else the only one."""
    data = open_gridded(path)
    if isinstance(data, xr.DataArray):
        return data
    layers = [layer for layer in data.data_vars if raster_dims(data[layer])]
    if name in layers:
        return variable_of(data, name)
    if len(layers) != 1:
        raise InputError(
            f"{path.name} should hold one raster, but has {listing(layers) or 'none'}."
        )
    return variable_of(data, layers[0])
