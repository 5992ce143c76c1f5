"""Where surveys put their samples, in the unit square."""

import numpy as np


def uniform(rng, count):
    return rng.random((count, 2))


def lines(rng, count, number=12):
    along, across = (np.linspace(0.5 / n, 1 - 0.5 / n, n) for n in (count // number, number))
    return np.stack(np.meshgrid(along, across), axis=-1).reshape(-1, 2)


def clusters(rng, count):
    """25 tight ones, and a twentieth of the samples between them."""
    loose, centers = count // 20, rng.random((25, 2))
    tight = centers[rng.integers(25, size=count - loose)] + rng.normal(0, 0.008, (count - loose, 2))
    return np.vstack([tight, rng.random((loose, 2))])


def hole(rng, count):
    places = rng.random((3 * count, 2))
    return places[np.hypot(*(places - [0.46, 0.52]).T) > 0.24][:count]


def coast(rng, count):
    """Nearly half of the square is sea."""
    x, y = rng.random((2, 4 * count))
    land = x < 0.52 + 0.1 * np.sin(10 * y) + 0.04 * np.sin(29 * y)
    return np.column_stack([x, y])[land][:count]


def crossing_lines(rng, count):
    tracks = []
    for angle in rng.uniform(0, np.pi, 14):
        along = np.arange(-1.5, 1.5, 14 / count)[:, None]
        track = rng.uniform(0.15, 0.85, 2) + along * [np.cos(angle), np.sin(angle)]
        tracks.append(track[((track > 0) & (track < 1)).all(axis=1)])
    return np.vstack(tracks)


def sites(rng, count, repeats=4):
    """Each is visited several times, and never found again exactly."""
    return rng.random((count // repeats, 2)).repeat(repeats, 0) + rng.normal(0, 1e-5, (count, 2))


LAYOUTS = [uniform, lines, clusters, hole, coast, crossing_lines]


def roughness(image):
    """The RMS second difference."""
    return np.sqrt(sum(np.mean(np.diff(image, 2, axis) ** 2) for axis in (-2, -1)))
