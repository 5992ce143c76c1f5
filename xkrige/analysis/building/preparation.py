"""What all kinds of model do on the way from data to a fit."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from xkrige.analysis.building.ties import fit_with_intervals
from xkrige.analysis.options import Settings, SomeMean
from xkrige.analysis.record import transformed
from xkrige.compiled.jit import Array
from xkrige.errors import InputError, check_number, listing, warn
from xkrige.fitting.censored_spread import censored_exponent, filled_in
from xkrige.fitting.fit import Fit, fit_variogram, without_known_trend
from xkrige.fitting.likelihood import independent_exponent
from xkrige.fitting.recipe import Recipe
from xkrige.methods.intervals import StandIns, intervals_of
from xkrige.methods.transforms import BoxCox, Log, NormalScore, SomeTransform, Transform
from xkrige.samples.arrangement import Samples, arrange, read_samples
from xkrige.samples.extraction import Data
from xkrige.samples.long_table import Source
from xkrige.solve import head_start
from xkrige.solve.observations import Observations
from xkrige.solve.rules import Rules, SomeNeighbors, choose_neighborhood


def prepare(data: Data, settings: Settings) -> Samples:
    """The samples, with values on the data's scale."""
    selection = settings.selection
    source, rasters = read_samples(data, selection)
    check_domain(source, settings.transform)
    samples = arrange(source, selection.trend, rasters, selection.duplicates)
    if empty := [i for i, step in enumerate(samples.steps) if not len(step)]:
        warn(
            f"{len(empty):,} of {len(samples.steps):,} steps have no samples and get NaN "
            f"({listing(source.steps.index[empty], 4)})."
        )
    return samples


def warn_of_limits(samples: Samples, what: str) -> None:
    """For a method that has no use for intervals."""
    if samples.source.censored is not None:
        warn(
            f"{what} takes the {samples.source.censored.sum():,} censored values at their limits. "
            "A model from .krige.fit treats them as lying anywhere below."
        )


def check_domain(source: Source, transform: SomeTransform | None) -> None:
    if transform in (None, "auto", "normal_score"):
        return
    takes_zero = transform == "boxcox" or (
        isinstance(transform, BoxCox) and (transform.exponent > 0 or transform.shift > 0)
    )
    bad = source.values < 0 if takes_zero else source.values <= 0
    if not bad.any():
        return
    others = f" ({bad.sum():,} such samples: rows {source.rows(bad)})" if bad.sum() > 1 else ""
    raise InputError(
        f"The transform ({transform}) needs values {'of at least' if takes_zero else 'above'} "
        f"0, but {source.name!r} is {source.values[bad][0]:g} in row "
        f"{source.rows(np.flatnonzero(bad)[:1])}{others}. "
        'Use transform="auto" or "normal_score", "boxcox" for zeros, or correct the values.'
    )


def _with_limits(steps: Sequence[Observations]) -> tuple[Array, Array]:
    """All steps' values, and which of them are censored."""
    flags = [np.zeros(len(s), bool) if s.censored is None else s.censored for s in steps]
    return np.concatenate([step.values for step in steps]), np.concatenate(flags)


def learn_transform(
    option: SomeTransform | None, steps: Sequence[Observations], exponent: float | None = None
) -> Transform | None:
    """The transform that an option stands for. An `exponent` that is not given is estimated as if
    the samples were independent."""
    if option is None:
        return None
    if option == "auto":
        raise InputError(
            'transform="auto" is for a kriging model, which it validates. Fit one, see which '
            "transform it takes, and name that here."
        )
    if option == "log":
        return Log()
    values, censored = _with_limits(steps)
    if option == "normal_score":
        return NormalScore(filled_in(values, censored) if censored.any() else values)
    if isinstance(option, BoxCox):
        return BoxCox(option.exponent, float(values.max()), shift=option.shift)
    shift = 0.0 if values.all() else float(values[values > 0].min(initial=values.max() or 1))
    if exponent is None and (shift or censored.any()):
        exponent = censored_exponent(values + shift, censored | (values == 0))
    elif exponent is None:
        exponent = independent_exponent(steps)
    return BoxCox(exponent, float(values.max()), shift=shift)


class Fitted(NamedTuple):
    transform: Transform | None
    fit: Fit
    stand_ins: list[StandIns] | None = None


def fit_steps(
    steps: Sequence[Observations],
    recipe: Recipe,
    option: SomeTransform | None,
    known: Array | None,
    ties: bool = True,
) -> Fitted:
    """The transform, and the variograms of the transformed values. Without `ties`, every sample is
    taken at its score."""
    if option == "boxcox":
        if recipe.given or known is not None or any(step.error.any() for step in steps):
            raise InputError(
                "A given variogram, mean or error_variance is on the transformed scale, which "
                'transform="boxcox" has yet to find. Give the exponent, as in xk.BoxCox(0.5).'
            )
        values, censored = _with_limits(steps)
        if values.all() and not censored.any():  # then it is fitted with the variogram
            fit = fit_variogram(steps, recipe, boxcox=True)
            return Fitted(learn_transform(option, steps, fit.exponent), fit)
    transform = learn_transform(option, steps)
    scores = transformed(steps, transform)
    intervals = [intervals_of(step, transform) for step in steps] if ties else []
    if any(len(own.rows) for own in intervals):
        fit, stand_ins = fit_with_intervals(scores, intervals, recipe, known)
    else:
        fit, stand_ins = fit_variogram(without_known_trend(scores, known), recipe), None
    if option == "boxcox" and isinstance(transform, BoxCox):
        fit = replace(fit, exponent=transform.exponent, parameters=fit.parameters + 1)
    return Fitted(transform, fit, stand_ins)


def make_rules(
    samples: Samples, neighbors: SomeNeighbors, mean: SomeMean | None = None, pooled: bool = True
) -> Rules:
    known = None
    if mean is None:
        samples.trend.check_rank(np.concatenate([step.trend for step in samples.steps]))
    else:
        known = _known_coefficients(mean, samples)
    neighborhood = choose_neighborhood(neighbors, samples.steps, pooled)
    head_start.expect(neighborhood)
    return Rules(neighborhood, known, neighbors == "auto", unit=samples.unit)


def _known_coefficients(mean: SomeMean, samples: Samples) -> Array:
    """`mean` as coefficients of the scaled terms."""
    terms = samples.trend.terms
    if isinstance(mean, Mapping | pd.Series):
        named = dict(mean.items())
        numbers = [named[term] for term in terms] if set(named) == set(terms) else []
    else:
        numbers = np.ravel(mean).tolist()
    if len(numbers) != len(terms):
        raise InputError(f"mean needs one number for each term of the trend: {listing(terms, 20)}.")
    raw = [check_number("mean", number) for number in numbers]
    return np.linalg.solve(samples.trend.to_raw, raw)
