"""Dates, as people and spreadsheets write them."""

import datetime
import re
import warnings

import pandas as pd

from xkrige.compiled.jit import Array
from xkrige.errors import warn
from xkrige.io.read.sheets import Cell

_NUMERIC_DATE = re.compile(
    r"(?P<first>\d{1,2})(?P<mark>[-/.])\s?(?P<second>\d{1,2})(?P=mark)\s?(\d{4}|\d{2})\b.*"
)
_OTHER_DATE = re.compile(
    r"\d{4}[-/.]\d{1,2}[-/.]\d{1,2}.*|\d{4}-\d\d|(?=.*\d.*\d\d)(?=.*\d[-\s,./]|.*[-\s,./]\d).*"
    r"\b(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\b.*",
    re.IGNORECASE,
)


def read_dates(
    name: str, cells: Array, missing: Array, dayfirst: bool | None
) -> pd.DatetimeIndex | None:
    """The cells of the column `name`; None unless all that are not missing are clearly dates."""
    texts = [cell for cell in cells[~missing] if not isinstance(cell, datetime.date)]
    if not all(_looks_like_date(text) for text in texts):
        return None
    numeric = [found for text in texts if (found := _NUMERIC_DATE.fullmatch(text))]
    dayfirst = _day_comes_first(name, numeric, dayfirst)
    if dayfirst is None:
        return None
    try:
        with warnings.catch_warnings(action="ignore"):
            dates = [
                pd.NaT if gone else _parse(cell, dayfirst)
                for cell, gone in zip(cells, missing, strict=True)
            ]
        return pd.to_datetime(dates, utc=True).tz_localize(None).as_unit("us")
    except (ValueError, OverflowError):
        return None


def _looks_like_date(cell: Cell) -> bool:
    if not isinstance(cell, str) or len(cell) >= 60:
        return False
    return bool(_NUMERIC_DATE.fullmatch(cell) or _OTHER_DATE.fullmatch(cell))


def _day_comes_first(name: str, dates: list[re.Match[str]], stated: bool | None) -> bool | None:
    """None, with a warning, if the dates allow both orders or neither."""
    pairs = [(int(date["first"]), int(date["second"])) for date in dates]
    day_first = stated is not False and all(second <= 12 for _, second in pairs)
    month_first = stated is not True and all(first <= 12 for first, _ in pairs)
    if day_first != month_first:
        return day_first
    if day_first:
        # Dots are written day first everywhere.
        if all(date["mark"] == "." or a == b for date, (a, b) in zip(dates, pairs, strict=True)):
            return True
        problem = "may have the day or the month first"
    else:
        problem = "do not all have the day in the same, or the stated, place"
    example = next(date[0] for date, (a, b) in zip(dates, pairs, strict=True) if a != b or a > 12)
    warn(
        f"The dates in column {name!r}, such as {example!r}, {problem}, so they are kept as"
        " text. Give dayfirst=True or dayfirst=False."
    )
    return None


def _parse(cell: Cell, dayfirst: bool) -> pd.Timestamp:
    # pandas would apply dayfirst to 2024-01-02 as well.
    if dayfirst and isinstance(cell, str) and _NUMERIC_DATE.fullmatch(cell):
        return pd.to_datetime(cell, dayfirst=True, utc=True)
    return pd.to_datetime(cell, dayfirst=False, utc=True)
