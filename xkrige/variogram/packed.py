"""A variogram as one flat array that kernels evaluate.

Each family's formula is tabulated over the squared lag to rounding accuracy, so a Matérn costs
what an exponential does and a new family needs no compiled code. Only the wave, which never stops
oscillating, has its formula compiled, and for speed a lone exponential under a count of neighbors.

Kernels work on *embedded* points: the plain coordinates, then a copy for each factor of a structure
in that factor's isotropic space. Each embedded coordinate is one row of a buffer.

With several variables, the last plain coordinate numbers a point's kind, and each amount is looked
up in a matrix of the kinds.
"""

import functools

import numpy as np

from xkrige.compiled.functions import rise, within_table
from xkrige.compiled.jit import Array, aligned, floats, inline, kernel, routine
from xkrige.compiled.lanes import (
    WIDTH,
    Lanes,
    Pointer,
    gather,
    if_less,
    load,
    pad,
    piecewise,
    pointer,
    shifted,
    splat,
    sqrt,
    store,
    total,
)
from xkrige.variogram.dimensions import Dimensions
from xkrige.variogram.model import OwnEffect, Variogram
from xkrige.variogram.structures import Exponential, Wave, wave_formula
from xkrige.variogram.tables import Curve, table

# The header is followed by an entry for each factor, the embedding, the kinds' matrices, and the
# tables.
_AXES, _FACTORS, _ROWS, _NUGGET, _SAME_PLACE, _ORDER, _SILL, _GROWTH, _KINDS, _MIXING = range(10)
_PLAIN, _HEADER = (
    10,
    11,
)  # for a lone exponential, the embedded distance within which it is one place
# An entry: the amount, the table's offset, the first embedded row and their number, and its role.
_AMOUNT, _TABLE, _FIRST, _COUNT, _ROLE, _ENTRY = range(6)
_WAVE, _OWN_PLACE, _OWN_TIME = 0, -1, -2  # in place of a table
_REPEATED = -3  # likewise; in place of its first row, the entry then names the one that it repeats
_ALONE, _OPENS, _FOLLOWS, _CLOSES = range(4)  # a product
RUN = 256  # points that are worked on at once

_wave = inline(wave_formula)


def _laid_out(variogram: Variogram, dimensions: Dimensions) -> tuple[Array, Array, list[Array]]:
    """The factors' entries, the embedding, and a table for each entry whose offset is above 0."""
    plain = dimensions.total + bool(variogram.mixing)
    entries: list[list[float]] = []
    rows, tables = [np.eye(plain)], []
    known: dict[tuple[Curve, bytes], int] = {}
    for structure in variogram.structures:
        roles = [_OPENS, *[_FOLLOWS] * (len(structure.factors) - 2), _CLOSES]
        for factor, role in zip(structure.factors, roles, strict=False):
            if isinstance(factor, OwnEffect):
                own = dimensions.of(factor.domain)
                found = [_OWN_PLACE if factor.is_local else _OWN_TIME, own.start, len(own)]
            else:
                copy = factor.matrix(dimensions) @ np.eye(dimensions.total, plain)
                is_wave = isinstance(factor, Wave) and not factor.custom
                earliest = known.setdefault((Curve.of(factor), copy.tobytes()), len(entries))
                if earliest < len(entries):  # as in a product-sum, where each factor is twice
                    found = [_REPEATED, earliest, 0]
                else:
                    found = [_WAVE if is_wave else 1, sum(map(len, rows)), len(copy)]
                    rows.append(copy)
                    tables += [] if is_wave else [table(factor, dimensions)]
            entries.append([structure.amount, *found, _ALONE if factor is structure else role])
    return np.reshape(entries, (-1, _ENTRY)).astype(float), np.vstack(rows), tables


def _is_plain(variogram: Variogram, dimensions: Dimensions) -> bool:
    """Whether it is the most common one: a nugget, and an exponential in two or three axes."""
    if variogram.mixing or len(variogram.structures) != 1 or dimensions.total not in (2, 3):
        return False
    (only,) = variogram.structures
    return (
        type(only) is Exponential and only.matrix(dimensions).any(axis=1).sum() == dimensions.total
    )


