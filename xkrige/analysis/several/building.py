"""Fitting several variables: each on its own, and then perhaps together."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import cast

import numpy as np

from xkrige import limits
from xkrige.analysis.building.kriging import fit_any, fit_kriging, fit_samples
from xkrige.analysis.building.preparation import check_domain
from xkrige.analysis.options import FitOptions, Settings, make_settings
from xkrige.analysis.record import KrigingRecord
from xkrige.analysis.several.options import options_of
from xkrige.analysis.several.records import CokrigingRecord, SeveralRecord, near_cells
from xkrige.analysis.several.secondaries import Input, cells_of, read_inputs
from xkrige.cluster import cluster_map
from xkrige.errors import FitWarning, InputError, XkrigeError, reworded, unheard, warn
from xkrige.fitting import diagnostics
from xkrige.fitting.joint_fit import JointFit, fit_jointly
from xkrige.fitting.recipe import Recipe
from xkrige.geo.crs import Frame
from xkrige.methods.transforms import BoxCox
from xkrige.samples.arrangement import Samples, arrange
from xkrige.samples.extraction import Data
from xkrige.samples.selection import Name
from xkrige.search.neighborhood import Neighborhood, takes_all
from xkrige.solve.joint import Variable
from xkrige.solve.rules import GLOBAL_UP_TO, Rules, SomeNeighbors, checked_neighbors
from xkrige.variogram.coregionalization import Coregionalization, correlation_of, reordered
from xkrige.variogram.model import Nugget

_FIT_OPTIONS = "variogram", "method", "anisotropy", "fixed", "bins", "max_distance", "spacing"
_JOINT_OPTIONS = (*_FIT_OPTIONS, "estimator", "weights")
_BESIDE_COUNT = 24  # neighbors of each variable, where a raster is read around each target
_FITTED_CELLS = 1_000  # besides those at the samples


@contextmanager
def about(name: object) -> Iterator[None]:
    """Have errors and warnings say which variable they are about."""
    try:
        with reworded(lambda message: f"{name}: {message}"):
            yield
    except XkrigeError as error:
        raise type(error)(f"{name}: {error}") from error


def fit_each(data: Data, names: Sequence[Name], options: Mapping[str, object]) -> SeveralRecord:
    settings = [make_settings(name, options_of(name, names, options)) for name in names]

    def fit(own: Settings) -> KrigingRecord:
        with about(own.selection.value):
            return fit_kriging(data, own)

    records = cluster_map(fit, settings) or list(map(fit, settings))
    parts = dict(zip(map(str, names), records, strict=True))
    notes = [f"{name}: {note}" for name, part in parts.items() for note in part.notes]
    return SeveralRecord(parts, tuple(notes))


def _neighborhood(neighbors: SomeNeighbors, counts: list[int], beside: bool) -> Neighborhood:
    rule = checked_neighbors(neighbors)
    if not isinstance(rule, Neighborhood):
        smooth = sum(counts) > GLOBAL_UP_TO * 2
        return Neighborhood(max_count=_BESIDE_COUNT) if beside else Neighborhood(smooth=smooth)
    if beside and rule.max_count is None:
        raise InputError(
            f"A secondary raster of over {limits.RASTER_SAMPLES.most:,} cells is read around each "
            "target, which needs a count of neighbors. Give one, or coarsen or crop the raster."
        )
    if takes_all(rule, max(counts)):
        limits.GLOBAL_SAMPLES.check(sum(counts))
    elif rule.max_count and not rule.radius:
        limits.NEIGHBORS.check(sum(min(rule.max_count, count) for count in counts))
    return rule


def _alone(samples: Samples, settings: Settings, given: Coregionalization | None) -> KrigingRecord:
    if given:
        settings = replace(settings, recipe=Recipe(given.variogram(samples.source.name)))
    with unheard():  # the joint fit has its own say
        return fit_any(samples, settings)


def _of_raster(samples: Samples, settings: Settings, some: Samples) -> KrigingRecord:
    """It needs no variogram of its own; a transform is chosen on `some` of its cells."""
    if settings.transform in ("auto", "boxcox"):
        with unheard():
            chosen = fit_any(some, settings)
        own = chosen.transform
        option = (
            BoxCox(own.exponent, shift=own.shift)
            if isinstance(own, BoxCox)
            else chosen.transform_option
        )
        settings = replace(settings, transform=option)
    return fit_samples(samples, replace(settings, recipe=Recipe(Nugget(1))), ties=False)


def _notes(fit: JointFit, parts: Mapping[str, KrigingRecord], rasters: Sequence[str]) -> list[str]:
    if fit.method == "given":
        return []
    notes = []
    for name, part in parts.items():
        if name not in rasters:
            own = diagnostics.data_notes(part.scores, bool(part.transform or part.transform_scores))
            notes += [f"{name}: {note}" for note in own]
    links = np.abs(correlation_of(fit.model.sills) - np.eye(len(parts))).max(axis=1)
    notes += [
        f"{name} is hardly correlated with the others ({link:.2f} at most), so cokriging gains "
        "little from it, or for it."
        for name, link in zip(parts, links, strict=True)
        if link < 0.2
    ]
    return notes


def _fitted_cells(cells: Samples, places: np.ndarray) -> np.ndarray:
    """Those at the samples, those around some of them, and a few from everywhere."""
    (step,), rng = cells.steps, np.random.default_rng(0)
    some = places[rng.permutation(len(places))[: _FITTED_CELLS // 10]]
    marked = near_cells(step, places, 1) | near_cells(step, some, 5)
    marked[rng.permutation(len(step))[: _FITTED_CELLS // 2]] = True
    return marked


def arranged(inputs: Sequence[Input]) -> tuple[dict[str, Samples], np.ndarray]:
    """In one frame. Also returns the places of those that are no rasters."""
    points = [own.source for own in inputs if own.source is not None]
    x, y = np.hstack([[source.x, source.y] for source in points])
    frame, found = Frame.around(x, y, points[0].crs), {}
    for own in inputs:
        selection = own.settings.selection
        with about(own.name):
            source = own.source or cells_of(own, x, y, frame.crs)
            check_domain(source, own.settings.transform)
            duplicates = selection.duplicates if own.source else None
            found[own.name] = arrange(source, selection.trend, own.covariates, duplicates, frame)
    return found, frame(x, y)


def fit_cokriging(
    data: Data, names: Sequence[Name], secondary: object, options: Mapping[str, object]
) -> CokrigingRecord:
    asked = options.get("variogram", "auto")
    given = asked if isinstance(asked, Coregionalization) else None
    joint_options = {key: options[key] for key in _JOINT_OPTIONS if key in options}
    joint_options["variogram"] = Nugget(1) if given else asked
    recipe = make_settings(None, cast(FitOptions, joint_options)).recipe
    if (recipe.given and not given) or recipe.method == "bayes":
        raise InputError(
            "Cokriging takes an xk.Coregionalization, or the families of one to fit by likelihood "
            "or least squares."
        )
    own_options = {k: v for k, v in options.items() if k not in (*_JOINT_OPTIONS, "neighbors")}
    inputs = read_inputs(data, names, secondary, own_options)
    samples, places = arranged(inputs)
    given = given and reordered(given, list(samples))
    beside = {own.name: own.raster for own in inputs if own.raster and own.is_large}
    neighbors = cast(SomeNeighbors, options.get("neighbors", "auto"))
    search = _neighborhood(neighbors, [len(own) for own in samples.values()], bool(beside))

    parts, at_samples, fitted = {}, {}, []
    for own in inputs:
        cells, settings = samples[own.name], own.settings
        with about(own.name):
            if own.raster is None:
                alone = replace(settings, neighbors="auto" if neighbors == "auto" else search)
                part, rows = _alone(cells, alone, given), np.ones(len(cells), bool)
            else:
                rows = _fitted_cells(cells, places)
                some = arrange(
                    cells.source[cells.rows[0][rows]], cells.trend, None, None, cells.frame
                )
                part = _of_raster(cells, settings, some)
                at_samples[own.name] = near_cells(cells.steps[0], places, 1)
        parts[own.name] = part
        fitted.append(Variable(part.steps[0][rows], part.rules.known))
    variograms = [part.fit.variogram for part in parts.values()]
    fit = (
        JointFit(given, "given") if given else fit_jointly(fitted, list(parts), variograms, recipe)
    )
    notes = _notes(fit, parts, list(at_samples))
    for note in notes:
        warn(note, FitWarning)
    first = next(iter(parts.values()))
    rules = Rules(
        search, automatic=neighbors == "auto", exact=first.rules.exact, unit=first.samples.unit
    )
    return CokrigingRecord(
        parts, tuple(notes), fit, rules, tuple(map(str, names)), at_samples, beside
    )
