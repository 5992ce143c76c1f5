"""Coordinates with all that their headings, their units and other columns add to them."""

import re

import numpy as np
import pandas as pd

from xkrige.compiled.jit import Array
from xkrige.errors import InputError, warn
from xkrige.geo.cf.units import meters_in, per_axis_unit
from xkrige.geo.crs import Wkt, is_geographic
from xkrige.io.read.column_types import ColumnReader
from xkrige.io.read.coordinate_headings import hemisphere_in, part_of, words
from xkrige.io.read.table_layout import Table

_SIDES = {
    "EW": {"e": 1, "east": 1, "w": -1, "west": -1},
    "NS": {"n": 1, "north": 1, "s": -1, "south": -1},
}
_SAYS_SIDE = r"hem|dir|ref|card|^(ns|ew|we|sn)$|lat|lon|^column\d+$"


def read_axis(table: Table, reader: ColumnReader, number: int, crs: Wkt) -> Array:
    """The x (0) or the y (1) of each row, in the CRS's unit."""
    axis, name = ("EW", "NS")[number], list(table.columns)[table.place.columns[number]]
    values, label = reader.coordinates(name, axis), f"{name} {table.units.get(name, '')}"
    units = [table.units.get(name, ""), *re.findall(r"[(\[]([^)\]]+)", name), *words(name)[1:]]
    if not table.place.in_degrees and not is_geographic(crs):
        meters = next(filter(None, map(meters_in, filter(str.isascii, units))), None)
        if meters is None or crs is None or per_axis_unit(meters, crs) == 1:
            return values
        warn(f"Column {name!r} is converted from its own unit into that of the CRS.")
        return values * per_axis_unit(meters, crs)
    if (
        part_of(name, ())[1] == 60
        and np.nanmax(np.abs(values), initial=0) > 0
        and "m" not in words(name)
    ):
        warn(f"Column {name!r} is read as degrees, although its heading may mean minutes.")
    if packed := re.search(r"dd+\.?mm(ss)?", re.sub(r"[\s_]", "", label.lower())):
        values = _unpacked(values, name, table, bool(packed[1]))
    elif "radians" in words(label) or "rad" in words(label):
        values = np.degrees(values)
    values = _with_parts(values, name, axis, table, reader)
    signs = _signs_beside(name, axis, table)
    if signs is not None:
        return _signed(values, signs, name)
    sign = hemisphere_in(label, axis)
    return _signed(values, np.full(len(values), -1), name) if sign < 0 else values


def _unpacked(values: Array, name: str, table: Table, with_seconds: bool) -> Array:
    """From 5058.2 for 50°58.2', as a heading with "ddmm" says."""
    if table.columns[name].dtype == object and re.search(
        "[°: ]", "".join(map(str, table.columns[name]))
    ):
        return values  # they were spelled out
    size = np.abs(values)
    if np.nanmax(size, initial=0) <= 180 and re.search(r"dd\.mm", name.lower()):
        size = size * (10_000 if with_seconds else 100)
    size, seconds = np.divmod(size, 100) if with_seconds else (size, 0 * size)
    degrees, minutes = np.divmod(size, 100)
    if (wrong := (minutes >= 60) | (seconds >= 60)).any():
        raise InputError(
            f"{values[wrong][0]:g} in column {name!r}, line {table.lines[wrong][0]} is not in the "
            "form that its heading says; correct the one or the other."
        )
    return np.copysign(degrees + minutes / 60 + seconds / 3600, values)


def _with_parts(values: Array, name: str, axis: str, table: Table, reader: ColumnReader) -> Array:
    """With the minutes and seconds that stand in other columns."""
    names = list(table.columns)
    kind, position = "lon" if axis == "EW" else "lat", names.index(name)
    parts: dict[str, Array] = {}
    for other_position, other in enumerate(names):
        own, size = part_of(other, names)
        follows = own is None and size and other_position - position == len(parts) + 1
        if other != name and size and (own == kind or follows):
            parts[other] = reader.coordinates(other, axis) / size
    if not parts:
        return values
    extra = np.nansum(list(parts.values()), axis=0)
    known = ~np.isnan(values)
    if (values[known] % 1).any():  # they are decimal degrees, and the parts something else
        return values
    if (wrong := known & ((np.abs(extra) > 1) | np.isnan(next(iter(parts.values()))))).any():
        raise InputError(
            f"{next(iter(parts))!r} seems to hold the minutes of {name!r}, but line "
            f"{table.lines[wrong][0]} has none from 0 to 60. Correct it, or rename the column."
        )
    negative = np.signbit(values) | (extra < 0)
    return np.where(negative, -1, 1) * (np.abs(values) + np.abs(extra))


def _signs_beside(name: str, axis: str, table: Table) -> Array | None:
    """From a column of N and S, or of E and W."""
    names = list(table.columns)
    for other, cells in table.columns.items():
        some = (
            {str(cell).casefold() for cell in cells[:50] if cell} if cells.dtype == object else ()
        )
        if not some or not set(some) <= _SIDES[axis].keys():
            continue
        folded = pd.Series(cells).fillna("").astype(str).str.casefold()
        signs = folded.map({**_SIDES[axis], "": 0}).to_numpy(float)
        squashed = "".join(words(other))
        if np.isnan(signs).any() or re.search("wind|aspect|slope|utm|zone", squashed):
            continue
        if re.search(_SAYS_SIDE, squashed):
            return signs
        if abs(names.index(other) - names.index(name)) <= 3 and (signs < 0).any():
            warn(
                f"Column {other!r} may be the hemisphere of {name!r}, and is not applied. If it "
                f"is, name it {name + ' hemisphere'!r}."
            )
    return None


def _signed(values: Array, signs: Array, name: str) -> Array:
    """Values that have their sign already keep it."""
    if not (values < 0).any():
        return np.where(signs < 0, -values, values)
    if (values * signs < 0).any():
        raise InputError(
            f"{name!r} has signs, and a hemisphere that contradicts some of them. Keep only the "
            "signs, or only the hemisphere."
        )
    return values
