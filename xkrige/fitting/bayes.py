"""A posterior for the range, the nugget's share and the sill, on a grid."""

import functools
import itertools
from dataclasses import dataclass, replace
from typing import get_args

import numpy as np

from xkrige.compiled.jit import Array
from xkrige.errors import FitError, IllConditionedError
from xkrige.fitting.empirical import residuals
from xkrige.fitting.likelihood import Likelihood
from xkrige.fitting.recipe import Distribution, Prior, PriorName, Priors
from xkrige.fitting.template import Held
from xkrige.parallel import thread_map
from xkrige.solve.columns import Scaled
from xkrige.solve.observations import Observations
from xkrige.variogram.model import Variogram, combine
from xkrige.variogram.structures import Family

AXES: tuple[PriorName, ...] = get_args(PriorName)
MEMBERS = 64
_LOGARITHMIC = (True, False, True)
_DEFAULTS: dict[str, str] = {
    "range": "uniform in its logarithm, from 1/100 to 2 times the extent of the samples",
    "nugget_share": "uniform from 0 to 1",
    "sill": "uniform in its logarithm",
}


@dataclass(frozen=True, eq=False)
class GridPosterior:
    """Probabilities (ranges, shares, sills) of the nodes on `axes`, and the priors in words."""

    axes: tuple[Array, ...]
    probability: Array
    priors: dict[str, str]

    def draws(self) -> Array:
        """Equally likely nodes (MEMBERS, 3), spread evenly, as is any leading part of them.

        The first is the middle one."""
        from scipy.stats import qmc

        draws = np.empty((MEMBERS, 3))
        for draw, levels in zip(draws, qmc.Sobol(3, scramble=False).random(MEMBERS), strict=True):
            table = self.probability
            for axis, level in enumerate((levels + 0.5 + 0.5 / MEMBERS) % 1):
                mass = np.cumsum(table.reshape(len(table), -1).sum(axis=1))
                node = np.searchsorted(mass, level * mass[-1])
                draw[axis] = self.axes[axis][node]
                table = table[node]
        return draws


def shape_at(structure: Family, range_: float, share: float) -> Variogram:
    """The structure's family and anisotropy with a sill of 1."""
    return combine(share, (replace(structure.with_range(range_), partial_sill=1 - share),))


def members(posterior: GridPosterior, structure: Family) -> list[Scaled]:
    return [
        Scaled(shape_at(structure, r, share), sill) for r, share, sill in posterior.draws().tolist()
    ]


def _density(prior: Prior, nodes: Array) -> Array:
    return prior.pdf(nodes) if isinstance(prior, Distribution) else prior(nodes)


def _describe(prior: object) -> str:
    if hasattr(prior, "dist") and hasattr(prior, "args") and hasattr(prior, "kwds"):
        given = [*map(repr, prior.args), *(f"{k}={v!r}" for k, v in prior.kwds.items())]
        return f"{prior.dist.name}({', '.join(given)})"
    return "a density given by the user"


def _first_grid(
    step: Observations, structure: Family, fixed: Held, priors: Priors
) -> tuple[Array, list[int], dict[str, str]]:
    """Each axis's ends, on its own scale, its number of nodes, and its prior in words."""
    sill = np.log(np.mean(residuals(step).values ** 2))
    spans = np.array([np.log([step.extent / 100, 2 * step.extent]), [0, 1], [sill - 6, sill + 6]])
    counts = [20, 16, 16 if step.error.any() else 160]  # without error, the sills cost nothing
    words = _DEFAULTS | {name: _describe(prior) for name, prior in priors.items()}
    for axis, name in enumerate(AXES):
        if quantiles := getattr(priors.get(name), "ppf", None):
            ends = np.maximum(quantiles([1e-4, 1 - 1e-4]), 1e-300)
            low, high = np.log(ends) if _LOGARITHMIC[axis] else np.minimum(ends, 1)
            spans[axis] = max(low, high - 16), high
    if "range" in fixed or "scale" in fixed:
        spans[0] = np.log(structure.range)
        counts[0] = 1
        words["range"] = "held"
    if "nugget" in fixed:
        spans[1] = 0
        counts[1] = 1
        words["nugget_share"] = "held at 0"
    return spans, counts, words


def grid_posterior(
    step: Observations, structure: Family, fixed: Held, priors: Priors
) -> GridPosterior:
    """The trend has a flat prior. The grid closes in on where the probability is."""
    spans, counts, words = _first_grid(step, structure, fixed, priors)
    likelihood = Likelihood([step], restricted=True, exact_up_to=600, terms=5_000)
    noisy = bool(step.error.any())

    def over_sills(shape: Variogram, sills: Array) -> Array:
        try:
            if noisy:
                return np.concatenate([likelihood(shape * sill).log_likelihood() for sill in sills])
            return likelihood(shape).log_likelihood(sills)
        except IllConditionedError:
            return np.full(len(sills), -np.inf)

    for _ in range(5):
        edges = [
            np.linspace(low, high, n + 1) for (low, high), n in zip(spans, counts, strict=True)
        ]
        axes = [(edge[1:] + edge[:-1]) / 2 for edge in edges]
        axes = [np.exp(axis) if log else axis for axis, log in zip(axes, _LOGARITHMIC, strict=True)]
        shapes = [shape_at(structure, *node) for node in itertools.product(*axes[:2])]
        logs = np.reshape(thread_map(functools.partial(over_sills, sills=axes[2]), shapes), counts)
        for axis, name in enumerate(AXES):
            if name in priors:
                widths = axes[axis] if _LOGARITHMIC[axis] else np.ones(counts[axis])
                mass = _density(priors[name], axes[axis]) * widths
                with np.errstate(divide="ignore", invalid="ignore"):
                    logs += np.log(mass).reshape([-1 if a == axis else 1 for a in range(3)])
        if not np.isfinite(logs.max()):
            raise FitError("The priors give no weight to any variogram on the grid; widen them.")
        probability = np.exp(logs - logs.max())
        probability /= probability.sum()
        before = spans.copy()
        for axis, edge in enumerate(edges):
            held = np.flatnonzero(np.moveaxis(probability, axis, 0).sum(axis=(1, 2)) > 1e-5)
            spans[axis] = edge[max(held[0] - 1, 0)], edge[min(held[-1] + 2, counts[axis])]
        sharp = 0.5 if noisy else 0.15  # the sill's axis is fine enough unless it is costly
        if (np.diff(spans)[:, 0] >= np.diff(before)[:, 0] * [0.5, 0.5, sharp]).all():
            break
    return GridPosterior(tuple(axes), probability, words)
