"""The further axes of samples: height or depth, and time."""

import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import xarray as xr

from xkrige.compiled.jit import Array
from xkrige.errors import InputError
from xkrige.samples.clock import DATES, NUMBERS, Clock
from xkrige.samples.selection import Selection

Role = Literal["vertical", "time"]
KEPT_ATTRS = "units", "positive", "standard_name", "long_name"


@dataclass(frozen=True, eq=False)
class Axis:
    """Places along it are numbers: days, if its labels are dates."""

    role: Role
    name: str
    columns: tuple[str, ...]  # that hold it: one, a from and a to, or none for the points' z
    clock: Clock
    attrs: Mapping[str, str]
    own: Array  # the data's distinct numbers, rising, also those that have no sample

    @property
    def origin(self) -> float:
        """What is taken off for the kriging system."""
        return float(self.own[len(self.own) // 2])

    @property
    def option(self) -> str:
        return "levels" if self.role == "vertical" else "times"

    @property
    def unit(self) -> str | None:
        """Of its lags."""
        return self.attrs.get("units") if self.clock.kind == NUMBERS else "days"

    def coordinate(self, numbers: Array, dims: Sequence[Hashable]) -> xr.Variable:
        """A CF coordinate."""
        attrs = {"axis": "Z" if self.role == "vertical" else "T", **self.attrs}
        if self.role == "vertical" and "positive" not in attrs:
            name = self.name.lower()
            if "depth" in name or name.startswith(("z", "height", "elev", "alt")):
                attrs["positive"] = "down" if "depth" in name else "up"
        if self.clock.kind == DATES:
            attrs["standard_name"] = "time"
        labels = self.clock.labels(numbers)
        return xr.Variable(dims, labels if dims else labels[0], attrs, self.clock.encoding(numbers))


def axis_columns(selection: Selection) -> dict[Role, tuple[str, ...]]:
    found: dict[Role, tuple[str, ...]] = {}
    if isinstance(selection.vertical, str):
        found["vertical"] = (selection.vertical,)
    elif selection.vertical:
        found["vertical"] = () if selection.vertical is True else tuple(selection.vertical)
    if selection.time is not None:
        found["time"] = (selection.time,)
    return found


def axis_name(columns: tuple[str, ...]) -> str:
    """Of a from and a to, what their names have in common."""
    if len(columns) < 2:
        return columns[0] if columns else "z"
    one, other = (re.split("[_ ]", name) for name in columns)
    common = [word for word in one if word in other and len(word) > 2]
    return "_".join(common) or "depth"


def axis_names(selection: Selection) -> list[str]:
    return [axis_name(columns) for columns in axis_columns(selection).values()]


def read_axis(
    role: Role,
    columns: tuple[str, ...],
    values: Sequence[object],
    attrs: Mapping[str, object] | Mapping[Hashable, object],
) -> tuple[Axis, list[Array]]:
    """The axis, and the numbers in each of its columns, whose `values` are given."""
    name = axis_name(columns)
    clock = Clock.of(values[0], name) if role == "time" else Clock()
    if role == "vertical" and any(np.asarray(own).dtype.kind not in "iuf" for own in values):
        raise InputError(f"The vertical coordinate {name!r} must hold numbers; convert it.")
    numbers = [clock.days(own, repr(name)) for own in values]
    middle = np.mean(numbers, axis=0)
    if np.isinf(middle).any() or np.isnan(middle).all():
        raise InputError(f"{name!r} is infinite in some rows, or missing in all; correct it.")
    kept = {key: str(attrs[key]) for key in KEPT_ATTRS if attrs.get(key)}
    if clock.kind != NUMBERS:
        kept.pop("units", None)
    return Axis(role, name, columns, clock, kept, np.unique(middle[~np.isnan(middle)])), numbers
