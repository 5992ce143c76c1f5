"""Compiled sums over all pairs of samples, in memory linear in the samples."""

import math

import numpy as np

from xkrige.compiled.jit import Array, aligned, floats, kernel, routine
from xkrige.compiled.lanes import (
    WIDTH,
    Pointer,
    absolute,
    if_less,
    load,
    padded,
    pointer,
    splat,
    sqrt,
    store,
    total,
)
from xkrige.parallel import thread_map
from xkrige.search.tree import build_tree, leaf_slots

_LEAF = 64
_FAR = 1e150  # where padding and unwanted pairs are put
_TASKS = 32  # fixed, so that sums do not depend on the number of threads


def binned_sums(
    points: Array, values: Array, edges: Array, roots: bool, azimuth: float, tolerance: float
) -> Array:
    """Rows of pairs, Σ distance and Σ Δz² (with `roots`, Σ |Δz|^½) for the bins (low, high].

    Only lags within `tolerance` degrees of `azimuth` count.
    """
    tree = build_tree(points, _LEAF)
    rows, real = leaf_slots(tree, _LEAF)
    table = aligned(points.shape[1] + 1, rows.size)
    table[:-1] = np.where(real.ravel(), points[rows.ravel()].T, _FAR)
    table[-1] = values[rows.ravel()]
    boxes = floats(tree.boxes[len(rows) :])
    sizes = np.diff(tree.edges)
    angle = math.radians(azimuth)
    cone = math.cos(math.radians(min(tolerance, 90))) ** 2
    direction = np.array([math.sin(angle), math.cos(angle), cone - 1e-12])
    edges = floats(np.where(edges > 0, edges, -1))  # pairs at one place join the first bin
    tasks = min(_TASKS, math.ceil(len(rows) / 16))

    def sweep(task: int) -> Array:
        out = np.zeros((3, len(edges) - 1))
        buffer = aligned(2, _LEAF * _LEAF)
        _sweep(table, boxes, sizes, edges, roots, direction, task, tasks, buffer, out)
        return out

    return np.sum(thread_map(sweep, range(tasks), "auto", "variogram"), axis=0)


@routine
def _measure(
    table: Array, left: int, right: int, sizes: Array, roots: bool, direction: Pointer, out: Pointer
) -> int:
    """Write the distance and the value of every pair between two leaves; returns how many."""
    data, stride, axes, count = pointer(table), table.shape[1], len(table) - 1, 0
    for i in range(left * _LEAF, left * _LEAF + sizes[left]):
        first = count
        for j in range(right * _LEAF, right * _LEAF + sizes[right], WIDTH):
            squared = along = plane = splat(0.0)
            for axis in range(axes):
                lag = load(data, axis * stride + j) - data[axis * stride + i]
                squared += lag * lag
                if axis < 2:
                    along, plane = along + lag * direction[axis], squared
            distance = if_less(along * along, plane * direction[2], _FAR, sqrt(squared))
            change = load(data, axes * stride + j) - data[axes * stride + i]
            store(out, count, distance)
            store(out, _LEAF * _LEAF + count, sqrt(absolute(change)) if roots else change * change)
            count += WIDTH
        if left == right:
            for j in range(i - left * _LEAF + 1):
                out[first + j] = _FAR
    return padded(count)


@kernel
def _sweep(
    table: Array,
    boxes: Array,
    sizes: Array,
    edges: Array,
    roots: bool,
    direction: Array,
    task: int,
    tasks: int,
    buffer: Array,
    out: Array,
) -> None:
    pairs = pointer(buffer)
    for left in range(task, len(boxes), tasks):
        for right in range(left, len(boxes)):
            near = far = 0.0
            for axis in range(boxes.shape[2]):
                ahead = boxes[right, 0, axis] - boxes[left, 1, axis]
                behind = boxes[left, 0, axis] - boxes[right, 1, axis]
                near += max(ahead, behind, 0.0) ** 2
                far += min(ahead, behind) ** 2
            near, far = math.sqrt(near) * (1 - 1e-12), math.sqrt(far) * (1 + 1e-12)
            if near > edges[-1] or far < edges[0]:
                continue
            count = _measure(table, left, right, sizes, roots, pointer(direction), pairs)
            # Two leaves span only a few bins, so a masked pass for each beats a histogram.
            for bin_ in range(len(edges) - 1):
                low, high = edges[bin_], edges[bin_ + 1]
                if high < near or low > far:
                    continue
                number = distances = values = splat(0.0)
                for at in range(0, count, WIDTH):
                    distance = load(pairs, at)
                    inside = if_less(low, distance, if_less(high, distance, 0.0, 1.0), 0.0)
                    number += inside
                    distances += inside * distance
                    values += inside * load(pairs, _LEAF * _LEAF + at)
                out[0, bin_] += total(number)
                out[1, bin_] += total(distances)
                out[2, bin_] += total(values)


def lag_grid_sums(points: Array, values: Array, cell: float, half: int) -> Array:
    """Pairs and Σ Δz² on a grid (north, east) of lags, `half` cells to each side of 0."""
    order = np.argsort(points[:, 0], kind="stable")
    east = floats(points[order, 0] / cell)
    north = floats(points[order, 1] / cell)
    values = floats(values[order])
    tasks = min(_TASKS, math.ceil(len(values) / 1024))

    def sweep(task: int) -> Array:
        out = np.zeros((2, 2 * half + 1, 2 * half + 1))
        _sweep_grid(east, north, values, task, tasks, out)
        return out

    sums = np.sum(thread_map(sweep, range(tasks), "auto", "variogram"), axis=0)
    sums = sums + sums[:, ::-1, ::-1]
    sums[:, half, half] /= 2
    return sums


@kernel
def _sweep_grid(
    east: Array, north: Array, values: Array, task: int, tasks: int, out: Array
) -> None:
    half = out.shape[1] // 2
    for i in range(task, len(values), tasks):
        for j in range(i + 1, len(values)):
            column, row = int(np.rint(east[j] - east[i])), int(np.rint(north[j] - north[i]))
            if column > half:
                break
            if abs(row) <= half:
                out[0, half + row, half + column] += 1
                out[1, half + row, half + column] += (values[j] - values[i]) ** 2
