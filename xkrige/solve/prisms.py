"""Means over a layer or a period, under a point or a small cell.

They need all that the nearest holes or stations have along their length, which no round
neighborhood holds. Targets that are nearest to one site share one dense solve. A long prism is
solved in pieces, whose errors are correlated as their sites' are.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from xkrige.compiled.jit import Array
from xkrige.search.metric import project
from xkrige.search.neighborhood import Neighborhood, Search
from xkrige.solve.blocks import between_lines, lag_classes, within_blocks
from xkrige.solve.dense import DenseSolver
from xkrige.solve.observations import Observations, Targets
from xkrige.variogram.packed import Packed

_PER_PIECE = 48  # samples of one site
_BEYOND = 4  # more of them, past the ends
_SAMPLES = 400  # wanted for a piece, which sets the number of sites
_SECTORS, _FEWEST_SITES, _MOST_SITES = 8, 24, 128


class Weighed(NamedTuple):
    """Some of the targets, with their weights (targets, rows) on some of the samples."""

    targets: Array
    rows: Array
    weights: Array
    variance: Array


class _Piece(NamedTuple):
    nodes: slice
    usable: Array  # marks the samples in it, and each site's next few
    sites: Array  # (anchors, most) the sites around each anchor, padded with the anchor


class Prisms:
    """`samples` have the constant as their trend, or no term if the mean is known."""

    def __init__(self, model: Packed, samples: Observations, metric: Array):
        self._model, self._samples, self._ground = model, samples, samples.dimensions.ground
        self._first, self._site = samples.sites
        self._ends = np.append(self._first[1:], len(samples))
        self._plane = metric[: self._ground, : self._ground]
        self._worth = np.linalg.norm(metric[:, self._ground :], axis=0)
        self._places = project(self._plane, samples.ground[self._first])
        self._tree = KDTree(self._places)

    def fits(self, targets: Targets) -> Array:
        """The targets whose footprint is small beside the distance between the sites around."""
        places = project(self._plane, targets.points[:, :: targets.nodes])
        centers = project(self._plane, targets.centers)
        radius = np.linalg.norm(places - centers[:, None], axis=2).max(axis=1)
        return radius <= self._tree.query(centers, [_SECTORS])[0][:, 0] / 2

    def weigh(self, targets: Targets) -> Iterator[Weighed]:
        along = targets.points[:, : targets.nodes, self._ground :]
        ends = along[:, [0, -1]].reshape(len(targets), -1)
        cut = np.unique(ends, axis=0, return_inverse=True)[1].ravel()
        nearest = self._tree.query(project(self._plane, targets.centers))[1]
        for number in range(cut.max() + 1):
            own = np.flatnonzero(cut == number)
            anchors, which = np.unique(nearest[own], return_inverse=True)
            nodes = along[own[0]]
            pieces = [self._piece(nodes, part, anchors) for part in self._split(nodes)]
            for anchor in range(len(anchors)):
                group = own[which == anchor]
                yield Weighed(group, *self._weigh(targets[group], pieces, anchor))

    def _gaps(self, nodes: Array) -> Array:
        """How far each sample lies beyond the nodes' ends."""
        along = self._samples.coordinates[:, self._ground :]
        beyond = np.maximum(np.maximum(nodes.min(axis=0) - along, along - nodes.max(axis=0)), 0)
        return np.linalg.norm(beyond * self._worth, axis=1)

    def _split(self, nodes: Array) -> list[slice]:
        most = np.add.reduceat(self._gaps(nodes) == 0, self._first).max()
        count = min(max(math.ceil(most / _PER_PIECE), 1), len(nodes))
        edges = np.linspace(0, len(nodes), count + 1).round().astype(int).tolist()
        return list(itertools.starmap(slice, itertools.pairwise(edges)))

    def _piece(self, nodes: Array, part: slice, anchors: Array) -> _Piece:
        gaps, site = self._gaps(nodes[part]), self._site
        inside = np.add.reduceat(gaps == 0, self._first)
        rank = np.empty(len(gaps), int)
        rank[np.lexsort((gaps, site))] = np.arange(len(gaps)) - self._first[site]
        usable = rank < np.minimum(inside + _BEYOND, 4 * _PER_PIECE)[site]
        each = usable.sum() / len(self._first)
        count = _SECTORS * round(np.clip(_SAMPLES / each, _FEWEST_SITES, _MOST_SITES) / _SECTORS)
        places = np.column_stack([self._places, np.minimum.reduceat(gaps, self._first)])
        rule = Neighborhood(max_count=count, sectors=_SECTORS)
        search = Search(places, np.eye(places.shape[1]), rule, self._ground)
        found = search.find(np.pad(self._places[anchors], ((0, 0), (0, 1))))
        sites = np.repeat(anchors[:, None], found.rows.shape[1] + 1, axis=1)
        listed = np.arange(found.rows.shape[1]) < found.counts[:, None]
        sites[found.order, 1:] = np.where(listed, found.rows, sites[found.order, 1:])
        return _Piece(part, usable, sites)

    def _weigh(
        self, targets: Targets, pieces: list[_Piece], anchor: int
    ) -> tuple[Array, Array, Array]:
        sites = np.unique(np.concatenate([piece.sites[anchor] for piece in pieces]))
        rows = np.concatenate([np.arange(self._first[s], self._ends[s]) for s in sites.tolist()])
        rows = rows[np.any([piece.usable[rows] for piece in pieces], axis=0)]
        starts = np.flatnonzero(np.diff(self._site[rows], prepend=-1))
        weights, variance = np.zeros((len(targets), len(rows))), np.zeros(len(targets))
        by_site = []
        for piece in pieces:
            part = targets.of_nodes(piece.nodes, self._ground)
            used = piece.usable[rows] & np.isin(self._site[rows], piece.sites[anchor])
            samples, share = self._samples[rows[used]], part.nodes / targets.nodes
            part = replace(part, trend=part.trend[:, : samples.trend.shape[1]])
            own = np.zeros_like(weights)
            solver = DenseSolver(self._model, samples, np.empty((len(samples), 0)))
            own[:, used], _, spread = solver.weigh(part)
            weights += share * own
            variance += share**2 * np.maximum(spread - within_blocks(self._model, part), 0)
            by_site.append(np.add.reduceat(own, starts, axis=1))
        if len(pieces) > 1:
            places = self._samples.ground[self._first[sites]]
            variance += self._across(targets, pieces, places, by_site)
        return rows, weights, np.maximum(variance, 0)

    def _across(
        self, targets: Targets, pieces: list[_Piece], places: Array, by_site: list[Array]
    ) -> Array:
        """What the covariances of the pieces' errors add, as if each site's weight were spread
        evenly along its piece."""
        model, ground, count = self._model, self._ground, targets.nodes
        nodes, shares = targets.points[0, :count, ground:], targets.weights[::count] * count
        footprints, sill = targets.points[:, ::count, :ground], model.ceiling(0)
        footprint, added = footprints[0], np.zeros(len(targets))
        for apart in range(1, len(pieces)):  # the pieces are about equally long
            classes = lag_classes(model, nodes[pieces[0].nodes], nodes[pieces[apart].nodes])
            own = (
                shares @ between_lines(model, footprint, footprint, classes, targets.block) @ shares
            )
            among = sill - between_lines(model, places, places, classes, False)
            toward = between_lines(
                model, footprints.reshape(-1, ground), places, classes, targets.block
            )
            toward = sill - shares @ toward.reshape(len(targets), len(shares), -1)
            for one, other in zip(by_site, by_site[apart:], strict=False):
                added += sill - own - np.vecdot(one + other, toward) + np.vecdot(one @ among, other)
        return 2 * added / len(pieces) ** 2
