"""Points and weights that stand for a rectangle, a polygon or a line."""

import math

import numpy as np
import shapely

from xkrige import limits
from xkrige.compiled.jit import Array

Lattice = tuple[int, int]  # columns and rows


def lattice_within(lattice: Lattice, size: tuple[float, float] = (1, 1)) -> Lattice:
    """The lattice of a block of some size: one point along a side that has no length."""
    columns = lattice[0] if size[0] else 1
    rows = lattice[1] if size[1] else 1
    limits.BLOCK_POINTS.check(columns * rows)
    return columns, rows


def rectangle(columns: int, rows: int, gauss: bool = False) -> Array:
    """Equally weighted offsets (points, 2) in a unit square about 0: the midpoints of a lattice
    or, with `gauss`, Gauss's two points in each pair of its cells."""

    def nodes(count: int) -> Array:
        places = np.arange(count) + 0.5
        if gauss and count % 2 == 0:
            places += (1 / math.sqrt(3) - 0.5) * np.tile([-1, 1], count // 2)
        return places / count - 0.5

    return np.stack(np.meshgrid(nodes(columns), nodes(rows)), axis=-1).reshape(-1, 2)


def _edges(lines: Array) -> tuple[Array, Array]:
    points, line = shapely.get_coordinates(lines, return_index=True)
    joined = np.diff(line) == 0
    return points[:-1][joined], points[1:][joined]


def _cut(start: Array, end: Array) -> tuple[Array, Array]:
    """Split edges wherever they cross a whole-numbered x or y."""
    edges = [np.arange(len(start))]
    shares = [np.zeros(len(start))]
    for a, b in zip(start.T, end.T, strict=True):
        first = np.floor(np.minimum(a, b)) + 1
        counts = np.maximum(np.ceil(np.maximum(a, b)) - first, 0).astype(int)
        edge = np.repeat(edges[0], counts)
        crossing = first[edge] + _counting(counts)
        edges.append(edge)
        shares.append((crossing - a[edge]) / (b - a)[edge])
    edge, share = np.concatenate(edges), np.concatenate(shares)
    order = np.lexsort((share, edge))
    edge, share = edge[order], share[order]
    until = np.where(np.diff(edge, append=-1) == 0, np.roll(share, -1), 1)
    step = (end - start)[edge]
    return start[edge] + share[:, None] * step, start[edge] + until[:, None] * step


def _counting(counts: Array) -> Array:
    """0, 1, ... up to each count in turn."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)


def covered_cells(geometry: shapely.Geometry, origin: Array, size: Array) -> tuple[Array, Array]:
    """The centroid and the measure of a polygon's or a line's part in each cell of a lattice.

    The cost follows the cells that are touched, not the bounding box, so slivers are cheap.
    """
    is_line = not geometry.area
    parts = shapely.get_parts(geometry if is_line else shapely.orient_polygons(geometry))
    size = np.abs(size)
    start, end = _edges(parts if is_line else shapely.get_rings(parts))
    start, end = _cut((start - origin) / size, (end - origin) / size)
    corner = np.floor((start + end) / 2)
    low = corner.min(axis=0)
    width = np.ptp(corner[:, 0]) + 1
    keys, cell = np.unique((corner - low) @ [1, width], return_inverse=True)
    cells = np.column_stack([keys % width, keys // width]) + low
    u0, v0 = (start - corner).T
    u1, v1 = (end - corner).T
    if is_line:
        length = np.hypot((u1 - u0) * size[0], (v1 - v0) * size[1])
        moments = [np.bincount(cell, length * m) for m in (1, (u0 + u1) / 2, (v0 + v1) / 2)]
    else:
        cells, moments = _fill(cells, cell, u0, v0, u1, v1)
    real = moments[0] > 1e-9 * moments[0].max()
    centroids = np.clip(np.column_stack(moments[1:])[real] / moments[0][real, None], 1e-7, 1 - 1e-7)
    return origin + (cells[real] + centroids) * size, moments[0][real]


def _fill(
    cells: Array, cell: Array, u0: Array, v0: Array, u1: Array, v1: Array
) -> tuple[Array, list[Array]]:
    """Green's theorem: each piece of edge counts the strip to its left, to the start of its row."""
    rise = v1 - v0
    own = [
        np.bincount(cell, rise * moment)
        for moment in (
            (u0 + u1) / 2,
            (u0 * u0 + u0 * u1 + u1 * u1) / 6,
            (2 * u0 * v0 + u0 * v1 + u1 * v0 + 2 * u1 * v1) / 6,
        )
    ]
    # The rises of a row sum to 0, so what lies to the right is minus what has come so far.
    cover, height = (-np.cumsum(np.bincount(cell, rise * m)) for m in (1, (v0 + v1) / 2))
    edge = [own[0] + cover, own[1] + cover / 2, own[2] + height]
    inside = (np.diff(cells[:, 1]) == 0) & (cover[:-1] > 0.5)
    counts = np.where(inside, np.diff(cells[:, 0]) - 1, 0).astype(int)
    whole = np.repeat(cells[:-1], counts, axis=0)
    whole[:, 0] += 1 + _counting(counts)
    full = [np.full(len(whole), value) for value in (1.0, 0.5, 0.5)]
    return np.vstack([cells, whole]), [np.append(a, b) for a, b in zip(edge, full, strict=True)]
