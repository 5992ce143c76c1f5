"""Where along one further axis the targets lie: at places, or over layers or periods."""

import math
import re
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from xkrige.compiled.jit import Array
from xkrige.errors import InputError, listing
from xkrige.samples.axes import Axis
from xkrige.samples.clock import DATES
from xkrige.samples.extraction import heights_of, plain_values
from xkrige.samples.long_table import Source

_Instant: TypeAlias = str | float | np.datetime64 | pd.Timestamp | pd.Period
SomeLevels: TypeAlias = float | Sequence[float] | Sequence[Sequence[float]] | Array | pd.Index
SomeTimes: TypeAlias = (
    _Instant | Sequence[_Instant] | Sequence[Sequence[_Instant]] | Array | pd.Index
)
_OWN_LEVELS = 64  # the most that are taken over from the data
_BOUNDS = "bounds"


@dataclass(frozen=True, eq=False)
class Spans:
    """Without `high`, the places are points. They are those of each target, or else a dimension of
    the result, or one place for all."""

    axis: Axis
    low: Array
    high: Array | None = None
    of_targets: bool = False
    scalar: bool = False

    @property
    def sizes(self) -> dict[Hashable, int]:
        return {} if self.of_targets or self.scalar else {self.axis.name: len(self.low)}

    def coords(self) -> dict[Hashable, xr.Variable]:
        """A layer is labeled by its middle, and a period by its start."""
        axis, dims = self.axis, list(self.sizes)
        if self.of_targets:
            return {}
        if self.high is None:
            return {axis.name: axis.coordinate(self.low, dims)}
        label = self.low if axis.role == "time" else (self.low + self.high) / 2
        ends = np.column_stack([self.low, self.high])
        own, name = axis.coordinate(label, dims), f"{axis.name}_{_BOUNDS}"
        own.attrs["bounds"], own.encoding = name, axis.clock.encoding(ends)
        ends = axis.clock.labels(ends.ravel()).reshape(*own.shape, 2)
        return {axis.name: own, name: xr.Variable([*dims, _BOUNDS], ends, None, own.encoding)}


def _last_instant(axis: Axis, end: object) -> object:
    """A date that is given as text includes all of its day, as in pandas, or of its month."""
    if isinstance(end, str) and axis.clock.kind == DATES:
        try:
            end = end if pd.Timestamp(end).tz else pd.Period(end)
        except ValueError:
            return end
    return end.end_time.floor("ms") if isinstance(end, pd.Period) else end


def _as_pair(item: object) -> tuple[object, ...] | None:
    if isinstance(item, pd.Interval):
        return item.left, item.right
    if isinstance(item, pd.Period):
        return item, item
    return tuple(item) if isinstance(item, tuple | list | np.ndarray) else None


def _check_instants(axis: Axis, items: list[object]) -> None:
    """What selects many steps in xarray could mean each of them here, or their mean."""
    for item in items:
        is_month = isinstance(item, str) and re.fullmatch(r"\d{4}(-\d\d)?", item)
        if isinstance(item, slice) or (is_month and axis.clock.kind == DATES):
            ends = (item.start, item.stop) if isinstance(item, slice) else (item, item)
            raise InputError(
                f"{item!r} is a stretch. For its mean, give {axis.option}=[{ends!r}]; for a map of "
                "each step in it, list those."
            )


def given_spans(axis: Axis, given: object) -> Spans:
    """From `levels=` or `times=`."""
    if isinstance(given, xr.DataArray):
        given = given.to_numpy()[()]
    scalar = isinstance(given, str) or not isinstance(given, Iterable)
    items = list(given) if isinstance(given, Iterable) and not scalar else [given]
    _check_instants(axis, items)
    pairs = [pair for pair in map(_as_pair, items) if pair is not None]
    if not items or (pairs and [len(pair) for pair in pairs] != [2] * len(items)):
        raise InputError(
            f"{axis.option} holds single places, or else (from, to) pairs, not {given!r:.80}."
        )
    low = axis.clock.days([pair[0] for pair in pairs] or items, axis.option)
    high = (
        axis.clock.days([_last_instant(axis, p[1]) for p in pairs], axis.option) if pairs else low
    )
    if not np.isfinite(low + high).all():
        raise InputError(f"{axis.option} has a missing or infinite entry: {given!r:.80}.")
    if len(np.unique([low, high], axis=1).T) < len(low):
        raise InputError(f"{axis.option} holds an entry twice: {given!r:.80}.")
    if pairs and ((high < low) if axis.role == "time" else (high == low)).any():
        what = "end before they start" if axis.role == "time" else "have no thickness"
        raise InputError(f"Some of the pairs in {axis.option} {what}: {given!r:.80}.")
    return Spans(axis, low, high if pairs else None, scalar=scalar)


def own_spans(axis: Axis, target: gpd.GeoDataFrame | gpd.GeoSeries, bare: bool) -> Spans | None:
    """What the targets say themselves. The z of `bare` geometries is any vertical axis."""
    if isinstance(target, gpd.GeoDataFrame):
        for names in axis.columns, (axis.name,):
            if names and set(names) <= set(target):
                columns = (
                    target[n] if axis.role == "time" else plain_values(target[n], n) for n in names
                )
                low, *high = (axis.clock.days(own, f"the target's {names[0]!r}") for own in columns)
                return Spans(axis, low, high[0] if high else None, of_targets=True)
    takes_z = axis.role == "vertical" and (bare or not axis.columns)
    if takes_z and (target.geom_type == "Point").any() and target.has_z.any():
        return Spans(axis, heights_of(target.geometry.array), of_targets=True)
    return None


def usual_spans(axis: Axis, source: Source) -> Spans:
    """The data's own, or for scattered heights some round ones."""
    own = axis.own
    if axis.role == "time":
        if len(own) > max(len(source.x) / 2, 400):
            raise InputError(
                f"The samples have {len(own):,} different times, too many to map each. Say when "
                f"to predict with times=, or give the target a column {axis.name!r}."
            )
        return Spans(axis, own)
    if len(own) <= _OWN_LEVELS:
        return Spans(axis, own)
    rough = np.ptp(own) / 25
    unit = 10.0 ** math.floor(math.log10(rough))
    step = next(unit * factor for factor in (1, 2, 5, 10) if unit * factor >= rough)
    counts = np.arange(math.ceil(own[0] / step), math.floor(own[-1] / step) + 1)
    return Spans(axis, np.round(counts * step, 12))


def check_wanted(source: Source, levels: object, times: object) -> None:
    for role, option, given in ("vertical", "levels", levels), ("time", "times", times):
        if given is not None and not source.axis(role):
            steps = listing(source.steps.sizes)
            hint = (
                f" Its steps along {steps} are independent; pick some with .sel." if steps else ""
            )
            raise InputError(f"{option}= needs a model that was fitted with {role}=.{hint}")
