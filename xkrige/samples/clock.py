"""Dates as days, and back."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from xkrige.compiled.jit import Array
from xkrige.errors import InputError

NUMBERS, DATES, DURATIONS = "numbers", "dates", "durations"
_UNITS = "days since 1970-01-01"
_DAY = np.timedelta64(1, "D")
_EPOCH = np.datetime64(0, "s")
_MILLISECONDS = 86_400_000


def _as_index(values: object) -> pd.Index:
    """Of the most specific kind. Text is read as dates if it follows ISO 8601."""
    index = pd.Index(values).infer_objects()
    if isinstance(index, pd.CategoricalIndex):
        index = pd.Index(np.asarray(index)).infer_objects()
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if index.inferred_type in ("string", "date", "datetime", "datetime64", "mixed", "period"):
        texts = index.map(lambda each: each.start_time if isinstance(each, pd.Period) else each)
        try:
            zoned = any(pd.Timestamp(each).tz for each in texts.dropna()[:1])
            return (
                pd.to_datetime(texts, format="ISO8601", utc=zoned)
                if index.dtype.kind != "M"
                else index
            )
        except (ValueError, TypeError):
            pass
    return index


def _calendar(index: pd.Index) -> str | None:
    return getattr(next(iter(index.dropna()), None), "calendar", None)


@dataclass(frozen=True)
class Clock:
    """`kind` is one of the three above, or the calendar of cftime's dates. Dates with a time zone
    become UTC, unless all were midnights in the `zone`."""

    kind: str = NUMBERS
    zone: str | None = None

    @classmethod
    def of(cls, values: object, name: str) -> "Clock":
        index = _as_index(values)
        if isinstance(index, pd.DatetimeIndex):
            local = index.tz is not None and index.dropna().is_normalized
            return cls(DATES, str(index.tz) if local else None)
        if index.dtype.kind in "iufm":
            return cls(DURATIONS if index.dtype.kind == "m" else NUMBERS)
        if calendar := _calendar(index):
            return cls(calendar)
        raise InputError(
            f"The times in {name!r} must be dates or numbers, not such as {index[0]!r}. Convert "
            "them, as with pandas.to_datetime."
        )

    def days(self, values: object, what: str) -> Array:
        """NaN where there is none. Numbers stay as they are."""
        if self.kind not in (NUMBERS, DATES, DURATIONS):
            return self._in_calendar(values, what)
        index = _as_index(values)
        if self.kind == DATES and isinstance(index, pd.DatetimeIndex):
            index = index if index.tz is None else index.tz_convert(self.zone or "UTC")
            return rounded((index.tz_localize(None).to_numpy() - _EPOCH) / _DAY)
        if self.kind == DURATIONS and index.dtype.kind == "m":
            return rounded(index.to_numpy() / _DAY)
        if self.kind == NUMBERS and index.dtype.kind in "iuf":
            return index.to_numpy(float, na_value=np.nan)
        hint = ' such as "2024-01-31"' if self.kind == DATES else ""
        raise InputError(
            f"The samples have {self.kind} there, so {what} must be {self.kind} too{hint}, not "
            f"{np.asarray(values, object)[:1].tolist()}."
        )

    def _in_calendar(self, values: object, what: str) -> Array:
        import cftime

        try:
            dates = [
                xr.date_range(each, periods=1, calendar=self.kind, use_cftime=True)[0]
                if isinstance(each, str)
                else each
                for each in np.asarray(values, object)
            ]
            if {cftime.datetime(1, 1, 1, calendar=self.kind).calendar} != {
                d.calendar for d in dates
            }:
                raise ValueError
            return rounded(np.asarray(cftime.date2num(dates, _UNITS, self.kind), float))
        except (ValueError, AttributeError) as error:
            raise InputError(
                f"The samples' calendar is {self.kind}, so {what} must be dates in it, or text "
                'such as "2024-01-30".'
            ) from error

    def labels(self, days: Array) -> Array:
        if self.kind == NUMBERS:
            return days
        elapsed = np.round(days * _MILLISECONDS).astype("timedelta64[ms]")
        if self.kind == DURATIONS:
            return elapsed.astype("timedelta64[ns]")
        if self.kind == DATES:
            dates = _EPOCH + elapsed
            return dates.astype("datetime64[ns]") if (np.abs(days) < 100_000).all() else dates
        import cftime

        return cftime.num2date(elapsed.astype(np.int64), "milliseconds since 1970-01-01", self.kind)

    def encoding(self, days: Array) -> dict[str, object]:
        """For NetCDF: the coarsest unit in which all are whole."""
        if self.kind in (NUMBERS, DURATIONS):
            return {"_FillValue": None}
        ticks = np.round(days * _MILLISECONDS)
        units = {"days": _MILLISECONDS, "hours": 3_600_000, "seconds": 1_000, "milliseconds": 1}
        unit = next(name for name, size in units.items() if not (ticks % size).any())
        return {"units": f"{unit} since 1970-01-01"}


def rounded(days: Array) -> Array:
    """To the millisecond, so that one instant is one number however it was reached."""
    return np.round(days * _MILLISECONDS) / _MILLISECONDS
