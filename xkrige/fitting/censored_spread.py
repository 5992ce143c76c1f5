"""The distribution of values of which some are only upper limits, as if they were independent."""

import numpy as np
from scipy import special
from scipy.optimize import minimize, minimize_scalar

from xkrige.compiled.jit import Array

_MOST = 20_000  # values that it takes to tell a distribution


def _normal_fit(scores: Array, censored: Array) -> tuple[float, float, float]:
    """The most likely mean and standard deviation, and the negative log-likelihood."""
    middle, unit = scores.mean(), scores.std() or 1.0
    own = (scores - middle) / unit

    def loss(position: Array) -> float:
        z = (own - position[0]) / np.exp(position[1])
        return float(np.where(censored, -special.log_ndtr(z), z**2 / 2 + position[1]).mean())

    found = minimize(loss, np.zeros(2), bounds=[(-30, 5), (-5, 4)])
    value = found.fun + np.mean(~censored) * np.log(unit)
    return middle + unit * found.x[0], unit * np.exp(found.x[1]), float(value)


def censored_exponent(values: Array, censored: Array) -> float:
    """The Box-Cox exponent of positive values. Below 0 the inverse would have no mean."""
    some = np.lexsort((censored, values))[:: len(values) // _MOST + 1]
    values, censored = values[some], censored[some]
    values = values / np.exp(np.log(values).mean())

    def loss(exponent: float) -> float:
        jacobian = (exponent - 1) * np.mean(np.log(values) * ~censored)
        return _normal_fit(special.boxcox(values, exponent), censored)[2] - jacobian

    return round(float(minimize_scalar(loss, bounds=(0, 2), options={"xatol": 1e-3}).x), 3)


def filled_in(values: Array, censored: Array) -> Array:
    """With the values of each limit spread below it, by a lognormal if all are positive."""
    logs = values.min() > 0
    scores = np.log(values) if logs else values.copy()
    mean, deviation, _ = _normal_fit(scores, censored)
    filled = values.copy()
    for limit in np.unique(scores[censored]):
        rows = np.flatnonzero(censored & (scores == limit))
        below = np.log((np.arange(len(rows)) + 0.5) / len(rows))
        spread = mean + deviation * special.ndtri_exp(
            below + special.log_ndtr((limit - mean) / deviation)
        )
        filled[rows] = np.exp(spread) if logs else spread
    return filled