class Packed:
    """A variogram ready for kernels.

    Points within `tolerance` are one place, between which there is no nugget. With an `order`,
    the correlation is raised to that power, which is the correlation of a Hermite polynomial.
    """

    def __init__(
        self, variogram: Variogram, dimensions: Dimensions, tolerance: float = 0, order: int = 1
    ):
        self._recipe = variogram, dimensions, tolerance, order
        self.dimensions, self.discontinuity = dimensions, variogram.discontinuity
        structures = variogram.structures
        mixing = np.array(variogram.mixing)
        self._nuggets = mixing[0] if len(mixing) else None
        entries, self.embedding, tables = _laid_out(variogram, dimensions)
        self.nugget = 1 - (1 - variogram.nugget) ** order if order > 1 else variogram.nugget
        sill = variogram.nugget + sum(s.amount for s in structures if s.bounded)
        # Any constant large enough makes a covariance of an unbounded variogram; see `ceiling`.
        growth = max((1 + 2 / (2 - s.shape) for s in structures if not s.bounded), default=0)
        header = [dimensions.total, len(entries), len(self.embedding), variogram.nugget]
        header += [tolerance**2, order, sill, growth]
        header += [0, _HEADER + entries.size + self.embedding.size, -1]
        if order == 1 and _is_plain(variogram, dimensions):
            header[_PLAIN] = tolerance * np.linalg.norm(self.embedding[dimensions.total :], 2)
        if len(mixing):  # the semivariance at one place, that just beside it, and the amounts
            header[_SILL], header[_KINDS] = 1, mixing.shape[1]
            together = (1 - mixing.sum(axis=0)) * (1 - np.eye(mixing.shape[1]))
            mixing = np.array([together, together + mixing[0], *mixing[1:]])
        used = _HEADER + entries.size + self.embedding.size + mixing.size
        offsets = pad(used) + np.cumsum([0, *map(len, tables)])
        entries[entries[:, _TABLE] > 0, _TABLE] = offsets[:-1]
        self.data = aligned(offsets[-1], zeroed=False)
        parts = [np.array(header), entries.ravel(), self.embedding.ravel(), mixing.ravel()]
        np.concatenate([*parts, np.zeros(pad(used) - used), *tables], out=self.data)

    def __reduce__(self) -> tuple[object, ...]:
        return packed, self._recipe

    def ceiling(self, largest: float) -> float:
        """The constant from which semivariances of at most `largest` are taken as covariances."""
        return float(self.data[_SILL] + self.data[_GROWTH] * largest) or 1.0

    @property
    def bounded(self) -> bool:
        return not self.data[_GROWTH]

    @property
    def has_kinds(self) -> bool:
        return self._nuggets is not None

    def nuggets(self, points: Array, others: Array | None = None) -> Array:
        """Of points, or between them and others, as if at one place."""
        others = points if others is None else others
        if self._nuggets is None:
            return np.broadcast_to(
                self.nugget, np.broadcast_shapes(points.shape, others.shape)[:-1]
            )
        return self._nuggets[tuple(np.rint(own[..., -1]).astype(int) for own in (points, others))]

    def scratch(self) -> Array:
        """The work space of `add_row`."""
        rows = 2 + int(self.data[_FACTORS])
        return aligned(len(self.embedding) * WIDTH + rows * (RUN + WIDTH))

    def embed(self, points: Array) -> Array:
        """Points (n, axes) as embedded rows, padded to whole vectors."""
        rows = aligned(len(self.embedding), pad(len(points)))
        for axis in range(points.shape[1]):  # not BLAS, whose rounding depends on the position
            rows[:, : len(points)] += self.embedding[:, axis, None] * points[:, axis]
        return rows

    def between(self, points: Array, others: Array) -> Array:
        """The matrix of semivariances between two sets of points."""
        return self.matrix(points[:, None], np.ones(1), self.embed(others))[:, : len(others)]

    def matrix(
        self,
        groups: Array,
        weights: Array,
        embedded: Array,
        level: float = 0.0,
        *,
        apart: bool = False,
    ) -> Array:
        """`level` plus the weighted semivariances of each group of points (rows, group, axes) with
        the embedded points. With `apart` the nugget counts at distance 0 too, as within a block."""
        left = self.embed(groups.reshape(-1, groups.shape[-1]))
        out = aligned(len(groups), embedded.shape[1], zeroed=False)
        _matrix(
            self.data, left, floats(weights), embedded, level, apart, False, self.scratch(), out
        )
        return out

    def upper_covariances(self, points: Array, level: float) -> Array:
        """`level` less the semivariances among points. Most of the lower triangle stays `level`."""
        embedded = self.embed(points)
        out = aligned(len(points), embedded.shape[1], zeroed=False)
        _matrix(self.data, embedded, -np.ones(1), embedded, level, False, True, self.scratch(), out)
        return out

    def pair_sums(self, points: Array, weights: Array, pairs: Array) -> Array:
        """Σ w·w'·γ between each listed pair of groups (groups, size, axes), all points distinct."""
        groups, size, axes = points.shape
        extra = (0, pad(size) - size)
        points = np.pad(points, ((0, 0), extra, (0, 0)))
        weights = np.pad(np.broadcast_to(weights, (groups, size)), ((0, 0), extra))
        embedded = self.embed(points.reshape(-1, axes))
        out = np.empty(len(pairs))
        scratch = self.scratch()
        _pair_sums(
            self.data,
            embedded,
            floats(weights),
            np.array(pairs, np.int64),
            scratch,
            aligned(pad(size)),
            out,
        )
        return out


