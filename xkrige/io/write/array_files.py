"""Results as labeled arrays: NetCDF and Zarr.

xarray would have each worker write, which loses chunks where they cannot see the file. So it writes
all but the lazy variables, and these stream through this process.
"""

from collections.abc import Hashable
from pathlib import Path

import dask.array as da
import geopandas as gpd
import numpy as np
import shapely
import xarray as xr

from xkrige.compiled.jit import Array
from xkrige.errors import require
from xkrige.geo.grid import raster_dims
from xkrige.geo.rasters import is_lazy
from xkrige.io.write.streaming import Region, stream
from xkrige.parallel import Progress


def _as_dataset(frame: gpd.GeoDataFrame) -> xr.Dataset:
    attrs = {key: value for key, value in frame.attrs.items() if key != "units"}
    crs = {"crs": frame.crs.to_wkt()} if frame.crs else {}
    shapes = ("geometry", np.asarray(frame.geometry.array), crs)
    columns = {
        name: ("geometry", frame[name].to_numpy()) for name in frame if name != frame.geometry.name
    }
    return xr.Dataset(columns, {"geometry": shapes}, attrs)


def as_arrays(result: xr.Dataset | gpd.GeoDataFrame) -> xr.Dataset:
    """Geometries become WKT, which NetCDF and Zarr can hold."""
    if isinstance(result, gpd.GeoDataFrame):
        result = _as_dataset(result)
    if raster_dims(result):
        return result
    shapes = result["geometry"]
    texts = shapely.to_wkt(shapes.values, rounding_precision=-1)
    result = result.assign_coords(wkt=("geometry", texts, shapes.attrs)).drop_vars("geometry")
    words = {
        name: (variable.dims, variable.values.astype(str), variable.attrs)
        for name, variable in result.variables.items()
        if variable.dtype.kind == "O"
    }
    return result.assign(words)


def _lazy_names(result: xr.Dataset) -> list[Hashable]:
    return [name for name in result.data_vars if is_lazy(result[name])]


def write_netcdf(result: xr.Dataset, path: Path, dtype: str, progress: Progress) -> None:
    lazy = _lazy_names(result)
    floats = [n for n, a in result.data_vars.items() if a.dtype.kind == "f" and n not in lazy]
    try:
        result.drop_vars(lazy).to_netcdf(
            path, engine="netcdf4", encoding={n: {"dtype": dtype, "zlib": True} for n in floats}
        )
        with require("netCDF4", "io").Dataset(path, "a") as file:
            for name in lazy:
                array = result[name]
                for dim in set(array.dims) - set(file.dimensions):
                    file.createDimension(dim, array.sizes[dim])
                steps = [1] * (array.ndim - 2)
                sizes = steps + [min(chunks[0], 1024) for chunks in array.data.chunks[-2:]]
                variable = file.createVariable(
                    name, dtype, array.dims, zlib=True, chunksizes=sizes, fill_value=np.nan
                )
                variable.setncatts(array.attrs)

            def write(name: Hashable, region: Region, values: Array) -> None:
                file[name][tuple(region.values())] = values

            stream(result[lazy], dtype, write, progress)
    except RuntimeError as error:
        if not str(error).startswith("NetCDF"):
            raise
        raise OSError(0, str(error)) from error


def write_zarr(result: xr.Dataset, path: Path, dtype: str, progress: Progress) -> None:
    lazy = _lazy_names(result)
    empty = {
        n: result[n].copy(data=da.empty(result[n].shape, chunks=result[n].data.chunksize))
        for n in lazy
    }
    encoding = {n: {"dtype": dtype} for n, a in result.data_vars.items() if a.dtype.kind == "f"}
    result.assign(empty).to_zarr(path, compute=False, encoding=encoding, consolidated=False)
    group = require("zarr", "io").open_group(path, mode="r+")

    def write(name: Hashable, region: Region, values: Array) -> None:
        group[name][tuple(region.values())] = values

    stream(result[lazy], dtype, write, progress)
