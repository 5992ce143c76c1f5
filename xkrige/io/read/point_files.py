"""Reading a file of samples, and checking that its coordinates make sense."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from xkrige.compiled.jit import Array
from xkrige.errors import CRSError, InputError, listing, warn
from xkrige.geo import crs as crss
from xkrige.io.read import sheets
from xkrige.io.read.column_types import ColumnReader, is_missing
from xkrige.io.read.coordinate_headings import Place
from xkrige.io.read.read_options import ReadOptions
from xkrige.io.read.table_layout import find_tables
from xkrige.io.read.vector_files import VECTOR_SUFFIXES, existing, read_vector

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_points(
    path: str | os.PathLike[str],
    x: str | None = None,
    y: str | None = None,
    crs: Any = None,
    *,
    layer: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    nodata: float | Sequence[float] | None = None,
    below_detection: str | None = None,
) -> gpd.GeoDataFrame:
    """Read samples from CSV, Excel, GSLIB, GeoPackage, Shapefile, GeoJSON or (Geo)Parquet.

    Encodings, delimiters, title rows and the usual coordinate headings are recognized. The options
    are needed only where a file is ambiguous, and a message then names the one to give.

    Args:
        path: The file.
        x: The column of x or longitude.
        y: The column of y or latitude.
        crs: For a file that has none. Columns headed longitude and latitude are WGS 84.
        layer: The layer or worksheet, if several hold points.
        encoding: The code page of a text that is not Unicode; by default Windows-1252.
        decimal: "." or ",", where numbers such as 1.234 could be read either way.
        dayfirst: Whether 01/02/2024 is the first of February.
        nodata: The values that mean "missing". By default, codes such as -9999 that stand far from
            the other values are read as missing, with a warning; [] keeps them.
        below_detection: What "<0.5" becomes: "half" the limit, the "limit", or "missing". Without
            it such cells stay text, and the column cannot be kriged.
    """
    conventions = ReadOptions(
        x, y, crs, layer, encoding, decimal, dayfirst, nodata, below_detection
    )
    return read_numbered(path, conventions).reset_index(drop=True)


def read_numbered(path: Any, conventions: ReadOptions) -> gpd.GeoDataFrame:
    """As `read_points`, indexed by the file's line or feature numbers."""
    path, given = existing(path), crss.as_wkt(conventions.crs)
    read = _from_vector if path.suffix.lower() in VECTOR_SUFFIXES else _from_cells
    table, geometry, own = read(path, conventions)
    points = shapely.get_coordinates(geometry)
    points = points[np.isfinite(points).all(axis=1)]
    if given and own and not crss.same_crs(given, own):
        # GeoJSON claims WGS 84 whatever it holds, and longitudes may be on another datum.
        impossible = crss.is_geographic(own) and np.abs(points[:, 1]).max(initial=0) > 90
        if not impossible and not (
            read is _from_cells and crss.is_geographic(own) and not conventions.projected
        ):
            raise CRSError(
                f"{path.name} is in {crss.parsed(own).name}, not {crss.parsed(given).name}. crs= is"
                " for a file that has none; to reproject, use .to_crs(...)."
            )
    _check_place(points, given or own, path)
    table = table.rename(columns={"geometry": "geometry_text"})
    return gpd.GeoDataFrame(table, geometry=gpd.array.from_shapely(geometry, given or own))


def _from_cells(path: Path, conventions: ReadOptions) -> tuple[pd.DataFrame, Array, crss.Wkt]:
    data = path.read_bytes()
    if data.startswith(_WORKBOOKS):
        tables = find_tables(sheets.workbook_sheets(data, path, conventions.layer), conventions, 10)
    else:
        tables = find_tables(
            sheets.text_sheets(sheets.decode(data, conventions.encoding, path)), conventions, 1
        )
    if len(tables) > 1:
        names = listing(table.sheet.name for table in tables)
        raise InputError(f"{path.name} has samples in the sheets {names}; choose one with layer=.")
    columns, lines, place, sheet = tables[0]
    return _located(columns, lines, place, conventions, sheet.decimal)


def _located(
    columns: dict[str, Any],
    lines: Array,
    place: Place,
    conventions: ReadOptions,
    decimal: str | None,
) -> tuple[pd.DataFrame, Array, crss.Wkt]:
    names = [list(columns)[i] for i in place.columns]
    texts = columns.pop(names[0]) if len(names) == 1 else None
    reader = ColumnReader(columns, lines, conventions, decimal)
    found = (
        {}
        if texts
        else {n: reader.coordinates(n, a) for n, a in zip(names, ("EW", "NS"), strict=True)}
    )
    table = pd.DataFrame(
        {n: found[n] if n in found else reader.values(n) for n in columns}, index=lines
    )
    if texts:
        return table, *_from_wkt(texts, lines)
    coordinates = table[names].to_numpy()
    geometry = shapely.points(coordinates)
    geometry[np.isnan(coordinates).any(axis=1)] = None
    return table, geometry, crss.as_wkt("EPSG:4326") if place.in_degrees else None


