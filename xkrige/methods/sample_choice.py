"""Where further samples lower the kriging variance most."""

import numpy as np

from xkrige.compiled.jit import Array
from xkrige.errors import InputError
from xkrige.solve.observations import Targets
from xkrige.solve.plain_solvers import GlobalSolver
from xkrige.solve.solver import pieces
from xkrige.solve.system import System

_PIECE = 3_000


def choose_samples(
    system: System, candidates: Targets, count: int, error: float
) -> tuple[Array, Array]:
    """Pick candidates one by one, each lowering the mean variance over all of them most.

    New samples will have a measurement `error`. Returns their rows and the mean variance after
    each. The nugget that a new sample removes at its own place earns it nothing: it is no gain for
    the area around.
    """
    candidates = system.free(candidates)
    size = len(candidates)
    solver = system.solver
    parts = [(np.arange(size), np.arange(len(system.samples)))]
    if not isinstance(solver, GlobalSolver):
        # Among very many samples, the errors in different parts of the map are independent.
        parts = pieces(solver, candidates.centers, _PIECE, system.metric)
    covariance = np.zeros((size, size))
    for part, rows in parts:
        if not len(rows):
            raise InputError(
                "No sample is within the search radius of the area, so it has no variance to "
                "lower. Widen the radius, or leave it out."
            )
        covariance[np.ix_(part, part)] = solver.dense(rows).error_covariance(candidates[part])
    nugget = np.minimum(system.model.nugget, covariance.diagonal())
    covariance[np.diag_indices(size)] -= nugget
    noise = system.model.nugget + error + 1e-10 * covariance.max() + 1e-300
    chosen: list[int] = []
    variances = []
    for _ in range(count):
        gain = np.vecdot(covariance, covariance) / (covariance.diagonal() + noise)
        gain[chosen] = -1
        best = int(np.flatnonzero(gain >= gain.max() * (1 - 1e-9))[0])
        column = covariance[best] / np.sqrt(covariance[best, best] + noise)
        covariance -= np.outer(column, column)
        chosen.append(best)
        variances.append((covariance.diagonal() + nugget).mean())
    return np.array(chosen), np.array(variances)
