"""Fisher's scoring, on a likelihood that is a product of normal conditionals.

Each conditional's mean and deviation change with the parameters. Those changes give the expected
curvature along with the slope, so a few steps do where a quasi-Newton method takes dozens.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from xkrige.compiled.jit import Array
from xkrige.errors import IllConditionedError

_NUDGE = 1e-5
_LONGEST_STEP = 1.5
_MOST_STEPS = 40


class Conditionals(NamedTuple):
    log_likelihood: float
    residuals: Array  # over their deviations
    log_deviations: Array


class Point(NamedTuple):
    """The conditionals at a position, and a way to those beside it, right to first order."""

    here: Conditionals
    beside: Callable[[Array], list[Conditionals]]


Evaluate = Callable[[Array], Point]


def _slope_and_curvature(point: Point, position: Array, high: Array) -> tuple[Array, Array]:
    here, nudges = point.here, np.where(position + _NUDGE <= high, _NUDGE, -_NUDGE)

    def change(there: Conditionals, nudge: float) -> tuple[float, Array]:
        spread = (there.log_deviations - here.log_deviations) / nudge
        mean = (there.residuals - here.residuals) / nudge + here.residuals * spread
        return (there.log_likelihood - here.log_likelihood) / nudge, np.append(
            mean, 2**0.5 * spread
        )

    beside = point.beside(position + np.diag(nudges))
    slopes, rows = zip(*map(change, beside, nudges), strict=True)
    return np.array(slopes), np.array(rows) @ np.transpose(rows)


def _step(slope: Array, curvature: Array, damping: float, room: Array) -> Array:
    """The best within the `room` (2, parameters). What meets a bound stays there."""
    step, free = np.zeros(len(slope)), np.ones(len(slope), bool)
    matrix = curvature + damping * np.eye(len(slope))
    while free.any():
        pull = slope[free] - matrix[np.ix_(free, ~free)] @ step[~free]
        step[free] = np.linalg.solve(matrix[np.ix_(free, free)], pull)
        beyond = (step < room[0]) | (step > room[1])
        if not beyond.any():
            break
        with np.errstate(all="ignore"):
            first = np.where(beyond, np.clip(step, *room) / step, np.inf).argmin()
        step[first], free[first] = np.clip(step[first], *room[:, first]), False
    return step


def _corrected(curvature: Array, step: Array, fall: Array) -> Array:
    """With the curvature that the last step met, by which the slope fell. Among few samples it is
    far from the expected one, and steps would creep or swing."""
    expected = curvature @ step
    if not 0.01 * (step @ expected) < step @ fall < 100 * (step @ expected):
        return curvature
    met = np.outer(fall, fall) / (step @ fall)
    return curvature + met - np.outer(expected, expected) / (step @ expected)


def climb(evaluate: Evaluate, start: Array, bounds: Array, tolerance: float) -> tuple[Array, float]:
    """The position (within `bounds` (2, parameters)) and the log-likelihood, once a step gains less
    than the `tolerance`."""
    position, point, damping = start, evaluate(start), 0.3
    step = earlier = np.zeros(len(start))
    for _ in range(_MOST_STEPS if len(start) else 0):
        try:
            slope, curvature = _slope_and_curvature(point, position, bounds[1])
        except IllConditionedError:
            break
        curvature, earlier = _corrected(curvature, step, earlier - slope), slope
        room = np.clip(bounds - position, -_LONGEST_STEP, _LONGEST_STEP)
        gain = 0.0
        for _ in range(8):
            step = _step(slope, curvature, damping, room)
            moved, hoped = np.clip(position + step, *bounds), step @ (slope - curvature @ step / 2)
            try:
                there = evaluate(moved)
                gain = there.here.log_likelihood - point.here.log_likelihood
            except IllConditionedError:
                gain = -np.inf
            if gain > 0.25 * hoped:
                damping = max(damping / 4, 1e-4)
            else:
                damping = 8 * damping + 0.01 * float(
                    step @ curvature @ step / (step @ step + 1e-300)
                )
            if gain > 0 or 0 <= hoped < tolerance / 4:
                break
        if gain > 0:
            position, point = moved, there
        if gain <= 0 or (gain < tolerance and hoped < 2 * tolerance):
            break
    return position, point.here.log_likelihood
