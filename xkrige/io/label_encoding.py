"""Labels (row indexes, times, classes) as JSON data and arrays, and back."""

import datetime
import math
import uuid
import zoneinfo
from collections.abc import Callable, Hashable
from typing import TypeAlias, overload

import numpy as np
import pandas as pd

from xkrige.compiled.jit import Array
from xkrige.errors import FileError, require
from xkrige.io.archive import Entry

# A label that JSON has no type for is an object of one item, {kind: value}.
LabelEntry: TypeAlias = "bool | int | float | str | list[LabelEntry] | Entry | None"

_CFTIME_PARTS = ("year", "month", "day", "hour", "minute", "second", "microsecond", "calendar")
_FROM_TEXT: dict[str, Callable[[str], Hashable]] = {
    "bytes": bytes.fromhex,
    "float": float,
    "timestamp": pd.Timestamp,
    "date": datetime.date.fromisoformat,
    "uuid": uuid.UUID,
}


def encode_label(label: object) -> LabelEntry:
    if isinstance(label, np.datetime64):
        label = pd.Timestamp(label)
    elif isinstance(label, np.generic):
        label = label.item()
    if label is None or label is pd.NA or label is pd.NaT:
        return None
    if isinstance(label, float) and not math.isfinite(label):
        return {"float": str(label)}
    if isinstance(label, str | int | float):
        return label
    if isinstance(label, tuple | list | np.ndarray):
        return [encode_label(part) for part in label]
    if isinstance(label, datetime.datetime):
        return {"timestamp": label.isoformat()}
    if isinstance(label, datetime.date):
        return {"date": label.isoformat()}
    if isinstance(label, uuid.UUID):
        return {"uuid": str(label)}
    if isinstance(label, bytes):
        return {"bytes": label.hex()}
    if isinstance(label, pd.Period):
        return {"period": [label.ordinal, label.freqstr]}
    if hasattr(label, "calendar"):
        return {"cftime": [getattr(label, part) for part in _CFTIME_PARTS]}
    raise FileError(
        f"A label of the type {type(label).__name__} cannot be saved; turn it into text."
    )


@overload
def decode_label(entry: list[LabelEntry]) -> tuple[Hashable, ...]: ...
@overload
def decode_label(entry: LabelEntry) -> Hashable: ...
def decode_label(entry: LabelEntry) -> Hashable:
    if isinstance(entry, list):
        return tuple(map(decode_label, entry))
    if not isinstance(entry, dict):
        return entry
    ((kind, value),) = entry.items()
    if kind == "cftime":
        cftime = require("cftime", "io")
        *parts, calendar = value
        date_class = type(cftime.num2date(0, "days since 2000-01-01", calendar))
        return date_class(*parts)
    if kind == "period":
        return pd.Period(ordinal=value[0], freq=value[1])
    return _FROM_TEXT[kind](value)


def encode_array(array: Array) -> Array | Entry:
    """Numbers and times stay arrays; other values become codes into a list."""
    if array.dtype.kind in "biufMm":
        return array
    codes, found = pd.factorize(np.asarray(array, object).ravel())
    labels = [encode_label(label) for label in found]
    return {"codes": codes.reshape(array.shape), "labels": labels, "text": array.dtype.kind == "U"}


def decode_array(entry: Array | Entry) -> Array:
    if isinstance(entry, np.ndarray):
        return entry
    # A missing value has the code -1.
    labels = np.fromiter([*map(decode_label, entry["labels"]), None], object)
    values = np.asarray(labels[entry["codes"]], object)
    if entry["text"] and max(map(len, entry["labels"]), default=0) < 256:
        return values.astype(str)
    return values


def encode_index(index: pd.Index) -> Entry:
    if isinstance(index, pd.MultiIndex):
        return {"levels": [encode_index(index.get_level_values(i)) for i in range(index.nlevels)]}
    entry: Entry = {"name": encode_label(index.name)}
    if isinstance(index, pd.RangeIndex):
        return entry | {"range": [index.start, index.stop, index.step]}
    if isinstance(index, pd.DatetimeIndex) and index.tz:
        from_pytz = hasattr(index.tz, "zone")
        named = from_pytz or isinstance(index.tz, zoneinfo.ZoneInfo | datetime.timezone)
        zone = str(index.tz) if named else "UTC"  # the instants are kept either way
        return entry | {"values": index.tz_convert(None).to_numpy(), "zone": zone}
    return entry | {"values": encode_array(np.asarray(index))}


def decode_index(entry: Entry) -> pd.Index:
    if "levels" in entry:
        return pd.MultiIndex.from_arrays([decode_index(level) for level in entry["levels"]])
    name = decode_label(entry["name"])
    if "range" in entry:
        return pd.RangeIndex(*entry["range"], name=name)
    index = pd.Index(decode_array(entry["values"]), name=name, tupleize_cols=False)
    if "zone" not in entry:
        return index
    if entry["zone"].startswith("dateutil/"):  # would be read as a path
        raise ValueError("an unknown time zone")
    return index.tz_localize("UTC").tz_convert(entry["zone"])
