"""From the fit options and the steps' samples to a variogram for every step."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from xkrige.cluster import cluster_map
from xkrige.compiled.jit import Array
from xkrige.errors import FitError, InputError
from xkrige.fitting import automatic, bayes, selection
from xkrige.fitting.each_step import each_step, most_likely_factors
from xkrige.fitting.empirical import equalized, residuals
from xkrige.fitting.further_axes import fit_further
from xkrige.fitting.likelihood import box_cox, independent_exponent
from xkrige.fitting.recipe import Recipe
from xkrige.fitting.selection import Candidate, Choice, Contest
from xkrige.fitting.sites import Repeats
from xkrige.fitting.template import Template, check_on_the_ground
from xkrige.parallel import one_core, serial_blas, thread_map
from xkrige.solve.columns import Scaled
from xkrige.solve.observations import Observations
from xkrige.variogram.model import Nugget, Variogram
from xkrige.variogram.structures import Family
from xkrige.variogram.tables import check_formulas

_SPARE_SAMPLES = 4  # beyond the trend's terms
_THREADS_ABOVE = 400  # samples; with fewer, threads only wait for each other in Python
_POOLED_LAYOUTS = 24  # a long series gets its shape from so many steps, spread over it


@dataclass(frozen=True, eq=False)
class Fit:
    """`members[m][s]` is the variogram of step s; only a posterior has several members."""

    variogram: Variogram
    members: list[list[Scaled]]
    method: str
    parameters: int = 0
    exponent: float | None = None
    candidates: list[Candidate] = field(default_factory=list)
    posterior: bayes.GridPosterior | None = None


def without_known_trend(steps: Sequence[Observations], known: Array | None) -> list[Observations]:
    """Steps whose trend, if it is known, is taken off and has no terms left to estimate."""
    if known is None:
        return list(steps)
    return [replace(residuals(step, known), trend=step.trend[:, :0]) for step in steps]


def is_flat(step: Observations) -> bool:
    """Whether the trend leaves nothing to explain."""
    return not np.abs(residuals(step).values).max() > 1e-13 * np.abs(step.values).max()


def _enough(step: Observations) -> bool:
    return len(step) >= max(step.trend.shape[1], 1) + _SPARE_SAMPLES and step.extent > 0


def fit_variogram(steps: Sequence[Observations], recipe: Recipe, boxcox: bool = False) -> Fit:
    """With `boxcox`, the values are on the data's scale and the exponent is fitted too."""
    if boxcox and not steps[0].intercept:
        raise InputError(
            'transform="boxcox" moves the values\' zero, so the trend needs its intercept. Keep '
            "that, or give the exponent, as in xk.BoxCox(0.5)."
        )
    fit = _fit(steps, recipe, boxcox)
    if not steps[0].intercept:
        check_sill(fit, "A trend without an intercept")
    check_formulas(fit.variogram, steps[0].dimensions)
    return fit


def check_sill(fit: Fit, why: str) -> None:
    if np.isinf(fit.variogram.sill):
        raise InputError(
            f"{why} needs a variogram with a sill, and {fit.variogram!r} has none. Use a bounded "
            "structure such as Exponential."
        )


