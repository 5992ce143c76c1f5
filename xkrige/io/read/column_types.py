"""Columns of cells as numbers, dates or text. What is ambiguous is never guessed in silence."""

import datetime
import math
import re
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from xkrige.compiled.jit import Array
from xkrige.errors import InputError, listing, warn
from xkrige.io.read.read_options import ReadOptions
from xkrige.samples.extraction import nodata_codes

_MISSING = {
    "",
    "na",
    "n/a",
    "n.a.",
    "nan",
    "null",
    "none",
    "-",
    "--",
    "–",
    "—",
    ".",
    "?",
    "#n/a",
    "<na>",
}
_NUMBER = r"""
    [-+]? (?: (?: [0-9]+
                | [1-9][0-9]{0,2} (?: [G '’][0-9]{3} )+         # in thousands
                | [1-9][0-9]? (?: [G][0-9]{2} )+ [G][0-9]{3}    # in lakhs
              ) (?: [P][0-9]* )?
            | [P][0-9]+
          ) (?: [eEdD][-+]?[0-9]+ )?
"""
_SPELLINGS = {
    point: re.compile(_NUMBER.replace("P", point).replace("G", group), re.VERBOSE)
    for point, group in (".,", ",.")
}
_TIDY = str.maketrans({"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\u2009": " "})
_TIDY |= {code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}  # full-width forms
_CLEAN = {".": str.maketrans("dD", "ee", ", '’"), ",": str.maketrans("dD,", "ee.", ". '’")}
_ANGLE = re.compile(
    r"([NSEW]?)\s*(-?)([\d.,]+)\s*[°º:]?\s*(?:([\d.,]+)\s*['′’:]\s*)?(?:([\d.,]+)\s*(?:\"|″|”|'')?)?\s*([NSEW]?)"
)
_NUMERIC_DATE = re.compile(r"(\d{1,2})([-/.])\s?(\d{1,2})\2\s?(\d{4}|\d{2})\b.*")
_OTHER_DATE = re.compile(
    r"\d{4}[-/.]\d{1,2}[-/.]\d{1,2}.*|\d{4}-\d\d|(?=.*\d.*\d\d)(?=.*\d[-\s,./]|.*[-\s,./]\d).*"
    r"\b(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\b.*",
    re.IGNORECASE,
)


def _number(text: str, decimal: str) -> float:
    if not _SPELLINGS[decimal].fullmatch(text):
        return math.nan
    return float(text.translate(_CLEAN[decimal]))


def angle(text: str) -> float:
    """Degrees from a spelling such as 50°58'12"N or 5.74 W; NaN if it is none."""
    found = _ANGLE.fullmatch(text.translate(_TIDY))
    if not found or not re.search("[°ºNSEW]", text) or (found[5] and not found[4]):
        return math.nan
    degrees, minutes, seconds = (
        _number((part or "0").replace(",", "."), ".") for part in found.group(3, 4, 5)
    )
    if minutes >= 60 or seconds > 60:
        return math.nan
    negative = found[2] or (found[1] or found[6]) in ("S", "W")
    return (degrees + minutes / 60 + seconds / 3600) * (-1 if negative else 1)


def is_number(cell: Any) -> bool:
    if not isinstance(cell, str):
        return isinstance(cell, int | float)
    text = cell.translate(_TIDY)
    return any(spelling.fullmatch(text) for spelling in _SPELLINGS.values()) or not math.isnan(
        angle(text)
    )


def is_missing(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and cell.casefold() in _MISSING)


