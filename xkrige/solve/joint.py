"""Several variables in the one system: each is scaled to a sill of 1, and is a kind of value.

A raster is two kinds, so that its cells at the samples count apart from the others. The sum of two
variables is a kind too, which is never observed: its variance tells their errors' covariance.
"""

import functools
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from xkrige.compiled.jit import Array
from xkrige.search.by_kind import SearchByKind
from xkrige.search.metric import search_metric, typical_distance
from xkrige.solve.observations import Estimate, Observations, Targets
from xkrige.solve.rules import Rules
from xkrige.solve.system import System
from xkrige.variogram.coregionalization import Coregionalization, Joint

# From the cells (n, 3) of a raster, as in `Targets.beside`, to their observations
CellReader = Callable[[Array], Observations]


class Variable(NamedTuple):
    samples: Observations
    known: Array | None = None  # the trend's coefficients
    at_samples: Array | None = None  # for a raster, which cells hold other variables' samples
    reader: CellReader | None = None  # for a raster that is read around each target

    @property
    def baseline(self) -> Array:
        """The coefficients of what is taken off its values beforehand."""
        if self.known is not None:
            return self.known
        terms = np.arange(self.samples.trend.shape[1])
        return np.where(terms < self.samples.constants, self.samples.values.mean(), 0)


@dataclass(eq=False)
class JointSystem:
    """`sums` asks for the kinds that covariances need."""

    variables: Sequence[Variable]
    model: Coregionalization
    rules: Rules
    sums: bool = False

    def __post_init__(self) -> None:
        count, sills = len(self.variables), self.model.sills
        self.scales = np.sqrt(sills.diagonal())
        self.rasters = [i for i, own in enumerate(self.variables) if own.at_samples is not None]
        self.pairs = list(itertools.combinations(range(count), 2)) if self.sums else []
        plain = np.diag(1 / self.scales)
        # With the sign of their correlation, a sum never has a variance of 0.
        added = [plain[i] + np.copysign(plain[j], sills[i, j]) for i, j in self.pairs]
        kinds = np.array([*plain, *plain[self.rasters], *added])
        self.kinds = kinds / np.sqrt(np.vecdot(kinds @ sills, kinds))[:, None]

    def _trend(self, number: int, terms: Array) -> Array:
        """A variable's own terms among those of all, which are estimated together."""
        widths = [
            0 if own.known is not None else own.samples.trend.shape[1] for own in self.variables
        ]
        trend, start = np.zeros((*terms.shape[:-1], sum(widths))), sum(widths[:number])
        trend[..., start : start + widths[number]] = terms[..., : widths[number]]
        return trend

    def lifted(self, number: int, own: Observations, kinds: Array | int) -> Observations:
        scale, baseline = self.scales[number], self.variables[number].baseline
        return replace(
            own,
            coordinates=_with_kind(own.coordinates, kinds),
            values=(own.values - own.trend @ baseline) / scale,
            trend=self._trend(number, own.trend),
            error=own.error / scale**2,
            intercept=False,
            censored=None,
            has_kinds=True,
        )

    @functools.cached_property
    def _stacked(self) -> tuple[Observations, list[Array]]:
        parts = []
        for number, own in enumerate(self.variables):
            kinds = np.full(len(own.samples), number)
            if own.at_samples is not None:
                kinds[own.at_samples] = len(self.variables) + self.rasters.index(number)
            parts.append(self.lifted(number, own.samples, kinds))
        whole = concatenated(parts)
        order = np.argsort(whole.coordinates[:, -1], kind="stable")
        return whole[order], np.split(np.argsort(order), np.cumsum([len(p) for p in parts])[:-1])

    @property
    def samples(self) -> Observations:
        return self._stacked[0]

    def rows_of(self, number: int) -> Array:
        """Where a variable's samples are among all."""
        return self._stacked[1][number]

    @functools.cached_property
    def variogram(self) -> Joint:
        return Joint.of(self.model, self.kinds)

    def system_of(self, values: Array) -> System:
        return System(self.samples, values, self.variogram, self.rules)

    @functools.cached_property
    def system(self) -> System:
        return self.system_of(self.samples.values[:, None])

    @functools.cached_property
    def left_out(self) -> Estimate:
        return self.system.leave_one_out()

    def lift(self, number: int, targets: Targets) -> Targets:
        """Targets of one variable."""
        return replace(
            of_kind(targets, number),
            trend=self._trend(number, targets.trend),
            point_trend=None
            if targets.point_trend is None
            else self._trend(number, targets.point_trend),
        )

    def restored(self, number: int, found: Estimate, trend: Array) -> Estimate:
        """On the variable's own scale."""
        scale = self.scales[number]
        mean = found.mean * scale + trend @ self.variables[number].baseline
        return Estimate(mean, found.variance * scale**2, found.deficit * scale**2)

    @functools.cached_property
    def search(self) -> SearchByKind:
        samples = self.samples
        metric = search_metric(self.variogram, samples.dimensions, typical_distance(samples.ground))
        return SearchByKind(samples.coordinates, metric, self.rules.neighborhood)


def _with_kind(points: Array, kinds: Array | int) -> Array:
    lifted = np.empty((*points.shape[:-1], points.shape[-1] + 1))
    lifted[..., :-1], lifted[..., -1] = points, kinds
    return lifted


def of_kind(targets: Targets, kind: int) -> Targets:
    return replace(
        targets,
        centers=_with_kind(targets.centers, kind),
        points=_with_kind(targets.points, kind),
        shape=None if targets.shape is None else _with_kind(targets.shape, kind),
    )


def concatenated(parts: Sequence[Observations]) -> Observations:
    names = "coordinates", "values", "trend", "error"
    coordinates, values, trend, error = (
        np.concatenate([getattr(p, n) for p in parts]) for n in names
    )
    return replace(parts[0], coordinates=coordinates, values=values, trend=trend, error=error)
