"""Fitting rival variograms and choosing among them."""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xkrige.errors import IllConditionedError
from xkrige.fitting.empirical import residuals, sample_variogram
from xkrige.fitting.least_squares import fit_least_squares, penalized
from xkrige.fitting.likelihood import SCREEN_EXACT_UP_TO, Likelihood, Objective, Optimum, screening
from xkrige.fitting.recipe import LeastSquares
from xkrige.fitting.rivals import Rival
from xkrige.fitting.template import AUTOMATIC, Template
from xkrige.parallel import thread_map
from xkrige.solve.observations import Observations
from xkrige.variogram.model import Variogram

# Added to the AIC. Being the best of several tries, these win by chance more often than AIC allows.
STRUCTURE_MARGIN = 2.0
_ANISOTROPY_MARGIN = 4.0
_USUAL_DISPERSION = 8.0  # of skewed data, where wider margins did more harm than good
POLISH_TERMS = 50_000


class Candidate(NamedTuple):
    """A fitted rival. The lowest score wins, unless a trial overrules it."""

    family: str
    anisotropic: bool
    variogram: Variogram
    log_likelihood: float
    aic: float
    score: float
    method: str = "reml"
    map_rmse: float = math.nan
    line_rmse: float = math.nan


class Choice(NamedTuple):
    template: Template
    variogram: Variogram
    exponent: float | None
    candidates: list[Candidate]
    rival: Rival | None = None  # if it is not the contest's own method that won
    inflation: float = 1.0  # then, its honest sill over the most likely one


class Contest(NamedTuple):
    """How rivals are fitted and compared."""

    method: str
    weigh_anisotropy: bool = False  # each rival is tried with anisotropy too
    boxcox: bool = False  # the values are on the data's scale, and the exponent is fitted too
    draft: bool = False  # the winner is not refined
    least_squares: LeastSquares = LeastSquares()
    automatic: bool = False  # the families are xkrige's own


class _Fitted(NamedTuple):
    template: Template
    variogram: Variogram
    misfit: float


def automatic_templates(base: Template) -> list[Template]:
    """The families that `variogram="auto"` weighs, with `base`'s anisotropy and held values."""
    found = {}
    for family, smoothness in AUTOMATIC:
        fixed = dict(base.fixed)
        if smoothness:
            fixed = {"smoothness": smoothness, **fixed}
        template = dataclasses.replace(base, families=(family,), fixed=fixed)
        found[template.name] = template
    if not base.fixed:
        found["nugget"] = Template((), base.extent, sill=base.sill)
    return list(found.values())


def _with_anisotropy(template: Template) -> Template:
    return dataclasses.replace(template, anisotropic=True)


class Heat(NamedTuple):
    """The rivals as fitted on a cheap likelihood, the lowest score first."""

    likelihood: Likelihood
    contest: Contest
    optima: list[Optimum]
    candidates: list[Candidate]

    def refined(self, best: Optimum) -> Choice:
        """One of them, on an accurate likelihood."""
        screen, boxcox = self.likelihood, self.contest.boxcox
        if not self.contest.draft:
            best = Objective(screen, best.template, boxcox).highest_peak(best)
        if screen.exact:
            best = Objective(screen, best.template, boxcox).maximize([best.position], 1e-10)
        elif not self.contest.draft:  # to a thousandth, since large fits pay for each step
            accurate = Likelihood(screen.steps, screen.restricted, SCREEN_EXACT_UP_TO, POLISH_TERMS)
            best = Objective(accurate, best.template, boxcox).maximize([best.position], 1e-3)
        return Choice(best.template, best.variogram, best.exponent, self.candidates)


def _margin(template: Template, contest: Contest, dispersion: float) -> float:
    """What is added to a rival's AIC."""
    if not template.families:
        return 0.0
    margin = STRUCTURE_MARGIN
    dispersion = max(dispersion - _USUAL_DISPERSION, 1.0)
    if contest.automatic and template.families == ("matern",):
        # Too smooth a model overshoots around a wild value; too rough a one loses little.
        margin += 3 * dispersion - 2
    if template.anisotropic and contest.weigh_anisotropy:
        margin += dispersion * (_ANISOTROPY_MARGIN + 4) - 4  # the AIC has counted 4
    return margin


