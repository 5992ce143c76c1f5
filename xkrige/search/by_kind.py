"""The nearest samples of each kind, so that a dense one cannot crowd out the others."""

import numpy as np

from xkrige.compiled.jit import Array
from xkrige.search.nearest import Neighbors
from xkrige.search.neighborhood import Neighborhood, Search

_NO_ROW = 2**30


class SearchByKind(Search):
    """`points` end in their kind, and are sorted by it."""

    def __init__(self, points: Array, metric: Array, neighborhood: Neighborhood):
        places = np.ascontiguousarray(points[:, :-1])
        self.neighborhood = neighborhood
        self._metric = metric
        self._points = self.project(places)
        starts = np.flatnonzero(np.diff(points[:, -1], prepend=-1))
        spans = sorted(
            zip(starts, [*starts[1:], len(points)], strict=True), key=lambda s: s[0] - s[1]
        )
        # The largest comes first: its tiles are the smallest, and serve for all.
        self._parts = [
            (
                int(start),
                int(stop),
                Search(places[start:stop], metric, neighborhood, len(metric)),
            )
            for start, stop in spans
        ]

    def find(self, points: Array, holes: tuple[Array, Array] | None = None) -> Neighbors:
        """The holes' radii are (points, kinds), or the same for all kinds."""
        merged = []
        for start, stop, search in self._parts:
            own = None
            if holes:
                rows, radii = holes
                kind = sum(other < start for other, _, _ in self._parts)
                inside = (start <= rows) & (rows < stop)
                own = (
                    np.where(inside, rows - start, _NO_ROW),
                    radii[:, kind] if radii.ndim > 1 else radii,
                )
            found = search.find(points, own)
            np.add(found.rows, start, out=found.rows)
            merged.append(found)
        return joined(merged)


def joined(parts: list[Neighbors]) -> Neighbors:
    """All parts' neighbors, in the tiles of the first."""
    first, entries = parts[0], np.empty(len(parts[0].order), np.intp)
    rows, counts = [first.rows], [first.counts]
    for part in parts[1:]:
        entries[part.order] = np.arange(len(entries))
        rows.append(part.rows.take(entries[first.order], axis=0))
        counts.append(part.counts[entries[first.order]])
    found = first._replace(rows=np.hstack(rows), counts=np.add.reduce(counts, dtype=np.int32))
    if (found.counts == found.rows.shape[1]).all():
        return found
    blank = np.hstack(
        [np.arange(r.shape[1]) >= c[:, None] for r, c in zip(rows, counts, strict=True)]
    )
    closed = np.take_along_axis(found.rows, np.argsort(blank, axis=1, kind="stable"), axis=1)
    return found._replace(rows=closed, shared=np.zeros_like(first.shared))
