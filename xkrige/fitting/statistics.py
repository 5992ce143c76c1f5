"""The trend's coefficients and the likelihood under a fitted variogram."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xkrige.compiled.jit import Array
from xkrige.fitting.fit import Fit, without_known_trend
from xkrige.fitting.likelihood import Likelihood
from xkrige.parallel import serial_blas
from xkrige.solve.columns import Scaled
from xkrige.solve.observations import Observations
from xkrige.variogram.model import Nugget, Variogram


class Statistics(NamedTuple):
    """Coefficients (steps, terms) are those of the trend as written; NaN for an empty step."""

    coefficients: Array
    standard_errors: Array
    log_likelihood: float
    terms: int  # estimated, over all steps


def describe_fit(
    steps: Sequence[Observations], fit: Fit, known: Array | None, to_raw: Array
) -> Statistics:
    bounded = np.isfinite(fit.variogram.sill)
    restricted = fit.method in ("reml", "bayes") or not bounded
    groups: dict[Variogram, list[tuple[int, float]]] = {}
    for index, (step, scaled) in enumerate(zip(steps, fit.members[0], strict=True)):
        if len(step):
            shape, factor = Scaled(scaled.variogram) if step.error.any() else scaled
            if not shape.sill:  # a constant step: any shape gives its trend
                shape, factor = Nugget(1), 0.0
            groups.setdefault(shape, []).append((index, factor))
    free = without_known_trend(steps, known)
    coefficients, errors = np.full((2, len(steps), len(to_raw)), np.nan)
    total, count = 0.0, 0
    for shape, members in groups.items():
        rows, factors = (np.array(column) for column in zip(*members, strict=True))
        with serial_blas():
            terms, fits = Likelihood([free[row] for row in rows], restricted).regressions(shape)
        varying = factors > 0  # a constant step has no density
        total += terms.log_likelihood(np.where(varying, factors, 1))[varying].sum()
        for row, factor, regression in zip(rows, factors, fits, strict=True):
            if known is not None:
                coefficients[row] = to_raw @ known
                errors[row] = 0
                continue
            coefficients[row] = to_raw @ regression.coefficients
            errors[row] = np.sqrt(factor * np.diag(to_raw @ regression.covariance @ to_raw.T))
            count += regression.rank
            if restricted and factor:  # REML depends on the terms' scale; this is for raw ones
                total += np.log(to_raw.diagonal()).sum()
    if not bounded:
        errors[:, 0] = np.inf  # without a sill there is no mean to estimate
    return Statistics(coefficients, errors, float(total), count)
