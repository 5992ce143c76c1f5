"""The instants whose mean is that of a period."""

import numpy as np
import pandas as pd

from xkrige import limits
from xkrige.compiled.jit import Array
from xkrige.errors import InputError
from xkrige.samples.axes import Axis
from xkrige.samples.clock import DATES, NUMBERS, rounded

_SPARSEST = 50  # steps of a lattice for each that has data
_UNEVEN = 64  # instants that stand for a period where the data have no step


def _lattice(axis: Axis, low: float, high: float) -> Array | None:
    """The data's step, continued through the period; None if they have none."""
    own = axis.own
    if len(own) < 2:
        return None
    if axis.clock.kind == DATES and np.diff(own).min() >= 28:
        dates = pd.DatetimeIndex(axis.clock.labels(own))
        if dates.is_month_start.all() or dates.is_month_end.all():
            return _months(axis, dates, low, high)
    counts = (own - own[0]) / np.diff(own).min()
    if counts[-1] > _SPARSEST * len(own) or np.abs(counts - np.round(counts)).max() > 0.01:
        # Such as the middles of months
        steady = np.diff(own).max() < 1.15 * np.diff(own).min()
        return (
            own
            if steady and own[0] - np.diff(own).min() < low and high < own[-1] + np.diff(own).min()
            else None
        )
    step = (own[-1] - own[0]) / round(counts[-1])
    first, last = np.floor((low - own[0]) / step), np.ceil((high - own[0]) / step)
    limits.BLOCK_POINTS.check(int(last - first))
    instants = own[0] + step * np.arange(first, last + 1)
    nearest = own[np.minimum(np.searchsorted(own, instants - step / 50), len(own) - 1)]
    instants = instants if axis.clock.kind == NUMBERS else rounded(instants)
    return np.where(np.abs(nearest - instants) < step / 50, nearest, instants)


def _months(axis: Axis, dates: pd.DatetimeIndex, low: float, high: float) -> Array:
    numbers = dates.year * 12 + dates.month
    step = int(np.gcd.reduce(np.diff(numbers)))
    first, last = ((edge - axis.own[0]) / 30.44 // step for edge in (low, high))
    kind = pd.offsets.MonthBegin if dates[0].is_month_start else pd.offsets.MonthEnd
    counts = range(int(first) - 1, int(last) + 3)
    return axis.clock.days([dates[0] + kind(step * count) for count in counts], axis.name)


def instants_within(axis: Axis, low: float, high: float) -> tuple[Array, float]:
    """With both ends included; and what their mean is multiplied by for a total: their number, or
    where the data have no step, the period's length."""
    lattice = _lattice(axis, low, high)
    if lattice is None:
        shares = (np.arange(_UNEVEN) + 0.5) / _UNEVEN if high > low else np.zeros(1)
        return low + shares * (high - low), high - low
    slack = 1e-9 * np.diff(axis.own).min() if axis.clock.kind == NUMBERS else 0.0
    instants = lattice[(lattice >= low - slack) & (lattice <= high + slack)]
    if not len(instants):
        start, end = pd.Index(axis.clock.labels(np.array([low, high])))
        raise InputError(
            f"The period from {start} to {end} holds none of the data's time steps. Lengthen it, "
            "or give an instant."
        )
    return instants, len(instants)
