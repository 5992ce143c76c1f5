"""Writing a result in the format that its file's suffix names."""

from collections.abc import Hashable
from pathlib import Path
from typing import Any

import dask.array as da
import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import xarray as xr

from xkrige.compiled.jit import Array
from xkrige.errors import InputError, listing, require
from xkrige.execution.grid_job import check_memory
from xkrige.execution.results import EXTRA_DIMS, level_name
from xkrige.geo.grid import Grid, raster_dims
from xkrige.geo.rasters import is_lazy
from xkrige.io.write.atomic import cannot_write, replacing
from xkrige.io.write.geotiff import write_geotiff
from xkrige.io.write.streaming import Region, stream
from xkrige.parallel import Progress

GEOTIFF = (".tif", ".tiff")
TABLES = (".gpkg", ".csv")
FORMATS = (*GEOTIFF, ".nc", ".zarr", *TABLES)


def check_suffix(path: Path, allowed: tuple[str, ...]) -> None:
    """Fail before the work, not after it."""
    if path.suffix.lower() not in allowed:
        raise InputError(
            f"The suffix of {path.name} picks its format; use one of {listing(allowed)}."
        )
    module = {".nc": "netCDF4", ".zarr": "zarr"}.get(path.suffix.lower())
    if module:
        require(module, "io")


def write_result(
    result: Any, path: Path, cog: bool = False, dtype: str = "float32", progress: Progress = "auto"
) -> None:
    suffix = path.suffix.lower()
    if suffix in GEOTIFF:
        write_geotiff(result, path, cog, dtype, progress)
        return
    if isinstance(result, xr.DataArray):
        result = result.to_dataset().assign_attrs(
            {k: v for k, v in result.attrs.items() if k.startswith("kriging_")}
        )
    with replacing(path) as draft:
        if suffix == ".csv":
            _write_csv(_as_table(result), draft)
        elif suffix == ".gpkg":
            _write_geopackage(_as_table(result), draft, path)
        else:
            (_write_netcdf if suffix == ".nc" else _write_zarr)(
                _as_arrays(result), draft, dtype, progress
            )


def _as_table(result: Any) -> pd.DataFrame:
    """A row for each place and step. Raster cells become points, and empty ones are left out."""
    if isinstance(result, pd.DataFrame):
        return result
    check_memory({"all": (sum(array.size for array in result.data_vars.values()),)}, 1, 1)
    grid = Grid.of(result) if raster_dims(result) else None
    for name, dim in EXTRA_DIMS.items():
        if name in result:
            levels = {
                f"{name}_{level_name(v)}": result[name].sel({dim: v}, drop=True)
                for v in result[dim].values
            }
            result = result.drop_dims(dim).assign(levels)
    if grid:
        table = (
            result.drop_vars("spatial_ref", errors="ignore")
            .to_dataframe()
            .dropna(how="all")
            .reset_index()
        )
        x, y = table.pop(grid.x.name), table.pop(grid.y.name)
        return gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(x, y, crs=grid.crs))
    shapes = gpd.array.from_shapely(result["geometry"].values, result["geometry"].attrs.get("crs"))
    table = result.assign_coords(geometry=np.arange(len(shapes))).to_dataframe().reset_index()
    return gpd.GeoDataFrame(
        table.drop(columns="geometry"), geometry=shapes[table["geometry"].to_numpy()]
    )


def _as_arrays(result: Any) -> xr.Dataset:
    """Geometries become WKT, which NetCDF and Zarr can hold."""
    if isinstance(result, gpd.GeoDataFrame):
        attrs = {key: value for key, value in result.attrs.items() if key != "units"}
        located = (
            "geometry",
            np.asarray(result.geometry.array),
            {"crs": result.crs.to_wkt()} if result.crs else {},
        )
        columns = {
            name: ("geometry", result[name].to_numpy())
            for name in result
            if name != result.geometry.name
        }
        result = xr.Dataset(columns, {"geometry": located}, attrs)
    if raster_dims(result):
        return result
    texts = shapely.to_wkt(result["geometry"].values, rounding_precision=-1)
    result = result.assign_coords(wkt=("geometry", texts, result["geometry"].attrs)).drop_vars(
        "geometry"
    )
    words = {
        n: (v.dims, v.values.astype(str), v.attrs)
        for n, v in result.variables.items()
        if v.dtype.kind == "O"
    }
    return result.assign(words)


def _inert(cell: Any) -> Any:
    """Text that a spreadsheet will not run as a formula."""
    risky = isinstance(cell, str) and (
        cell.lstrip()[:1] in tuple("=+-@") or cell[:1] in ("\t", "\r")
    )
    return "'" + cell if risky else cell


def _write_csv(table: pd.DataFrame, path: Path) -> None:
    plain = pd.DataFrame(table)
    if isinstance(table, gpd.GeoDataFrame):
        shapes = table.geometry
        plain = plain.drop(columns=shapes.name)
        place = (
            {"x": shapes.x, "y": shapes.y}
            if (shapes.dropna().geom_type == "Point").all()
            else {"wkt": shapes.to_wkt(rounding_precision=-1)}
        )
        plain = plain.rename(columns={name: f"{name}_input" for name in place})
        plain = pd.concat([pd.DataFrame(place), plain], axis=1)
    for name in [name for name, dtype in plain.dtypes.items() if dtype.kind not in "biufMm"]:
        plain[name] = plain[name].astype(object).map(_inert)
    plain.rename(columns=_inert).to_csv(path, index=False, lineterminator="\r\n")


def _write_geopackage(table: pd.DataFrame, draft: Path, path: Path) -> None:
    table = table.rename(
        columns={name: f"{name}_input" for name in table if str(name).lower() == "fid"}
    )
    try:
        table.to_file(draft, driver="GPKG", index=False)
    except RuntimeError as error:  # pyogrio's errors
        raise cannot_write(path, error) from error


def _lazy_names(result: xr.Dataset) -> list[Hashable]:
    return [name for name in result.data_vars if is_lazy(result[name])]


# xarray would have each worker write, which loses chunks where they cannot see the file. So it
# writes all but the lazy variables, and these stream through this process.


def _write_netcdf(result: xr.Dataset, path: Path, dtype: str, progress: Progress) -> None:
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
                sizes = [
                    *[1] * (array.ndim - 2),
                    *(min(c[0], 1024) for c in array.data.chunks[-2:]),
                ]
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


def _write_zarr(result: xr.Dataset, path: Path, dtype: str, progress: Progress) -> None:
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
