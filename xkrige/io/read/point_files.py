"""Reading a file of samples, of any format, as a GeoDataFrame."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from xkrige.compiled.jit import Array
from xkrige.errors import CRSError, InputError, listing
from xkrige.geo import crs as crss
from xkrige.geo.crs import SomeCRS
from xkrige.io.read import sheets
from xkrige.io.read.column_types import ColumnReader
from xkrige.io.read.coordinate_checks import check_coordinates
from xkrige.io.read.coordinate_headings import Place
from xkrige.io.read.number_spellings import DecimalMark
from xkrige.io.read.read_options import BelowDetection, ReadOptions
from xkrige.io.read.sheets import Cell, is_missing
from xkrige.io.read.table_layout import find_tables
from xkrige.io.read.vector_files import VECTOR_SUFFIXES, existing, read_vector

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


class _Contents(NamedTuple):
    """What a file holds, with the CRS that it states or implies."""

    table: pd.DataFrame
    geometry: Array
    crs: crss.Wkt


def read_points(
    path: str | os.PathLike[str],
    x: str | None = None,
    y: str | None = None,
    crs: SomeCRS | None = None,
    *,
    layer: str | None = None,
    encoding: str | None = None,
    decimal: DecimalMark | None = None,
    dayfirst: bool | None = None,
    nodata: float | Sequence[float] | None = None,
    below_detection: BelowDetection | None = None,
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
        below_detection: What "<0.5" becomes. "censored" keeps the limit, and marks it in a
            further column, such as `lead_censored`, which `fit` heeds. Or "half" the limit, the
            "limit", or "missing". Without it such cells stay text, and cannot be kriged.
    """
    options = ReadOptions(x, y, crs, layer, encoding, decimal, dayfirst, nodata, below_detection)
    return read_numbered(path, options).reset_index(drop=True)


def read_numbered(path: str | os.PathLike[str], options: ReadOptions) -> gpd.GeoDataFrame:
    """As `read_points`, indexed by the file's line or feature numbers."""
    path = existing(path)
    given = crss.as_wkt(options.crs)
    is_vector = path.suffix.lower() in VECTOR_SUFFIXES
    table, geometry, own = _from_vector(path, options) if is_vector else _from_cells(path, options)
    points = shapely.get_coordinates(geometry)
    points = points[np.isfinite(points).all(axis=1)]
    if given and own and not crss.same_crs(given, own):
        # GeoJSON claims WGS 84 whatever it holds, and longitudes may be on another datum.
        impossible = crss.is_geographic(own) and np.abs(points[:, 1]).max(initial=0) > 90
        other_datum = not is_vector and crss.is_geographic(own) and not options.projected
        if not impossible and not other_datum:
            raise CRSError(
                f"{path.name} is in {crss.parsed(own).name}, not {crss.parsed(given).name}. crs= is"
                " for a file that has none; to reproject, use .to_crs(...)."
            )
    check_coordinates(points, given or own, path)
    table = table.rename(columns={"geometry": "geometry_text"})
    return gpd.GeoDataFrame(table, geometry=gpd.array.from_shapely(geometry, given or own))


def _from_cells(path: Path, options: ReadOptions) -> _Contents:
    data = path.read_bytes()
    if data.startswith(_WORKBOOKS):
        tables = find_tables(sheets.workbook_sheets(data, path, options.layer), options, most=10)
    else:
        text = sheets.decode(data, options.encoding, path)
        tables = find_tables(sheets.text_sheets(text), options, most=1)
    if len(tables) > 1:
        names = listing(table.sheet.name for table in tables)
        raise InputError(f"{path.name} has samples in the sheets {names}; choose one with layer=.")
    columns, lines, place, sheet = tables[0]
    return _located(columns, lines, place, options, sheet.decimal)


def _located(
    columns: dict[str, list[Cell]],
    lines: Array,
    place: Place,
    options: ReadOptions,
    decimal: DecimalMark | None,
) -> _Contents:
    names = [list(columns)[i] for i in place.columns]
    if len(names) == 1:
        texts = columns.pop(names[0])
        table = _typed(columns, lines, options, decimal)
        return _Contents(table, *_from_wkt(texts, lines))
    x, y = names
    reader = ColumnReader(columns, lines, options, decimal)
    found = {x: reader.coordinates(x, "EW"), y: reader.coordinates(y, "NS")}
    table = pd.DataFrame(
        {name: found[name] if name in found else reader.values(name) for name in columns},
        index=lines,
    )
    table = table.assign(**reader.limits(table))
    coordinates = table[names].to_numpy()
    geometry = shapely.points(coordinates)
    geometry[np.isnan(coordinates).any(axis=1)] = None
    return _Contents(table, geometry, crss.as_wkt("EPSG:4326") if place.in_degrees else None)


def _typed(
    columns: dict[str, list[Cell]], lines: Array, options: ReadOptions, decimal: DecimalMark | None
) -> pd.DataFrame:
    reader = ColumnReader(columns, lines, options, decimal)
    table = pd.DataFrame({name: reader.values(name) for name in columns}, index=lines)
    return table.assign(**reader.limits(table))


def _from_wkt(cells: list[Cell], lines: Array) -> tuple[Array, crss.Wkt]:
    """A cell may state its CRS, as in SRID=4326;POINT (5.7 51)."""
    parts = [("", "", None) if is_missing(cell) else str(cell).rpartition(";") for cell in cells]
    texts = [text for _, _, text in parts]
    geometry = shapely.from_wkt(np.array(texts, object), on_invalid="ignore")
    for line, text, shape in zip(lines, texts, geometry, strict=True):
        if shape is None and text is not None:
            raise InputError(f"{text[:60]!r} in line {line} is not WKT such as POINT (5.7 51).")
    codes = {srid.upper().replace("SRID=", "EPSG:") for srid, _, _ in parts if srid}
    if len(codes) > 1 or not all(code.removeprefix("EPSG:").isdecimal() for code in codes):
        raise CRSError(f"The geometries state {listing(sorted(codes))}; they need one SRID.")
    return geometry, crss.as_wkt(codes.pop()) if codes else None


def _from_vector(path: Path, options: ReadOptions) -> _Contents:
    frame = read_vector(path, options.layer, options.encoding)
    located = isinstance(frame, gpd.GeoDataFrame)
    table = pd.DataFrame(frame.drop(columns=frame.geometry.name) if located else frame)
    table = table.rename(columns=lambda name: str(name).strip())
    lines = np.arange(1, len(table) + 1)
    columns: dict[str, list[Cell]] = {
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
    if located and options.x is None:
        typed = _typed(columns, lines, options, ".")
        geometry = np.asarray(frame.geometry.array)
        own = crss.as_wkt(frame.crs)
        if own and crss.parsed(own).name.startswith("Undefined"):
            own = None
    elif place := options.place(list(columns)):
        typed, geometry, own = _located(columns, lines, place, options, ".")
    else:
        raise InputError(
            f"No coordinates were found among {listing(table, 20)}. Name them with x= and y=."
        )
    rest = table.set_axis(lines).drop(columns=read)
    merged = typed.join(rest)
    kept = [name for name in dict.fromkeys([*table, *merged]) if name in merged]
    return _Contents(merged[kept], geometry, own)
