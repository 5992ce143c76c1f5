"""The nearest samples, but only so many from one hole or station."""

import math

import numpy as np

from xkrige.compiled.jit import Array, floats, kernel, routine
from xkrige.compiled.lanes import pointer, shifted
from xkrige.search.nearest import Neighbors
from xkrige.search.neighborhood import Neighborhood, Search
from xkrige.search.tree import Tree
from xkrige.search.walk import SLACK, box_distance, sort_key, squared_distance

_DEEPEST = 128  # nodes that wait in a walk of the tree


class SearchBySite(Search):
    """`site` numbers each sample's. Few targets meet the limit, so it is applied afterward."""

    def __init__(
        self, points: Array, metric: Array, neighborhood: Neighborhood, ground: int, site: Array
    ):
        super().__init__(points, metric, neighborhood, ground)
        self._site = site.astype(np.int32)
        self._places = points[np.flatnonzero(np.diff(site, prepend=-1)), :ground]
        self._quota = neighborhood.max_per_site or math.ceil((neighborhood.max_count or 0) / 2)

    def find(self, points: Array, holes: tuple[Array, Array] | None = None) -> Neighbors:
        found = super().find(points, holes)
        uses = np.zeros(len(self._places), np.int32)
        crowded = np.zeros(len(found.counts), np.bool_)
        _mark_crowded(found, self._site, self._quota, uses, crowded)
        entries = np.flatnonzero(crowded)
        if not len(entries):
            return found
        targets = found.order[entries]
        skipped, radii = holes or (np.full(len(points), -1), np.zeros(len(points)))
        rows = np.empty((len(entries), found.rows.shape[1]), np.int32)
        counts = np.zeros(len(entries), np.int32)
        _nearest_by_site(
            self._tree,
            floats(self.project(points[targets])),
            floats(np.column_stack([points[targets, : self._places.shape[1]], radii[targets]])),
            np.array(skipped[targets], np.int64),
            float(self.neighborhood.radius or math.inf),
            floats(self._places),
            self._site,
            self._quota,
            uses,
            np.empty(rows.shape[1]),
            np.empty(_DEEPEST, np.int64),
            rows,
            counts,
        )
        # The default limit gives way where no other site has samples to take their place.
        if not self.neighborhood.max_per_site:
            full = counts == found.counts[entries]
            entries, rows, counts = entries[full], rows[full], counts[full]
        found.rows[entries] = rows
        found.counts[entries] = np.where(counts < self.neighborhood.min_count, 0, counts)
        return found._replace(shared=np.zeros_like(found.shared))


@kernel
def _mark_crowded(found: Neighbors, site: Array, quota: int, uses: Array, crowded: Array) -> None:
    """The entries with more than the `quota` from one site."""
    for entry in range(len(crowded)):
        rows, count, shared = pointer(found.rows[entry]), found.counts[entry], found.shared[entry]
        # The rows past the shared ones mostly rise, and then a site's are in one run.
        run, doubt = quota - shared, shared >= quota
        for i in range(shared, count - 1):
            doubt |= rows[i] > rows[i + 1]
        for i in range(shared, 0 if doubt else count - run):
            doubt |= site[rows[i]] == site[rows[i + run]]
        for i in range(count if doubt else 0):
            uses[site[rows[i]]] += 1
        for i in range(count if doubt else 0):
            crowded[entry] |= uses[site[rows[i]]] > quota
            uses[site[rows[i]]] = 0


@routine
def _offer(
    key: float, row: int, count: int, keys: Array, best: Array, site: Array, uses: Array, quota: int
) -> int:
    """Put a sample into the sorted list, in place of the farthest of its site if that has its
    quota, or else of all. Returns the list's length."""
    at = count
    if uses[site[row]] == quota or count == len(best):
        at -= 1
        while uses[site[row]] == quota and site[best[at]] != site[row]:
            at -= 1
        if key > keys[at] or (key == keys[at] and row > best[at]):
            return count
        uses[site[best[at]]] -= 1
        count -= 1
    while at and (keys[at - 1] > key or (keys[at - 1] == key and best[at - 1] > row)):
        keys[at], best[at] = keys[at - 1], best[at - 1]
        at -= 1
    keys[at], best[at] = key, row
    uses[site[row]] += 1
    return count + 1


@kernel
def _nearest_by_site(
    tree: Tree,
    targets: Array,
    holes: Array,
    skipped: Array,
    radius: float,
    places: Array,
    site: Array,
    quota: int,
    uses: Array,
    keys: Array,
    nodes: Array,
    out: Array,
    counts: Array,
) -> None:
    """Fill `out` and `counts`. `holes` has each target's place on the ground, and then the radius
    within which sites are left out. `uses`, `keys` and `nodes` are scratch."""
    axes, ground, leaves = targets.shape[1], places.shape[1], len(tree.edges) - 1
    limit = sort_key(min(radius * radius, 1e300))
    for target in range(len(out)):
        point, hole = shifted(pointer(targets), target * axes), pointer(holes[target])
        nodes[0], depth, count = 1, 1, int(counts[target])
        while depth:
            depth -= 1
            node, worst = nodes[depth], keys[count - 1] if count == len(keys) else limit
            boxes = shifted(pointer(tree.boxes), node * 2 * axes)
            if box_distance(boxes, point, axes) > worst * SLACK:
                continue
            if node < leaves:
                left = shifted(boxes, node * 2 * axes)
                right = shifted(left, 2 * axes)
                nearer = int(box_distance(right, point, axes) < box_distance(left, point, axes))
                nodes[depth], nodes[depth + 1] = 2 * node + 1 - nearer, 2 * node + nearer
                depth += 2
                continue
            for i in range(tree.edges[node - leaves], tree.edges[node - leaves + 1]):
                row = tree.rows[i]
                key = sort_key(squared_distance(pointer(tree.points[i]), point, axes))
                away = squared_distance(pointer(places[site[row]]), hole, ground)
                if key <= limit and row != skipped[target] and away >= hole[ground] ** 2:
                    count = _offer(key, row, count, keys, out[target], site, uses, quota)
        for i in range(count):
            uses[site[out[target, i]]] = 0
        counts[target] = count
