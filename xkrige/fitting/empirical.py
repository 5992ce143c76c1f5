"""Sample variograms, clouds and maps. Several steps are pooled; pairs never span steps."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, get_args

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

from xkrige import limits
from xkrige.compiled.jit import Array
from xkrige.errors import FitError, InputError, check_choice, check_count, check_number, length
from xkrige.fitting.pairs import binned_sums, lag_grid_sums
from xkrige.solve.observations import Observations

Spacing = Literal["width", "count"]
Estimator = Literal["matheron", "cressie"]

MAX_PAIRS = 2_000_000_000
_PILOT = 2_000


def _count_or_edges(option: str, given: object) -> int | Array:
    if not isinstance(given, Iterable) or not np.ndim(given):  # type: ignore[arg-type]
        return check_count(option, given)
    edges = np.array([check_number("A bin's edge", edge, 0) for edge in given])
    if len(edges) < 2 or (np.diff(edges) <= 0).any():
        raise InputError(f"{option} must be a count, or two or more rising edges, not {edges}.")
    return edges


@dataclass(frozen=True, eq=False)
class Binning:
    """The options of a sample variogram, which are checked when it is built."""

    bins: float | Sequence[float] | Array = 15
    max_distance: float | None = None
    spacing: Spacing = "width"
    estimator: Estimator = "matheron"
    azimuth: float | Sequence[float] | Array | None = None
    tolerance: float = 22.5
    max_pairs: int = MAX_PAIRS
    seed: int = 0
    lags: float | Sequence[float] | Array | None = None
    lag_layout: int | Array | None = field(init=False)
    layout: int | Array = field(init=False)  # `bins` as a count, or as rising edges
    azimuths: list[float] | None = field(init=False)

    def __post_init__(self) -> None:
        check_choice("spacing", self.spacing, get_args(Spacing))
        check_choice("estimator", self.estimator, get_args(Estimator))
        check_number("tolerance", self.tolerance, 0, 90, strict=True)
        check_number("max_pairs", self.max_pairs, 1)
        check_count("seed", self.seed, 0)
        object.__setattr__(self, "layout", self._checked_bins())
        lags = None if self.lags is None else _count_or_edges("lags", self.lags)
        object.__setattr__(self, "lag_layout", lags)
        if self.max_distance is not None:
            check_number("max_distance", self.max_distance, 0, strict=True)
        azimuths = None
        if self.azimuth is not None:
            azimuths = [check_number("azimuth", a) for a in np.atleast_1d(self.azimuth).tolist()]
        object.__setattr__(self, "azimuths", azimuths)
        count = self.layout if isinstance(self.layout, int) else len(self.layout) - 1
        limits.BINS.check(count * len(azimuths or [0]))

    def _checked_bins(self) -> int | Array:
        edges = _count_or_edges("bins", self.bins)
        if np.ndim(edges) and (self.max_distance is not None or self.spacing != "width"):
            raise InputError("With the edges given in bins, leave out max_distance and spacing.")
        return edges


class Empirical(NamedTuple):
    """The bins that hold pairs."""

    distance: Array
    semivariance: Array
    pairs: Array
    azimuth: Array
    tolerance: float  # 90 for all directions at once
    sampled: bool
    extent: float
    lags: Mapping[str, Array] = {}  # the mean "vertical" or "time" lag
    classes: Mapping[str, Array] = {}  # and its class; 0 holds one level or time


def semivariances(sums: Array, pairs: Array, estimator: Estimator) -> Array:
    """From the sums of squared differences, or for Cressie's of their fourth roots."""
    if estimator == "cressie":
        return (sums / pairs) ** 4 / 2 / (0.457 + 0.494 / pairs + 0.045 / pairs**2)
    return sums / pairs / 2


def residuals(step: Observations, coefficients: Array | None = None) -> Observations:
    """The samples less their trend, by ordinary least squares unless it is given."""
    if coefficients is None:
        coefficients = np.linalg.lstsq(step.trend, step.values)[0]
    return step.with_values(step.values - step.trend @ coefficients)


def equalized(steps: Sequence[Observations]) -> list[Observations]:
    """The steps scaled to one spread, or the wildest would set a pooled shape."""
    if len(steps) == 1:
        return list(steps)
    spreads = np.array([residuals(step).values.std() for step in steps])
    ratios = np.sqrt(np.mean(spreads**2)) / spreads
    return [step.with_values(step.values * r) for step, r in zip(steps, ratios, strict=True)]


def usable(steps: Sequence[Observations]) -> list[Observations]:
    """The steps that hold a pair."""
    if kept := [step for step in steps if len(step) > 1 and step.extent > 0]:
        return kept
    raise FitError("A sample variogram needs samples at 2 or more different places.")


def cutoff(steps: Sequence[Observations], max_distance: float | None) -> float:
    """The longest lag: by default a third of the bounding box's diagonal."""
    if max_distance is None:
        return max(step.extent for step in steps) / 3
    return float(max_distance)


