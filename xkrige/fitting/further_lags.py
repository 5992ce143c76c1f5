"""Sample variograms over the distance and the lags along further axes, and fits to them."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.optimize import least_squares

from xkrige.compiled.jit import Array, floats, kernel
from xkrige.errors import FitError
from xkrige.fitting.empirical import Binning, Empirical, bin_edges, semivariances, usable
from xkrige.fitting.forms import Form, Layout
from xkrige.fitting.least_squares import Weights, bin_weights
from xkrige.parallel import thread_map
from xkrige.solve.observations import Observations
from xkrige.variogram.dimensions import Dimensions
from xkrige.variogram.model import Variogram

_COST = 10  # of a pair here, over that of one on the ground
_TASKS = 16


def _lag_edges(layout: Layout, name: str, given: int | Array | None) -> Array:
    """The first class holds the pairs at one level or time."""
    if isinstance(given, np.ndarray):
        return np.unique([0, *given])
    spacing, span = layout.spacings[name], layout.spans[name]
    count = given or (15 if name == "vertical" else 10)
    reach = span / 2 if name == "vertical" else min(count * spacing, span / 2)
    width = spacing * max(round(reach / count / spacing), 1)
    count = min(count, max(math.ceil(reach / width), 1))
    return np.append(0, spacing / 2 + width * np.arange(count + 1))


@kernel
def _sum_pairs(
    points: Array,
    values: Array,
    edges: Array,
    most: Array,
    cone: Array,
    roots: bool,
    rows: Array,
    lags: Array,
    out: Array,
) -> None:
    """`points` are sorted by their last coordinate. `edges` has the upper ones for the distance and
    for each further axis, and `most` their numbers. `lags` is scratch. `out` is (classes of
    each..., sums)."""
    further, ground = len(edges) - 1, points.shape[1] - len(edges) + 1
    for i in rows:
        for j in range(i + 1, len(points)):
            for axis in range(further):
                lags[axis + 1] = abs(points[j, ground + axis] - points[i, ground + axis])
            if lags[further] > edges[further, most[further] - 1]:
                break
            squared = 0.0
            for axis in range(ground):
                squared += (points[j, axis] - points[i, axis]) ** 2
            lags[0], cell = math.sqrt(squared), 0
            for axis in range(further + 1):
                number = 0
                while number < most[axis] and lags[axis] > edges[axis, number]:
                    number += 1
                cell = cell * most[axis] + number if number < most[axis] and cell >= 0 else -1
            east, north = points[j, 0] - points[i, 0], points[j, 1] - points[i, 1]
            aside = (east * cone[0] + north * cone[1]) ** 2 < (east**2 + north**2) * cone[2]
            if cell < 0 or (aside and lags[0] > edges[0, 0]):
                continue
            change = abs(values[j] - values[i])
            out[cell, 0] += 1
            out[cell, 1] += math.sqrt(change) if roots else change * change
            for axis in range(further + 1):
                out[cell, 2 + axis] += lags[axis]


def _sums(
    step: Observations, edges: list[Array], cone: Array, options: Binning, budget: float
) -> tuple[Array, bool]:
    order = np.argsort(step.positions[:, -1], kind="stable")
    points, values = floats(step.positions[order]), floats(step.values[order])
    ahead = np.searchsorted(points[:, -1], points[:, -1] + edges[-1][-1], "right")
    share = min(budget / max(float((ahead - np.arange(len(step))).sum()), 1), 1)
    rows = np.flatnonzero(np.random.default_rng(options.seed).random(len(step)) < share)
    table = np.full((len(edges), max(map(len, edges))), np.inf)
    for row, own in zip(table, edges, strict=True):
        row[: len(own)] = own

    def sweep(task: int) -> Array:
        out = np.zeros((math.prod(map(len, edges)), 2 + len(edges)))
        _sum_pairs(
            points,
            values,
            table,
            np.isfinite(table).sum(axis=1),
            cone,
            options.estimator == "cressie",
            rows[task::_TASKS].copy(),
            np.empty(len(edges)),
            out,
        )
        return out

    return np.sum(thread_map(sweep, range(_TASKS), "auto", "variogram"), axis=0), share < 1


def lag_variogram(steps: Sequence[Observations], options: Binning) -> Empirical:
    """Over all times and distances; vertical lags only within a hole, or else in the first bin."""
    steps = usable(steps)
    layout = Layout.of(max(steps, key=len))
    ground = bin_edges(steps, options)
    beside = ground[1] / 20 if layout.dimensions.vertical else steps[0].tolerance  # holes bend
    edges = [np.unique([beside, *ground[1:]])]
    edges += [_lag_edges(layout, name, options.lag_layout)[1:] for name in layout.spans]
    azimuths, tolerance = (
        ([0.0], 90.0) if options.azimuths is None else (options.azimuths, options.tolerance)
    )
    budget, sums, sampled = options.max_pairs / _COST / len(steps), [], False
    for angle in np.radians(azimuths):
        cone = np.array(
            [math.sin(angle), math.cos(angle), math.cos(math.radians(tolerance)) ** 2 - 1e-12]
        )
        found = [_sums(step, edges, cone, options, budget) for step in steps]
        sums.append(np.sum([own for own, _ in found], axis=0))
        sampled |= any(part for _, part in found)
    table = np.reshape(sums, (len(azimuths), *map(len, edges), -1))
    classes = np.indices(table.shape[:-1])
    kept = (table[..., 0] > 0) & ((classes[0] == 0) | (classes[1] > 0))
    if layout.dimensions.vertical:
        upright = classes[2] > 0
        in_hole = classes[1] == (0 if (kept & upright & (classes[1] == 0)).any() else 1)
        kept &= ~upright | (in_hole & (classes[3:].sum(axis=0) == 0))
    if not kept.any():
        raise FitError("No two samples are within these bins and lags. Raise max_distance or lags.")
    pairs, values, *lags = table[kept].T
    distance, *lags = np.divide(lags, pairs)
    return Empirical(
        distance,
        semivariances(values, pairs, options.estimator),
        pairs.astype(int),
        np.array(azimuths)[classes[0][kept]],
        tolerance,
        sampled,
        layout.extent,
        dict(zip(layout.spans, lags, strict=True)),
        dict(zip(layout.spans, (own[kept] for own in classes[2:]), strict=True)),
    )


def at_lags(variogram: Variogram, sample: Empirical) -> Array:
    """The semivariance of each bin, averaged over its directions."""
    angles = sample.azimuth[:, None] + sample.tolerance * np.linspace(-6, 6, 7) / 7
    lags = {name: own[:, None] for name, own in sample.lags.items()}
    return variogram(sample.distance[:, None], angles, **lags).mean(axis=1)


def _weights(sample: Empirical, weights: Weights) -> Array:
    """Every lag is taken as a share of the longest along its axis."""
    shares = [own / (own.max() or 1) for own in (sample.distance, *sample.lags.values())]
    length = np.linalg.norm(shares, axis=0)
    return bin_weights(sample._replace(distance=np.maximum(length, 0.02)), weights)


def misfit_at_lags(sample: Empirical, variogram: Variogram, weights: Weights) -> float:
    model = at_lags(variogram, sample)
    weight = _weights(sample, weights) / (model**2 if weights == "cressie" else 1.0)
    return float(weight @ (sample.semivariance - model) ** 2)


def fit_to_lags(
    sample: Empirical, form: Form, weights: Weights, error: float = 0.0
) -> tuple[Variogram, float]:
    """The best variogram and its relative misfit, which each parameter raises by a tenth."""
    count, unit = form.bounds.shape[1], float(sample.semivariance.mean()) or 1.0
    if len(sample.pairs) < count:
        raise FitError(
            f"A {form.name} model has {count} free parameters, but only {len(sample.pairs)} bins "
            'hold pairs. Use more bins, fixed=, or method="reml".'
        )
    weight = _weights(sample, weights)
    root = np.sqrt(weight / weight.sum())

    def misfit(position: Array) -> Array:
        model = at_lags(form.variogram(position, unit), sample) + error
        return root * (sample.semivariance - model) / (model if weights == "cressie" else unit)

    starts = [form.start(shorter, stretched) for shorter in (-2, 0) for stretched in (-2, 0, 1.5)]
    starts = sorted(starts, key=lambda start: np.linalg.norm(misfit(start)))[:2]
    runs = [
        least_squares(misfit, own, bounds=form.bounds, ftol=1e-10, max_nfev=200).x
        for own in starts
        if count
    ]
    best = min(runs or starts, key=lambda position: np.linalg.norm(misfit(position)))
    best[len(form.geometry) :] *= best[len(form.geometry) :] > 1e-3
    return form.variogram(best, unit), float(np.sum(misfit(best) ** 2)) * 1.1**count


def layout_of_lags(sample: Empirical) -> Layout:
    """As far as a table of lags tells it."""
    spans = {name: 2 * float(own.max()) for name, own in sample.lags.items()}
    spacings = {
        n: float(own[sample.classes[n] > 0].min(initial=spans[n])) for n, own in sample.lags.items()
    }
    dimensions = Dimensions(2, "vertical" in spans, "time" in spans)
    return Layout(dimensions, sample.extent, spans, spacings, bool((sample.distance == 0).any()))
