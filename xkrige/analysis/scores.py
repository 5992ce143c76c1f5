"""How well predictions meet the values that were held out."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from xkrige.compiled.jit import Array
from xkrige.errors import InputError, warn
from xkrige.methods.distribution import Mixture
from xkrige.methods.transforms import Transform
from xkrige.parallel import batches, thread_map
from xkrige.solve.observations import Estimate, Observations

MEANINGS = {
    "bias": "observed less predicted, on average; should be near 0",
    "mae": "the average size of an error",
    "rmse": "the typical error, with large ones counting more",
    "r2": "the share of the variance explained: 1 is perfect, 0 no better than the mean",
    "z_mean": "the average error in standard errors; should be near 0",
    "z_rms": "the typical error in standard errors: 1 is honest, more is too confident",
    "coverage": "the share of values within their 95% interval",
    "crps": "error and uncertainty in one figure; lower is better",
}
AT_ONCE = 16_384
_SCORES = np.linspace(-4, 4, 81)  # where the quantiles behind a non-normal CRPS are taken


class Assessment(NamedTuple):
    """One entry for each held-out observation."""

    observed: Array
    prediction: Array
    variance: Array
    covered: Array
    crps: Array

    @classmethod
    def joined(cls, parts: "list[Assessment]") -> "Assessment":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, rows: Array) -> "Assessment":
        return Assessment(*(column[rows] for column in self))

    @property
    def residual(self) -> Array:
        return self.observed - self.prediction

    @property
    def zscore(self) -> Array:
        return self.residual / np.sqrt(np.where(self.variance > 0, self.variance, np.nan))


def assess(
    estimate: Estimate,
    error: Array,
    transform: Transform | None,
    observed: Array,
    censored: Array | None = None,
) -> Assessment:
    """`estimate` (members, observations) is of the signal; the observations carry an `error`.
    For a `censored` one, only what is predicted above its limit can be wrong."""
    mean, variance, deficit = estimate
    belief = Mixture(Estimate(mean, np.maximum(variance, 0) + error, deficit + error), transform)
    prediction, spread = belief.moments(True)
    low, high = belief.quantiles(np.array([0.025, 0.975]))
    slack = 1e-12 * np.abs(observed)
    covered = (low - slack <= observed) & (observed <= high + slack)
    if transform is None and len(mean) == 1 and censored is None:
        crps = _normal_crps(observed - prediction, np.sqrt(np.maximum(spread, 1e-200)))
    else:  # twice the mean quantile loss
        levels, weights = special.ndtr(_SCORES), np.exp(-(_SCORES**2) / 2)
        quantiles = belief.quantiles(levels)
        excess = quantiles - observed
        if censored is not None:
            covered |= censored & (low <= observed)
            below = weights[:, None] * (excess <= 0) + 1e-300
            inside = np.average(np.minimum(quantiles, observed), axis=0, weights=below)
            observed = np.where(censored, inside, observed)
            excess = np.where(censored, np.maximum(excess, 0), excess)
        crps = 2 * np.average(((excess > 0) - levels[:, None]) * excess, axis=0, weights=weights)
    return Assessment(observed, prediction, spread, covered, crps)


def assess_columns(
    estimates: Sequence[Estimate], steps: Sequence[Observations], transform: Transform | None
) -> Assessment:
    """`estimates` are those of the steps' samples; they run over the steps, then over members."""
    observed = np.concatenate([step.values for step in steps])
    error = np.concatenate([step.error for step in steps])
    limits = [step.censored for step in steps if step.censored is not None]
    censored = np.concatenate(limits) if limits else None
    by_field = zip(*estimates, strict=True)
    fields = [np.concatenate(parts).reshape(-1, len(observed)) for parts in by_field]

    def assess_batch(batch: slice) -> Assessment:
        estimate = Estimate(*(field[:, batch] for field in fields))
        own = None if censored is None else censored[batch]
        return assess(estimate, error[batch], transform, observed[batch], own)

    return Assessment.joined(thread_map(assess_batch, batches(len(observed), AT_ONCE)))


def _normal_crps(residual: Array, deviation: Array) -> Array:
    z = residual / deviation
    peak = (math.sqrt(2) * np.exp(-(z**2) / 2) - 1) / math.sqrt(math.pi)
    return deviation * (z * special.erf(z / math.sqrt(2)) + peak)


def score(assessment: Assessment, weights: Array | None = None) -> pd.Series:
    done = ~np.isnan(assessment.prediction)
    weights = np.ones(len(done)) if weights is None else weights
    if not weights[done].any():
        raise InputError("No sample can be predicted from the others; widen the neighborhood.")
    if not done.all():
        warn(
            f"{(~done).sum():,} of {len(done):,} samples cannot be predicted from the others (too "
            "few neighbors, or a class of their own) and are left out of the scores."
        )
    kept = assessment.take(done)
    shares = weights[done]

    def mean(values: Array) -> float:
        known = ~np.isnan(values)  # a sample without variance has no z-score
        return np.average(values[known], weights=shares[known]) if shares[known].any() else np.nan

    squares, spread = mean(kept.residual**2), mean((kept.observed - mean(kept.observed)) ** 2)
    scores = {
        "bias": mean(kept.residual),
        "mae": mean(np.abs(kept.residual)),
        "rmse": math.sqrt(squares),
        "z_mean": mean(kept.zscore),
        "z_rms": math.sqrt(mean(kept.zscore**2)),
        "coverage": mean(kept.covered),
        "crps": mean(kept.crps),
        "r2": 1 - squares / spread if np.ptp(kept.observed) and spread else np.nan,
    }
    return pd.Series(scores, name="score")
