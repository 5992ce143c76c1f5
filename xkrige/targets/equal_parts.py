"""Many small polygons and lines at once, each as equally weighted points.

A polygon is halved by its area, across its longest axis, again and again. Each part then gets four
points with its centroid and its spread. Parts are lists of edges: Green's theorem needs no order
among them, so holes and several rings need no care. A line gets points all along it.
"""

import math
from typing import NamedTuple

import numpy as np
import shapely

from xkrige.compiled.jit import Array, floats, kernel, routine

POINTS_A_PART = 4


class Outlines(NamedTuple):
    """Edges (all, 4) from one point to another; those of shape i are `starts[i]:starts[i + 1]`."""

    edges: Array
    starts: Array
    is_area: Array

    @classmethod
    def of(cls, shapes: Array, origins: Array, matrices: Array) -> "Outlines":
        """About each one's origin, and through its matrix (shapes, 2, 2), which must not mirror."""
        is_area = shapely.get_dimensions(shapes) == 2
        parts, shape = shapely.get_parts(shapely.orient_polygons(shapes), return_index=True)
        rings, part = shapely.get_rings(parts, return_index=True)
        open_lines = np.flatnonzero(~is_area[shape])
        owner = np.concatenate([shape[part], shape[open_lines]])
        order = np.argsort(owner, kind="stable")
        lines = np.concatenate([rings, parts[open_lines]])[order]
        points, line = shapely.get_coordinates(lines, return_index=True)
        shape = owner[order][line]
        points = np.einsum("pab,pb->pa", matrices[shape], points - origins[shape])
        joined = np.flatnonzero(np.diff(line) == 0)
        starts = np.searchsorted(shape[joined], np.arange(len(shapes) + 1))
        return cls(floats(np.hstack([points[joined], points[joined + 1]])), starts, is_area)

    @property
    def lengths(self) -> Array:
        """Of each one's edges together."""
        return np.add.reduceat(
            np.hypot(*(self.edges[:, 2:] - self.edges[:, :2]).T), self.starts[:-1]
        )

    def points(self, rows: Array, halvings: int, metric: Array) -> tuple[Array, Array]:
        """Of some shapes: (rows, points, 2), and each one's area or length. Parts are made compact
        in the `metric`."""
        out, measures = np.empty((len(rows), POINTS_A_PART << halvings, 2)), np.empty(len(rows))
        room = 4 * int(np.diff(self.starts)[rows].max()) + 64
        form = floats(metric.T @ metric)
        while not _divide(
            self,
            rows.astype(np.int64),
            form,
            np.empty((halvings + 1, room, 4)),
            np.empty((halvings + 1, 6)),
            np.empty(halvings + 1, np.int64),
            out,
            measures,
        ):
            room *= 4
        return out, measures


@routine
def _moments(edges: Array, count: int, out: Array) -> None:
    """The area, the centroid, and the variances and covariance about it."""
    whole = east = north = xx = yy = xy = 0.0
    left, bottom = edges[0, 0], edges[0, 1]  # about a point of its own, to keep digits
    for i in range(count):
        a, b = edges[i, 0] - left, edges[i, 1] - bottom
        c, d = edges[i, 2] - left, edges[i, 3] - bottom
        size = (a * d - b * c) / 2
        first, second = size / 3, size / 6
        whole, east, north = whole + size, east + first * (a + c), north + first * (b + d)
        xx += second * (a * a + a * c + c * c)
        yy += second * (b * b + b * d + d * d)
        xy += second * (a * b + c * d + (a * d + b * c) / 2)
    east, north = east / whole, north / whole
    out[0], out[1], out[2] = whole, left + east, bottom + north
    out[3], out[4], out[5] = xx / whole - east**2, yy / whole - north**2, xy / whole - east * north


@routine
def _below(edges: Array, count: int, x: float, y: float, level: float) -> float:
    """The area of the part in which the direction (x, y) stays below a level."""
    measure = 0.0
    for i in range(count):
        start = x * edges[i, 0] + y * edges[i, 1] - level
        end = x * edges[i, 2] + y * edges[i, 3] - level
        low, high = min(start, end), max(start, end)
        if low < 0:
            share = 1.0 if high <= 0 else low / (low - high)
            east, north = edges[i, 2] - edges[i, 0], edges[i, 3] - edges[i, 1]
            measure += share * (x * north - y * east) * (low + min(high, 0.0)) / 2
    return measure


@routine
def _cut(edges: Array, count: int, form: Array, part: Array) -> None:
    """From a part's moments, the direction and the level that halve it, in their place."""
    # The leading eigenvector of the form times the spread is the cut's normal.
    a, b = form[0, 0] * part[3] + form[0, 1] * part[5], form[0, 0] * part[5] + form[0, 1] * part[4]
    c, d = form[1, 0] * part[3] + form[1, 1] * part[5], form[1, 0] * part[5] + form[1, 1] * part[4]
    a *= 1.02  # a round part is then cut one way, whatever the rounding
    root = (a + d) / 2 + math.sqrt(max((a - d) ** 2 / 4 + b * c, 0.0))
    x, y = (root - d, c) if a >= d else (b, root - a)
    norm = math.sqrt(x * x + y * y)
    x, y = x / norm, y / norm
    reach = 1.001 * math.sqrt(x * x * part[3] + y * y * part[4] + 2 * x * y * part[5])
    low, high = x * part[1] + y * part[2] - reach, x * part[1] + y * part[2] + reach
    level, half = (low + high) / 2, part[0] / 2
    under, over = -half, half
    for attempt in range(60):  # the median lies within one deviation of the mean
        excess = _below(edges, count, x, y, level) - half
        if abs(excess) < 1e-7 * half:
            break
        if excess < 0:
            low, under = level, excess
        else:
            high, over = level, excess
        level = low + (high - low) * (0.5 if attempt % 4 == 3 else under / (under - over))
    part[3], part[4], part[5] = x, y, level


