"""How well predictions meet the values that were held out."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from xkrige.compiled.jit import Array
from xkrige.errors import InputError, warn
from xkrige.methods.distribution import Mixture
from xkrige.methods.transforms import Transform
from xkrige.solve.observations import Estimate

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
    estimate: Estimate, error: Array, transform: Transform | None, observed: Array
) -> Assessment:
    """`estimate` (members, observations) is of the signal; the observations carry an `error`."""
    mean, variance, deficit = estimate
    belief = Mixture(Estimate(mean, np.maximum(variance, 0) + error, deficit + error), transform)
    prediction, spread = belief.moments(True)
    low, high = belief.quantiles(np.array([0.025, 0.975]))
    slack = 1e-12 * np.abs(observed)
    covered = (low - slack <= observed) & (observed <= high + slack)
    if transform is None and len(mean) == 1:
        crps = _normal_crps(observed - prediction, np.sqrt(np.maximum(spread, 1e-200)))
    else:  # twice the mean quantile loss
        levels, weights = special.ndtr(_SCORES), np.exp(-(_SCORES**2) / 2)
        excess = belief.quantiles(levels) - observed
        crps = 2 * np.average(((excess > 0) - levels[:, None]) * excess, axis=0, weights=weights)
    return Assessment(observed, prediction, spread, covered, crps)


def _normal_crps(residual: Array, deviation: Array) -> Array:
    z = residual / deviation
    peak = (math.sqrt(2) * np.exp(-(z**2) / 2) - 1) / math.sqrt(math.pi)
    return deviation * (z * special.erf(z / math.sqrt(2)) + peak)


def score(assessment: Assessment) -> pd.Series:
    done = ~np.isnan(assessment.prediction)
    if not done.any():
        raise InputError("No sample can be predicted from the others; widen the neighborhood.")
    if not done.all():
        warn(
            f"{(~done).sum():,} of {len(done):,} samples cannot be predicted from the others (too "
            "few neighbors, or a class of their own) and are left out of the scores."
        )
    kept = assessment.take(done)
    z = pd.Series(kept.zscore)  # its mean skips the samples that have no variance
    scores = {
        "bias": kept.residual.mean(),
        "mae": np.abs(kept.residual).mean(),
        "rmse": np.sqrt(np.mean(kept.residual**2)),
        "z_mean": z.mean(),
        "z_rms": np.sqrt((z**2).mean()),
        "coverage": kept.covered.mean(),
        "crps": kept.crps.mean(),
    }
    return pd.Series(scores, name="score")
