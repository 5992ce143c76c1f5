"""How the systems of one model search, and what they take as known."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, get_args

from xkrige import limits
from xkrige.compiled.jit import Array
from xkrige.errors import check_choice, check_count
from xkrige.search.neighborhood import Neighborhood, takes_all
from xkrige.solve.observations import Observations

NeighborsName = Literal["auto", "all"]
SomeNeighbors = NeighborsName | int | Neighborhood

GLOBAL_UP_TO = 1_000
_FACTOR_ENTRIES = 50_000_000  # of all the global factors that a series may hold


@dataclass(frozen=True, eq=False)
class Rules:
    neighborhood: Neighborhood
    known: Array | None = None  # the trend's coefficients, for simple kriging
    automatic: bool = False  # the neighborhood is xkrige's choice, and may be adapted


def choose_neighborhood(neighbors: SomeNeighbors, steps: Sequence[Observations]) -> Neighborhood:
    """The neighborhood that the `neighbors` option stands for, checked against the limits."""
    largest = max(steps, key=len)
    if isinstance(neighbors, str):
        check_choice("neighbors", neighbors, get_args(NeighborsName))
        everything = neighbors == "all" or (
            len(largest) <= GLOBAL_UP_TO
            and sum({step.layout: len(step) ** 2 for step in steps}.values()) <= _FACTOR_ENTRIES
        )
        count = 32 if largest.trend.shape[1] == 1 else 64
        neighbors = Neighborhood(max_count=None if everything else count)
    elif not isinstance(neighbors, Neighborhood):
        neighbors = Neighborhood(max_count=check_count("neighbors", neighbors))
    if takes_all(neighbors, len(largest)):
        limits.GLOBAL_SAMPLES.check(len(largest))
    elif neighbors.sectors > 1:
        limits.NEIGHBORS.check(neighbors.max_count or 0)
    elif neighbors.radius is None:
        limits.NEIGHBORS.check(min(neighbors.max_count or 0, len(largest)))
    return neighbors
