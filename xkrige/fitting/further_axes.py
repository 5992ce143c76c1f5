"""Fitting a variogram over height, time or both, and choosing its form."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xkrige.compiled.jit import Array
from xkrige.errors import FitError, IllConditionedError, InputError
from xkrige.fitting.empirical import equalized, residuals
from xkrige.fitting.forms import Builder, Form, Layout, Term
from xkrige.fitting.further_lags import fit_to_lags, lag_variogram
from xkrige.fitting.likelihood import (
    Likelihood,
    box_cox,
    independent_exponent,
    screening,
    spread_of,
)
from xkrige.fitting.recipe import Recipe
from xkrige.fitting.scoring import climb
from xkrige.fitting.selection import Candidate
from xkrige.solve.observations import Observations
from xkrige.variogram.model import Variogram

_FAMILIES: dict[str, dict[str, float]] = {
    "exponential": {},
    "spherical": {},
    "matern": {"smoothness": 1.5},
}
_MARGIN = (
    2.0  # added to the AIC for each parameter: the likelihood is approximate, the data not Gaussian
)
_EXACT_UP_TO, _TERMS = 800, 25_000


class Found(NamedTuple):
    variogram: Variogram
    exponent: float | None
    parameters: int
    free_sill: bool
    candidates: list[Candidate]


class _Peak(NamedTuple):
    form: Form
    position: Array
    log_likelihood: float

    @property
    def size(self) -> int:
        return self.form.used(self.position[: self.form.bounds.shape[1]])

    @property
    def score(self) -> float:
        return (2 + _MARGIN) * self.size - 2 * self.log_likelihood


class _Climber:
    """With `boxcox`, a position ends in the exponent, and the values' geometric mean is 1."""

    def __init__(self, likelihood: Likelihood, boxcox: bool):
        self._likelihood, self._boxcox = likelihood, boxcox
        self._unit = float(np.mean([spread_of(step) for step in likelihood.steps]))
        self._noisy = any(step.error.any() for step in likelihood.steps)

    def _profiled(self, form: Form) -> bool:
        return form.scalable and not form.sill and not self._noisy

    def _model(self, form: Form, position: Array) -> tuple[Variogram, float | None]:
        if self._boxcox:
            return form.variogram(position[:-1], self._unit), float(position[-1])
        return form.variogram(position, self._unit), None

    def model(self, peak: _Peak) -> tuple[Variogram, float | None]:
        variogram, exponent = self._model(peak.form, peak.position)
        if self._profiled(peak.form):
            variogram *= float(self._likelihood(variogram, exponent).factor.mean())
        return variogram, exponent

    def climb(self, form: Form, start: _Peak | None = None, tolerance: float = 0.2) -> _Peak:
        evaluate = self._likelihood.over(lambda at: self._model(form, at), self._profiled(form))

        def height(position: Array) -> float:
            try:
                return evaluate(position).here.log_likelihood
            except IllConditionedError:
                return -math.inf

        tail = [start.position[-1] if start else 0.3] if self._boxcox else []
        if start:
            moved = form.moved_from(start.form, start.position[: start.form.bounds.shape[1]])
            best = np.append(moved, tail)
        else:
            starts = [form.start(*change) for change in itertools.product([-2, 0], [-2, 0, 1.5])]
            best = max((np.append(own, tail) for own in starts), key=height)
        bounds = np.hstack([form.bounds, [[-3], [3]]]) if self._boxcox else form.bounds
        return _Peak(form, *climb(evaluate, best, bounds, tolerance))


def _with(form: Form, builder: Builder, addition: str) -> Form:
    """One more exponential: over all space, "horizontal" or "vertical"."""
    domain = {"horizontal": "horizontal", "vertical": "vertical"}.get(addition)
    factor = builder.factor("exponential", domain, 0.3 if domain else 0.02)  # type: ignore[arg-type]
    return replace(
        form,
        name=f"{form.name}+{addition} exponential" if domain else f"{form.name}+exponential",
        factors=(*form.factors, factor),
        terms=(*form.terms, Term((len(form.factors),))),
    )


def _turned(form: Form) -> Form:
    first, *others = form.factors
    first = replace(first, template=replace(first.template, anisotropic=True))
    return replace(form, factors=(first, *others))


def _usual_forms(builder: Builder) -> list[Form]:
    forms = []
    for family, shapes in _FAMILIES.items():
        name = " ".join(map(str, [family, *shapes.values()]))
        if "time" not in builder.layout.spans:
            forms.append(
                builder.form(name, [builder.factor(family, None, 0.3, 0, **shapes)], [Term((0,))])
            )
        elif family != "spherical":
            forms.append(builder.space_time(name, "", family, **shapes))
    return forms