@routine
def _clip(edges: Array, count: int, part: Array, sign: float, out: Array) -> int:
    """The edges on one side of the cut; -1 if there is no room. It is closed along the cut,
    through one point on it."""
    x, y, level, kept = sign * part[3], sign * part[4], sign * part[5], 0
    anchor_x = anchor_y = math.nan
    for i in range(count):
        a, b, c, d = edges[i, 0], edges[i, 1], edges[i, 2], edges[i, 3]
        start, end = x * a + y * b - level, x * c + y * d - level
        if start >= 0 and end >= 0:
            continue
        if kept + 2 > len(out):
            return -1
        if start >= 0 or end >= 0:
            share = start / (start - end)
            east, north = a + share * (c - a), b + share * (d - b)
            if math.isnan(anchor_x):
                anchor_x, anchor_y = east, north
            else:
                at = 2 * (start < 0)  # an edge that leaves goes on to the anchor
                out[kept, at], out[kept, at + 1] = anchor_x, anchor_y
                out[kept, 2 - at], out[kept, 3 - at] = east, north
                kept += 1
            a, b, c, d = (a, b, east, north) if start < 0 else (east, north, c, d)
        out[kept, 0], out[kept, 1], out[kept, 2], out[kept, 3] = a, b, c, d
        kept += 1
    return kept


@routine
def _place(part: Array, out: Array, first: int) -> None:
    """Gauss's points of the rectangle with the part's moments; if it is slim, four in a row."""
    angle = math.atan2(2 * part[5], 1.02 * part[3] - part[4]) / 2
    x, y = math.cos(angle), math.sin(angle)
    along = math.sqrt(max(x * x * part[3] + y * y * part[4] + 2 * x * y * part[5], 1e-300))
    lean = (x * y * (part[4] - part[3]) + (x * x - y * y) * part[5]) / along
    across = math.sqrt(max(part[3] + part[4] - along**2 - lean**2, 0.0))
    for i in range(POINTS_A_PART):
        u, v = (i - 1.5) / math.sqrt(1.25), 1.0 if i in (0, 3) else -1.0
        if along < 3 * across:
            u = 1.0 if i > 1 else -1.0
        out[first + i, 0] = part[1] + u * along * x - (u * lean + v * across) * y
        out[first + i, 1] = part[2] + u * along * y + (u * lean + v * across) * x


@routine
def _along(edges: Array, count: int, out: Array) -> float:
    """Gauss's pairs on equal lengths of a line, moved onto its centroid. Returns its length."""
    length = east = north = 0.0
    for i in range(count):
        own = math.hypot(edges[i, 2] - edges[i, 0], edges[i, 3] - edges[i, 1])
        length += own
        east += own * (edges[i, 0] + edges[i, 2]) / 2
        north += own * (edges[i, 1] + edges[i, 3]) / 2
    east, north, edge, own, end = east / length, north / length, -1, 0.0, 0.0
    for k in range(len(out)):
        at = (k // 2 * 2 + 1 + (2 * (k % 2) - 1) / math.sqrt(3)) * length / len(out)
        while end < at:
            edge += 1
            own = math.hypot(edges[edge, 2] - edges[edge, 0], edges[edge, 3] - edges[edge, 1])
            end += own
        for axis in range(2):
            first, last = edges[edge, axis], edges[edge, 2 + axis]
            out[k, axis] = last + (first - last) * (end - at) / own
        east, north = east - out[k, 0] / len(out), north - out[k, 1] / len(out)
    for k in range(len(out)):
        out[k, 0], out[k, 1] = out[k, 0] + east, out[k, 1] + north
    return length


@kernel
def _divide(
    outlines: Outlines,
    rows: Array,
    form: Array,
    edges: Array,
    parts: Array,
    counts: Array,
    out: Array,
    measures: Array,
) -> bool:
    """`edges`, `parts` and `counts` hold the path to the current part. False if they lack room."""
    halvings = len(edges) - 1
    for number in range(len(rows)):
        start = outlines.starts[rows[number]]
        counts[0] = outlines.starts[rows[number] + 1] - start
        for i in range(4 * counts[0]):
            edges[0, i // 4, i % 4] = outlines.edges[start + i // 4, i % 4]
        if not outlines.is_area[rows[number]]:
            measures[number] = _along(edges[0], counts[0], out[number])
            continue
        for leaf in range(1 << halvings):
            for depth in range(halvings + 1):
                below = halvings - depth
                if leaf & ((1 << below) - 1):  # it is shared with the last leaf
                    continue
                if depth:
                    sign = -1.0 if leaf >> below & 1 else 1.0
                    counts[depth] = _clip(
                        edges[depth - 1],
                        counts[depth - 1],
                        parts[depth - 1],
                        sign,
                        edges[depth],
                    )
                    if counts[depth] < 0:
                        return False
                _moments(edges[depth], counts[depth], parts[depth])
                if below:
                    _cut(edges[depth], counts[depth], form, parts[depth])
            _place(parts[halvings], out[number], leaf * POINTS_A_PART)
        measures[number] = parts[0, 0]
    return True
