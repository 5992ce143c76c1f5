"""Workbooks as rows of cells."""

import io
import re
import warnings
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from xkrige.errors import FileError, InputError, listing, require
from xkrige.io.read.sheets import Cell, Row, Sheet

MARKS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def _trimmed(cell: Cell) -> Cell:
    if isinstance(cell, str):
        return cell.strip()
    return "" if pd.isna(cell) else cell


def _as_shown(value: Cell, kind: str, style: str | None) -> Cell:
    if kind == "e":  # a formula that failed
        return ""
    if isinstance(value, int) and style and re.fullmatch("00+", style):  # an ID such as 007
        return f"{value:0{len(style)}d}"
    return _trimmed(value)


def _filled(rows: Iterable[list[Cell]]) -> list[Row]:
    kept: list[Row] = []
    for number, cells in enumerate(rows, 1):
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            kept.append((number, cells))
    return kept


def _new_format(data: bytes) -> dict[str, list[Row]]:
    """Row by row: one stray cell far away would make a rectangle of billions."""
    book = require("openpyxl", "io").load_workbook(io.BytesIO(data), True, data_only=True)
    sheets = {}
    for sheet in book.worksheets:
        sheet.reset_dimensions()
        sheets[sheet.title] = _filled(
            [_as_shown(c.value, c.data_type, c.number_format) for c in row] for row in sheet.rows
        )
    return sheets


def _old_format(data: bytes) -> dict[str, list[Row]]:
    tables = pd.read_excel(
        io.BytesIO(data), None, header=None, dtype=object, engine="xlrd", na_filter=False
    )
    return {
        name: _filled(list(map(_trimmed, cells)) for cells in table.to_numpy().tolist())
        for name, table in tables.items()
    }


def workbook_sheets(data: bytes, path: Path, layer: str | None) -> list[Sheet]:
    is_new = data.startswith(b"PK")
    require("openpyxl" if is_new else "xlrd", "io")
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # about styles
            sheets = _new_format(data) if is_new else _old_format(data)
    except Exception as error:  # the engines share no base class
        raise FileError(
            f"{path} cannot be read as a workbook ({error}). Save it again as .xlsx."
        ) from error
    if layer is not None and layer not in sheets:
        raise InputError(f"{path.name} has no sheet {layer!r}; there are {listing(sheets)}.")
    return [Sheet(name, iter(rows), ".") for name, rows in sheets.items() if layer in (None, name)]
