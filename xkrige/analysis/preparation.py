"""The options that several kinds of model share, checked against the samples."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from xkrige.compiled.jit import Array
from xkrige.errors import InputError, check_choice, check_number, listing, warn
from xkrige.fitting.fit import Fit, fit_variogram, without_known_trend
from xkrige.fitting.likelihood import independent_exponent
from xkrige.fitting.recipe import Recipe
from xkrige.methods.predictor import Request
from xkrige.methods.transforms import BoxCox, Log, NormalScore, Transform
from xkrige.samples.arrangement import Samples, arrange, read_samples
from xkrige.samples.extraction import Data
from xkrige.samples.long_table import Source
from xkrige.solve.observations import Observations
from xkrige.solve.rules import Rules, choose_neighborhood


def prepare(
    data: Data, value: Any, *, trend: Any = None, covariates: Any = None, transform: Any = None,
    error_variance: Any = 0, duplicates: str = "mean", by: Any = None,
) -> Samples:  # fmt: skip
    """The samples, with values on the data's scale."""
    check_choice("duplicates", duplicates, ("mean", "error"))
    source, rasters = read_samples(
        data, value, trend=trend, covariates=covariates, by=by, error_variance=error_variance
    )
    check_domain(source, transform)
    samples = arrange(source, trend, rasters, duplicates)
    if empty := [i for i, step in enumerate(samples.steps) if not len(step)]:
        warn(
            f"{len(empty):,} of {len(samples.steps):,} steps have no samples and get NaN "
            f"({listing(source.steps.index[empty], 4)})."
        )
    return samples


def check_domain(source: Source, transform: Any) -> None:
    if not isinstance(transform, BoxCox):
        check_choice("transform", transform, (None, "log", "boxcox", "normal_score"))
    if transform is None or transform == "normal_score":
        return
    takes_zero = isinstance(transform, BoxCox) and transform.exponent > 0
    if (bad := source.values < 0 if takes_zero else source.values <= 0).any():
        raise InputError(
            f"The transform ({transform}) needs values {'of at least' if takes_zero else 'above'} "
            f"0, but {source.name!r} is {source.values[bad][0]:g} in row "
            f"{source.rows(np.flatnonzero(bad)[:1])}"
            + f" ({bad.sum():,} such samples: rows {source.rows(bad)})" * int(bad.sum() > 1)
            + '. Use transform="normal_score", xk.BoxCox(0.5) for zeros, or correct the values.'
        )


def learn_transform(spec: Any, steps: Sequence[Observations]) -> Transform | None:
    """The transform that an option stands for. An exponent is estimated as if the samples were
    independent; a fit by likelihood does better, and passes its own."""
    if spec is None or spec == "log":
        return spec and Log()
    values = np.concatenate([step.values for step in steps])
    if spec == "normal_score":
        return NormalScore(values)
    exponent = independent_exponent(steps) if spec == "boxcox" else spec.exponent
    return BoxCox(exponent, float(values.max()))


def transformed(steps: Sequence[Observations], transform: Transform | None) -> list[Observations]:
    return [s.with_values(transform.forward(s.values)) if transform else s for s in steps]


def fit_steps(
    steps: Sequence[Observations], recipe: Recipe, spec: Any, known: Array | None
) -> tuple[Transform | None, Fit]:
    """The transform, and the variograms of the transformed values."""
    if spec != "boxcox":
        transform = learn_transform(spec, steps)
        return transform, fit_variogram(
            without_known_trend(transformed(steps, transform), known), recipe
        )
    if recipe.given or known is not None or any(step.error.any() for step in steps):
        raise InputError(
            "A given variogram, mean or error_variance is on the transformed scale, which "
            'transform="boxcox" has yet to find. Give the exponent, as in xk.BoxCox(0.5).'
        )
    fit = fit_variogram(steps, recipe, boxcox=True)
    assert fit.exponent is not None
    return learn_transform(BoxCox(fit.exponent), steps), fit


def known_coefficients(mean: Any, samples: Samples) -> Array | None:
    """`mean` as coefficients of the scaled terms."""
    terms = samples.trend.terms
    if mean is None:
        samples.trend.check_rank(np.concatenate([step.trend for step in samples.steps]))
        return None
    if isinstance(mean, Mapping) or hasattr(mean, "to_dict"):
        named = dict(mean.items())
        mean = [named[term] for term in terms] if set(named) == set(terms) else []
    if np.size(mean) != len(terms):
        raise InputError(f"mean needs one number for each term of the trend: {listing(terms, 20)}.")
    raw = [check_number("mean", number) for number in np.ravel(mean).tolist()]
    return np.linalg.solve(samples.trend.to_raw, raw)


def make_rules(neighbors: Any, steps: Sequence[Observations], known: Array | None = None) -> Rules:
    automatic = isinstance(neighbors, str) and neighbors == "auto"
    return Rules(choose_neighborhood(neighbors, steps), known, automatic)


def check_sill(fit: Fit, why: str) -> None:
    if np.isinf(fit.variogram.sill):
        raise InputError(
            f"{why} needs a variogram with a sill, and {fit.variogram!r} has none. Use a bounded "
            "structure such as Exponential."
        )


def levels(option: str, given: Any, *bounds: float) -> Array:
    """Distinct numbers, in the order given."""
    numbers = [] if given is None else np.ravel(np.asarray(given, object)).tolist()
    found = np.array([check_number(f"Each of {option}", number, *bounds) for number in numbers])
    if len(set(found)) < len(found):
        raise InputError(f"{option} holds a number twice: {found.tolist()}.")
    return found


def make_request(quantiles: Any, thresholds: Any, variance: bool, ordered: bool = False) -> Request:
    check_choice("variance", variance, (True, False))
    request = Request(variance, levels("quantiles", quantiles), levels("thresholds", thresholds))
    if not ((request.probabilities > 0) & (request.probabilities < 1)).all():
        raise InputError(
            f"quantiles are probabilities between 0 and 1, as 0.95 is, not {quantiles}."
        )
    return replace(request, thresholds=np.sort(request.thresholds)) if ordered else request
