"""Samples that are far closer to one another than to the rest, and thinning them out."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from xkrige.compiled.jit import Array
from xkrige.fitting.empirical import residuals
from xkrige.solve.observations import Observations
from xkrige.variogram.model import Variogram, combine
from xkrige.variogram.structures import Gaussian

# So many times closer than sites are to one another, and the share of the samples that it takes to
# be more than chance, even along a line.
_TELLING = ((25.0, 0.05), (1_000.0, 0.002))
_FEWEST_SITES = 20
_OFFSET = 0.37 * math.sqrt(math.pi / 3)  # keeps the cells' edges off round coordinates


class Sites(NamedTuple):
    """Groups of samples at nearly one place."""

    site: Array  # of each sample
    first: Array  # each site's first sample
    within: float  # no sample is farther from the first of its site
    typical: float  # and nine in ten are nearer than this
    tight: Array  # the samples of the sites that keep within that
    spacing: float  # the median distance from a site to the next

    @property
    def repeated(self) -> Array:
        """The samples that share a site."""
        return np.flatnonzero(np.bincount(self.site)[self.site] > 1)


def in_cells(points: Array, side: float) -> tuple[Array, Array]:
    """The first point in each cell of a lattice that has any, and the cell of each point."""
    cells = np.floor((points - points.min(axis=0)) / side + _OFFSET)
    order = np.lexsort(cells.T[::-1])
    new = np.diff(cells[order], axis=0, prepend=-1).any(axis=1)
    number = np.empty(len(points), int)
    number[order] = np.cumsum(new) - 1
    return order[new], number


def _spacing(points: Array) -> float:
    some = points[:: len(points) // 5_000 + 1]
    return float(np.median(KDTree(points, balanced_tree=False).query(some, [2])[0]))


def _sites_within(points: Array, reach: float) -> Sites:
    """Points are linked within about `reach`. Those of a long chain, as on a track, stay single."""
    first, cell = in_cells(points, reach / 2)
    pairs = KDTree(points[first], balanced_tree=False).query_pairs(reach, output_type="ndarray")
    links = sparse.coo_array((np.ones(len(pairs)), pairs.T), shape=(len(first),) * 2)
    group = connected_components(links, directed=False)[1][cell]
    leader = np.unique(group, return_index=True)[1][group]
    away = np.linalg.norm(points - points[leader], axis=1)
    chained = np.bincount(group, away > 3 * reach)[group] > 0
    first, site = np.unique(np.where(chained, np.arange(len(points)), leader), return_inverse=True)
    others = away[first[site] != np.arange(len(points))]
    typical, within = np.quantile(others, [0.9, 1]).tolist() if len(others) else (0.0, 0.0)
    tight = np.bincount(site, away > 1.001 * typical)[site] == 0
    return Sites(site, first, within, typical, tight, _spacing(points[first]))


def find_sites(step: Observations) -> Sites | None:
    """None unless samples repeat a place, all but exactly, more often than by chance."""
    points = step.coordinates
    if len(step) <= _FEWEST_SITES or not step.extent:
        return None
    spacing = 4 * step.extent / math.sqrt(len(step))  # more than it can be, even of fifty repeats
    for closer, share in _TELLING:
        sites = _sites_within(points, spacing / closer)
        while step.tolerance < sites.spacing < 0.7 * spacing:
            spacing = sites.spacing
            sites = _sites_within(points, spacing / closer)
        many = len(sites.repeated) > share * len(step) and len(sites.first) >= _FEWEST_SITES
        if many and sites.within > step.tolerance:
            return sites
    return None


def _means(step: Observations, sites: Sites) -> Observations:
    counts = np.bincount(sites.site)
    columns = step.values, step.error / counts[sites.site], *step.trend.T
    values, error, *trend = (np.bincount(sites.site, column) / counts for column in columns)
    terms = np.reshape(trend, (-1, len(counts))).T
    return replace(step[sites.first], values=values, error=error, trend=terms)


class Repeats(NamedTuple):
    """The sites of those layouts that have any."""

    sites: dict[int, Sites]

    @classmethod
    def among(cls, steps: Sequence[Observations]) -> "Repeats":
        found = {layout: find_sites(step) for layout, step in {s.layout: s for s in steps}.items()}
        return cls({layout: sites for layout, sites in found.items() if sites})

    def thinned(self, steps: Sequence[Observations]) -> list[Observations]:
        """With each site's mean in place of its samples."""
        return [_means(s, self.sites[s.layout]) if s.layout in self.sites else s for s in steps]

    def with_site_effect(
        self, shape: Variogram, steps: Sequence[Observations], factors: Array, split: bool = True
    ) -> Variogram:
        """A shape that was fitted to the sites' means, made fit for their samples. Its nugget holds
        a mean's share of what varies within sites, and what a site's samples have in common. With
        `split`, that becomes a short structure."""
        squares, freedom, ranges, averaged = 0.0, 0.0, [], []
        for step, factor in zip(steps, factors, strict=True):
            if sites := self.sites.get(step.layout):
                rest, counts = residuals(step).values, np.bincount(sites.site)
                rest = rest - (np.bincount(sites.site, rest) / counts)[sites.site]
                noise = (np.bincount(sites.site, step.error) / counts)[sites.site]
                # A site with large measurement errors says little of what else varies within it.
                least = noise.min() + factor * (shape.nugget + 1e-3 * shape(sites.spacing))
                weights = sites.tight / (1 + noise / least) ** 2
                shares = (1 - 1 / counts[sites.site]) * weights
                squares += (rest**2 @ weights - step.error @ shares) / factor
                freedom += shares.sum()
                averaged.append(np.mean(1 / counts))
                ranges.append(2 * math.sqrt(max(sites.typical, sites.within / 100) * sites.spacing))
        if not freedom:
            return shape
        within = max(squares / freedom, 1e-6 * shape.sill)
        left = within * float(np.mean(averaged))
        common = max(shape.nugget - left, 0.0)
        if not split or common < left:
            return combine(within + common, shape.structures)
        effect = Gaussian(partial_sill=common, range=max(ranges))
        return combine(within, (*shape.structures, effect))
