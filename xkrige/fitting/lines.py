"""Whether samples lie on lines, such as tracks or a harvester's passes, and on which."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from xkrige.compiled.jit import Array
from xkrige.solve.observations import Observations

_NEIGHBORS = 6
_IN_LINE = math.cos(math.radians(25))
_APART = 1.2  # the next line, over the next sample on one's own; a square grid has no lines
_SHORTEST = 8  # samples
_PARALLEL = 0.7  # the length of the mean of the doubled directions


class Lines(NamedTuple):
    line: Array  # the nearest to each sample; lines break where they cross or turn
    azimuth: float | None  # if most are parallel

    @property
    def total(self) -> int:
        return int(self.line.max()) + 1


def find_lines(step: Observations) -> Lines | None:
    """None unless most samples are on one."""
    points, count = step.coordinates, len(step)
    if count < 2 * _SHORTEST:
        return None
    # Rounded, so that ties on a lattice fall the same way in any unit.
    points = np.round((points - points.min(axis=0)) / step.extent * 2.0**30)
    distance, near = (found[:, 1:] for found in KDTree(points).query(points, _NEIGHBORS + 1))
    toward = (points[near] - points[:, None]) / np.maximum(distance, 1)[..., None]
    agree = np.vecdot(toward[:, 0], toward[:, 1])
    axis = toward[:, 0] + np.sign(agree)[:, None] * toward[:, 1]
    axis /= np.maximum(np.linalg.norm(axis, axis=1, keepdims=True), 1e-9)
    along = np.abs(np.vecdot(toward, axis[:, None])) > _IN_LINE
    aside = np.where(along, np.inf, distance).min(axis=1)
    straight = along[:, :2].all(axis=1) & (aside > _APART * distance[:, 0])
    linked = along & straight[:, None] & (np.abs(np.vecdot(toward, axis[near])) > _IN_LINE)
    pairs = linked.nonzero()[0], near[linked]
    links = sparse.coo_array((np.ones(len(pairs[0])), pairs), shape=(count, count))
    line = connected_components(links, directed=False)[1]
    on_line = np.bincount(line)[line] >= _SHORTEST
    if on_line.mean() < 0.5:
        return None
    doubled = np.mean((axis[on_line, 1] + 1j * axis[on_line, 0]) ** 2)
    azimuth = math.degrees(np.angle(doubled)) / 2 % 180 if abs(doubled) > _PARALLEL else None
    line[~on_line] = line[on_line][KDTree(points[on_line]).query(points[~on_line])[1]]
    return Lines(np.unique(line, return_inverse=True)[1], azimuth)