class _Readings(NamedTuple):
    """A column's distinct cells, each read with a decimal point and with a decimal comma."""

    codes: Array
    cells: Array
    point: Array
    comma: Array
    censored: Array

    @classmethod
    def of(cls, column: Sequence[Any]) -> "_Readings":
        codes, cells = pd.factorize(np.fromiter(column, object, len(column)), use_na_sentinel=False)
        numbers, censored = np.full((2, len(cells)), np.nan), np.zeros(len(cells), bool)
        for i, cell in enumerate(cells):
            if isinstance(cell, str):
                text = cell if cell.isascii() else cell.translate(_TIDY)
                if text[:1] in ("<", "≤"):
                    censored[i], text = True, text[1:].lstrip("= ")
                numbers[0, i], numbers[1, i] = _number(text, "."), _number(text, ",")
            elif isinstance(cell, int | float):
                numbers[:, i] = cell
        return cls(codes, cells, numbers[0], numbers[1], censored)

    @property
    def marks(self) -> set[str]:
        """The decimal marks that some cell can only have."""
        point, comma = ~np.isnan(self.point), ~np.isnan(self.comma)
        return {mark for mark, only in ((".", point & ~comma), (",", comma & ~point)) if only.any()}


class ColumnReader:
    """Types the columns of one table, whose rows came from `lines`."""

    def __init__(
        self,
        columns: Mapping[str, Sequence[Any]],
        lines: Array,
        conventions: ReadOptions,
        implied: str | None,
    ):
        self._lines, self._conventions, self._implied = lines, conventions, implied
        self._readings = {name: _Readings.of(column) for name, column in columns.items()}
        self._marks = set().union(*(readings.marks for readings in self._readings.values()))

    def where(self, name: str, which: Array) -> str:
        """The first of some distinct cells, for a message."""
        readings = self._readings[name]
        row = which[readings.codes].argmax()
        return (
            f"{readings.cells[readings.codes[row]]!r} in column {name!r}, line {self._lines[row]}"
        )

    def _numbers(self, name: str) -> Array:
        readings = self._readings[name]
        ambiguous = (readings.point < readings.comma) | (readings.point > readings.comma)
        decimal = self._conventions.decimal
        if ambiguous.any() and decimal is None:
            # A column speaks for itself; else the file does, or else its format.
            marks = readings.marks or self._marks
            if not marks and not any("," in cell for cell in readings.cells[ambiguous]):
                marks = {self._implied} if self._implied else set()
            question = f"{self.where(name, ambiguous)} may have a decimal mark or a thousands mark"
            if len(marks) != 1:
                raise InputError(f'{question}. Say which with decimal="." or decimal=",".')
            (decimal,) = marks
            if not readings.marks and not all(
                decimal in cell for cell in readings.cells[ambiguous]
            ):
                warn(
                    f"{question}; going by the other columns it is read as thousands. If not, give "
                    "decimal=."
                )
        first, second = (readings.comma, readings.point)[:: 1 if decimal == "," else -1]
        return np.where(np.isnan(first), second, first)

    def _without_codes(self, name: str, numbers: Array) -> Array:
        if self._conventions.nodata is not None:
            return np.where(np.isin(numbers, self._conventions.nodata), np.nan, numbers)
        coded, nines = nodata_codes(numbers), np.isin(numbers, (9999, 9999.9, 99999, 999999))
        others = np.abs(numbers[~nines & ~coded & ~np.isnan(numbers)])
        if len(others):
            coded |= nines & (numbers > 4 * others.max())
        if coded.any():
            warn(
                f"{self.where(name, coded)} looks like a code for no data; all "
                f"{coded[self._readings[name].codes].sum():,} such values are read as missing. "
                f"Confirm it with nodata={numbers[coded][0]:g}, or keep them as values with "
                "nodata=[]."
            )
        return np.where(coded, np.nan, numbers)

    def coordinates(self, name: str, axis: str) -> Array:
        """`axis` is the hemispheres that it may name, "EW" or "NS"."""
        readings, numbers = self._readings[name], self._numbers(name)
        numbers[readings.censored] = np.nan
        unread = np.isnan(numbers) & ~np.array([is_missing(cell) for cell in readings.cells])
        for i in np.flatnonzero(unread):
            text = str(readings.cells[i])
            numbers[i] = math.nan if set(text) & set("NSEW") - set(axis) else angle(text)
        if (unread := unread & np.isnan(numbers)).any():
            raise InputError(
                f"{self.where(name, unread)} is not a coordinate for that axis; correct or "
                "clear it."
            )
        return self._without_codes(name, numbers)[readings.codes]

    def values(self, name: str) -> Any:
        readings, rule = self._readings[name], self._conventions.below_detection
        missing = np.array([is_missing(cell) or cell != cell for cell in readings.cells])
        numeric = ~np.isnan(readings.point) | ~np.isnan(readings.comma)
        if 2 * numeric[readings.codes].sum() < (~missing)[readings.codes].sum():
            # "None" or "NA" may well be a class, so among text only an empty cell is missing.
            dates = self._dates(name, missing)
            empty = np.array([cell in ("", None) or cell != cell for cell in readings.cells])
            text = np.array([str(cell) for cell in readings.cells], object)
            text[empty] = None
            if dates is not None:
                return dates[readings.codes]
            folded = pd.Series(text[~empty]).str.casefold().str.rstrip(".")
            if folded.duplicated().any() and len(folded) <= len(readings.codes) / 2:
                alike = listing(text[~empty][folded.duplicated(keep=False)], 4)
                warn(f"Column {name!r} has {alike}, which count as different classes.")
            return text[readings.codes]
        numbers = self._without_codes(name, self._numbers(name))
        if rule:
            numbers[readings.censored] *= {"half": 0.5, "limit": 1, "missing": np.nan}[rule]
        if (odd := ~missing & (~numeric | (readings.censored & (rule is None)))).any():
            remedy = 'say what to use for it: below_detection="half", "limit" or "missing"'
            warn(
                f"{self.where(name, odd)} is not a number, so the column cannot be kriged yet; "
                + (remedy if readings.censored[odd].any() else "correct or clear the cell")
                + "."
            )
            return np.where(odd, np.array([str(c) for c in readings.cells], object), numbers)[
                readings.codes
            ]
        whole = np.all((numbers == np.round(numbers)) & (np.abs(numbers) < 2**53))
        if (
            whole
            and re.search("dat|day", name, re.IGNORECASE)
            and np.all((numbers > 1e7) & (numbers < 3e7))
        ):
            days = pd.to_datetime(numbers.astype(int).astype(str), format="%Y%m%d", errors="coerce")
            if not days.hasnans:
                return days.as_unit("us")[readings.codes]
        return (numbers.astype(np.int64) if whole else numbers)[readings.codes]

    def _dates(self, name: str, missing: Array) -> pd.DatetimeIndex | None:
        cells = self._readings[name].cells
        texts = [c for c in cells[~missing] if not isinstance(c, datetime.date)]
        if not all(
            isinstance(t, str)
            and len(t) < 60
            and (_NUMERIC_DATE.fullmatch(t) or _OTHER_DATE.fullmatch(t))
            for t in texts
        ):
            return None
        parts = [found for text in texts if (found := _NUMERIC_DATE.fullmatch(text))]
        possible = {
            first for first in (True, False) if all(int(p[3 if first else 1]) <= 12 for p in parts)
        }
        if self._conventions.dayfirst is not None:
            possible &= {self._conventions.dayfirst}
        elif len(possible) == 2 and all(p[2] == "." or int(p[1]) == int(p[3]) for p in parts):
            possible = {True}  # dots are written day first everywhere
        if len(possible) != 1:
            example = next(p[0] for p in parts if int(p[1]) != int(p[3]) or int(p[1]) > 12)
            problem = (
                "may have the day or the month first"
                if possible
                else "do not all have the day in the same, or the stated, place"
            )
            warn(
                f"The dates in column {name!r}, such as {example!r}, {problem}, so they are kept as"
                " text. Give dayfirst=True or dayfirst=False."
            )
            return None
        (dayfirst,) = possible

        def parse(cell: Any) -> Any:
            first = dayfirst and isinstance(cell, str) and bool(_NUMERIC_DATE.fullmatch(cell))
            return pd.to_datetime(cell, dayfirst=first, utc=True)

        try:
            with warnings.catch_warnings(action="ignore"):
                dates = [
                    pd.NaT if gone else parse(cell)
                    for cell, gone in zip(cells, missing, strict=True)
                ]
            return pd.to_datetime(dates, utc=True).tz_localize(None).as_unit("us")
        except (ValueError, OverflowError):
            return None