def _fit(steps: Sequence[Observations], recipe: Recipe, boxcox: bool) -> Fit:
    if isinstance(recipe.variogram, Variogram):
        return Fit(recipe.variogram, [[Scaled(recipe.variogram)] * len(steps)], "given")
    method = "reml" if recipe.method == "auto" else recipe.method
    further = steps[0].dimensions.further
    if not further:
        check_on_the_ground(recipe.rivals.families, recipe.rivals.held)
    rivals = _rivals(recipe, max(step.extent for step in steps if len(step)))
    flat = [len(step) > max(step.trend.shape[1], 1) and is_flat(step) for step in steps]
    useful = [i for i, step in enumerate(steps) if _enough(step) and not flat[i]]
    if not useful and any(flat):
        nothing = [[Scaled(Nugget(0))] * len(steps)]
        return Fit(Nugget(0), nothing, method, exponent=1.0 if boxcox else None)
    if not useful:
        largest = max(steps, key=len)
        raise FitError(
            f"Fitting a variogram needs at least {max(largest.trend.shape[1], 1) + _SPARE_SAMPLES} "
            f"samples at different places (and 50 or more to be reliable); there are "
            f"{len(largest)}. Add samples, or give the variogram: variogram=xk.Spherical(...)."
        )
    # Small factorizations run faster on one BLAS thread, and round alike on any machine size.
    with one_core() if max(map(len, steps)) <= _THREADS_ABOVE and recipe.pooled else serial_blas():
        if further:
            return _fit_further(steps, useful, flat, recipe, boxcox)
        choice, own = _fit_useful([steps[i] for i in useful], rivals, recipe, boxcox)
        variogram = own[0].shape if recipe.pooled else choice.variogram
        if recipe.pooled:
            variogram *= float(np.mean([each.factor for each in own]))
        scaled = _of_all_steps(variogram, flat, dict(zip(useful, own, strict=True)))
        count = _parameter_count(choice.template, len(useful), recipe.pooled, boxcox)
        found = choice.rival.method.split()[-1] if choice.rival else method
        fit = Fit(variogram, [scaled], found, count, choice.exponent, choice.candidates)
        if method != "bayes":
            return fit
        steps = steps if choice.exponent is None else box_cox(steps, choice.exponent)
        return _with_posterior(fit, steps, useful, recipe, choice)


def _of_all_steps(variogram: Variogram, flat: list[bool], own: dict[int, Scaled]) -> list[Scaled]:
    """A step with too few samples has no sill of its own, and a constant one none at all."""
    return [own.get(n, Scaled(variogram, float(not is_flat))) for n, is_flat in enumerate(flat)]


def _fit_further(
    steps: Sequence[Observations], useful: list[int], flat: list[bool], recipe: Recipe, boxcox: bool
) -> Fit:
    chosen = [steps[index] for index in useful]
    found = fit_further(_spread_out(chosen), recipe, boxcox)
    chosen = chosen if found.exponent is None else box_cox(chosen, found.exponent)
    variogram, own = found.variogram, [Scaled(found.variogram)] * len(chosen)
    count = found.parameters
    if not recipe.pooled and len(chosen) > 1:

        def on_its_own(step: Observations) -> Scaled:
            return Scaled(fit_further([step], recipe, False).variogram)

        own = cluster_map(on_its_own, chosen) or list(map(on_its_own, chosen))
        count *= len(chosen)
    elif found.free_sill and len(chosen) > 1:
        factors = most_likely_factors(chosen, variogram, recipe.method != "ml")
        own, count = [Scaled(variogram, factor) for factor in factors], count + len(chosen) - 1
        variogram *= float(np.mean(factors))
    scaled = _of_all_steps(variogram, flat, dict(zip(useful, own, strict=True)))
    method = found.candidates[0].method
    return Fit(variogram, [scaled], method, count, found.exponent, found.candidates)


def _fit_useful(
    steps: list[Observations], rivals: list[Template], recipe: Recipe, boxcox: bool
) -> tuple[Choice, list[Scaled]]:
    method = "reml" if recipe.method == "auto" else recipe.method
    weigh = recipe.automatic and recipe.anisotropy is None and not recipe.rivals.anisotropic
    contest = Contest(method, weigh, boxcox, recipe.draft, recipe.least_squares, recipe.automatic)
    repeats = Repeats.among(steps) if recipe.thins_repeats else Repeats({})
    judged = recipe.automatic and recipe.method == "auto" and recipe.judged and not recipe.draft
    choice = _choose(_spread_out(steps), rivals, contest, repeats, judged)
    if choice.exponent is not None:
        steps = box_cox(steps, choice.exponent)

    def refit(step: Observations) -> Variogram:
        plain = Contest(method, least_squares=recipe.least_squares)  # the anisotropy is settled
        return _choose([step], [choice.template], plain, Repeats({}), False).variogram

    own = each_step(repeats.thinned(steps), recipe, choice, refit)
    if not repeats.sites:
        return choice, own
    if not recipe.pooled:
        pairs = zip(own, steps, strict=True)
        return choice, [
            Scaled(repeats.with_site_effect(o.variogram, [s], np.ones(1), recipe.automatic))
            for o, s in pairs
        ]
    shape = repeats.with_site_effect(
        own[0].shape, steps, np.array([each.factor for each in own]), recipe.automatic
    )
    return choice, [Scaled(shape, each.factor) for each in own]


