"""The default search beside the global solve, on the layouts of real surveys.

With the variable XKRIGE_PICTURES set to a folder, it also draws hillshades there.
"""

import functools
import os
from pathlib import Path

import geopandas as gpd
import layouts
import numpy as np
from harness import target
from scipy import linalg
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_limits

import xkrige as xk

SIDE, CELLS = 5_000.0, 250
GRID = {"bounds": (0, 0, SIDE, SIDE), "resolution": SIDE / CELLS}
SURVEYS = {layout.__name__.replace("_", " "): (layout, 3_000) for layout in layouts.LAYOUTS}
SURVEYS["dense lines"] = layouts.lines, 18_000
MODELS = {
    "rough": (xk.Exponential(partial_sill=1, scale=1200), lambda u: np.exp(-u)),
    "smooth": (
        xk.Matern(partial_sill=1, scale=400, smoothness=1.5),
        lambda u: (1 + u) * np.exp(-u),
    ),
    "spherical": (
        xk.Spherical(partial_sill=1, range=1500),
        lambda u: np.maximum(1 - u, 0) ** 2 * (1 + u / 2),
    ),
}


def in_batches(function, points):
    return np.concatenate([function(points[i : i + 250]) for i in range(0, len(points), 250)])


def global_solve(places, covariance, nugget, cells, probes):
    """A field at the places, its map, and the variance at some cells, by SciPy alone."""
    matrix = in_batches(lambda part: covariance(part, places), places)
    matrix[np.diag_indices(len(places))] += nugget
    with threadpool_limits(1, "blas"):  # threaded OpenBLAS can crash on a matrix this large
        factor = linalg.cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)
    whiten = functools.partial(linalg.solve_triangular, factor, lower=True, check_finite=False)
    noise, ones = np.random.default_rng(0).normal(size=len(places)), whiten(np.ones(len(places)))
    mean = ones @ noise / (ones @ ones)
    dual = whiten(noise - mean * ones, trans="T")
    prediction = mean + in_batches(lambda part: covariance(part, places) @ dual, cells)
    rows = whiten(covariance(cells[probes], places).T)
    variance = 1 + nugget - (rows**2).sum(axis=0) + (1 - ones @ rows) ** 2 / (ones @ ones)
    return factor @ noise, prediction, variance


def compare(places, structure, correlation, nugget):
    """The figures, and the maps by name."""
    centers = (np.arange(CELLS) + 0.5) * SIDE / CELLS
    cells = np.stack(np.meshgrid(centers, centers[::-1]), axis=-1).reshape(-1, 2)
    probes = np.random.default_rng(0).choice(len(cells), 1_000, replace=False)
    values, best, variance = global_solve(
        places, lambda a, b: correlation(cdist(a, b) / structure.scale), nugget, cells, probes
    )
    data = gpd.GeoDataFrame({"z": values}, geometry=gpd.points_from_xy(*places.T))
    model = data.krige.fit("z", variogram=xk.Nugget(nugget) + structure)
    found, best = model.predict(**GRID), best.reshape(CELLS, CELLS)
    ratios = found["variance"].values.ravel()[probes] / variance
    # The global variance is known at the probes; their worst ratio errs on the safe side.
    off = (found["prediction"].values - best) / np.sqrt(found["variance"].values / ratios.max())
    figures = (
        np.sqrt(np.mean(off**2)),
        np.abs(off).max(),
        100 * (np.average(ratios, weights=variance) - 1),
        100 * (layouts.roughness(found["prediction"].values) / layouts.roughness(best) - 1),
    )
    return figures, {"global": best, "default": found["prediction"].values}


def draw(maps, path):
    from matplotlib import pyplot
    from matplotlib.colors import LightSource

    figure, axes = pyplot.subplots(2, len(maps), figsize=(3.3 * len(maps), 7), layout="constrained")
    for column, (case, pair) in zip(axes.T, maps.items(), strict=True):
        for ax, (name, image) in zip(column, pair.items(), strict=True):
            steep = 0.7 / np.gradient(pair["global"])[0].std()
            ax.imshow(LightSource().hillshade(image, steep), cmap="gray")
            ax.set(title=f"{case}: {name}", xticks=[], yticks=[])
    figure.savefig(path, dpi=100)
    pyplot.close(figure)


def main():
    print("  layout         model     nugget   off: RMS   most  variance  roughness")
    rows = []
    for name, (layout, count) in SURVEYS.items():
        places, maps = SIDE * layout(np.random.default_rng(1), count), {}
        for family, model in MODELS.items():
            for nugget in 0.01, 1:
                figures, maps[f"{family} {nugget}"] = compare(places, *model, nugget)
                rows.append(figures)
                shown = "{:10.3f} {:6.2f} {:+8.2f}% {:+9.1f}%".format(*figures)
                print(f"  {name:14} {family:9} {nugget:6} {shown}", flush=True)
        if folder := os.environ.get("XKRIGE_PICTURES"):
            draw(maps, Path(folder, f"{name}.png"))
    rms, most, variance, rough = np.abs(rows).max(axis=0)
    target("RMS difference in standard errors, at worst", rms, high=0.06)
    target("largest difference in standard errors", most, high=0.4)
    target("mean variance off by, at worst", variance, high=1, unit="%")
    target("roughness off by, at worst", rough, high=5, unit="%")