def subset(step: Observations, count: int, seed: int) -> Observations:
    if count >= len(step):
        return step
    return step[np.random.default_rng(seed).permutation(len(step))[:count]]


def bin_edges(steps: Sequence[Observations], options: Binning) -> Array:
    if not isinstance(options.layout, int):
        return options.layout
    shares = np.linspace(0, 1, options.layout + 1)
    longest = cutoff(steps, options.max_distance)
    if options.spacing == "count":
        distances = pdist(subset(max(steps, key=len), _PILOT, options.seed).ground)
        if (distances <= longest).any():
            inner = np.quantile(distances[distances <= longest], shares[1:-1])
            return np.unique([0, *inner, longest])
    return shares * longest


def _thinning(step: Observations, edges: Array, budget: float, seed: int) -> Array:
    """For each bin, by how much to divide the samples so that its pairs fit its share of the
    budget. Short lags have few pairs, and so keep them all."""
    if len(step) ** 2 / 2 <= budget:
        return np.ones(len(edges) - 1, int)
    pilot = subset(step, 4 * _PILOT, seed)
    found = binned_sums(pilot.coordinates, pilot.values, edges, False, 0, 90)[0]
    excess = np.maximum(found * (len(step) / len(pilot)) ** 2 * len(found) / budget, 1)
    thinning = 2 ** np.ceil(np.log2(excess) / 2).astype(int)
    return np.maximum.accumulate(thinning)


def sample_variogram(steps: Sequence[Observations], options: Binning) -> Empirical:
    """The semivariance of the steps' values by distance, and perhaps by direction."""
    steps = usable(steps)
    edges = bin_edges(steps, options)
    roots = options.estimator == "cressie"
    azimuths, tolerance = [0.0], 90.0
    if options.azimuths is not None:
        azimuths, tolerance = options.azimuths, options.tolerance
    sums = np.zeros((3, len(azimuths), len(edges) - 1))
    sampled = False
    for step in steps:
        thinning = _thinning(step, edges, options.max_pairs / len(steps), options.seed)
        sampled |= bool(thinning.max() > 1)
        for divisor in np.unique(thinning):
            bins = np.flatnonzero(thinning == divisor)
            kept = subset(step, max(len(step) // divisor, 2), options.seed)
            span = edges[bins[0] : bins[-1] + 2]
            for row, azimuth in enumerate(azimuths):
                found = binned_sums(kept.coordinates, kept.values, span, roots, azimuth, tolerance)
                sums[:, row, bins] += found
    filled = sums[0] > 0
    if not filled.any():
        raise FitError(
            f"No two samples are between {length(edges[0])} and {length(edges[-1])} apart, in the "
            "units of distance. Raise max_distance."
        )
    pairs, distance, values = sums[:, filled]
    semivariance = semivariances(values, pairs, options.estimator)
    direction = np.array(azimuths)[filled.nonzero()[0]]
    extent = max(step.extent for step in steps)
    return Empirical(
        distance / pairs, semivariance, pairs.astype(int), direction, tolerance, sampled, extent
    )


def pair_cloud(steps: Sequence[Observations], max_distance: float | None) -> list[Array]:
    """Each step's pairs (pairs, 2) within the distance."""
    longest = cutoff(usable(steps), Binning(max_distance=max_distance).max_distance)
    expected = 0.0
    for step in steps:
        pilot = subset(step, _PILOT, 0)
        close = np.count_nonzero(pdist(pilot.coordinates) <= longest)
        expected += close * (len(step) / max(len(pilot), 1)) ** 2
    limits.CLOUD_PAIRS.check(round(expected))
    found = [KDTree(step.coordinates).query_pairs(longest, output_type="ndarray") for step in steps]
    return [pairs[np.lexsort(pairs.T[::-1])] for pairs in found]


def variogram_map(
    steps: Sequence[Observations], options: Binning
) -> tuple[Array, Array, Array, bool]:
    """The lags along each axis, the semivariance and pairs (north, east), and whether sampled."""
    steps = usable(steps)
    half = check_count("bins", options.bins)  # a map takes no edges
    limits.LAG_CELLS.check((2 * half + 1) ** 2)
    cell = cutoff(steps, options.max_distance) / half
    most = max(2, int((2 * options.max_pairs / len(steps)) ** 0.5))
    kept = [subset(step, most, options.seed) for step in steps]
    sums = np.zeros((2, 2 * half + 1, 2 * half + 1))
    for step in kept:
        sums += lag_grid_sums(step.coordinates, step.values, cell, half)
    pairs, squares = sums
    semivariance = squares / np.where(pairs > 0, 2 * pairs, np.nan)
    lags = np.arange(-half, half + 1) * cell
    return lags, semivariance, pairs.astype(int), most < max(map(len, steps))