def _parameter_count(template: Template, steps: int, pooled: bool, boxcox: bool) -> int:
    count = template.count
    if not pooled:
        count *= steps
    elif template.scalable:
        count += steps - 1  # each further step has a sill of its own
    return count + 1 if boxcox else count


def _rivals(recipe: Recipe, extent: float) -> list[Template]:
    candidates, held, anisotropic = recipe.rivals
    rivals = [Template(families, extent, anisotropic, held, recipe.sill) for families in candidates]
    if recipe.automatic:
        rivals = selection.automatic_templates(rivals[0])
        return [t for t in rivals if t.families or recipe.method != "bayes"]
    return rivals


def _spread_out(steps: list[Observations]) -> list[Observations]:
    if len(steps) <= _POOLED_LAYOUTS:
        return steps
    if len({step.layout for step in steps}) <= 2 and len(steps[0]) * len(steps) < 200_000:
        return steps
    return [steps[i] for i in np.linspace(0, len(steps) - 1, _POOLED_LAYOUTS).round().astype(int)]


def _choose(
    steps: list[Observations],
    rivals: list[Template],
    contest: Contest,
    repeats: Repeats,
    judged: bool,
) -> Choice:
    if contest.method == "wls":
        exponent = independent_exponent(steps) if contest.boxcox else None
        steps = steps if exponent is None else box_cox(steps, exponent)
        steps = equalized(steps) if rivals[0].scalable else steps
        return selection.by_least_squares(steps, rivals, contest)._replace(exponent=exponent)
    middle = 1.0
    if contest.boxcox:
        if not rivals[0].scalable:
            raise InputError(
                'Variances cannot be held while transform="boxcox" changes their scale. Give the '
                "exponent, as in xk.BoxCox(0.5)."
            )
        middle = math.exp(np.log(np.concatenate([s.values for s in repeats.thinned(steps)])).mean())
        steps = [step.with_values(step.values / middle) for step in steps]
    heat = selection.by_likelihood(repeats.thinned(steps), rivals, contest)
    choice = (
        automatic.choose(heat, rivals[0], steps, repeats)
        if judged
        else heat.refined(heat.optima[0])
    )
    if choice.exponent is None:
        return choice
    factor = middle**choice.exponent
    candidates = [
        c._replace(
            variogram=c.variogram * factor**2,
            map_rmse=c.map_rmse * factor,
            line_rmse=c.line_rmse * factor,
        )
        for c in choice.candidates
    ]
    return choice._replace(variogram=choice.variogram * factor**2, candidates=candidates)


def _with_posterior(
    fit: Fit, steps: Sequence[Observations], useful: list[int], recipe: Recipe, choice: Choice
) -> Fit:
    """Each step gets a posterior of its own, for the chosen family and anisotropy."""
    template = choice.template
    # A fit that came out as a pure nugget has lost its structure.
    structure = (choice.variogram.structures or template.structures(template.starts()[0]))[0]
    assert isinstance(structure, Family)

    def draw(index: int) -> tuple[bayes.GridPosterior | None, list[Scaled]]:
        posterior = bayes.grid_posterior(
            steps[index], structure, recipe.rivals.held, recipe.priors or {}
        )
        draws = bayes.members(posterior, structure)
        return (posterior if len(steps) == 1 else None), draws

    found = thread_map(draw, useful, "auto", "fitting")
    members = [list(fit.members[0]) for _ in range(bayes.MEMBERS)]
    for index, (_, draws) in zip(useful, found, strict=True):
        for member, own in zip(members, draws, strict=True):
            member[index] = own
    variogram = members[0][0].variogram if len(steps) == 1 else fit.variogram
    return replace(fit, variogram=variogram, members=members, posterior=found[0][0])
