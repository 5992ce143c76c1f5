"""Vector files: GeoPackage, Shapefile, GeoJSON and Parquet."""

import io
import json
import os
import re
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from xkrige.errors import FileError, InputError, listing, require
from xkrige.io.read.sheets import decode

VECTOR_SUFFIXES = (".gpkg", ".shp", ".geojson", ".json", ".fgb", ".zip", ".parquet", ".geoparquet")


def existing(path: str | os.PathLike[str]) -> Path:
    if not Path(path).expanduser().is_file():
        raise FileError(f"There is no file {path}.")
    return Path(path).expanduser().absolute()


def _read_parquet(path: Path) -> pd.DataFrame:
    arrow = require("pyarrow.parquet", "io")
    try:
        located = b"geo" in (arrow.read_schema(path).metadata or {})
        return gpd.read_parquet(path) if located else pd.read_parquet(path)
    except (OSError, ValueError) as error:
        raise FileError(f"{path} cannot be read as Parquet ({error}).") from error


def read_vector(
    path: Path, layer: str | None = None, encoding: str | None = None, kind: str = "Point"
) -> pd.DataFrame:
    """A layer: the named one, the only one, or the only one with geometries of a `kind`."""
    if path.suffix.lower() in (".parquet", ".geoparquet"):
        return _read_parquet(path)
    source: Path | bytes = path
    features = None
    if path.suffix.lower() in (".geojson", ".json"):
        source = decode(path.read_bytes(), encoding, path).encode()
        encoding = None  # it is UTF-8 now
        try:
            features = len(json.loads(source).get("features", [None]))
        except (ValueError, AttributeError, TypeError) as error:
            raise FileError(f"{path} is not valid GeoJSON ({error}).") from error
    try:
        layers = dict(pyogrio.list_layers(source).tolist())
        options = [name for name, held in layers.items() if kind in str(held)] or list(layers)
        if (layer is None and len(options) != 1) or (layer is not None and layer not in layers):
            raise InputError(
                f"{path.name} has the layers {listing(layers)}; choose one with layer=."
            )
        file = io.BytesIO(source) if isinstance(source, bytes) else source
        frame = gpd.read_file(file, layer=layer or options[0], encoding=encoding)
    except (DataSourceError, DataLayerError, UnicodeError, LookupError) as error:
        cause = re.sub("'/vsimem/.*?' ", "", str(error).partition(";")[0])
        raise FileError(f"{path} cannot be read as a vector file ({cause}).") from error
    if features is not None and len(frame) < features:  # GDAL skips them without a word
        raise FileError(
            f'{path} has {features - len(frame)} entries whose "type" is not "Feature".'
        )
    return frame
