"""A cross-validation that is as hard as the map.

Leave-one-out predicts a sample from its neighbors, which on a track or at a repeated site are far
nearer than those of any cell. Here each sample stands in for the cells around it: it weighs as
their area, and is predicted from as far away as they are. Milà et al. (2022) match distances so.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull, KDTree, QhullError

from xkrige.compiled.jit import Array
from xkrige.parallel import thread_map
from xkrige.solve.observations import Holes, Observations

# A cell is shared among so many samples. Its nearest alone would favor the loneliest ones, whose
# neighbors are farther than a cell's, and would leave a few samples with most of the weight.
_SHARED = 8
_HOLES = np.array([0.25, 0.5, 0.75, 1.0])  # over a cell's distance
_PILOT = 600
_STRIDES = np.array([0.7548776662466927, 0.5698402909980532])  # of Roberts's even sequence


class MapTrial(NamedTuple):
    holes: Holes
    weights: Array  # they sum to 1


def even_points(count: int) -> Array:
    """Points (count, 2) in the unit square, of which every leading part is spread evenly."""
    return (0.5 + np.arange(1, count + 1)[:, None] * _STRIDES) % 1


def cell_count(samples: int) -> int:
    """How many cells it takes to weigh so many samples."""
    return int(np.clip(4 * samples, 8_000, 400_000))


def _in_hull(points: Array, count: int) -> Array:
    """Evenly spread over the convex hull of points in a plane, or along their line."""
    along, across = even_points(count).T[:, :, None]
    try:
        corners = points[ConvexHull(points).vertices]
    except QhullError:
        ends = points[np.argsort(points[:, np.ptp(points, axis=0).argmax()])[[0, -1]]]
        return ends[0] + along * (ends[1] - ends[0])
    # Neither depends on which points of a straight edge pass for corners, as rounding decides.
    middle, first = points.mean(axis=0), (corners @ _STRIDES).argmin()
    arms = np.roll(corners, -first, axis=0) - middle
    arms = np.vstack([arms, arms[0]])
    areas = np.cumsum([0, *(arms[:-1, 0] * arms[1:, 1] - arms[:-1, 1] * arms[1:, 0])])
    edge = np.column_stack([np.interp(along[:, 0] * areas[-1], areas, arm) for arm in arms.T])
    return middle + np.sqrt(across) * edge


def _sites(step: Observations) -> Observations:
    """One sample of each hole or station, seen from above."""
    if not step.dimensions.further:
        return step
    first = step[step.sites[0]]
    return replace(first, coordinates=first.ground, vertical=False, time=False)


def hull_cells(steps: Sequence[Observations], count: int) -> Array:
    """Points spread evenly over the convex hull of all steps' samples."""
    places = np.concatenate(
        list({step.places: _sites(step).coordinates for step in steps}.values())
    )
    surface = steps[0].surface
    if not len(surface):
        return _in_hull(places, count)
    # On the globe, the hull is taken in Lambert's equal-area projection about the frame's origin.
    center = surface[-1]
    rays = places - center
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    flat = _in_hull(rays[:, :2] * np.sqrt(2 / np.maximum(1 + rays[:, 2:], 1e-12)), count)
    squared = np.minimum(np.vecdot(flat, flat), 4)[:, None]
    rays = np.hstack([flat * np.sqrt(1 - squared / 4), 1 - squared / 2])
    return center + rays / np.sqrt(np.vecdot(rays @ surface[:-1], rays))[:, None]


def _nearest_beyond(tree: KDTree, points: Array, radii: Array) -> Array:
    """The distance to the nearest sample outside each radius; the radius if there is none."""
    inside = tree.query_ball_point(points, radii, return_length=True)
    found = radii.copy()
    for most in np.unique(4 ** np.ceil(np.log2(inside + 1) / 2).astype(int)).tolist():
        own = np.flatnonzero((inside < most) & (4 * inside >= most))
        if most <= 256:  # among more, one lies right at the edge
            distances = tree.query(points[own], most)[0]
            found[own] = distances[np.arange(len(own)), inside[own]]
    return np.where(np.isfinite(found), found, radii)


def _share_of_distance(tree: KDTree, points: Array, distances: Array) -> float:
    """A hole's radius over a cell's distance, so that the nearest sample left is as far as that
    on average. Among scattered samples it is so with hardly any hole."""
    reached = [_nearest_beyond(tree, points, share * distances).mean() for share in _HOLES]
    return float(np.interp(distances.mean(), reached, _HOLES))


def _trial(step: Observations, cells: Array, most: int | None) -> MapTrial:
    if not len(step):
        return MapTrial(Holes(np.empty(0, int), np.empty(0)), np.empty(0))
    if step.dimensions.further:
        return _trial_by_site(step, cells, most)
    tree, shared = KDTree(step.coordinates), min(_SHARED, len(step))
    few = most is not None and len(step) > most
    distances, near = tree.query(cells[:most] if few else cells, np.arange(1, shared + 1))
    distance = distances[:, 0]
    one = near[np.arange(len(near)), np.arange(len(near)) % shared]
    share = _share_of_distance(tree, step.coordinates[one[:_PILOT]], distance[:_PILOT])
    near = one[:, None] if few else near
    rows, first, counts = np.unique(near, return_index=True, return_counts=True)
    cell = first // near.shape[1]  # whose distance a sample takes: any of its own is typical
    if most is None and len(rows) < len(step):
        found = KDTree(cells).query(step.coordinates)[1]
        found[rows] = cell
        rows, cell, counts = np.arange(len(step)), found, np.bincount(near.ravel(), None, len(step))
    radii = np.maximum(share * distance[cell], step.tolerance + 1e-12 * step.extent)
    return MapTrial(Holes(rows, radii), counts / counts.sum())


def _trial_by_site(step: Observations, cells: Array, most: int | None) -> MapTrial:
    """Whole holes or stations are left out, and their samples share their weight."""
    holes, weights = _trial(_sites(step), cells, None)
    radii = holes.radii
    site, rows = step.sites[1], np.arange(len(step))
    weights = (weights / np.bincount(site))[site]
    if most is not None:
        rows = np.sort(np.random.default_rng(0).permutation(np.flatnonzero(weights))[:most])
    return MapTrial(Holes(rows, radii[site[rows]]), weights[rows] / weights[rows].sum())


def map_trials(
    steps: Sequence[Observations], cells: Array, most: int | None = None
) -> dict[int, MapTrial]:
    """By each step's `places`, the trial of a map of the `cells`, which are in an even order. With
    `most`, samples without weight are not tested, and of many only so many."""
    distinct = {step.places: step for step in steps}
    trials = thread_map(lambda step: _trial(step, cells, most), list(distinct.values()))
    return dict(zip(distinct, trials, strict=True))


def spacings(step: Observations, cells: Array) -> tuple[float, float]:
    """The median distance to the nearest sample: from a cell, and from another sample."""
    tree = KDTree(step.ground, balanced_tree=False)
    some = step.ground[:: len(step) // 5_000 + 1]
    return float(np.median(tree.query(cells)[0])), float(np.median(tree.query(some, [2])[0]))
