"""From several variables' samples to a coregionalization: its rivals, and the choice among them."""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from xkrige.compiled.jit import Array
from xkrige.errors import FitError, InputError
from xkrige.fitting.cross_variograms import Cross, cross_variograms, squared_misfit
from xkrige.fitting.empirical import residuals
from xkrige.fitting.fit import is_flat
from xkrige.fitting.joint_likelihood import blocks_of, slopes
from xkrige.fitting.joint_search import (
    Guess,
    Misfit,
    Start,
    descend,
    first_guess,
    nested,
    out_of_nugget,
)
from xkrige.fitting.recipe import Recipe
from xkrige.fitting.template import family_class, is_zonal
from xkrige.parallel import serial_blas, thread_map
from xkrige.search.neighborhood import Neighborhood
from xkrige.solve.joint import JointSystem, Variable
from xkrige.solve.observations import Observations
from xkrige.solve.rules import Rules
from xkrige.variogram.coregionalization import Coregionalization
from xkrige.variogram.model import Nugget, Variogram
from xkrige.variogram.structures import Exponential, Family, Matern, Spherical

_UNIT = {"partial_sill": 1, "range": 1}
_AUTOMATIC = Exponential(**_UNIT), Spherical(**_UNIT), Matern(**_UNIT, smoothness=1.5)  # type: ignore[arg-type]
_SHAPES = {"smoothness": 1.5, "exponent": 1.5}  # unless they are held at something else
_ANISOTROPY_MARGIN = 4.0  # beyond the AIC, as for one variable
_POWERS = {"pairs/distance2": 2, "pairs": 0}


class JointCandidate(NamedTuple):
    model: Coregionalization
    score: float  # the AIC with any margin, or the misfit of least squares


@dataclass(frozen=True, eq=False)
class JointFit:
    model: Coregionalization
    method: str
    candidates: tuple[JointCandidate, ...] = ()  # the chosen one first


def _rivals(recipe: Recipe) -> list[tuple[Family, ...]]:
    if recipe.automatic:
        return [(family,) for family in _AUTOMATIC]
    held = dict(recipe.fixed or {})
    if other := held.keys() - _SHAPES.keys():
        raise InputError(
            f"Cokriging can hold a smoothness or an exponent, but not {other.pop()!r}."
        )
    rivals = []
    for names in recipe.rivals.families:
        kinds = [family_class(name) for name in names]
        if not names or any(map(is_zonal, names)) or not all(issubclass(k, Family) for k in kinds):
            raise InputError("A coregionalization needs structures with a sill, and none zonal.")
        shapes = [
            {n: held.get(n, _SHAPES[n]) for n in kind.shape_names() if n in _SHAPES}
            for kind in kinds
        ]
        rivals.append(tuple(kind(**_UNIT, **own) for kind, own in zip(kinds, shapes, strict=True)))  # type: ignore[arg-type,misc]
    return rivals  # type: ignore[return-value]


def _start(rest: Sequence[Observations], own: Sequence[Variogram]) -> Start:
    """From each variable's `own` variogram, and the correlation of the nearest pairs."""
    extent = max(each.extent for each in rest)
    correlation, shared = np.eye(len(rest)), np.eye(len(rest), dtype=bool)
    for i, j in itertools.combinations(range(len(rest)), 2):
        few, many = sorted((rest[i], rest[j]), key=len)
        distance, rows = KDTree(many.coordinates).query(few.coordinates)
        near = distance <= np.median(distance) * (1 + 1e-9)
        a, b = few.values[near], many.values[rows[near]]
        correlation[i, j] = correlation[j, i] = (
            0.9 * a @ b / (np.linalg.norm(a) * np.linalg.norm(b) or 1)
        )
        shared[i, j] = shared[j, i] = (distance <= few.tolerance).any()
    ranges = [s.range for each in own for s in each.structures if isinstance(s, Family)]
    typical = float(np.clip(np.exp(np.log(ranges or [extent / 4]).mean()), extent / 300, extent))
    nuggets = [each.nugget / each.sill if each.structures else 0.2 for each in own]
    return Start(extent, typical, np.array(nuggets), correlation, shared)


def _model(guess: Guess, names: Sequence[str], scales: Array) -> Coregionalization:
    matrices = guess.matrices * np.outer(scales, scales)
    order = np.argsort(guess.ranges)
    terms = [(guess.structures[i], matrices[i + 1]) for i in order]
    return Coregionalization(names, [(Nugget(1), matrices[0]), *terms])


