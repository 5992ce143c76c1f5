"""From the flags to the data and the options of the Python interface."""

import ast
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import rioxarray
import xarray as xr

from xkrige.errors import CRSError, FileError, InputError, listing, require, warn
from xkrige.geo.crs import as_wkt, same_crs
from xkrige.geo.grid import raster_dims
from xkrige.geo.rasters import decoded, variable_of
from xkrige.io.read.coordinate_headings import matching
from xkrige.io.read.point_files import read_numbered
from xkrige.io.read.read_options import ReadOptions
from xkrige.io.read.vector_files import VECTOR_SUFFIXES, existing, read_vector
from xkrige.methods.transforms import BoxCox
from xkrige.samples.extraction import column_names, without_lone_band
from xkrige.search.neighborhood import Neighborhood
from xkrige.variogram.model import Nugget, Variogram
from xkrige.variogram.structures import FAMILIES

Flags = Mapping[str, Any]

RASTER_SUFFIXES = (".tif", ".tiff", ".nc", ".zarr", ".img", ".vrt", ".jp2")
LAZY_FROM = 25_000_000  # values
_STRUCTURES = {family.__name__: family for family in (Nugget, *FAMILIES.values())}


def given(flags: Flags, *names: str) -> dict[str, Any]:
    """Those of the named flags that were set."""
    return {name: flags[name] for name in names if flags.get(name) not in (None, ())}


def number_or_text(text: str) -> Any:
    try:
        return int(text) if text.isdecimal() else float(text)
    except ValueError:
        return text


def _pairs(flags: Flags, name: str) -> dict[str, str]:
    for pair in flags[name]:
        if not all(pair.partition("=")):
            raise InputError(f"--{name} takes NAME=..., not {pair!r}.")
    return dict(pair.split("=", 1) for pair in flags[name])


def open_gridded(path: Path) -> Any:
    """A Dataset from NetCDF or Zarr, or a DataArray from any other raster; lazy if it is large."""
    if not path.exists():
        raise FileError(f"There is no file {path}.")
    engine = {".nc": "netCDF4", ".zarr": "zarr"}.get(path.suffix.lower())
    if engine:
        require(engine, "io")
    try:
        if engine:
            extra: Any = {"consolidated": False} if engine == "zarr" else {}
            data: Any = xr.open_dataset(path, engine=engine.lower(), decode_coords="all", **extra)
        else:
            data = rioxarray.open_rasterio(path.absolute(), mask_and_scale=True, lock=False)
            data = without_lone_band(data)
            named = data.attrs.get("long_name")
            data = data.rename(named if isinstance(named, str) else path.stem)
    except (OSError, ValueError) as error:
        raise FileError(f"{path} cannot be read as a raster ({error}).") from error
    size = sum(a.size for a in data.data_vars.values()) if engine else data.size
    return data.chunk(dict.fromkeys(raster_dims(data) or (), 1024)) if size > LAZY_FROM else data


def _one_layer(path: Path, name: str | None = None) -> xr.DataArray:
    data = open_gridded(path)
    if isinstance(data, xr.DataArray):
        return data
    layers = [layer for layer in data.data_vars if raster_dims(data[layer])]
    if name not in layers and len(layers) != 1:
        raise InputError(
            f"{path.name} should hold one raster, but has {listing(layers) or 'none'}."
        )
    return variable_of(data, name if name in layers else layers[0])


def _nodata(flags: Flags) -> list[Any] | None:
    return (
        [number_or_text(code) for code in flags["nodata"] if code != "none"]
        if flags["nodata"]
        else None
    )


def _conventions(flags: Flags, **own: Any) -> ReadOptions:
    return ReadOptions(
        nodata=_nodata(flags), **given(flags, "encoding", "decimal", "dayfirst"), **own
    )


def read_data(path: Path, flags: Flags) -> Any:
    if path.suffix.lower() not in RASTER_SUFFIXES:
        own = given(flags, "x", "y", "layer", "below_detection")
        data = read_numbered(path, _conventions(flags, crs=flags["src_crs"], **own))
        if data.crs is None:
            degrees = np.abs(data.total_bounds).max() <= 180 and (data.total_bounds % 1).any()
            hint = "; if they are degrees, it is EPSG:4326" * bool(degrees)
            warn(
                f"{path.name} has no CRS, so its coordinates are taken as planar and the output has"
                f" none. Give it with --src-crs{hint}."
            )
        return data
    data, crs = open_gridded(path), as_wkt(flags["src_crs"])
    if crs and data.rio.crs and not same_crs(crs, as_wkt(data.rio.crs)):
        raise CRSError(f"{path.name} has a CRS of its own; leave out --src-crs.")
    for code in _nodata(flags) or ():
        if isinstance(code, str):
            raise InputError(f'--nodata takes a number or "none", not {code!r}.')
        data = data.where(data != code)
    return data.rio.write_crs(crs) if crs else data


def column(data: Any, name: Any) -> Any:
    """The column that a flag means, in whatever letter case the file has it."""
    names = column_names(data)
    found = matching(name, names) if isinstance(name, str) else []
    return names[found[0]] if len(found) == 1 else name


