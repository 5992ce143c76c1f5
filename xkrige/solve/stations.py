"""What a station's whole record says of its own lasting effect, which a few days cannot."""

import numpy as np
from scipy import linalg, sparse
from scipy.spatial import KDTree

from xkrige.compiled.jit import Array
from xkrige.solve.dense import orthonormalizer
from xkrige.solve.observations import Observations, Targets
from xkrige.variogram.model import OwnEffect, Variogram, combine
from xkrige.variogram.packed import packed

MOST_STATIONS = 3_000
_FEWEST_READINGS = 20  # with fewer, a sample would shape the offset that it is validated with
_READINGS_ALIKE = 4  # so many in a row are counted as one


def station_numbers(samples: Observations) -> Array:
    """Of each sample, whose last coordinate is its time."""
    steps = np.diff(samples.coordinates[:, :-1], axis=0, prepend=np.inf)
    return np.cumsum(np.abs(steps).max(axis=1) > samples.tolerance) - 1


class Offsets:
    """A linear map from values to each station's own effect.

    The stations' levels are those of a two-way table of stations and instants. Kriging them with
    the lasting part of the variogram, and the trend, leaves each one's own share.
    """

    def __init__(self, samples: Observations, variogram: Variogram, instant: Array):
        station, rows = station_numbers(samples), np.arange(len(samples))
        self._of_station, self._of_instant = (
            sparse.csr_array((np.ones(len(rows)), (rows, own))) for own in (station, instant)
        )
        self._crowds, counts = np.bincount(instant), np.bincount(station)
        places = samples.coordinates[np.flatnonzero(np.diff(station, prepend=-1))]
        self._tree, self._tolerance = KDTree(places[:, :-1]), samples.tolerance
        self.station = station
        table = self._of_station.T @ self._of_instant
        normal = np.diag(counts + 1e-6) - ((table / self._crowds) @ table.T).toarray()
        to_levels = linalg.inv(normal)

        lasting = [
            s
            for s in variogram.structures
            if not any(f.speed or f.domain == "time" for f in s.factors)
        ]
        own = sum(s.amount for s in lasting if s.is_local)
        model = packed(combine(0.0, tuple(lasting)), samples.dimensions, samples.tolerance)
        semivariances = model.between(places, places)
        spacing = samples.extent / np.sqrt(4 * len(places))
        passing = variogram(spacing) - combine(variogram.nugget, tuple(lasting))(spacing)
        noise = (_READINGS_ALIKE * passing + variogram.nugget + samples.error.mean()) / counts
        noise += 1e-9 * own
        covariance = model.ceiling(semivariances.max()) - semivariances + np.diag(noise)
        root = linalg.solve_triangular(
            linalg.cholesky(covariance, lower=True), np.eye(len(places)), lower=True
        )
        terms = to_levels @ self._sums(samples.trend[:, samples.constants :])
        whitened = root @ np.column_stack([np.ones(len(places)), terms])
        basis = whitened @ orthonormalizer(whitened)[0]
        root -= basis @ (basis.T @ root)
        gain = own * (counts >= _FEWEST_READINGS)[:, None] * (root.T @ root)
        # A window without a station lacks the lasting field there too. That is its level, less the
        # noise, less what the others say of it once their own offsets are off.
        precision = root.T @ root
        alone = 1 / np.maximum(precision.diagonal(), 1e-300)
        signal = (alone - noise) * (counts >= _FEWEST_READINGS)
        absent = signal[:, None] * precision + gain - alone[:, None] * (precision @ gain)
        self._map = np.vstack([gain, absent]) @ to_levels
        self.explained = np.append(np.zeros(len(places)), signal**2 / alone)  # of a variance

    @staticmethod
    def apply_to(samples: Observations, variogram: Variogram) -> bool:
        counts = np.bincount(station_numbers(samples))
        lasting = any(isinstance(s, OwnEffect) and s.is_local for s in variogram.structures)
        return lasting and 3 <= len(counts) <= MOST_STATIONS and counts.max() >= _FEWEST_READINGS

    def _centered(self, columns: Array) -> Array:
        return columns - self._of_instant @ (self._of_instant.T @ columns / self._crowds[:, None])

    def _sums(self, columns: Array) -> Array:
        return self._of_station.T @ self._centered(columns)

    def of(self, columns: Array) -> Array:
        """The offsets of columns that are given at the samples: a row for each station, and then
        again for windows that lack it."""
        return self._map @ self._sums(columns)

    def at(self, targets: Targets, window: Array) -> tuple[Array, Array]:
        """The targets that are at a station, and their offsets' rows, given a window's samples."""
        if targets.block:
            return np.empty(0, int), np.empty(0, int)
        found = self._tree.query(
            targets.centers[:, :-1], distance_upper_bound=self._tolerance + 1e-150
        )[1]
        rows = np.flatnonzero(found < self._tree.n)
        return rows, found[rows] + self._tree.n * ~np.isin(found[rows], self.station[window])

    def weights(self, target: Targets, window: Array, weights: Array) -> Array:
        """The weights of the values, from those of the values less their offsets."""
        gap = np.append(-(self._of_station.T @ weights), np.zeros(self._tree.n))
        gap[self.at(target, window)[1]] += 1
        return weights + self._centered((self._of_station @ (gap @ self._map))[:, None])[:, 0]
