"""Writing a result in the format that its file's suffix names."""

from pathlib import Path
from typing import Literal, TypeAlias

import pandas as pd
import xarray as xr

from xkrige.errors import InputError, listing, require
from xkrige.io.write.array_files import as_arrays, write_netcdf, write_zarr
from xkrige.io.write.atomic import PathLike, replacing
from xkrige.io.write.geotiff import FloatType, write_geotiff
from xkrige.io.write.mosaic import write_mosaic
from xkrige.io.write.table_files import as_table, write_csv, write_geopackage
from xkrige.parallel import Progress

Writable: TypeAlias = xr.Dataset | xr.DataArray | pd.DataFrame

GEOTIFF = (".tif", ".tiff", ".vrt")
TABLES = (".gpkg", ".csv")
FOR_GEOMETRIES = (".nc", ".zarr", *TABLES)
FORMATS = (*GEOTIFF, *FOR_GEOMETRIES)


def check_suffix(path: Path, allowed: tuple[str, ...]) -> None:
    """Fail before the work, not after it."""
    if path.suffix.lower() not in allowed:
        raise InputError(
            f"The suffix of {path.name} picks its format; use one of {listing(allowed)}."
        )
    module = {".nc": "netCDF4", ".zarr": "zarr"}.get(path.suffix.lower())
    if module:
        require(module, "io")


def write_raster(
    data: object, path: PathLike, cog: bool, dtype: FloatType | str, progress: Progress
) -> None:
    is_mosaic = Path(path).suffix.lower() == ".vrt"
    (write_mosaic if is_mosaic else write_geotiff)(data, path, cog, dtype, progress)


def write_result(
    result: Writable,
    path: Path,
    cog: bool = False,
    dtype: Literal["float32", "float64"] = "float32",
    progress: Progress = "auto",
) -> None:
    suffix = path.suffix.lower()
    if suffix in GEOTIFF:
        write_raster(result, path, cog, dtype, progress)
        return
    if isinstance(result, xr.DataArray):
        result = _as_dataset(result)
    if suffix == ".gpkg":
        write_geopackage(as_table(result), path)
        return
    with replacing(path) as draft:
        if suffix == ".csv":
            write_csv(as_table(result), draft)
        elif suffix == ".nc":
            write_netcdf(as_arrays(result), draft, dtype, progress)
        else:
            write_zarr(as_arrays(result), draft, dtype, progress)


def _as_dataset(array: xr.DataArray) -> xr.Dataset:
    shared = {
        k: v for k, v in array.attrs.items() if k.startswith("kriging_") or k == "Conventions"
    }
    name = str(array.name)
    if name in (*array.coords, *array.dims):
        array, name = array.assign_attrs(original_name=name), f"{name}_simulated"
    return array.to_dataset(name=name).assign_attrs(shared)
