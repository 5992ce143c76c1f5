"""What all kinds of model do on the way from data to a fit."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from xkrige.analysis.options import Settings, SomeMean
from xkrige.analysis.record import transformed
from xkrige.compiled.jit import Array
from xkrige.errors import InputError, check_number, listing, warn
from xkrige.fitting.fit import Fit, fit_variogram, without_known_trend
from xkrige.fitting.likelihood import independent_exponent
from xkrige.fitting.recipe import Recipe
from xkrige.methods.transforms import BoxCox, Log, NormalScore, SomeTransform, Transform
from xkrige.samples.arrangement import Samples, arrange, read_samples
from xkrige.samples.extraction import Data
from xkrige.samples.long_table import Source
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


def check_domain(source: Source, transform: SomeTransform | None) -> None:
    if transform is None or transform == "normal_score":
        return
    takes_zero = isinstance(transform, BoxCox) and transform.exponent > 0
    bad = source.values < 0 if takes_zero else source.values <= 0
    if not bad.any():
        return
    others = f" ({bad.sum():,} such samples: rows {source.rows(bad)})" if bad.sum() > 1 else ""
    raise InputError(
        f"The transform ({transform}) needs values {'of at least' if takes_zero else 'above'} "
        f"0, but {source.name!r} is {source.values[bad][0]:g} in row "
        f"{source.rows(np.flatnonzero(bad)[:1])}{others}. "
        'Use transform="normal_score", xk.BoxCox(0.5) for zeros, or correct the values.'
    )


def learn_transform(
    option: SomeTransform | None, steps: Sequence[Observations]
) -> Transform | None:
    """The transform that an option stands for. An exponent is estimated as if the samples were
    independent; a fit by likelihood does better, and passes its own."""
    if option is None:
        return None
    if option == "log":
        return Log()
    values = np.concatenate([step.values for step in steps])
    if option == "normal_score":
        return NormalScore(values)
    exponent = option.exponent if isinstance(option, BoxCox) else independent_exponent(steps)
    return BoxCox(exponent, float(values.max()))


def fit_steps(
    steps: Sequence[Observations], recipe: Recipe, option: SomeTransform | None, known: Array | None
) -> tuple[Transform | None, Fit]:
    """The transform, and the variograms of the transformed values."""
    if option != "boxcox":
        transform = learn_transform(option, steps)
        free = without_known_trend(transformed(steps, transform), known)
        return transform, fit_variogram(free, recipe)
    if recipe.given or known is not None or any(step.error.any() for step in steps):
        raise InputError(
            "A given variogram, mean or error_variance is on the transformed scale, which "
            'transform="boxcox" has yet to find. Give the exponent, as in xk.BoxCox(0.5).'
        )
    fit = fit_variogram(steps, recipe, boxcox=True)
    assert fit.exponent is not None
    return learn_transform(BoxCox(fit.exponent), steps), fit


def make_rules(samples: Samples, neighbors: SomeNeighbors, mean: SomeMean | None = None) -> Rules:
    known = None
    if mean is None:
        samples.trend.check_rank(np.concatenate([step.trend for step in samples.steps]))
    else:
        known = _known_coefficients(mean, samples)
    neighborhood = choose_neighborhood(neighbors, samples.steps)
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
