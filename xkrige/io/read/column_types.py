"""Columns of cells as numbers, dates or text. What is ambiguous is never guessed in silence."""

import math
import re

import numpy as np
import pandas as pd

from xkrige.compiled.jit import Array
from xkrige.errors import InputError, listing, unheard, warn
from xkrige.io.read.cell_readings import Readings
from xkrige.io.read.date_spellings import read_dates
from xkrige.io.read.number_spellings import DecimalMark, read_angle
from xkrige.io.read.read_options import ReadOptions
from xkrige.io.read.table_layout import Table
from xkrige.samples.extraction import censoring_name
from xkrige.samples.nodata_codes import nodata_codes

_SHARE_OF_LIMIT = {"half": 0.5, "limit": 1, "censored": 1, "missing": np.nan}


class ColumnReader:
    """Types the columns of one table."""

    def __init__(self, table: Table, options: ReadOptions) -> None:
        self._lines, self._implied, self._options = table.lines, table.decimal, options
        self._readings = {name: Readings.of(column) for name, column in table.columns.items()}
        self._labels = {
            name
            for position, (name, own) in enumerate(self._readings.items())
            if position not in table.place.columns and own.are_labels(name, position == 0)
        }
        others = [own for name, own in self._readings.items() if name not in self._labels]
        self._marks = set(table.marks).union(*(own.marks for own in others))

    def coordinates(self, name: str, axis: str) -> Array:
        """`axis` is the hemispheres that it may name, "EW" or "NS"."""
        readings = self._readings[name]
        numbers = self._numbers(name)
        numbers[readings.censored] = np.nan
        unread = np.isnan(numbers) & ~readings.missing
        for i in np.flatnonzero(unread):
            numbers[i] = read_angle(str(readings.cells[i]), axis)
        unread &= np.isnan(numbers)
        if unread.any():
            raise InputError(
                f"{self._where(name, unread)} is not a coordinate for that axis; correct or "
                "clear it."
            )
        return self._without_codes(name, numbers, least=999)[readings.codes]

    def values(self, name: str) -> Array | pd.DatetimeIndex:
        """Numbers if at least half of the filled cells are; else dates, or else text."""
        readings = self._readings[name]
        measured = (readings.numeric | readings.censored)[readings.codes].sum()
        if name in self._labels:
            return self.texts(name)
        if not self._options.uses(name):
            return self._as_typed(name)
        if 2 * measured >= (~readings.missing)[readings.codes].sum():
            return self._measurements(name)[readings.codes]
        if (dates := self.dates(name)) is not None:
            return dates
        self._warn_of_like_classes(name)
        return self.texts(name)

    def dates(self, name: str) -> pd.DatetimeIndex | None:
        readings = self._readings[name]
        dates = read_dates(name, readings.cells, readings.missing, self._options.dayfirst)
        return None if dates is None else dates[readings.codes]

    def texts(self, name: str) -> Array:
        readings = self._readings[name]
        texts = readings.texts()
        # "None" or "NA" may well be a class, so among text only an empty cell is missing.
        gone = name in self._labels and self._options.uses(name)
        rows = np.flatnonzero(readings.missing)
        texts[rows[pd.isna(readings.cells[rows]) | (texts[rows] == "") | gone]] = None
        return texts[readings.codes]

    def coded(self, name: str) -> Array:
        """The rows of a column of numbers that stand for no data."""
        readings = self._readings[name]
        coded = np.isnan(self._without_codes(name, readings.point)) & ~readings.missing
        return coded[readings.codes]

    def has_limits(self, name: str) -> bool:
        return bool(self._readings[name].censored.any())

    def limits(self, table: pd.DataFrame) -> dict[str, Array]:
        """For each of the table's columns that has cells such as <0.5, a column that says where."""
        if self._options.below_detection != "censored":
            return {}
        found = {
            censoring_name(name): readings.censored[readings.codes]
            for name, readings in self._readings.items()
            if readings.censored.any() and name in table and table[name].dtype.kind in "if"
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
        shown = f"{cell:.12g}" if isinstance(cell, np.number) else cell
        return f"{shown!r} in column {name!r}, line {self._lines[row]}"

    def _as_typed(self, name: str) -> Array:
        """A column that only goes along: numbers if it is plainly that, and else its text."""
        readings = self._readings[name]
        if readings.censored.any() or not (readings.numeric | readings.missing).all():
            return self.texts(name)
        try:
            with unheard():
                return _whole_if_so(self._numbers(name))[readings.codes]
        except InputError:
            return self.texts(name)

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
        question = f"{self._where(name, ambiguous)} may have a decimal mark or a thousands mark"
        if not marks and not any("," in cell for cell in cells):
            # A program that writes 1.022 writes 640.000 too, unless it means thousands.
            whole = readings.point[~ambiguous & readings.numeric]
            beside_whole = np.abs(whole).max(initial=0) >= 10 and self._implied == "?"
            marks = {"."} if self._implied and not beside_whole else set()
            if marks and self._implied == "?":
                warn(f'{question}, and is read as a decimal. If it is not, give decimal=",".')
        if len(marks) != 1:
            raise InputError(f'{question}. Say which with decimal="." or decimal=",".')
        (decimal,) = marks
        if not readings.marks and not all(decimal in cell for cell in cells):
            warn(
                f"{question}; going by the other columns it is read as thousands. If not, give "
                "decimal=."
            )
        return decimal

    def _without_codes(self, name: str, numbers: Array, least: float = 0) -> Array:
        if self._options.nodata is not None:
            return np.where(np.isin(numbers, self._options.nodata), np.nan, numbers)
        coded = nodata_codes(numbers, high_too=True) & (np.abs(numbers) >= least)
        if coded.any():
            warn(
                f"{self._where(name, coded)} looks like a code for no data; all "
                f"{coded[self._readings[name].codes].sum():,} such values are read as missing. "
                f"Confirm it with nodata={numbers[coded][0]:g}, or keep them as values with "
                "nodata=[]."
            )
        return np.where(coded, np.nan, numbers)

    def _limits_for(self, name: str, numbers: Array) -> Array:
        """With a limit for the non-detects that state none."""
        readings = self._readings[name]
        unstated = readings.censored & ~readings.numeric
        if not unstated.any() or self._options.below_detection == "missing":
            return numbers
        stated = numbers[readings.censored & readings.numeric]
        limit = stated.max() if len(stated) else numbers[numbers > 0].min(initial=math.inf)
        if limit == math.inf:
            raise InputError(f"{self._where(name, unstated)} has no limit; write it as in <0.5.")
        warn(
            f"{self._where(name, unstated)} states no detection limit, so {limit:g} is taken, the "
            f"{'highest limit' if len(stated) else 'least measured value'} in the column. Write it "
            'as in <0.5; or if it means "not determined", give below_detection="missing".'
        )
        return np.where(unstated, limit, numbers)

    def _measurements(self, name: str) -> Array | pd.DatetimeIndex:
        """The distinct cells of a column of numbers. Those that are none stay text."""
        readings = self._readings[name]
        numbers = self._without_codes(name, self._numbers(name))
        odd = ~readings.missing & ~readings.numeric & ~readings.censored
        if self._options.below_detection is None:
            odd |= readings.censored
        else:
            numbers = self._limits_for(name, numbers)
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
        numbers = _whole_if_so(numbers)
        dated = numbers.dtype.kind == "i" and re.search("dat|day", name, re.IGNORECASE)
        if dated and np.all((numbers > 1e7) & (numbers < 3e7)):
            days = pd.to_datetime(numbers.astype(str), format="%Y%m%d", errors="coerce")
            if not days.hasnans:
                return days.as_unit("us")
        return numbers

    def _warn_of_like_classes(self, name: str) -> None:
        readings = self._readings[name]
        if len(readings.cells) > len(readings.codes) / 2 + 1:
            return
        texts = readings.texts()[~pd.isna(readings.cells) & (readings.cells != "")]
        folded = pd.Series(texts).str.casefold().str.rstrip(".")
        if folded.duplicated().any() and len(folded) <= len(readings.codes) / 2:
            alike = listing(texts[folded.duplicated(keep=False)], 4)
            warn(f"Column {name!r} has {alike}, which count as different classes.")


def _whole_if_so(numbers: Array) -> Array:
    whole = np.all((numbers == np.round(numbers)) & (np.abs(numbers) < 2**53))
    return numbers.astype(np.int64) if whole else numbers
