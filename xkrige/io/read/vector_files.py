"""Vector files: Parquet, and all that GDAL reads."""

import io
import json
import os
import re
import warnings
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from xkrige.errors import FileError, InputError, listing, require
from xkrige.io.plain_paths import plain_path
from xkrige.io.read.sheets import decode
from xkrige.io.read.unpacking import unpacked

_PARQUET = ".parquet", ".geoparquet"
_KML_STYLE = ["tessellate", "extrude", "visibility", "altitudeMode", "drawOrder", "icon"]
UNTYPED_SUFFIXES = ".kml", ".kmz", ".ods"
VECTOR_SUFFIXES = (
    *(".gpkg", ".shp", ".geojson", ".json", ".geojsonl", ".fgb", ".gpx", ".gml", ".gdb"),
    *(".sqlite", ".mif", ".dxf", *UNTYPED_SUFFIXES, *_PARQUET),
)


def existing(path: str | os.PathLike[str]) -> Path:
    found = Path(path).expanduser().absolute()
    if not found.is_file() and not (found.is_dir() and found.suffix.lower() == ".gdb"):
        raise FileError(f"There is no file {path}.")
    return found


def is_vector(path: Path) -> bool:
    if path.suffix.lower() in VECTOR_SUFFIXES:
        return True
    try:
        with plain_path(path) as plain, warnings.catch_warnings(action="ignore"):
            return pyogrio.read_info(plain, 0)["driver"] not in ("CSV", "XLSX")
    except (DataSourceError, DataLayerError):
        return False


def _read_parquet(path: Path) -> pd.DataFrame:
    arrow = require("pyarrow.parquet", "io")
    try:
        located = b"geo" in (arrow.read_schema(path).metadata or {})
        return gpd.read_parquet(path) if located else pd.read_parquet(path)
    except (OSError, ValueError) as error:
        raise FileError(f"{path} cannot be read as Parquet ({error}).") from error


def _chosen_layer(source: Path | bytes, name: str, layer: str | None, kind: str) -> str:
    layers = dict(pyogrio.list_layers(source).tolist())
    options = [own for own, held in layers.items() if kind in str(held)] or list(layers)
    if len(options) > 1:  # a GPX file has five, whatever is in it
        infos = {own: pyogrio.read_info(source, own, force_feature_count=True) for own in options}
        options = [own for own in options if infos[own]["features"]] or options
    if (layer is None and len(options) != 1) or (layer is not None and layer not in layers):
        raise InputError(f"{name} has the layers {listing(layers)}; choose one with layer=.")
    return layer or options[0]


def _with_own_types(frame: pd.DataFrame, source: Path | bytes, layer: str) -> pd.DataFrame:
    """Whole numbers and truths come as floats if any is missing."""
    info = pyogrio.read_info(source, layer)
    for name, dtype in zip(info["fields"], map(str, info["dtypes"]), strict=True):
        if (
            name not in frame
            or frame[name].dtype.kind != "f"
            or not dtype.startswith(("int", "bool"))
        ):
            continue
        if frame[name].abs().max() < 2**53 or frame[name].isna().all():
            frame[name] = frame[name].astype("boolean" if dtype == "bool" else dtype.title())
        else:
            require("pyarrow", "io")
            _, exact = pyogrio.read_arrow(source, layer, columns=[name], read_geometry=False)
            frame[name] = pd.array(exact[name].to_pylist(), "Int64")
    return frame


def read_vector(
    path: Path, layer: str | None = None, encoding: str | None = None, kind: str = "Point"
) -> pd.DataFrame:
    """A layer: the named one, the only one, or the only one with geometries of a `kind`."""
    if path.suffix.lower() in _PARQUET:
        return _read_parquet(path)
    content, features = None, None
    if path.suffix.lower() in (".geojson", ".json"):
        content = decode(path.read_bytes(), encoding, path).encode()
        encoding = None  # it is UTF-8 now
        try:
            features = len(json.loads(content).get("features", [None]))
        except (ValueError, AttributeError, TypeError) as error:
            raise FileError(f"{path} is not valid GeoJSON ({error}).") from error
    try:
        with plain_path(path) as plain:
            layer = _chosen_layer(content or plain, path.name, layer, kind)
            file = io.BytesIO(content) if content else plain
            frame = gpd.read_file(file, layer=layer, encoding=encoding)
            frame = _with_own_types(frame, content or plain, layer)
    except (DataSourceError, DataLayerError, UnicodeError, LookupError) as error:
        cause = re.sub("'/vsimem/.*?' ", "", str(error).partition(";")[0])
        raise FileError(f"{path} cannot be read as a vector file ({cause}).") from error
    if features is not None and len(frame) < features:  # GDAL skips them without a word
        raise FileError(
            f'{path} has {features - len(frame)} entries whose "type" is not "Feature".'
        )
    if path.suffix.lower() in (".kml", ".kmz"):
        frame = frame.drop(columns=_KML_STYLE, errors="ignore").dropna(axis=1, how="all")
        if "id2" in frame:  # GDAL's name for a field "id", since it has one of its own
            frame = frame.rename(columns={"id": "placemark_id", "id2": "id"})
    if isinstance(frame, gpd.GeoDataFrame) and frame.crs and frame.crs.name.startswith("Undefined"):
        return frame.set_crs(None, allow_override=True)
    return frame


def read_shapes(path: Path) -> gpd.GeoDataFrame:
    """Polygons or lines."""
    with unpacked(existing(path), None, [VECTOR_SUFFIXES]) as (inner, layer):
        shapes = read_vector(inner, layer, kind="Polygon")
    if not isinstance(shapes, gpd.GeoDataFrame):
        raise InputError(f"{path.name} holds no geometries.")
    return shapes
