"""Cokriging with a raster too large to be samples: each target brings the cells around it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from xkrige.compiled.jit import Array
from xkrige.search.by_kind import joined
from xkrige.search.nearest import Neighbors
from xkrige.solve.dense import check_pivot
from xkrige.solve.joint import JointSystem, concatenated
from xkrige.solve.local import solve_local
from xkrige.solve.observations import Estimate, Observations, Targets
from xkrige.solve.system import System

# What a simulation has drawn (n, columns) at coordinates that end in their kind
Drawn = Callable[[Array], Array]


def solve_jointly(
    joint: JointSystem,
    system: System,
    targets: Targets,
    columns: Array,
    variance: bool = True,
    drawn: Drawn | None = None,
) -> Estimate:
    if targets.beside is None:
        return system.solve(targets, columns, variance)
    return _with_cells(joint, system, targets, columns, drawn)


def _cells(joint: JointSystem, targets: Targets) -> tuple[list[Observations], Array]:
    """The distinct cells around the targets, and each target's among them; -1 for none. Those
    at samples are among the samples already."""
    assert targets.beside is not None
    read = [(n, own.reader) for n, own in enumerate(joint.variables) if own.reader]
    parts: list[Observations] = []
    numbers = []
    for (number, reader), cells in zip(read, targets.beside.swapaxes(0, 1), strict=True):
        real = ~np.isnan(cells[..., 2])
        _, first, which = np.unique(cells[real] @ [1, 1j, 0], True, True)
        own = reader(cells[real][first])
        new = ~_among(own, joint.variables[number].samples)
        rows = np.full(real.shape, -1)
        rows[real] = np.where(new, np.cumsum(new) - 1 + sum(map(len, parts)), -1)[which]
        parts.append(joint.lifted(number, own[new], number))
        numbers.append(rows)
    return parts, np.hstack(numbers)


def _with_cells(
    joint: JointSystem, system: System, targets: Targets, columns: Array, drawn: Drawn | None
) -> Estimate:
    """From the nearest samples and the cells around. The trend is kriged like values, and what
    that leaves of it takes its coefficients from all samples."""
    parts, numbers = _cells(joint, targets)
    cells, fit = concatenated(parts), system.trend_fit
    own = cells.values[:, None] - (drawn(cells.coordinates) if drawn else 0)
    near = joint.search.find(targets.centers)
    listed = np.arange(near.rows.shape[1]) < near.counts[:, None]
    used, rows = np.unique(near.rows[listed], return_inverse=True)
    near.rows[listed] = rows
    pool = concatenated([joint.samples[used], cells])
    values = np.hstack([np.vstack([fit.values[used][:, columns], own]), pool.trend])
    closed = np.take_along_axis(numbers, np.argsort(numbers < 0, axis=1, kind="stable"), axis=1)
    around = Neighbors(
        np.arange(len(targets)),
        near.tiles,
        (closed + len(used)).astype(np.int32),
        (numbers >= 0).sum(axis=1, dtype=np.int32),
        near.shared,
    )
    (mean, variance, deficit), _, pivot = solve_local(
        system.model,
        replace(pool, trend=pool.trend[:, :0]),
        values,
        replace(targets, trend=targets.trend[:, :0]),
        np.zeros(len(targets)),
        joined([near, around]),
    )
    check_pivot(pivot)
    gap = targets.trend - mean[len(columns) :].T
    pull = gap @ fit.regression.covariance
    return Estimate(
        mean[: len(columns)] + fit.shift(gap, columns),
        variance + np.vecdot(pull, gap),
        deficit - np.vecdot(pull, 2 * targets.trend - gap),
    )


def _among(some: Observations, others: Observations) -> Array:
    if not len(others) or not len(some):
        return np.zeros(len(some), bool)
    return KDTree(others.coordinates).query(some.coordinates)[0] <= 100 * some.tolerance