def value_of(data: Any, flags: Flags) -> Any:
    if isinstance(data, xr.DataArray):
        return None
    if flags["value"] is not None:
        return column(data, flags["value"])
    names = (
        column_names(data)
        if isinstance(data, gpd.GeoDataFrame)
        else [n for n in data if data[n].ndim]
    )
    if len(names) != 1:
        raise InputError(f"Say what to krige with --value NAME. There are {listing(names, 20)}.")
    return names[0]


def parse_variogram(text: str) -> Variogram:
    """Read a model as Python prints it. The text is walked as a tree, and never run."""

    def build(node: ast.expr) -> Any:
        match node:
            case ast.BinOp(left, ast.Add(), right):
                return build(left) + build(right)
            case ast.Call(ast.Attribute(inner, "along"), [azimuth], []):
                return build(inner).along(ast.literal_eval(azimuth))
            case ast.Call(ast.Name(name), arguments, keywords) if name in _STRUCTURES:
                named = {str(keyword.arg): ast.literal_eval(keyword.value) for keyword in keywords}
                return _STRUCTURES[name](*map(ast.literal_eval, arguments), **named)
        raise ValueError(f"only {', '.join(_STRUCTURES)} may be added up")

    try:
        return build(ast.parse(text.strip()[:2000].replace("xk.", ""), mode="eval").body)
    except (
        SyntaxError,
        ValueError,
        TypeError,
        AttributeError,
        RecursionError,
        MemoryError,
    ) as error:
        raise InputError(
            f"--variogram {text[:80]!r} cannot be read: {str(error).rstrip('.')}. Write it like "
            '"Nugget(0.04) + Spherical(partial_sill=0.59, range=874)".'
        ) from error


def fit_options(data: Any, flags: Flags) -> dict[str, Any]:
    options = given(flags, "trend", "method", "anisotropy", "pooled", "mean", "duplicates")
    if flags.get("by"):
        options["by"] = column(data, flags["by"])
    if flags["transform"]:
        transform = number_or_text(flags["transform"].replace("normal-score", "normal_score"))
        options["transform"] = transform if isinstance(transform, str) else BoxCox(transform)
    if models := flags["variogram"]:
        named = list(models) if len(models) > 1 else models[0]
        options["variogram"] = parse_variogram(models[0]) if "(" in named else named
    if flags["fixed"]:
        options["fixed"] = {
            name: number_or_text(text) for name, text in _pairs(flags, "fixed").items()
        }
    if flags["error_variance"]:
        options["error_variance"] = column(data, number_or_text(flags["error_variance"]))
    if rasters := covariates(flags):
        options["covariates"] = rasters
        options.setdefault("trend", " + ".join(f"`{name}`" for name in rasters))
    count = number_or_text(flags["neighbors"] or "auto")
    search = given(flags, "radius", "min_count", "sectors")
    if search:
        most = {"all": None, "auto": 32 if "sectors" in search or "radius" not in search else None}
        count = Neighborhood(max_count=most.get(count, count), **search)
    return options | {"neighbors": count}


def covariates(flags: Flags) -> dict[str, xr.DataArray]:
    return {name: _one_layer(Path(path), name) for name, path in _pairs(flags, "covariate").items()}


def _shapes(path: Path, crs: Any) -> gpd.GeoDataFrame:
    shapes = read_vector(existing(path), kind="Polygon")
    if not isinstance(shapes, gpd.GeoDataFrame):
        raise InputError(f"{path.name} holds no geometries.")
    return shapes.set_crs(crs) if shapes.crs is None and crs else shapes


def target_options(flags: Flags) -> tuple[Any, dict[str, Any]]:
    """The target, and the options that go with it."""
    chosen = given(flags, "like", "points", "blocks")
    if len(chosen) > 1 or (flags["block"] and flags["block_size"]):
        raise InputError(
            "Give only one of --like, --points and --blocks, and one of --block and --block-size."
        )
    options, target = given(flags, "resolution", "bounds", "crs", "buffer", "discretization"), None
    if flags["like"]:
        target = open_gridded(flags["like"])
        if flags["covariate"]:  # or a layer of the same name would take their place
            kept = target.to_dataset() if isinstance(target, xr.DataArray) else target
            target = kept.drop_vars(_pairs(flags, "covariate"), errors="ignore")
    elif flags["blocks"]:
        target = _shapes(flags["blocks"], flags["src_crs"])
    elif flags["points"]:
        target = read_numbered(flags["points"], _conventions(flags))
        target = (
            target.set_crs(flags["src_crs"]) if target.crs is None and flags["src_crs"] else target
        )
    if border := flags["border"]:
        if border.replace("-", "_") in ("convex_hull", "concave_hull"):
            options["border"] = border.replace("-", "_")
        elif Path(border).suffix.lower() in VECTOR_SUFFIXES:
            options["border"] = _shapes(Path(border), flags["src_crs"])
        else:
            options["border"] = decoded(_one_layer(Path(border))).fillna(0) != 0
    return target, options | {
        "block": flags["block_size"] or flags["block"],
        "back_transform": flags["back_transform"],
    }
