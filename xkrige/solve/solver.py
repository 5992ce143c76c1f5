"""What a system asks of its solver, whichever samples that uses."""

from typing import NamedTuple, Protocol

import numpy as np

from xkrige.compiled.jit import Array
from xkrige.solve.dense import DenseSolver
from xkrige.solve.observations import Estimate, Holes, Observations, Targets

# What became of each target
SOLVED, ILL_CONDITIONED, TOO_WIDE = range(3)


class Solution(NamedTuple):
    estimate: Estimate
    pivot: float  # the smallest, over the sill
    state: Array

    @classmethod
    def missing(cls, columns: int, targets: int, state: int = SOLVED) -> "Solution":
        return cls(Estimate.missing(columns, targets), 1.0, np.full(targets, state, np.int8))

    @classmethod
    def joined(cls, parts: list["Solution"]) -> "Solution":
        estimates, pivots, states = zip(*parts, strict=True)
        arrays = (np.concatenate(each, axis=-1) for each in zip(*estimates, strict=True))
        return cls(Estimate(*arrays), min(pivots), np.concatenate(states))

    def take(self, targets: Array) -> "Solution":
        estimate = Estimate(*(array[..., targets] for array in self.estimate))
        return Solution(estimate, self.pivot, self.state[targets])

    def with_part(self, targets: Array, part: "Solution") -> "Solution":
        """Some targets overwritten, in place."""
        self.estimate.put(targets, part.estimate)
        self.state[targets] = part.state
        return self._replace(pivot=min(self.pivot, part.pivot))


class Solver(Protocol):
    """Kriges its `values`. Both they and `pool` have a row for each observation that it can use:
    a sample, or a group of samples."""

    pool: Observations
    values: Array

    def solve(self, targets: Targets, columns: Array, variance: bool) -> Solution: ...
    def leave_one_out(self) -> Solution: ...
    def leave_out(self, holes: Holes) -> Solution: ...

    def weights(self, target: Targets) -> tuple[Array, Array] | None:
        """The pool's weights and the multipliers, as `solve` has them; None if it is too wide."""

    def rows_near(self, points: Array) -> Array:
        """The observations that serve any of the points. No sample is in two of them."""

    def dense(self, rows: Array, terms: int | None = None) -> DenseSolver:
        """A global solver on some of the pool, with its first so many terms."""

    def settled(self, weights: Array) -> Array:
        """The same weights, with no sample in two observations that have one."""

    def of_samples(self, weights: Array) -> Array:
        """The weights of the samples that those of the pool come to."""


def pieces(solver: Solver, points: Array, most: int, metric: Array) -> list[tuple[Array, Array]]:
    """Split points into compact parts with at most `most` neighbors: rows of (points, pool)."""
    done = []
    pending = [np.arange(len(points))]
    while pending:
        part = pending.pop()
        rows = solver.rows_near(points[part])
        if len(rows) <= most or len(part) == 1:
            done.append((part, rows))
            continue
        spans = np.ptp(points[part, : len(metric)], axis=0) * np.linalg.norm(metric, axis=0)
        along = points[part, spans.argmax()]
        count = min(len(part), 2 if len(rows) < 16 * most else 4)
        pending += np.array_split(part[np.argsort(along, kind="stable")], count)
    return done
