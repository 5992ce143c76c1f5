"""A variogram as one flat array that kernels evaluate.

Each family's formula is tabulated over the squared lag to rounding accuracy, so a Matérn costs
what an exponential does and a new family needs no compiled code. Only the wave, which never stops
oscillating, has its formula compiled.

Kernels work on *embedded* points: the plain coordinates, then a copy for each structure in that
structure's isotropic space. Each embedded coordinate is one row of a buffer.
"""

import functools

import numpy as np

from xkrige.compiled.functions import lookup, tabulate
from xkrige.compiled.jit import Array, aligned, floats, inline, kernel, routine
from xkrige.compiled.lanes import (
    WIDTH,
    Lanes,
    Pointer,
    if_less,
    load,
    maximum,
    pointer,
    shifted,
    splat,
    sqrt,
    store,
    total,
)
from xkrige.variogram.model import Structure, Variogram
from xkrige.variogram.structures import Wave

# The header is followed by (amount, table offset) per structure, the embedding, and the tables.
_AXES, _STRUCTURES, _NUGGET, _SAME_PLACE, _ORDER, _SILL, _GROWTH, _HEADER = range(8)

_wave = inline(Wave._formula)


@functools.lru_cache(maxsize=16)
def _table(family: type[Structure], shape: float) -> Array:
    return tabulate(lambda squared: family._formula(np.sqrt(squared), shape))


class Packed:
    """A variogram ready for kernels.

    Points within `tolerance` are one place, between which there is no nugget. With an `order`,
    the correlation is raised to that power, which is the correlation of a Hermite polynomial.
    """

    def __init__(self, variogram: Variogram, axes: int, tolerance: float = 0, order: int = 1):
        self._recipe = variogram, axes, tolerance, order
        structures = variogram.structures
        self.embedding = np.vstack([np.eye(axes), *(s._matrix(axes) for s in structures)])
        self.nugget = 1 - (1 - variogram.nugget) ** order if order > 1 else variogram.nugget
        sill = variogram.nugget + sum(s._amount for s in structures if s._bounded)
        # Any constant large enough makes a covariance of an unbounded variogram; see `ceiling`.
        growth = max((1 + 2 / (2 - s._shape) for s in structures if not s._bounded), default=0)
        header = [axes, len(structures), variogram.nugget, tolerance**2, order, sill, growth]
        start = pad(_HEADER + 2 * len(structures) + self.embedding.size)
        tables: list[Array] = []
        for structure in structures:
            if isinstance(structure, Wave):
                header += [structure._amount, 0]
            else:
                header += [structure._amount, start + sum(map(len, tables))]
                tables.append(_table(type(structure), structure._shape))
        self.data = aligned(start + sum(map(len, tables)))
        gap = np.zeros(start - len(header) - self.embedding.size)
        np.concatenate([header, self.embedding.ravel(), gap, *tables], out=self.data)

    def __reduce__(self) -> tuple[object, ...]:
        return packed, self._recipe

    def ceiling(self, largest: float) -> float:
        """The constant from which semivariances of at most `largest` are taken as covariances."""
        return float(self.data[_SILL] + self.data[_GROWTH] * largest) or 1.0

    @property
    def bounded(self) -> bool:
        return not self.data[_GROWTH]

    def embed(self, points: Array) -> Array:
        """Points (n, axes) as embedded rows, padded to whole vectors."""
        rows = aligned(len(self.embedding), pad(len(points)))
        for axis in range(points.shape[1]):  # not BLAS, whose rounding depends on the position
            rows[:, : len(points)] += self.embedding[:, axis, None] * points[:, axis]
        return rows

    def between(self, points: Array, others: Array, distinct: bool = False) -> Array:
        """The matrix of semivariances between two sets of points."""
        out = aligned(len(points), pad(len(others)))
        self.add(points[:, None], np.ones(1), self.embed(others), out, distinct=distinct)
        return out[:, : len(others)]

    def add(
        self,
        points: Array,
        weights: Array,
        embedded: Array,
        out: Array,
        *,
        distinct: bool = False,
        upper: bool = False,
    ) -> None:
        """Add to each row of `out` the weighted semivariances of a group of points (rows, group,
        axes). With `distinct` the nugget counts at distance 0 too, as it does within a block."""
        left = self.embed(points.reshape(-1, points.shape[-1]))
        spread = aligned(len(embedded), WIDTH)
        _add_groups(self.data, left, floats(weights), embedded, out, spread, distinct, upper)

    def pair_sums(self, points: Array, weights: Array, pairs: Array) -> Array:
        """Σ w·w'·γ between each listed pair of groups (groups, size, axes), all points distinct."""
        groups, size, axes = points.shape
        extra = (0, pad(size) - size)
        points = np.pad(points, ((0, 0), extra, (0, 0)))
        weights = np.pad(np.broadcast_to(weights, (groups, size)), ((0, 0), extra))
        embedded, out = self.embed(points.reshape(-1, axes)), np.empty(len(pairs))
        spread = aligned(len(embedded), WIDTH)
        _pair_sums(self.data, embedded, floats(weights), np.array(pairs, np.int64), spread, out)
        return out