def _contest(
    recipe: Recipe, start: Start, misfit: Misfit, size: float, by_likelihood: bool, turns: bool
) -> list[tuple[float, Guess]]:
    """Every rival with its score, the best first."""

    def fitted(guess: Guess) -> Guess:
        if recipe.anisotropy and not len(guess.stretch):
            guess = replace(guess, stretch=np.full(2, 1e-3))
        return descend(guess, misfit, size, 0.01 if by_likelihood else 1e-9)

    def score(guess: Guess) -> float:
        if by_likelihood:
            return 2 * (guess.misfit + guess.freedom) + _ANISOTROPY_MARGIN * len(guess.stretch) / 2
        return guess.misfit * 1.1 ** len(guess.position)

    guesses = [first_guess(families, start) for families in _rivals(recipe)]
    found = sorted(thread_map(fitted, guesses, "auto", "fitting"), key=score)
    if recipe.automatic:
        best = found[0]
        further = [nested(best, best.families * 2), out_of_nugget(best, _AUTOMATIC[0], start)]
        if turns and recipe.anisotropy is None:
            further.append(replace(best, stretch=np.full(2, 1e-3)))
        found += (further := thread_map(fitted, further, "auto", "fitting"))
        double = min(further[:2], key=score)
        if len(further) == 3 and max(score(double), score(further[2])) < score(best):
            found.append(fitted(replace(double, stretch=further[2].stretch)))
    return sorted(((score(guess), guess) for guess in found), key=lambda each: each[0])


def by_least_squares(
    crosses: Sequence[Cross], names: Sequence[str], recipe: Recipe, errors: Array
) -> JointFit:
    if (power := _POWERS.get(recipe.least_squares.weights)) is None:
        raise InputError(
            'Cross variograms are fitted with the weights "pairs/distance2" or "pairs".'
        )
    direct = [cross for cross in crosses if cross.first == cross.second]
    scales = np.sqrt([np.average(cross.values, weights=cross.pairs) or 1.0 for cross in direct])
    scaled = [
        own._replace(values=own.values / scales[own.first] / scales[own.second]) for own in crosses
    ]
    correlation, shared = np.eye(len(names)), np.eye(len(names), dtype=bool)
    for own in (own for own in scaled if own.first != own.second):
        pair = [own.first, own.second], [own.second, own.first]
        correlation[pair] = np.clip(
            own.values[0] if own.is_covariance else own.values.mean(), -0.9, 0.9
        )
        shared[pair] = not own.is_covariance
    longest = max(cross.distance.max() for cross in direct)
    start = Start(3 * longest, 0.6 * longest, np.full(len(names), 0.2), correlation, shared)
    misfit = functools.partial(squared_misfit, scaled, errors / scales**2, power)
    found = _contest(recipe, start, misfit, 1.0, False, len(set(direct[0].azimuth)) > 2)
    candidates = tuple(
        JointCandidate(_model(guess, names, scales), score) for score, guess in found
    )
    return JointFit(candidates[0].model, "wls", candidates)


def fit_jointly(
    variables: Sequence[Variable], names: Sequence[str], own: Sequence[Variogram], recipe: Recipe
) -> JointFit:
    """`own` are the variables' variograms when each is fitted alone, as far as they are known."""
    for name, each in zip(names, variables, strict=True):
        if len(each.samples) < each.samples.trend.shape[1] + 4 or is_flat(each.samples):
            raise FitError(f"{name!r} has too few samples, or they are all equal. Leave it out.")
    rest = [residuals(each.samples, each.known) for each in variables]
    if recipe.method == "wls":
        directions = [0, 45, 90, 135] if recipe.anisotropy else None
        crosses = cross_variograms(rest, replace(recipe.least_squares.binning, azimuth=directions))
        return by_least_squares(
            crosses, names, recipe, np.array([each.error.mean() for each in rest])
        )
    scales = np.array([math.sqrt(np.mean(each.values**2)) for each in rest])
    scaling = Coregionalization(names, [(Nugget(1), np.diag(scales**2))])
    plain = [each._replace(at_samples=None) for each in variables]
    samples = JointSystem(plain, scaling, Rules(Neighborhood())).samples

    def likelihood(*layout: int) -> tuple[Misfit, float]:
        blocks = blocks_of(samples, *layout)
        size = sum(len(block.places) - block.given for block in blocks) / len(names)
        return functools.partial(slopes, blocks, restricted=recipe.method != "ml"), size

    with serial_blas():
        found = _contest(recipe, _start(rest, own), *likelihood(64, 40, 300), True, True)
        best = descend(found[0][1], *likelihood(96, 120, 800), 0.003)
    if not math.isfinite(best.misfit):
        raise FitError("No coregionalization fits these samples; one variable may copy another.")
    models = [_model(guess, names, scales) for guess in (best, *(each for _, each in found[1:]))]
    candidates = tuple(
        JointCandidate(m, score) for m, (score, _) in zip(models, found, strict=True)
    )
    return JointFit(models[0], "ml" if recipe.method == "ml" else "reml", candidates)