def _from_wkt(texts: list[Any], lines: Array) -> tuple[Array, crss.Wkt]:
    parts = [("", "", None) if is_missing(text) else str(text).rpartition(";") for text in texts]
    geometry = shapely.from_wkt(np.array([part[2] for part in parts], object), on_invalid="ignore")
    for line, part, shape in zip(lines, parts, geometry, strict=True):
        if shape is None and part[2] is not None:
            raise InputError(f"{part[2][:60]!r} in line {line} is not WKT such as POINT (5.7 51).")
    codes = {part[0].upper().replace("SRID=", "EPSG:") for part in parts if part[0]}
    if len(codes) > 1 or not all(code.removeprefix("EPSG:").isdecimal() for code in codes):
        raise CRSError(f"The geometries state {listing(sorted(codes))}; they need one SRID.")
    return geometry, crss.as_wkt(codes.pop()) if codes else None


def _from_vector(path: Path, conventions: ReadOptions) -> tuple[pd.DataFrame, Array, crss.Wkt]:
    frame = read_vector(path, conventions.layer, conventions.encoding)
    located = isinstance(frame, gpd.GeoDataFrame)
    table = pd.DataFrame(frame.drop(columns=frame.geometry.name) if located else frame)
    table = table.rename(columns=lambda name: str(name).strip())
    lines = np.arange(1, len(table) + 1)
    columns = {
        name: [
            cell.strip() if isinstance(cell, str) else cell
            for cell in column.to_numpy(object, na_value=None)
        ]
        for name, column in table.items()
        if column.dtype.kind in "iuf" or pd.api.types.infer_dtype(column) == "string"
    }
    read = list(columns)
    if not len(table):
        raise InputError(f"{path.name} holds no features.")
    if located and conventions.x is None:
        reader = ColumnReader(columns, lines, conventions, ".")
        typed = pd.DataFrame({name: reader.values(name) for name in columns}, index=lines)
        geometry, own = np.asarray(frame.geometry.array), crss.as_wkt(frame.crs)
        own = None if own and crss.parsed(own).name.startswith("Undefined") else own
    elif place := conventions.place(list(columns)):
        typed, geometry, own = _located(columns, lines, place, conventions, ".")
    else:
        raise InputError(
            f"No coordinates were found among {listing(table, 20)}. Name them with x= and y=."
        )
    rest = table.set_axis(lines).drop(columns=read)
    merged = typed.join(rest)
    return merged[[name for name in table if name in merged]], geometry, own


def _check_place(points: Array, crs: crss.Wkt, path: Path) -> None:
    x, y = points.T
    if not len(x):
        raise InputError(f"No row of {path.name} has coordinates.")
    crss.check_latitudes(y, crs, path.name)
    if crss.is_geographic(crs) and np.abs(x).max() > 400:
        raise CRSError(
            f"{path.name} has a longitude of {x[np.abs(x).argmax()]:g}; check it, and the CRS."
        )
    center = np.median(points, axis=0)
    distance = np.hypot(*(points - center).T)
    if len(x) > 5 and (far := distance > 50 * np.quantile(distance, 0.8)).any() and not far.all():
        swapped = np.hypot(*(points[far][0, ::-1] - center)) < distance[far][0] / 10
        warn(
            f"{far.sum():,} samples of {path.name} lie far from all others, such as the one at "
            f"({x[far][0]:.10g}, {y[far][0]:.10g}). "
            + ("Its x and y seem to be swapped." if swapped else "Check their coordinates.")
        )
    if crs is None or crss.parsed(crs).area_of_use is None:
        return
    west, south, east, north = crss.parsed(crs).area_of_use.bounds  # type: ignore[union-attr]

    def excess(point: Array) -> float:
        """By how many degrees a point misses the area for which the CRS is meant."""
        longitude, latitude = crss.reproject(point[:1], point[1:], crs, crss.as_wkt("EPSG:4326"))
        width = (east - west) % 360 or 360
        sideways = abs((longitude[0] - west - width / 2 + 180) % 360 - 180) - width / 2
        return float(
            np.nan_to_num(np.max([sideways, south - latitude[0], latitude[0] - north]), nan=180)
        )

    name = crss.parsed(crs).name
    if (
        not crss.is_geographic(crs)
        and np.abs(x).max() <= 180
        and np.abs(y).max() <= 90
        and np.ptp(points, axis=0).max() < 30
    ):
        warn(
            f"The coordinates of {path.name} look like degrees, but {name} is projected. Is the CRS"
            ' "EPSG:4326"?'
        )
    elif excess(center) > 0.5 and excess(center[::-1]) <= 0:
        warn(
            f"The samples of {path.name} lie outside the area of {name}, but inside it if x and y "
            "are swapped. Check the columns."
        )
    elif excess(center) > 6:
        warn(f"The samples of {path.name} lie far outside the area of {name}. Check the CRS.")