def packed(
    variogram: Variogram, dimensions: Dimensions, tolerance: float = 0, order: int = 1
) -> Packed:
    """A `Packed` that systems with one variogram share."""
    fingerprints = tuple(structure.fingerprint() for structure in variogram.structures)
    return _shared(variogram, dimensions, tolerance, order, fingerprints)


@functools.lru_cache(maxsize=64)
def _shared(
    variogram: Variogram,
    dimensions: Dimensions,
    tolerance: float,
    order: int,
    fingerprints: tuple[str, ...],
) -> Packed:
    return Packed(variogram, dimensions, tolerance, order)


@inline
def plain_rows(model: Pointer) -> int:
    return int(model[_AXES]) + int(model[_KINDS] > 0)


@inline
def embedded_rows(model: Pointer) -> int:
    return int(model[_ROWS])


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
    axes, embedding = plain_rows(model), _HEADER + _ENTRY * int(model[_FACTORS])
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
def spread_point(model: Pointer, point: Pointer, stride: int, out: Pointer) -> None:
    """One embedded point in every lane."""
    for row in range(embedded_rows(model)):
        store(out, row * WIDTH, point[row * stride])


@routine
def add_semivariances(
    model: Pointer,
    left: Pointer,
    right: Pointer,
    stride: int,
    count: int,
    weight: float,
    apart: bool,
    scratch: Pointer,
    out: Pointer,
) -> None:
    """Add weight · γ to `out`, lane by lane, between one vector of embedded points and each of the
    vectors that hold `count` points in rows `stride` apart. `scratch` has room for two such rows,
    and one for each factor.

    It takes several short passes: in one, each vector would wait on its own long chain of steps.
    """
    axes, kinds, run = int(model[_AXES]), int(model[_KINDS]), (count + WIDTH) & -WIDTH
    if is_plain(model):
        nugget, partial = weight * model[_NUGGET], weight * model[_HEADER + _AMOUNT]
        same = -1.0 if apart else model[_PLAIN]
        for j in range(0, count, WIDTH):
            store(scratch, j, sqrt(_squared(left, shifted(right, j), stride, axes, axes)))
        for j in range(0, count, WIDTH):
            lag = load(scratch, j)
            store(out, j, load(out, j) + if_less(same, lag, nugget + partial * rise(lag), 0.0))
        return
    sums, so_far = scratch, shifted(scratch, run)
    same_place = -1.0 if apart else model[_SAME_PLACE]
    mixing, theirs = shifted(model, int(model[_MIXING])), shifted(right, axes * stride)
    own = load(left, axes * WIDTH) * model[_KINDS] + 0.25 if kinds else splat(0.0)  # is truncated
    for j in range(0, count, WIDTH):
        if kinds:
            store(sums, j, gather(shifted(mixing, kinds * kinds), own + load(theirs, j)))
        else:
            store(sums, j, model[_NUGGET])
    for term in range(int(model[_FACTORS])):
        entry, amounts = (
            shifted(model, _HEADER + _ENTRY * term),
            shifted(mixing, (term + 2) * kinds**2),
        )
        amount, offset, role = splat(entry[_AMOUNT]), int(entry[_TABLE]), int(entry[_ROLE])
        first, rows = int(entry[_FIRST]), int(entry[_COUNT])
        same = same_place if offset == _OWN_PLACE else model[_SAME_PLACE]
        curves = shifted(scratch, (2 + (first if offset == _REPEATED else term)) * run)
        for j in range(0, 0 if offset == _REPEATED else count, WIDTH):
            squared = _squared(left, shifted(right, j), stride, first, rows)
            store(curves, j, squared if offset < 0 else within_table(squared))
        for j in range(0, count, WIDTH):
            if offset > 0:
                curve = piecewise(shifted(model, offset), curves, j)
            elif offset == _REPEATED:
                curve = load(curves, j)
            elif offset == _WAVE:
                curve = _wave(sqrt(load(curves, j)))
            else:
                curve = if_less(same, load(curves, j), 1.0, 0.0)
            store(curves, j, curve)
            if role > _OPENS:
                curve += load(so_far, j) * (1.0 - curve)
            if role in (_OPENS, _FOLLOWS):
                store(so_far, j, curve)
                continue
            if kinds:
                amount = gather(amounts, own + load(theirs, j))
            store(sums, j, load(sums, j) + amount * curve)
    order = int(model[_ORDER])
    for j in range(0, count, WIDTH):
        together = gather(mixing, own + load(theirs, j)) if kinds else splat(0.0)
        squared = _squared(left, shifted(right, j), stride, 0, axes)
        value = if_less(same_place, squared, load(sums, j), together)
        if order > 1:
            correlation = power = 1.0 - value
            for _ in range(order - 1):
                power = power * correlation
            value = 1.0 - power
        store(out, j, load(out, j) + weight * value)