def _contest(climber: _Climber, builder: Builder, recipe: Recipe) -> list[_Peak]:
    """The best family, and then each addition to the best so far."""
    if not recipe.automatic:
        return [climber.climb(builder.named(families)) for families in recipe.rivals.families]
    first, *others = _usual_forms(builder)
    peaks = [climber.climb(first)]

    def enter(form: Form) -> None:
        try:
            peaks.append(climber.climb(form, min(peaks, key=lambda peak: peak.score)))
        except IllConditionedError:  # too smooth for these samples with the nugget held
            return

    for form in others:
        enter(form)
    for addition in () if "time" in builder.layout.spans else ("horizontal", "vertical", "space"):
        enter(_with(min(peaks, key=lambda peak: peak.score).form, builder, addition))
    if recipe.anisotropy is None and not recipe.rivals.anisotropic:
        enter(_turned(min(peaks, key=lambda peak: peak.score).form))
    return peaks


def _by_likelihood(
    steps: Sequence[Observations], builder: Builder, recipe: Recipe, boxcox: bool
) -> Found:
    middle, restricted = 1.0, recipe.method != "ml"
    if boxcox:
        middle = math.exp(np.log(np.concatenate([step.values for step in steps])).mean())
        steps = [step.with_values(step.values / middle) for step in steps]
    screen = screening(steps, restricted)
    climber = _Climber(screen, boxcox)
    peaks = sorted(_contest(climber, builder, recipe), key=lambda peak: peak.score)
    if boxcox and not peaks[0].form.scalable:
        raise InputError(
            'Variances cannot be held while transform="boxcox" changes their scale. Give the '
            "exponent, as in xk.BoxCox(0.5)."
        )

    def in_units(climber: _Climber, peak: _Peak) -> tuple[Variogram, float | None]:
        variogram, exponent = climber.model(peak)
        return variogram * middle ** (2 * (exponent or 0)), exponent

    method = "reml" if restricted else "ml"
    candidates = [
        Candidate(
            p.form.name,
            p.form.anisotropic,
            in_units(climber, p)[0],
            p.log_likelihood,
            2 * p.size - 2 * p.log_likelihood,
            p.score,
            method,
        )
        for p in peaks
    ]
    best = peaks[0]
    if not recipe.draft:
        if not screen.exact:
            climber = _Climber(Likelihood(steps, restricted, _EXACT_UP_TO, _TERMS), boxcox)
        best = climber.climb(best.form, best, 1e-3 if screen.exact else 1.0)
    free_sill = best.form.scalable and not best.form.sill
    return Found(*in_units(climber, best), best.size + boxcox, free_sill, candidates)


def _by_least_squares(
    steps: Sequence[Observations], builder: Builder, recipe: Recipe, boxcox: bool
) -> Found:
    exponent = independent_exponent(steps) if boxcox else None
    steps = steps if exponent is None else box_cox(steps, exponent)
    binning, weights = recipe.least_squares
    if recipe.rivals.anisotropic:
        binning = replace(binning, azimuth=[0, 45, 90, 135])
    sample = lag_variogram([residuals(step) for step in equalized(steps)], binning)
    forms = (
        _usual_forms(builder) if recipe.automatic else map(builder.named, recipe.rivals.families)
    )
    error = float(np.mean([step.error.mean() for step in steps]))
    fits = sorted(
        ((f, *fit_to_lags(sample, f, weights, error)) for f in forms), key=lambda fit: fit[2]
    )
    candidates = [
        Candidate(f.name, f.anisotropic, v, np.nan, np.nan, misfit, "wls") for f, v, misfit in fits
    ]
    form, variogram, _ = fits[0]
    return Found(
        variogram,
        exponent,
        form.bounds.shape[1] + boxcox,
        form.scalable and not form.sill,
        candidates,
    )


def fit_further(steps: Sequence[Observations], recipe: Recipe, boxcox: bool) -> Found:
    """One shape for all the steps."""
    if recipe.method == "bayes":
        raise InputError(
            'method="bayes" weighs one range on the ground, so it takes no vertical= or time=. Use '
            '"reml".'
        )
    layout = Layout.of(max(steps, key=len))
    for name, span in layout.spans.items():
        if not span:
            raise FitError(
                f"All samples are at one place along the {name} axis, so nothing can be learned of "
                f"it. Leave out {name}=, or give the variogram."
            )
    builder = Builder(layout, recipe.rivals.held, recipe.rivals.anisotropic, recipe.sill)
    fit = _by_least_squares if recipe.method == "wls" else _by_likelihood
    return fit(steps, builder, recipe, boxcox)
