"""Predicting samples from all others beyond a hole, at a local cost."""

import math

import numpy as np

from xkrige.compiled.jit import Array
from xkrige.parallel import batches, thread_map
from xkrige.search.groups import build_groups
from xkrige.search.neighborhood import Neighborhood
from xkrige.search.surroundings import surroundings
from xkrige.solve.dense import SMALLEST_PIVOT
from xkrige.solve.group_means import GroupMeans
from xkrige.solve.local import solve_local
from xkrige.solve.observations import Holes, Observations, Targets
from xkrige.solve.solver import ILL_CONDITIONED, SOLVED, Solution
from xkrige.variogram.packed import Packed


def around_holes(
    model: Packed,
    samples: Observations,
    values: Array,
    holes: Holes,
    metric: Array,
    neighborhood: Neighborhood,
) -> Solution:
    """Ordinary or simple kriging of `values`, from near samples singly and far ones in groups."""
    groups = build_groups(samples.coordinates, samples.extent or 1.0)
    means = GroupMeans(groups, samples, model, groups.boxes[:, 1] - groups.boxes[:, 0])
    pooled, constant = means.of(values), means.of(samples.trend[:, : samples.constants])
    pool = Observations(means.of(samples.coordinates), pooled[:, 0], constant, means.error)

    def solve(batch: slice) -> Solution:
        rows, radii = holes.of(batch)
        targets = Targets.at(samples.coordinates[rows], samples.trend[rows, : samples.constants])
        kept, key = (
            {} if holes.surroundings is None else holes.surroundings,
            (metric.tobytes(), batch.start),
        )
        if key not in kept:
            reach = neighborhood.radius or math.inf
            kept[key] = surroundings(groups, metric, targets.centers, radii, reach)
        found = kept[key]
        listed = np.arange(found.rows.shape[1]) < found.counts[:, None]
        places = groups.places[np.where(listed, found.rows, 0)].sum(axis=1, where=listed)
        found.counts[places < neighborhood.min_count] = 0
        estimate, _, pivot = solve_local(model, pool, pooled, targets, np.zeros(len(rows)), found)
        if not pivot > SMALLEST_PIVOT:
            return Solution.missing(values.shape[1], len(rows), ILL_CONDITIONED)
        return Solution(estimate, pivot, np.full(len(rows), SOLVED, np.int8))

    return Solution.joined(thread_map(solve, batches(len(holes.rows), 2_048)))
