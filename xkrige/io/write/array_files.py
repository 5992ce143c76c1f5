"""Results as labeled arrays: NetCDF and Zarr.

xarray would have each worker write, which loses chunks where they cannot see the file. So it writes
all but the large variables, and these stream through this process.
"""

import contextlib
import threading
from collections.abc import Hashable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import dask.array as da
import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import xarray as xr
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

from xkrige.compiled.jit import Array
from xkrige.errors import require
from xkrige.geo.cf.labels import CONVENTIONS
from xkrige.geo.rasters import is_lazy
from xkrige.interrupts import uninterrupted
from xkrige.io.write.legal_names import free_name, with_legal_names
from xkrige.io.write.streaming import Region, stream
from xkrige.parallel import Progress

if TYPE_CHECKING:  # it is optional
    import netCDF4

_WRITING = threading.Lock()  # xarray does not hold its own lock throughout a write


def _as_dataset(frame: gpd.GeoDataFrame) -> xr.Dataset:
    attrs = {key: value for key, value in frame.attrs.items() if key != "units"}
    units = {name: {"units": unit} for name, unit in frame.attrs.get("units", {}).items()}
    crs = {"crs": frame.crs.to_wkt()} if frame.crs else {}
    shapes = ("geometry", np.asarray(frame.geometry.array), crs)
    columns = {
        name: ("geometry", frame[name].to_numpy(), units.get(name))
        for name in frame
        if name != frame.geometry.name
    }
    return xr.Dataset(columns, {"geometry": shapes}, attrs | {"Conventions": CONVENTIONS})


def _as_text(variable: xr.Variable) -> tuple[object, ...]:
    values = variable.to_numpy()
    if shapely.is_geometry(values).any():
        values = shapely.to_wkt(values, rounding_precision=-1)
    attrs = {k: v.to_wkt() if hasattr(v, "to_wkt") else v for k, v in variable.attrs.items()}
    return variable.dims, np.where(pd.isna(values), "", values).astype(str), attrs


def as_arrays(result: xr.Dataset | gpd.GeoDataFrame) -> xr.Dataset:
    """Geometries become WKT, and names legal ones, which NetCDF and Zarr can hold."""
    if isinstance(result, gpd.GeoDataFrame):
        result = _as_dataset(result)
    if "geometry" in result.coords:
        name = free_name("wkt", list(result.variables))
        result = result.assign_coords({name: _as_text(result["geometry"].variable)})
        result = result.drop_vars("geometry")
    words = {
        name: _as_text(variable)
        for name, variable in result.variables.items()
        if variable.dtype.kind == "O" and variable.size
        if not hasattr(variable.values.flat[0], "calendar")  # xarray encodes cftime's dates
    }
    return with_legal_names(result.assign(words))


def _streamed_names(result: xr.Dataset) -> list[Hashable]:
    return [n for n, a in result.data_vars.items() if a.dtype.kind == "f" and a.ndim > 1]


def _add_variable(file: "netCDF4.Dataset", array: xr.DataArray, dtype: str) -> None:
    for dim in set(array.dims) - set(file.dimensions):
        file.createDimension(str(dim), array.sizes[dim])
    sizes = [1] * (array.ndim - 2)
    sizes += [min(array.chunksizes.get(d, [array.sizes[d]])[0], 1024) for d in array.dims[-2:]]
    name, dims = str(array.name), [str(dim) for dim in array.dims]
    variable = file.createVariable(
        name, np.dtype(dtype), dims, zlib=True, chunksizes=sizes, fill_value=np.nan
    )
    attrs = dict(array.attrs) | {k: v for k, v in array.encoding.items() if k == "grid_mapping"}
    beside = [str(n) for n in array.coords if n not in (*array.dims, attrs.get("grid_mapping"))]
    if beside := [name for name in beside if " " not in name]:
        attrs["coordinates"] = " ".join(beside)
    variable.setncatts(attrs)


def write_netcdf(result: xr.Dataset, path: Path, dtype: str, progress: Progress) -> None:
    large = _streamed_names(result)
    floats = [n for n, a in result.data_vars.items() if a.dtype.kind == "f" and n not in large]
    small, encoding = result.drop_vars(large).compute(), {"dtype": dtype, "zlib": True}

    def write(name: Hashable, region: Region, values: Array) -> None:
        with _netcdf_alone():
            file[name][tuple(region.values())] = values

    try:
        with uninterrupted(), _WRITING:
            small.to_netcdf(path, engine="netcdf4", encoding=dict.fromkeys(floats, encoding))
        with contextlib.ExitStack() as stack:
            with _netcdf_alone():
                file = require("netCDF4", "io").Dataset(path, "a")
                stack.callback(_netcdf_alone()(file.close))
                for name in large:
                    _add_variable(file, result[name], dtype)
            stream(result[large], dtype, write, progress)
    except RuntimeError as error:
        if not str(error).startswith("NetCDF"):
            raise
        raise OSError(0, str(error)) from error


@contextlib.contextmanager
def _netcdf_alone() -> Iterator[None]:
    """The library serves one thread at a time, and others may be reading through xarray."""
    with uninterrupted(), _WRITING, NETCDF4_PYTHON_LOCK:
        yield


def write_zarr(result: xr.Dataset, path: Path, dtype: str, progress: Progress) -> None:
    large, empty = _streamed_names(result), {}
    for name in large:
        array = result[name]
        chunks = array.data.chunksize if is_lazy(array) else (*[1] * (array.ndim - 2), 1024, 1024)
        empty[name] = array.variable.copy(data=da.empty(array.shape, chunks=chunks))
    encoding = {n: {"dtype": dtype} for n, a in result.data_vars.items() if a.dtype.kind == "f"}
    skeleton = result.drop_vars(large).compute().assign(empty)
    with uninterrupted():
        skeleton.to_zarr(path, compute=False, encoding=encoding, consolidated=False)
        group = require("zarr", "io").open_group(path, mode="r+")

    def write(name: Hashable, region: Region, values: Array) -> None:
        group[name][tuple(region.values())] = values

    stream(result[large], dtype, write, progress)