@inline
def is_plain(model: Pointer) -> bool:
    return model[_PLAIN] >= 0


@routine
def plain_triangle(
    model: Pointer, points: Pointer, width: int, rows: int, columns: int, out: Pointer, stride: int
) -> None:
    """If `is_plain`, the covariances of the first embedded points with all, from the diagonal on.
    Each vector's root is taken while the formula runs on the one before."""
    axes, sill, same = int(model[_AXES]), model[_SILL], model[_PLAIN]
    amount, nugget = model[_HEADER + _AMOUNT], model[_NUGGET]
    east, north, up = (
        shifted(points, axes * width),
        shifted(points, (axes + 1) * width),
        shifted(points, (2 * axes - 1) * width),
    )
    distance, at = splat(0.0), 0
    for i in range(rows):
        for j in range(i & -WIDTH, columns, WIDTH):
            across, along = load(east, j) - east[i], load(north, j) - north[i]
            squared = across * across + along * along
            if axes == 3:
                squared += (load(up, j) - up[i]) * (load(up, j) - up[i])
            store(out, at, if_less(same, distance, (sill - nugget) - amount * rise(distance), sill))
            distance, at = sqrt(squared), i * stride + j
    store(out, at, if_less(same, distance, (sill - nugget) - amount * rise(distance), sill))


@inline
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
    scratch: Pointer,
    out: Pointer,
) -> None:
    """Add weight · γ between one embedded point and others, over whole vectors, to `out`."""
    spread_point(model, point, point_stride, scratch)
    rest = shifted(scratch, embedded_rows(model) * WIDTH)
    for first in range(start & -WIDTH, stop, RUN):
        add_semivariances(
            model,
            scratch,
            shifted(others, first),
            stride,
            min(stop - first, RUN),
            weight,
            apart,
            rest,
            shifted(out, first),
        )


@kernel
def _matrix(
    data: Array,
    left: Array,
    weights: Array,
    right: Array,
    level: float,
    apart: bool,
    upper: bool,
    scratch: Array,
    out: Array,
) -> None:
    size, stride = len(weights), right.shape[1]
    for row in range(len(out)):
        for at in range(row * stride, (row + 1) * stride, WIDTH):
            store(pointer(out), at, level)
        for member in range(size):
            point = shifted(pointer(left), row * size + member)
            add_row(
                pointer(data),
                point,
                left.shape[1],
                pointer(right),
                stride,
                row if upper else 0,
                stride,
                weights[member],
                apart,
                pointer(scratch),
                shifted(pointer(out), row * out.shape[1]),
            )


@kernel
def _pair_sums(
    data: Array,
    embedded: Array,
    weights: Array,
    pairs: Array,
    scratch: Array,
    sums: Array,
    out: Array,
) -> None:
    points, weight, row = pointer(embedded), pointer(weights), pointer(sums)
    size, stride = weights.shape[1], embedded.shape[1]
    for pair in range(len(pairs)):
        first, second = pairs[pair, 0] * size, pairs[pair, 1] * size
        result = splat(0.0)
        for i in range(first, first + size):
            if weight[i] != 0:
                add_row(
                    pointer(data),
                    shifted(points, i),
                    stride,
                    shifted(points, second),
                    stride,
                    0,
                    size,
                    weight[i],
                    True,
                    pointer(scratch),
                    row,
                )
        for j in range(0, size, WIDTH):
            result += load(weight, second + j) * load(row, j)
            store(row, j, 0.0)
        out[pair] = total(result)
