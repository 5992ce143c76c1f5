"""Columns of cells as numbers, dates or text. What is ambiguous is never guessed in silence."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from xkrige.compiled.jit import Array
from xkrige.errors import InputError, listing, warn
from xkrige.io.read.date_spellings import read_dates
from xkrige.io.read.number_spellings import DecimalMark, read_angle, read_number, tidied
from xkrige.io.read.read_options import ReadOptions
from xkrige.io.read.sheets import Cell, is_missing
from xkrige.samples.extraction import censoring_name, nodata_codes

_SHARE_OF_LIMIT = {"half": 0.5, "limit": 1, "censored": 1, "missing": np.nan}


class _Readings(NamedTuple):
    """A column's distinct cells, each read with a decimal point and with a decimal comma."""

    codes: Array
    cells: Array
    point: Array
    comma: Array
    censored: Array

    @classmethod
    def of(cls, column: Sequence[Cell]) -> "_Readings":
        codes, cells = pd.factorize(np.fromiter(column, object, len(column)), use_na_sentinel=False)
        point = np.full(len(cells), np.nan)
        comma = np.full(len(cells), np.nan)
        censored = np.zeros(len(cells), bool)
        for i, cell in enumerate(cells):
            if isinstance(cell, str):
                text = cell if cell.isascii() else tidied(cell)
                if text.startswith(("<", "≤")):
                    censored[i] = True
                    text = text[1:].lstrip("= ")
                point[i] = read_number(text, ".")
                comma[i] = read_number(text, ",")
            elif isinstance(cell, int | float):
                point[i] = comma[i] = cell
        return cls(codes, cells, point, comma, censored)

    @property
    def marks(self) -> set[DecimalMark]:
        """The decimal marks that some cell can only have."""
        with_point, with_comma = ~np.isnan(self.point), ~np.isnan(self.comma)
        marks: set[DecimalMark] = set()
        if (with_point & ~with_comma).any():
            marks.add(".")
        if (with_comma & ~with_point).any():
            marks.add(",")
        return marks

    def texts(self) -> Array:
        return np.array([str(cell) for cell in self.cells], object)