@functools.lru_cache(maxsize=64)
def packed(variogram: Variogram, axes: int, tolerance: float = 0, order: int = 1) -> Packed:
    """A `Packed` that systems with one variogram share."""
    return Packed(variogram, axes, tolerance, order)


def pad(count: int) -> int:
    """`count` rounded up to whole vectors."""
    return -(-count // WIDTH) * WIDTH


@inline
def embedded_rows(model: Pointer) -> int:
    return int(model[_AXES]) * (int(model[_STRUCTURES]) + 1)


@inline
def ceiling(model: Pointer, largest: float) -> float:
    """`Packed.ceiling`, in a kernel."""
    value = model[_SILL] + model[_GROWTH] * largest
    return value if value > 0 else 1.0


@inline
def is_bounded(model: Pointer) -> bool:
    return model[_GROWTH] == 0


@routine
def embed_rows(model: Pointer, rows: Pointer, stride: int, count: int) -> None:
    """Complete embedded points whose plain coordinates are in place."""
    axes, embedding = int(model[_AXES]), _HEADER + 2 * int(model[_STRUCTURES])
    for row in range(axes, embedded_rows(model)):
        for i in range(0, count, WIDTH):
            value = splat(0.0)
            for axis in range(axes):
                value += model[embedding + row * axes + axis] * load(rows, axis * stride + i)
            store(rows, row * stride + i, value)


@inline
def _squared(left: Pointer, right: Pointer, stride: int, first: int, axes: int) -> Lanes:
    lag = load(left, first * WIDTH) - load(right, first * stride)
    result = lag * lag
    if axes == 2:  # the usual case, spared a loop
        lag = load(left, (first + 1) * WIDTH) - load(right, (first + 1) * stride)
        return result + lag * lag
    for row in range(first + 1, first + axes):
        lag = load(left, row * WIDTH) - load(right, row * stride)
        result += lag * lag
    return result


@inline
def semivariance(model: Pointer, left: Pointer, right: Pointer, stride: int, apart: bool) -> Lanes:
    """γ, lane by lane, between embedded points: rows of one vector, and rows `stride` apart."""
    axes, result = int(model[_AXES]), splat(model[_NUGGET])
    for term in range(int(model[_STRUCTURES])):
        squared = _squared(left, right, stride, (term + 1) * axes, axes)
        table = int(model[_HEADER + 2 * term + 1])
        if table:
            curve = lookup(shifted(model, table), squared)
        else:
            curve = _wave(maximum(sqrt(squared), 1e-30), 0.0)
        result += model[_HEADER + 2 * term] * curve
    if not apart:
        result = if_less(model[_SAME_PLACE], _squared(left, right, stride, 0, axes), result, 0.0)
    if model[_ORDER] > 1:
        correlation = power = 1.0 - result
        for _ in range(int(model[_ORDER]) - 1):
            power = power * correlation
        result = 1.0 - power
    return result


@inline
def _spread(model: Pointer, embedded: Pointer, stride: int, spread: Pointer) -> None:
    for row in range(embedded_rows(model)):
        store(spread, row * WIDTH, embedded[row * stride])


@routine
def add_row(
    model: Pointer,
    point: Pointer,
    point_stride: int,
    others: Pointer,
    stride: int,
    start: int,
    stop: int,
    weight: float,
    apart: bool,
    spread: Pointer,
    out: Pointer,
) -> None:
    """Add weight · γ between one embedded point and others, over whole vectors, to `out`."""
    _spread(model, point, point_stride, spread)
    for j in range(start & -WIDTH, stop, WIDTH):
        value = semivariance(model, spread, shifted(others, j), stride, apart)
        store(out, j, load(out, j) + weight * value)


@kernel
def _add_groups(
    data: Array,
    left: Array,
    weights: Array,
    right: Array,
    out: Array,
    spread: Array,
    apart: bool,
    upper: bool,
) -> None:
    size, stride = len(weights), right.shape[1]
    for row in range(len(out)):
        for member in range(size):
            point = shifted(pointer(left), row * size + member)
            add_row(
                pointer(data), point, left.shape[1], pointer(right), stride,
                row if upper else 0, stride, weights[member], apart,
                pointer(spread), shifted(pointer(out), row * out.shape[1]),
            )  # fmt: skip


@kernel
def _pair_sums(
    data: Array, embedded: Array, weights: Array, pairs: Array, spread: Array, out: Array
) -> None:
    model, points, weight = pointer(data), pointer(embedded), pointer(weights)
    size, stride = weights.shape[1], embedded.shape[1]
    for pair in range(len(pairs)):
        first, second, result = pairs[pair, 0] * size, pairs[pair, 1] * size, splat(0.0)
        for i in range(first, first + size):
            if weight[i] != 0:
                _spread(model, shifted(points, i), stride, pointer(spread))
                for j in range(second, second + size, WIDTH):
                    value = semivariance(model, pointer(spread), shifted(points, j), stride, True)
                    result += weight[i] * load(weight, j) * value
        out[pair] = total(result)
