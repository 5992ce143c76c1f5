"""Dates, as people and spreadsheets write them."""

import datetime
import re
import warnings

import numpy as np
import pandas as pd

from xkrige.compiled.jit import Array
from xkrige.errors import warn

_NUMERIC_DATE = re.compile(
    r"(?P<first>\d{1,2})(?P<mark>[-/.])\s?(?P<second>\d{1,2})(?P=mark)\s?(\d{4}|\d{2})\b.*"
)
_OTHER_DATE = re.compile(
    r"\d{4}[-/.]\d{1,2}[-/.]\d{1,2}.*|\d{4}-\d\d|(?=.*\d.*\d\d)(?=.*\d[-\s,./]|.*[-\s,./]\d).*"
    r"\b(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\b.*",
    re.IGNORECASE,
)
_ZONE = r" ?(?:Z|UTC|GMT|(?:UTC|GMT)?[-+]\d\d(?::?\d\d)?)"
_ISO = re.compile(rf"\d{{4}}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?({_ZONE})?)?")
_TIME = re.compile(rf"[ T,]+(\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[AaPp][Mm])?)({_ZONE})?$")


def read_dates(
    name: str, cells: Array, missing: Array, dayfirst: bool | None
) -> pd.DatetimeIndex | None:
    """The cells of the column `name`; None unless all that are not missing are clearly dates."""
    texts = cells[~missing].tolist()
    if pd.api.types.infer_dtype(texts) != "string":
        texts = [own.isoformat() if isinstance(own, datetime.date) else own for own in texts]
    if not texts or not all(map(_looks_like_date, texts[:200])):
        return None
    try:
        found = _uniform_iso(texts) or _by_parts(name, texts, dayfirst)
    except (ValueError, OverflowError, TypeError):
        return None
    if found is None:
        return None
    dates = np.full(len(cells), np.datetime64("NaT", "us"))
    dates[~missing] = _in_one_zone(name, *found)
    return pd.DatetimeIndex(dates)


def _looks_like_date(cell: object) -> bool:
    if not isinstance(cell, str) or len(cell) >= 60:
        return False
    return bool(_NUMERIC_DATE.fullmatch(cell) or _OTHER_DATE.fullmatch(cell))


def _uniform_iso(texts: list[str]) -> tuple[Array, list[str]] | None:
    """The times as written and their zones, the quick way."""
    if not (first := _ISO.fullmatch(texts[0])):
        return None
    if set(map(len, texts)) != {len(texts[0])}:
        return None
    size = len(texts[0]) - len(first[1] or "")
    try:
        layout = [("time", f"S{size}"), ("zone", f"S{len(texts[0]) - size + 1}")]
        parts = np.frombuffer(("\0".join(texts) + "\0").encode("ascii"), layout)
        times = parts["time"].astype("datetime64[us]")
    except ValueError:
        return None
    if (parts["zone"] == parts["zone"][0]).all():
        return times, []
    zones = parts["zone"].astype(str).tolist()
    return (times, zones) if all(re.fullmatch(_ZONE, zone) for zone in set(zones)) else None


def _by_parts(name: str, texts: list[str], dayfirst: bool | None) -> tuple[Array, list[str]] | None:
    """As `_uniform_iso`. Days and times of day repeat, so each is read once."""
    days, clocks, zones = [], [], []
    for text in texts:
        found = _TIME.search(text, 6)
        days.append(text[: found.start()] if found else text)
        clocks.append(found[1] if found else "0:00")
        zones.append((found and found[2]) or "")
    (by_day, days), (by_clock, clocks) = (pd.factorize(np.array(a, object)) for a in (days, clocks))
    if not all(map(_looks_like_date, days)):
        return None
    numeric = [found for day in days if (found := _NUMERIC_DATE.fullmatch(day))]
    if (dayfirst := _day_comes_first(name, numeric, dayfirst)) is None:
        return None
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        dates = [_day(day, dayfirst) for day in days]
    short = [i for i, day in enumerate(days) if not re.search(r"(?<![-+:\d])\d{4}|-\d{4}\b", day)]
    for i in short:  # samples are from the past
        dates[i] -= pd.DateOffset(years=100 * (dates[i].year > datetime.date.today().year + 1))
    if short:
        warn(
            f"The years in column {name!r} have two digits; {days[short[0]]!r} is read as "
            f"{dates[short[0]].date()}. Write them in full to be sure."
        )
    times = np.array([_microseconds(clock) for clock in clocks]).astype("timedelta64[us]")
    return pd.DatetimeIndex(dates).as_unit("us").to_numpy()[by_day] + times[by_clock], zones


def _day(text: str, dayfirst: bool) -> pd.Timestamp:
    # pandas would apply dayfirst to 2024-01-02 as well.
    dayfirst = dayfirst and bool(_NUMERIC_DATE.fullmatch(text))
    return pd.to_datetime(text, dayfirst=dayfirst).tz_localize(None)


def _microseconds(clock: str) -> int:
    hours, minutes, seconds = map(float, [*clock.rstrip("AaPpMm ").split(":"), "0"][:3])
    if clock[-1] in "Mm":
        hours = hours % 12 + 12 * (clock[-2] in "Pp")
    if hours > 24 or minutes >= 60 or seconds > 60:
        raise ValueError(clock)
    return round(((hours * 60 + minutes) * 60 + seconds) * 1e6)


def _in_one_zone(name: str, times: Array, zones: list[str]) -> Array:
    """As written, unless that would merge different moments or part equal ones."""
    if len(set(zones)) < 2:
        return times
    codes, found = pd.factorize(np.array(zones, object))
    signed = [re.sub("[^-+:0-9]", "", zone) or "Z" for zone in found]
    offsets = pd.to_timedelta([pd.Timestamp(f"2000-01-01T00:00{z}").utcoffset() for z in signed])
    moments = times - offsets.as_unit("us").to_numpy()[codes]
    both = pd.DataFrame({"written": times, "moment": moments}).drop_duplicates()
    only_dates = (times == times.astype("datetime64[D]")).all()
    if only_dates or (both["written"].is_unique and both["moment"].is_unique):
        return times
    warn(f"The times in column {name!r} are in several zones and overlap, so they become UTC.")
    return moments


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
