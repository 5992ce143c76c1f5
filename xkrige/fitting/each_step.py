"""From the variogram that some steps chose to the variogram of each."""

import math
from collections.abc import Callable

from scipy.optimize import minimize_scalar

from xkrige.cluster import cluster_map
from xkrige.errors import FitError
from xkrige.fitting.likelihood import Likelihood
from xkrige.fitting.recipe import Recipe
from xkrige.fitting.selection import POLISH_TERMS, Choice
from xkrige.parallel import thread_map
from xkrige.solve.columns import Scaled
from xkrige.solve.observations import Observations
from xkrige.variogram.model import Variogram


def most_likely_factors(
    steps: list[Observations], shape: Variogram, restricted: bool
) -> list[float]:
    """In closed form, or for a step with measurement errors by a search."""

    def rescale(step: Observations) -> float:
        likelihood = Likelihood([step], restricted, terms=POLISH_TERMS)
        found = minimize_scalar(
            lambda log: -likelihood(shape * math.exp(log)).log_likelihood()[0],
            bounds=(-9, 6),
            options={"xatol": 1e-3},
        )
        return math.exp(found.x)

    exact = [step for step in steps if not step.error.any()]
    noisy = [step for step in steps if step.error.any()]
    known = Likelihood(exact, restricted)(shape).factor.tolist() if exact else []
    found = iter(known), iter(thread_map(rescale, noisy, "auto", "fitting"))
    return [next(found[bool(step.error.any())]) for step in steps]


def each_step(
    steps: list[Observations],
    recipe: Recipe,
    choice: Choice,
    refit: Callable[[Observations], Variogram],
) -> list[Scaled]:
    """Each step's own sill, or without pooling its own parameters for the chosen family, which
    `refit` finds by the contest's method."""
    shape, rival = choice.variogram, choice.rival

    def with_sills(steps: list[Observations], shape: Variogram) -> list[Scaled]:
        if not choice.template.free_sill or not shape.sill:
            return [Scaled(shape)] * len(steps)
        factors = most_likely_factors(steps, shape, recipe.method != "ml")
        return [Scaled(shape, choice.inflation * factor) for factor in factors]

    def on_its_own(step: Observations) -> Scaled:
        if rival:
            try:
                return Scaled(with_sills([step], rival.fit([step], choice.template))[0].variogram)
            except FitError:  # it has too few samples for that
                pass
        return Scaled(refit(step))

    if not recipe.pooled:
        return cluster_map(on_its_own, steps) or thread_map(on_its_own, steps, "auto", "fitting")
    if len(steps) == 1 and not (rival and steps[0].error.any()):
        if rival:
            return [Scaled(shape * choice.inflation)]
        if recipe.method == "wls" or recipe.draft or len(steps[0]) <= POLISH_TERMS:
            return [Scaled(shape)]
    return with_sills(steps, shape)
