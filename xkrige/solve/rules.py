"""How the systems of one model search, and what they take as known."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, get_args

from xkrige import limits
from xkrige.compiled.jit import Array
from xkrige.errors import check_choice, check_count
from xkrige.search.neighborhood import Neighborhood, takes_all
from xkrige.solve.observations import Observations

NeighborsName = Literal["auto", "all", "smooth"]
SomeNeighbors = NeighborsName | int | Neighborhood

GLOBAL_UP_TO = 1_000
_FACTOR_ENTRIES = 50_000_000  # of all the global factors that a series may hold


@dataclass(frozen=True, eq=False)
class Rules:
    neighborhood: Neighborhood
    known: Array | None = None  # the trend's coefficients, for simple kriging
    automatic: bool = False  # the neighborhood is xkrige's choice, and may be adapted
    trend_from: Observations | None = None  # where the samples at hand are a window on more
    exact: bool = True  # else the nugget is noise, and the signal is kriged
    unit: str | None = None  # of distances, for messages
    pooled_trend: bool = False  # the nearest samples may say too little of the mean; all tell it


def checked_neighbors(neighbors: SomeNeighbors) -> Literal["auto"] | Neighborhood:
    if isinstance(neighbors, Neighborhood):
        return neighbors
    if not isinstance(neighbors, str):
        return Neighborhood(max_count=check_count("neighbors", neighbors))
    check_choice("neighbors", neighbors, get_args(NeighborsName))
    return "auto" if neighbors == "auto" else Neighborhood(smooth=neighbors == "smooth")


def choose_neighborhood(
    neighbors: SomeNeighbors, steps: Sequence[Observations], pooled: bool = True
) -> Neighborhood:
    """The neighborhood that checked `neighbors` stand for, held against the limits. Steps at the
    same places share a factor if they are `pooled`."""
    largest = max(steps, key=len)
    if not isinstance(neighbors, Neighborhood):
        few = (
            len(largest) <= GLOBAL_UP_TO
            and sum({step.layout: len(step) ** 2 for step in steps}.values()) <= _FACTOR_ENTRIES
        )
        neighbors = Neighborhood(smooth=not few)
    if takes_all(neighbors, len(largest)):
        limits.GLOBAL_SAMPLES.check(len(largest))
        if len(steps) > 1:
            sizes = {step.layout if pooled else step: len(step) ** 2 for step in steps}
            limits.FACTOR_ENTRIES.check(sum(sizes.values()))
    elif neighbors.sectors > 1:
        limits.NEIGHBORS.check(neighbors.max_count or 0)
    elif neighbors.radius is None:
        limits.NEIGHBORS.check(min(neighbors.max_count or 0, len(largest)))
    return neighbors