def by_likelihood(
    steps: Sequence[Observations], rivals: Sequence[Template], contest: Contest
) -> Heat:
    boxcox = contest.boxcox
    screen = screening(steps, contest.method != "ml")
    tolerance = 1e-4 if screen.exact else 1e-2  # an approximate score is no finer than that

    def climb(template: Template) -> list[Optimum]:
        objective = Objective(screen, template, boxcox)
        try:
            found = [objective.maximize(tolerance=tolerance)]
        except IllConditionedError:
            if template is rivals[0]:
                raise
            return []  # too smooth for these samples with the nugget held
        if len(rivals) > 1 and not contest.automatic:
            return [objective.highest_peak(found[0])]
        if contest.weigh_anisotropy and template.families:
            start = np.insert(found[0].position, len(template.parameters), [0, 0])
            found.append(
                Objective(screen, _with_anisotropy(template), boxcox).maximize([start], tolerance)
            )
        return found

    optima = [
        optimum for found in thread_map(climb, rivals, "auto", "fitting") for optimum in found
    ]
    dispersion = (
        screen.dispersion(optima[0].variogram, optima[0].exponent) if contest.automatic else 1.0
    )
    candidates = []
    for template, _, variogram, _, value in optima:
        count = template.count + 1 if boxcox else template.count
        aic = 2 * count - 2 * value
        score = aic + _margin(template, contest, dispersion)
        candidates.append(
            Candidate(
                template.name, template.anisotropic, variogram, value, aic, score, contest.method
            )
        )
    order = sorted(range(len(optima)), key=lambda i: candidates[i].score)
    return Heat(screen, contest, [optima[i] for i in order], [candidates[i] for i in order])


def by_least_squares(
    steps: Sequence[Observations], rivals: Sequence[Template], contest: Contest
) -> Choice:
    """Fit to the sample variogram of the residuals, which are updated by generalized least
    squares until the trend settles. Rivals are compared by their misfit."""
    binning, weights = contest.least_squares
    error = float(np.mean([step.error.mean() for step in steps]))
    directional = any(template.anisotropic or template.zonal for template in rivals)

    def fit(rest: list[Observations], templates: Sequence[Template], turned: bool) -> list[_Fitted]:
        bins = dataclasses.replace(binning, azimuth=[0, 45, 90, 135] if turned else None)
        sample = sample_variogram(rest, bins)
        found = [_Fitted(t, *fit_least_squares(sample, t, weights, error)) for t in templates]
        return sorted(found, key=lambda f: penalized(f.template, f.misfit))

    rest = [residuals(step) for step in steps]
    found = fit(rest, rivals, directional)
    if contest.weigh_anisotropy and found[0].template.families:
        turned = fit(rest, [found[0].template, _with_anisotropy(found[0].template)], True)
        directional = turned[0].template.anisotropic
        if directional:
            found = turned
    template, variogram, _ = found[0]
    if not steps[0].stationary and variogram.sill:
        likelihood = Likelihood(steps, restricted=True, terms=POLISH_TERMS)
        for _ in range(20):
            _, fits = likelihood.regressions(variogram)
            previous = np.concatenate([step.values for step in rest])
            rest = [residuals(s, f.coefficients) for s, f in zip(steps, fits, strict=True)]
            variogram = fit(rest, [template], directional)[0].variogram
            change = np.concatenate([step.values for step in rest]) - previous
            if np.abs(change).max() < 1e-5 * previous.std():
                break
    candidates = [
        Candidate(t.name, t.anisotropic, v, np.nan, np.nan, penalized(t, misfit), "wls")
        for t, v, misfit in found
    ]
    return Choice(template, variogram, None, candidates)
