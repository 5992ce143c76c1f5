"""The cuts of a result: each is one level or layer, at one instant or over one period."""

import functools
import itertools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from xkrige.compiled.jit import Array
from xkrige.samples.long_table import Steps
from xkrige.targets.periods import instants_within
from xkrige.targets.spans import Spans


class Nodes(NamedTuple):
    """Equally weighted places along one axis, and what turns their mean into a total."""

    places: Array  # (targets or 1, nodes)
    measure: Array  # (targets or 1,)
    is_mean: bool = False
    solid: bool = False  # they stand for a layer, out of which the nugget averages

    def of_rows(self, rows: Array | slice) -> "Nodes":
        if len(self.places) == 1:
            return self
        return self._replace(places=self.places[rows], measure=self.measure[rows])


@dataclass(frozen=True, eq=False)
class Cut:
    along: tuple[Nodes, ...] = ()  # for each further axis

    @property
    def count(self) -> int:
        return int(np.prod([own.places.shape[1] for own in self.along]))

    @property
    def solid(self) -> bool:
        return any(own.solid for own in self.along)

    @property
    def is_mean(self) -> bool:
        return any(own.is_mean for own in self.along)

    @property
    def measure(self) -> Array:
        return functools.reduce(np.multiply, (own.measure for own in self.along), np.ones(1))

    @functools.cached_property
    def places(self) -> list[Array]:
        """For each axis (targets or 1, count): all pairings of the nodes, time running slowest."""
        if len(self.along) < 2:
            return [own.places for own in self.along]
        heights, times = (own.places for own in self.along)
        return [np.tile(heights, times.shape[1]), np.repeat(times, heights.shape[1], axis=1)]

    def of_rows(self, rows: Array | slice) -> "Cut":
        return Cut(tuple(own.of_rows(rows) for own in self.along))

    def middle(self) -> "Cut":
        """One node of the first target, to try things on."""
        middles = (own.places[:1, own.places.shape[1] // 2, None] for own in self.along)
        return Cut(tuple(Nodes(own, np.ones(1)) for own in middles))


@dataclass(frozen=True, eq=False)
class Cuts:
    """In the order of a result's dimensions: time, then height."""

    spans: tuple[Spans, ...] = ()
    each: list[Cut] = field(default_factory=lambda: [Cut()])

    def __len__(self) -> int:
        return len(self.each)

    def after(self, steps: Steps) -> Steps:
        """The steps, with the dimensions that the cuts add."""
        for spans in reversed(self.spans):
            steps = Steps({**steps.sizes, **spans.sizes}, {**steps.coords, **spans.coords()})
        return steps

    @property
    def averaged(self) -> list[Spans]:
        return [spans for spans in self.spans if spans.high is not None]

    def __dask_tokenize__(self) -> list[object]:
        return [[own.places.tobytes() for own in cut.along] + [cut.solid] for cut in self.each]


def make_cuts(spans: list[Spans], layer_shares: Callable[[float], Array]) -> Cuts:
    """`layer_shares` gives the nodes of a layer of some thickness, as shares of that."""

    def nodes(own: Spans, rows: slice) -> Nodes:
        low = own.low[rows]
        if own.high is None:
            return Nodes(low[:, None], np.ones(len(low)))
        high = own.high[rows]
        if own.axis.role == "time":
            instants, measure = instants_within(own.axis, low[0], high[0])
            return Nodes(instants[None], np.array([measure]), is_mean=True)
        low, thickness = np.minimum(low, high), np.abs(high - low)
        shares = layer_shares(float(np.nan_to_num(thickness).max()))
        return Nodes(
            low[:, None] + thickness[:, None] * shares, thickness, is_mean=True, solid=True
        )

    choices = [
        [nodes(own, slice(None))]
        if own.of_targets
        else [nodes(own, slice(row, row + 1)) for row in range(len(own.low))]
        for own in spans
    ]
    return Cuts(tuple(spans), [Cut(own[::-1]) for own in itertools.product(*choices[::-1])])