class ColumnReader:
    """Types the columns of one table, whose rows came from `lines`."""

    def __init__(
        self,
        columns: Mapping[str, Sequence[Cell]],
        lines: Array,
        options: ReadOptions,
        implied: DecimalMark | None,
    ) -> None:
        self._lines = lines
        self._options = options
        self._implied = implied
        self._readings = {name: _Readings.of(column) for name, column in columns.items()}
        self._marks = {mark for readings in self._readings.values() for mark in readings.marks}

    def coordinates(self, name: str, axis: str) -> Array:
        """`axis` is the hemispheres that it may name, "EW" or "NS"."""
        readings = self._readings[name]
        numbers = self._numbers(name)
        numbers[readings.censored] = np.nan
        unread = np.isnan(numbers) & ~np.array([is_missing(cell) for cell in readings.cells])
        other_axis = set("NSEW") - set(axis)
        for i in np.flatnonzero(unread):
            text = str(readings.cells[i])
            numbers[i] = read_angle(text) if other_axis.isdisjoint(text) else math.nan
        unread &= np.isnan(numbers)
        if unread.any():
            raise InputError(
                f"{self._where(name, unread)} is not a coordinate for that axis; correct or "
                "clear it."
            )
        return self._without_codes(name, numbers)[readings.codes]

    def values(self, name: str) -> Array | pd.DatetimeIndex:
        """Numbers if at least half of the filled cells are; else dates, or else text."""
        readings = self._readings[name]
        # Only NaN differs from itself.
        missing = np.array([is_missing(cell) or cell != cell for cell in readings.cells])
        numeric = ~np.isnan(readings.point) | ~np.isnan(readings.comma)
        if 2 * numeric[readings.codes].sum() >= (~missing)[readings.codes].sum():
            return self._measurements(name, missing, numeric)[readings.codes]
        dates = read_dates(name, readings.cells, missing, self._options.dayfirst)
        if dates is not None:
            return dates[readings.codes]
        return self._classes(name)[readings.codes]

    def limits(self, table: pd.DataFrame) -> dict[str, Array]:
        """For each of the table's columns that has cells such as <0.5, a column that says where."""
        if self._options.below_detection != "censored":
            return {}
        found = {
            censoring_name(name): readings.censored[readings.codes]
            for name, readings in self._readings.items()
            if readings.censored.any() and table[name].dtype.kind in "if"
        }
        if taken := found.keys() & self._readings.keys():
            raise InputError(
                f"The non-detects need the column {listing(sorted(taken))}; rename yours."
            )
        return found

    def _where(self, name: str, which: Array) -> str:
        """The first of some distinct cells, for a message."""
        readings = self._readings[name]
        row = which[readings.codes].argmax()
        cell = readings.cells[readings.codes[row]]
        return f"{cell!r} in column {name!r}, line {self._lines[row]}"

    def _numbers(self, name: str) -> Array:
        readings = self._readings[name]
        # Not !=, which would hold for NaN too.
        ambiguous = (readings.point < readings.comma) | (readings.point > readings.comma)
        decimal = self._options.decimal
        if decimal is None and ambiguous.any():
            decimal = self._inferred_mark(name, ambiguous)
        if decimal == ",":
            return np.where(np.isnan(readings.comma), readings.point, readings.comma)
        return np.where(np.isnan(readings.point), readings.comma, readings.point)

    def _inferred_mark(self, name: str, ambiguous: Array) -> DecimalMark:
        """A column speaks for itself; else the file does, or else its format."""
        readings = self._readings[name]
        cells = readings.cells[ambiguous]
        marks = readings.marks or self._marks
        if not marks and self._implied and not any("," in cell for cell in cells):
            marks = {self._implied}
        question = f"{self._where(name, ambiguous)} may have a decimal mark or a thousands mark"
        if len(marks) != 1:
            raise InputError(f'{question}. Say which with decimal="." or decimal=",".')
        (decimal,) = marks
        if not readings.marks and not all(decimal in cell for cell in cells):
            warn(
                f"{question}; going by the other columns it is read as thousands. If not, give "
                "decimal=."
            )
        return decimal

    def _without_codes(self, name: str, numbers: Array) -> Array:
        if self._options.nodata is not None:
            return np.where(np.isin(numbers, self._options.nodata), np.nan, numbers)
        coded = nodata_codes(numbers)
        nines = np.isin(numbers, (9999, 9999.9, 99999, 999999))
        others = np.abs(numbers[~nines & ~coded & ~np.isnan(numbers)])
        if len(others):
            coded |= nines & (numbers > 4 * others.max())
        if coded.any():
            warn(
                f"{self._where(name, coded)} looks like a code for no data; all "
                f"{coded[self._readings[name].codes].sum():,} such values are read as missing. "
                f"Confirm it with nodata={numbers[coded][0]:g}, or keep them as values with "
                "nodata=[]."
            )
        return np.where(coded, np.nan, numbers)

    def _measurements(self, name: str, missing: Array, numeric: Array) -> Array | pd.DatetimeIndex:
        """The distinct cells of a column of numbers. Those that are none stay text."""
        readings = self._readings[name]
        numbers = self._without_codes(name, self._numbers(name))
        odd = ~missing & ~numeric
        if self._options.below_detection is None:
            odd |= ~missing & readings.censored
        else:
            numbers[readings.censored] *= _SHARE_OF_LIMIT[self._options.below_detection]
        if odd.any():
            if readings.censored[odd].any():
                remedy = 'say what it is: below_detection="censored", "half", "limit" or "missing"'
            else:
                remedy = "correct or clear the cell"
            warn(
                f"{self._where(name, odd)} is not a number, so the column cannot be kriged yet; "
                f"{remedy}."
            )
            return np.where(odd, readings.texts(), numbers)
        if not np.all((numbers == np.round(numbers)) & (np.abs(numbers) < 2**53)):
            return numbers
        if re.search("dat|day", name, re.IGNORECASE) and np.all((numbers > 1e7) & (numbers < 3e7)):
            days = pd.to_datetime(numbers.astype(int).astype(str), format="%Y%m%d", errors="coerce")
            if not days.hasnans:
                return days.as_unit("us")
        return numbers.astype(np.int64)

    def _classes(self, name: str) -> Array:
        """The distinct cells of a column of text."""
        readings = self._readings[name]
        # "None" or "NA" may well be a class, so among text only an empty cell is missing.
        empty = np.array([cell in ("", None) or cell != cell for cell in readings.cells])
        texts = readings.texts()
        texts[empty] = None
        folded = pd.Series(texts[~empty]).str.casefold().str.rstrip(".")
        if folded.duplicated().any() and len(folded) <= len(readings.codes) / 2:
            alike = listing(texts[~empty][folded.duplicated(keep=False)], 4)
            warn(f"Column {name!r} has {alike}, which count as different classes.")
        return texts
