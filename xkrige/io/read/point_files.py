"""Reading a file of samples, of any format, as a GeoDataFrame."""

import gc
import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, NoReturn

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from xkrige.compiled.jit import Array
from xkrige.errors import CRSError, InputError, listing
from xkrige.geo import crs as crss
from xkrige.geo.crs import SomeCRS
from xkrige.io.read import sheets, workbooks
from xkrige.io.read.column_types import ColumnReader
from xkrige.io.read.coordinate_checks import check_coordinates
from xkrige.io.read.coordinate_columns import read_axis
from xkrige.io.read.coordinate_headings import Place, matching
from xkrige.io.read.number_spellings import DecimalMark
from xkrige.io.read.read_options import BelowDetection, ReadOptions
from xkrige.io.read.sheets import is_missing
from xkrige.io.read.table_crs import in_one_crs, prj_beside, stated_crs
from xkrige.io.read.table_layout import Table, find_tables
from xkrige.io.read.typed_fields import cells_of, field_values
from xkrige.io.read.unpacking import unpacked
from xkrige.io.read.vector_files import (
    UNTYPED_SUFFIXES,
    VECTOR_SUFFIXES,
    existing,
    is_vector,
    read_vector,
)

_TABLE_SUFFIXES = ".csv", ".tsv", ".xyz", ".xlsx", ".xls", ".gslib", ".psv"
_VAGUE_SUFFIXES = ".txt", ".dat"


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
    columns: str | Sequence[str] | None = None,
) -> gpd.GeoDataFrame:
    """Read samples from CSV, XYZ, Excel, GSLIB, Parquet, or any vector file that GDAL reads.

    Encodings, delimiters, title rows and the usual coordinate headings are recognized. The options
    are needed only where a file is ambiguous, and a message then names the one to give.

    Args:
        path: The file, which may be compressed or an archive.
        x: The column of x or longitude.
        y: The column of y or latitude.
        crs: For a file that has none. Columns headed longitude and latitude are WGS 84,
            unless a heading, a column or a .prj beside the file says otherwise.
        layer: The layer, worksheet or file in an archive, if several hold points.
        encoding: The code page of a text that is not Unicode; by default Windows-1252.
        decimal: "." or ",", where numbers such as 1.234 could be read either way.
        dayfirst: Whether 01/02/2024 is the first of February.
        nodata: The values that mean "missing". By default, codes such as -9999 that stand far from
            the other values are read as missing, with a warning; [] keeps them.
        below_detection: What "<0.5" or "n.d." becomes. "censored" keeps the limit, and marks it in
            a further column, such as `lead_censored`, which `fit` heeds. Or "half" the limit, the
            "limit", or "missing". Without it such cells stay text, and cannot be kriged.
        columns: Those that you will use. The others stay as they are typed, and are not warned of.
    """
    used = [columns] if isinstance(columns, str) else columns
    options = ReadOptions(
        x, y, crs, layer, encoding, decimal, dayfirst, nodata, below_detection, used
    )
    frame = read_numbered(path, options)
    for name in used or ():
        if not matching(name, list(frame)):
            raise InputError(f"There is no column {name!r} among {listing(frame, 20)}.")
    frame.index = pd.RangeIndex(len(frame))
    return frame


def read_numbered(path: str | os.PathLike[str], options: ReadOptions) -> gpd.GeoDataFrame:
    """As `read_points`, indexed by the file's line or feature numbers."""
    path = existing(path)
    kinds = [VECTOR_SUFFIXES, _TABLE_SUFFIXES, _VAGUE_SUFFIXES]
    with unpacked(path, options.layer, list(kinds)) as (inner, layer):
        options, suffix = replace(options, layer=layer), inner.suffix.lower()
        if suffix not in (*_TABLE_SUFFIXES, *_VAGUE_SUFFIXES) and is_vector(inner):
            table, geometry, crs = _from_vector(inner, options)
        else:
            table, geometry, crs = _from_cells(
                inner, prj_beside(inner) or prj_beside(path), options
            )
    points = shapely.get_coordinates(geometry)
    check_coordinates(points[np.isfinite(points).all(axis=1)], crs, path)
    frame = gpd.GeoDataFrame(
        table.rename(columns={"geometry": "geometry_text"}),
        geometry=gpd.array.GeometryArray(geometry, crs),
    )
    frame.attrs = table.attrs
    return frame


