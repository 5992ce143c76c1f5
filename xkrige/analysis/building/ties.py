"""Fitting a variogram to samples of which some are intervals: it and their stand-ins in turn."""

from collections.abc import Sequence
from dataclasses import replace

from xkrige.compiled.jit import Array
from xkrige.fitting.each_step import most_likely_factors
from xkrige.fitting.fit import Fit, fit_variogram, without_known_trend
from xkrige.fitting.recipe import Recipe
from xkrige.methods.intervals import Intervals, StandIns, first_guess, propagate
from xkrige.parallel import thread_map
from xkrige.solve.columns import Scaled
from xkrige.solve.observations import Observations

_TURNS = 3  # before the last fit
_ROUNDS = 5  # of propagation in each


def settle(
    scores: Sequence[Observations],
    intervals: Sequence[Intervals],
    fit: Fit,
    known: Array | None,
    start: Sequence[StandIns] | None = None,
    rounds: int = 40,
) -> list[StandIns]:
    """Each step's stand-ins under its variogram."""

    def of_step(number: int) -> StandIns:
        step, own = scores[number], intervals[number]
        first = start[number] if start else first_guess(step, own)
        return propagate(step, own, fit.members[0][number].variogram, known, first, rounds)

    return thread_map(of_step, range(len(scores)), "auto", "fitting")


def _rescaled(fit: Fit, steps: list[Observations], recipe: Recipe) -> Fit:
    """A sample variogram gives the shape, but not the variance that is hidden within intervals."""
    if recipe.rivals.held.keys() & {"nugget", "partial_sill", "slope"}:
        return fit
    own = [
        Scaled(shape, factor * most_likely_factors([step], shape * factor, True)[0])
        if shape.sill and factor and len(step) > step.trend.shape[1] + 1
        else Scaled(shape, factor)
        for step, (shape, factor) in zip(steps, fit.members[0], strict=True)
    ]
    grown = [
        new.factor / old.factor for new, old in zip(own, fit.members[0], strict=True) if old.factor
    ]
    return replace(fit, variogram=fit.variogram * (sum(grown) / len(grown)), members=[own])


def fit_with_intervals(
    scores: Sequence[Observations],
    intervals: Sequence[Intervals],
    recipe: Recipe,
    known: Array | None,
) -> tuple[Fit, list[StandIns]]:
    if recipe.given:
        fit = fit_variogram(without_known_trend(scores, known), recipe)
        return fit, settle(scores, intervals, fit, known)
    stand_ins = [first_guess(*each) for each in zip(scores, intervals, strict=True)]

    def latent() -> list[Observations]:
        steps = [own.applied(step) for own, step in zip(stand_ins, scores, strict=True)]
        return without_known_trend(steps, known)

    # A stand-in is far too noisy a value to judge predictions by.
    last = replace(recipe, judged=False)
    quick = replace(
        last, draft=True, priors=None, method="reml" if recipe.method == "bayes" else recipe.method
    )
    if recipe.automatic and recipe.method != "wls" and "smoothness" not in recipe.rivals.held:
        quick = replace(quick, variogram="exponential")
    binned = (
        fit_variogram(without_known_trend(scores, known), recipe)
        if recipe.method == "wls"
        else None
    )
    for turn in range(_TURNS + 1):
        final = turn == _TURNS
        if binned:
            fit = _rescaled(binned, latent(), recipe)
        else:
            fit = fit_variogram(latent(), last if final else quick)
        stand_ins = settle(scores, intervals, fit, known, stand_ins, 40 if final else _ROUNDS)
    return fit, stand_ins
