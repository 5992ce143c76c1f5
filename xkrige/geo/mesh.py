"""Cells that are uneven or curved, and so known only by their centers. Edges lie midway."""

import functools
import hashlib
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from xkrige.compiled.jit import Array
from xkrige.geo.crs import Frame, Wkt, central_longitude, unwrap


@dataclass(frozen=True, eq=False, repr=False)
class Mesh:
    """`x` and `y` broadcast to (rows, columns). A center may be NaN."""

    x: Array
    y: Array
    crs: Wkt

    def __repr__(self) -> str:
        digest = hashlib.sha256(self.x.tobytes() + self.y.tobytes())
        return f"Mesh({digest.hexdigest()})"

    def __reduce__(self) -> tuple[type["Mesh"], tuple[Array, Array, Wkt]]:
        return Mesh, (self.x, self.y, self.crs)  # without the tree

    @property
    def centers(self) -> tuple[Array, Array]:
        x, y = np.broadcast_arrays(self.x, self.y)
        return x, y

    @functools.cached_property
    def middle(self) -> float:
        """The longitude opposite the seam."""
        return central_longitude(self.x.ravel(), self.crs)

    @functools.cached_property
    def _search(self) -> tuple[Frame, KDTree, Array]:
        x, y = (each.ravel() for each in self.centers)
        known = np.flatnonzero(~np.isnan(x + y))
        frame = Frame.around(x[known], y[known], self.crs)
        return frame, KDTree(frame(x[known], y[known])), known

    def _nearest(self, x: Array, y: Array) -> tuple[Array, Array]:
        frame, tree, known = self._search
        found = tree.query(np.nan_to_num(frame(x, y)))[1]
        return np.divmod(known[found], self.centers[0].shape[1])

    def _steps(self, rows: Array, columns: Array) -> Array:
        """To the next and from the previous center: (2, along columns or rows, ..., x or y).
        Where one neighbor is lacking the other stands for it."""
        x, y = self.centers
        steps = np.empty((2, 2, *rows.shape, 2))
        for way, sign in enumerate((1, -1)):
            for axis, other in enumerate([(rows, columns + sign), (rows + sign, columns)]):
                at = tuple(np.clip(i, 0, n - 1) for i, n in zip(other, x.shape, strict=True))
                east = unwrap(x[at] - x[rows, columns], self.crs, 0)
                steps[way, axis] = sign * np.stack([east, y[at] - y[rows, columns]], axis=-1)
        lacking = ~(np.abs(steps).sum(axis=-1, keepdims=True) > 0)
        return np.nan_to_num(np.where(lacking, steps[::-1], steps))

    def cell_points(self, x: Array, y: Array, offsets: Array) -> tuple[Array, Array]:
        """Points (places, offsets) in a cell like the nearest; `offsets` are shares of a side."""
        ahead, behind = self._steps(*self._nearest(x, y))
        middle = np.column_stack([x, y]) + (ahead - behind).sum(axis=0) / 4
        points = middle[:, None] + np.einsum("os,spa->poa", offsets, (ahead + behind) / 2)
        return points[..., 0], points[..., 1]

    def indices(self, x: Array, y: Array) -> tuple[Array, Array]:
        """Places as columns and rows, with fractions; NaN far from any center."""
        rows, columns = self._nearest(x, y)
        own_x, own_y = (each[rows, columns] for each in self.centers)
        east, north = unwrap(x - own_x, self.crs, 0), y - own_y
        ahead, behind = self._steps(rows, columns)

        def shares(along: Array, down: Array) -> Array:
            (a, b), (c, d) = np.moveaxis(along, -1, 0), np.moveaxis(down, -1, 0)
            with np.errstate(all="ignore"):
                return np.array([east * d - north * c, north * a - east * b]) / (a * d - b * c)

        found = shares(*np.where(shares(*(ahead + behind))[..., None] > 0, ahead, behind))
        found = np.where((east == 0) & (north == 0), 0, found)
        found = np.where((np.abs(found) <= 1).all(axis=0), found, np.nan)
        return columns + found[0], rows + found[1]

    @functools.cached_property
    def reach(self) -> Array:
        """The median and the largest extent of a cell: (2, x or y)."""
        rows, columns = self.centers[0].shape
        some = (np.unique(np.linspace(0, n - 1, 300).astype(int)) for n in (rows, columns))
        down, across = np.meshgrid(*some)
        sizes = np.abs(self._steps(down.ravel(), across.ravel())).sum(axis=1).reshape(-1, 2)
        sizes = sizes[sizes.any(axis=1)] if sizes.any() else sizes
        return np.array([np.median(sizes, axis=0), sizes.max(axis=0)])

    def bounds(self, rows: slice, columns: slice) -> tuple[float, float, float, float]:
        """A box that holds some cells."""
        x, y = (each[rows, columns] for each in self.centers)
        if np.isnan(x + y).all():
            x, y = self.centers
        x, (width, height) = unwrap(x, self.crs, self.middle), self.reach[1] / 2
        return (
            float(np.nanmin(x) - width),
            float(np.nanmin(y) - height),
            float(np.nanmax(x) + width),
            float(np.nanmax(y) + height),
        )
