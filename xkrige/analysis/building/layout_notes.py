"""What a fit has to say of where the samples lie, and of what that may have done to it."""

import numpy as np

from xkrige.errors import length
from xkrige.fitting.doubts import along_lines, at_bound
from xkrige.fitting.fit import Fit
from xkrige.fitting.judging import parts_of
from xkrige.fitting.lines import find_lines
from xkrige.fitting.recipe import Recipe
from xkrige.fitting.sites import find_sites
from xkrige.samples.arrangement import Samples
from xkrige.variogram.model import Variogram

_UNEVEN_SUPPORT = 0.2


def repeat_notes(samples: Samples, recipe: Recipe) -> list[str]:
    """Of the step with the most samples."""
    fullest = max(range(len(samples.steps)), key=lambda number: len(samples.steps[number]))
    if recipe.given or samples.source.axes or not (sites := find_sites(samples.steps[fullest])):
        return []
    rows = samples.source.rows(np.sort(samples.rows[fullest][sites.repeated]))
    effect = (
        "The variogram is fitted to the mean of each site, and the map uses all."
        if recipe.thins_repeats
        else 'They rule this fit and may collapse its range; merge them, or use method="auto" with '
        "a free nugget."
    )
    return [
        f"{len(sites.repeated):,} samples are near duplicates: within "
        f"{length(sites.within, samples.unit, 2)} of another, where sites are typically "
        f"{length(sites.spacing, samples.unit, 2)} apart (rows {rows}). {effect} Leave-one-out "
        "predicts them from each other, so validate with as_map=True."
    ]


def anisotropy_notes(fit: Fit, samples: Samples, recipe: Recipe) -> list[str]:
    """Of the variogram that was chosen, or else of the likelihood's favorite."""
    if recipe.given or recipe.rivals.held.keys() & {"azimuth", "ratio"} or not fit.candidates:
        return []
    if samples.source.axes:
        return []
    favorite = min(fit.candidates, key=lambda candidate: candidate.score).variogram
    turned = [
        each for each in (fit.variogram, favorite) if any(s.ratio < 1 for s in each.structures)
    ]
    lines = find_lines(parts_of([max(samples.steps, key=len)])[0].samples) if turned else None
    for variogram in turned:
        structure = min(variogram.structures, key=lambda each: each.ratio)
        found = f"an anisotropy of {1 / structure.ratio:.2g} to 1 toward {structure.azimuth:.0f}°"
        if along_lines(variogram, lines):
            doubt = "along the sampling lines, as errors that each line's samples share would make"
        elif at_bound(variogram):
            doubt = (
                "at the bound of its search, as a trend, a few odd values or the layout can make"
            )
        else:
            continue
        outcome = (
            "The map may be striped; compare anisotropy=False."
            if variogram is fit.variogram
            else "That was set aside, since it made no better map; anisotropy=True insists on it."
        )
        return [f"The fit found {found}: {doubt}. {outcome}"]
    return []


def interval_notes(variogram: Variogram, samples: Samples) -> list[str]:
    """Intervals are kriged at their middles, which is sound if they are short or all alike."""
    thickness = samples.source.thickness
    if thickness is None or not variogram.structures:
        return []
    short, long = np.quantile(thickness, [0.1, 0.9])
    lags = (np.arange(32) + 0.5) / 32
    within = [variogram(0, vertical=own * lags) @ (1 - lags) / 16 for own in (short, long)]
    share = (within[1] - within[0]) / variogram(samples.extent, vertical=long)
    if not short or not share > _UNEVEN_SUPPORT:
        return []
    unit = samples.source.axes[0].unit
    return [
        f"The intervals are typically {length(short, unit, 3)} to {length(long, unit, 3)} long, "
        f"and each is kriged as a point at its middle. The long ones vary about {share:.0%} of the "
        "sill less than the short, which the model ignores. Composite them to one length."
    ]
