"""From the flags to the data, and to the names of its columns."""

import re
from pathlib import Path

import geopandas as gpd
import numpy as np
import xarray as xr

from xkrige.cli.flag_values import Flags, Keywords, number_or_text, pairs
from xkrige.errors import CRSError, InputError, listing, warn
from xkrige.geo.cf.coordinates import Labeled
from xkrige.geo.cf.mapping import recorded_crs
from xkrige.geo.crs import as_wkt, same_crs
from xkrige.io.read.coordinate_headings import matching
from xkrige.io.read.point_files import read_numbered
from xkrige.io.read.raster_files import RASTER_SUFFIXES, open_gridded
from xkrige.io.read.read_options import ReadOptions
from xkrige.samples.extraction import Data, column_names, has_heights


def _nodata_codes(flags: Flags) -> list[float | str]:
    return [number_or_text(code) for code in flags.nodata if code != "none"]


def spelling_options(flags: Flags) -> Keywords:
    """The options of reading that hold for every table, of samples or of targets."""
    options = flags.given("encoding", "decimal", "dayfirst")
    if flags.nodata:
        options["nodata"] = _nodata_codes(flags)
    return options


def columns_in_use(flags: Flags) -> list[str]:
    """With some words of the trend that are no columns."""
    named = flags.given("by", "error_variance", "censored", "folds", "block_weights", "time")
    trend = flags.trend or ""
    terms = [quoted or bare for quoted, bare in re.findall(r"`([^`]+)`|([\w.]+)", trend)]
    return [
        *flags.values,
        *named.values(),
        *(flags.vertical or "").split(","),
        trend,
        *terms,
        *pairs("covariate", flags.covariate),
    ]


def read_data(path: Path, flags: Flags) -> Data:
    if path.suffix.lower() in RASTER_SUFFIXES:
        return read_raster(path, flags)
    return _read_table(path, flags)


def _read_table(path: Path, flags: Flags) -> gpd.GeoDataFrame:
    options = ReadOptions(
        x=flags.x,
        y=flags.y,
        crs=flags.src_crs,
        layer=flags.layer,
        below_detection=flags.below_detection,
        used=None if flags.value is None else columns_in_use(flags),
        **spelling_options(flags),
    )
    data = read_numbered(path, options)
    if data.crs is None:
        degrees = np.abs(data.total_bounds).max() <= 180 and (data.total_bounds % 1).any()
        hint = "; if they are degrees, it is EPSG:4326" if degrees else ""
        warn(
            f"{path.name} has no CRS, so its coordinates are taken as planar and the output has"
            f" none. Give it with --src-crs{hint}."
        )
    return data


def read_raster(path: Path, flags: Flags) -> Labeled:
    codes = []
    for code in _nodata_codes(flags):
        if isinstance(code, str):
            raise InputError(f'--nodata takes a number or "none", not {code!r}.')
        codes.append(code)
    data = open_gridded(path, codes)
    crs = as_wkt(flags.src_crs)
    if crs and (own := recorded_crs(data)) and not same_crs(crs, own):
        raise CRSError(f"{path.name} has a CRS of its own; leave out --src-crs.")
    return data.rio.write_crs(crs) if crs else data


def column(data: Data, name: str) -> str:
    """The column that a flag means, in whatever letter case the file has it."""
    names = column_names(data)
    if isinstance(data, gpd.GeoDataFrame) and has_heights(data) and not matching(name, names):
        names.append("z")
    found = matching(name, names)
    return names[found[0]] if len(found) == 1 else name


def value_of(data: Data, flags: Flags) -> str | None:
    """The name of what is to be kriged; a DataArray needs none."""
    if isinstance(data, xr.DataArray):
        return None
    if flags.value is not None:
        return column(data, flags.value)
    if isinstance(data, gpd.GeoDataFrame):
        names = column_names(data)
    else:
        names = [str(name) for name in data if data[name].ndim > 0]
    is_table = isinstance(data, gpd.GeoDataFrame)
    heights = is_table and has_heights(data) and data.geometry.z.nunique() > 1
    is_text = is_table and len(names) == 1 and data[names[0]].dtype.kind == "O"
    if len(names) != 1 or heights or (is_text and flags.kind != "indicator"):
        own = ", and z for the points' own" if heights else ""
        known = listing(names, 20) or "no columns"
        raise InputError(f"Say what to krige with --value NAME. There are {known}{own}.")
    return names[0]