def _from_cells(path: Path, beside: crss.Wkt, options: ReadOptions) -> _Contents:
    data = path.read_bytes()
    on_plane = beside is not None and not crss.is_geographic(beside)
    options = replace(options, is_xyz=path.suffix.lower() == ".xyz", on_plane=on_plane)
    if data.startswith(workbooks.MARKS):
        tables = find_tables(workbooks.workbook_sheets(data, path, options.layer), options, most=10)
    else:
        text = sheets.decode(data, options.encoding, path)
        tables = find_tables(sheets.text_sheets(text), options, most=1)
    if len(tables) > 1:
        names = listing(table.name for table in tables)
        raise InputError(f"{path.name} has samples in the sheets {names}; choose one with layer=.")
    reader = ColumnReader(tables[0], options)
    contents = _located(tables[0], reader, reader.values, beside, options, path)
    contents.table.attrs = {"units": tables[0].units} if tables[0].units else {}
    return contents


def _refuse_other_crs(path: Path, own: str, given: str) -> NoReturn:
    raise CRSError(
        f"{path.name} is in {crss.parsed(own).name}, not {crss.parsed(given).name}. crs= is for a "
        "file that has none; to reproject, use .to_crs(...)."
    )


def _agreed(path: Path, own: crss.Wkt, given: crss.Wkt, geometry: Array) -> crss.Wkt:
    """GeoJSON claims WGS 84 whatever it holds, so a given CRS may overrule what cannot be."""
    if given and own and not crss.same_crs(given, own):
        latitudes = shapely.get_coordinates(geometry)[:, 1]
        if not (crss.is_geographic(own) and (np.abs(latitudes) > 90).any()):
            _refuse_other_crs(path, own, given)
    return given or own


def _located(
    table: Table,
    reader: ColumnReader,
    typed: Callable[[str], object],
    beside: crss.Wkt,
    options: ReadOptions,
    path: Path,
) -> _Contents:
    names, given = [list(table.columns)[i] for i in table.place.columns], crss.as_wkt(options.crs)
    found = {}
    if len(names) == 1:
        geometry, own = _from_wkt(table.columns[names[0]], table.lines)
        crs = _agreed(path, own, given, geometry) or beside
    else:
        own, rows = stated_crs(table, beside, given)
        x, y = (read_axis(table, reader, number, given or own) for number in (0, 1))
        if rows is not None:
            x, y = in_one_crs(x, y, rows, given or own)
        geometry = _points(x, y)
        found = dict(zip(names, (x, y), strict=True))
        degrees_for_meters = table.place.in_degrees and given and options.projected
        crs = _agreed(path, own, given, geometry) if degrees_for_meters else given or own
    kept = [name for name in table.columns if name in found or name not in names]
    columns = {name: found[name] if name in found else typed(name) for name in kept}
    frame = pd.DataFrame(columns, index=table.lines, copy=False)
    return _Contents(frame.assign(**reader.limits(frame)), geometry, crs)


def _points(x: Array, y: Array) -> Array:
    collecting = gc.isenabled()
    gc.disable()  # or it would search a million new objects for cycles, again and again
    try:
        geometry = shapely.points(x, y)
    finally:
        if collecting:
            gc.enable()
    geometry[np.isnan(x + y)] = None
    return geometry


def _from_wkt(cells: Array, lines: Array) -> tuple[Array, crss.Wkt]:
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
    fields = pd.DataFrame(frame.drop(columns=frame.geometry.name) if located else frame)
    if not len(fields):
        raise InputError(f"{path.name} holds no features.")
    lines = np.arange(1, len(fields) + 1)
    fields = fields.rename(columns=lambda name: str(name).strip()).set_axis(lines)
    cells = {name: cells_of(column) for name, column in fields.items()}
    place = Place((), False) if located and options.x is None else options.place(list(cells))
    if place is None:
        raise InputError(
            f"No coordinates were found among {listing(fields, 20)}. Name them with x= and y=."
        )
    table = Table(cells, lines, place, ".", {})
    reader, untyped = ColumnReader(table, options), path.suffix.lower() in UNTYPED_SUFFIXES

    def typed(name: str) -> object:
        return field_values(fields[name], reader, options, untyped)

    if place.columns:
        return _located(table, reader, typed, None, options, path)
    values = pd.DataFrame({name: typed(name) for name in fields}, index=lines)
    geometry = np.asarray(frame.geometry.array)
    crs = _agreed(path, crss.as_wkt(frame.crs), crss.as_wkt(options.crs), geometry)
    return _Contents(values.assign(**reader.limits(values)), geometry, crs)
