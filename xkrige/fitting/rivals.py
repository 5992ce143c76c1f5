"""Ways to fit a variogram that the closest pairs do not rule, as they rule the likelihood."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from xkrige.errors import FitError
from xkrige.fitting.empirical import Binning, equalized, residuals, sample_variogram
from xkrige.fitting.least_squares import fit_least_squares
from xkrige.fitting.likelihood import Objective, Optimum, screening
from xkrige.fitting.map_trial import hull_cells, spacings
from xkrige.fitting.sites import in_cells
from xkrige.fitting.template import Template
from xkrige.solve.observations import Observations
from xkrige.variogram.model import Variogram, combine

_PAIRS = 50_000_000
_MERGED_WITHIN = 2.5  # times a cell's distance from the samples
_FEWEST_MERGED = 20


class Rival(NamedTuple):
    """`fit` gives a shape; its sill is set afterward."""

    method: str
    template: Template
    fit: Callable[[Sequence[Observations], Template], Variogram]


def _gap(steps: Sequence[Observations]) -> tuple[float, float]:
    largest = max(steps, key=len)
    return spacings(largest, hull_cells([largest], 1_000))


def _by_bins(steps: Sequence[Observations], template: Template, binning: Binning) -> Variogram:
    rest = [residuals(step) for step in (equalized(steps) if template.scalable else steps)]
    error = float(np.mean([step.error.mean() for step in steps]))
    turned = [0, 45, 90, 135] if template.anisotropic else binning.azimuth
    binning = dataclasses.replace(binning, azimuth=turned, max_pairs=_PAIRS)
    return fit_least_squares(sample_variogram(rest, binning), template, error=error)[0]


def _least_squares(steps: Sequence[Observations], template: Template) -> Variogram:
    return _by_bins(steps, template, Binning())


def _robust(steps: Sequence[Observations], template: Template) -> Variogram:
    """Cressie and Hawkins's estimator, in bins that widen from the samples' spacing on."""
    extent = template.extent
    first = float(np.clip(max(_gap(steps)), 1e-4 * extent, extent / 20))
    edges = np.append(0, np.geomspace(first, extent / 3, 14))
    return _by_bins(steps, template, Binning(edges, estimator="cressie"))


def _merged(steps: Sequence[Observations], template: Template) -> Variogram:
    """The likelihood of the samples' means in squares a little larger than the map's gaps."""
    side = _MERGED_WITHIN * _gap(steps)[0]
    merged = []
    for step in steps:
        cell = in_cells(step.coordinates, side or step.extent)[1]
        count = np.bincount(cell)
        columns = np.column_stack(
            [step.values, step.error / count[cell], step.trend, step.coordinates]
        )
        values, error, *rest = (np.bincount(cell, column) / count for column in columns.T)
        trend, places = np.hsplit(np.transpose(rest), [step.trend.shape[1]])
        means = dataclasses.replace(
            step, coordinates=places, values=values, trend=trend, error=error
        )
        if len(means) >= _FEWEST_MERGED + trend.shape[1]:
            merged.append(means)
    if not merged:
        raise FitError("Too few samples are left when close ones are merged.")
    return Objective(screening(merged), template, False).maximize(tolerance=1e-3).variogram


def _nested(steps: Sequence[Observations], template: Template) -> Variogram:
    objective = Objective(screening(steps), template, False)
    return objective.maximize(objective.starts()[1::3], tolerance=1e-2, climbs=1).variogram


def _along_lines(
    steps: Sequence[Observations], template: Template, striped: Variogram, share: float
) -> Variogram:
    """What varies along the lines is taken to vary so in all directions. What varies more from line
    to line is noise, of which a line's many samples must each bear a larger `share`."""
    (structure,) = striped.structures
    spacing = 4 * _gap(steps)[0]  # a cell is typically a quarter of it from a line
    excess = float(striped(spacing, structure.azimuth + 90) - striped(spacing))
    round_structure = dataclasses.replace(structure, azimuth=0.0, ratio=1.0)
    return combine(striped.nugget + share * excess, (round_structure,))


def unstriped_rivals(striped: Optimum) -> list[Rival]:
    template = dataclasses.replace(striped.template, anisotropic=False)
    fit = functools.partial(_along_lines, striped=striped.variogram)
    return [Rival("lengthwise reml", template, functools.partial(fit, share=s)) for s in (1, 4)]


def other_rivals(exponential: Template, lines: float | None) -> list[Rival]:
    """All are exponential, the family that overshoots least between odd samples. `lines` is the
    azimuth of the lines that the samples are on."""
    found = [
        Rival("wls", exponential, _least_squares),
        Rival("robust wls", exponential, _robust),
        Rival("merged reml", exponential, _merged),
    ]
    if lines is not None and not exponential.anisotropic:
        binning = Binning(azimuth=lines + 90, tolerance=40)  # no pair is on one line
        found.append(
            Rival("crosswise wls", exponential, functools.partial(_by_bins, binning=binning))
        )
    if not exponential.fixed.keys() - {"nugget", "azimuth", "ratio"}:
        nested = dataclasses.replace(exponential, families=("exponential", "exponential"))
        found.append(Rival("reml", nested, _nested))
    return found[::-1]  # the slowest first, to share out well
