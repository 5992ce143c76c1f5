"""3-D: the boreholes beside the peers, the automatic fit, seams, and intervals.

With the variable XKRIGE_PICTURES set to a folder, it also draws hillshades there.
"""

import os
from pathlib import Path

import geopandas as gpd
import layouts
import numpy as np
import peers
from harness import isolated, target, timed
from scipy import linalg
from scipy.spatial.distance import cdist
from speed import available

import xkrige as xk

MODEL = xk.Nugget(0.1) + xk.Exponential(partial_sill=1, range=300, vertical_ratio=0.1)
CUBE = {"bounds": (0, 0, 1000, 1000), "resolution": 10, "levels": np.arange(1, 100, 2)}


def frame(places, values):
    return gpd.GeoDataFrame(
        {"depth": places[:, 2], "v": values}, geometry=gpd.points_from_xy(*places.T[:2])
    )


def drilled(collars, depths):
    return np.column_stack([np.repeat(collars, len(depths), axis=0), np.tile(depths, len(collars))])


def ours(data, neighbors):
    options = {"vertical": "depth", "variogram": MODEL, "neighbors": neighbors}
    data.krige.predict("v", (1, 2, 3), **options)
    return timed(lambda: data.krige.predict("v", **options, **CUBE), 3 if neighbors == 32 else 1)


def workload():
    places = drilled(np.random.default_rng(0).uniform(0, 1000, (400, 2)), np.arange(0.63, 100, 2))
    data = frame(places, 0.0)
    data["v"] = xk.simulate(MODEL, data, seed=0)[0]
    (seconds, cube), memory = isolated(ours, data, 32)
    (smooth, _), _ = isolated(ours, data, "auto")
    print(
        f"  400 holes of 50 onto 100 × 100 × 50 cells\n    xkrige   {seconds:6.2f} s "
        f"{memory:4.0f} MB"
    )
    print(f"    smooth   {smooth:6.2f} s")
    cells = np.stack(
        np.meshgrid(cube["depth"], cube["y"], cube["x"], indexing="ij")[::-1], -1
    ).reshape(-1, 3)
    ratios, differences = [], []
    for peer in filter(available, ["boitata", "krigekit"]):
        (theirs, answer), _ = isolated(
            getattr(peers, f"{peer}_solid"), np.column_stack([places, data["v"]]), cells, 32
        )
        ratios.append(theirs / seconds)
        differences.append(np.abs(cube.to_dataarray().values.reshape(2, -1) - answer).max())
        print(
            f"    {peer:8} {theirs:6.2f} s {ratios[-1]:5.1f}×, answers within {differences[-1]:.0e}"
        )
    if ratios:
        target("3-D, lead over the fastest peer", min(ratios), 10, unit="×")
        target("3-D, largest difference from a peer", max(differences), high=1e-5)


CURVES = {
    "exponential": lambda u: np.exp(-3 * u),
    "spherical": lambda u: np.maximum(1 - u, 0) ** 2 * (1 + u / 2),
    "smooth": lambda u: (1 + 4.75 * u) * np.exp(-4.75 * u),
}


def covariance(family, reach, ratio, own=0.0, beds=0.0):
    """With a level of each hole, and beds that run through all."""

    def between(one, other):
        found = CURVES[family](cdist(one / [1, 1, ratio], other / [1, 1, ratio]) / reach)
        if own:
            found += own * np.exp(-cdist(one[:, :2], other[:, :2]) / 30)
        return found + beds * np.exp(-np.abs(one[:, 2:] - other[:, 2]) / 8) if beds else found

    return between


def solve(between, nugget, places, values, cells):
    factor = linalg.cho_factor(between(places, places) + nugget * np.eye(len(places)))
    dual, ones = linalg.cho_solve(factor, np.column_stack([values, np.ones(len(values))])).T
    mean, right = dual.sum() / ones.sum(), between(places, cells)
    whitened = linalg.solve_triangular(factor[0], right, trans="T")
    variance = between(cells[:1], cells[:1]).item() + nugget - (whitened**2).sum(axis=0)
    return mean + (dual - mean * ones) @ right, variance + (1 - ones @ right) ** 2 / ones.sum()


def draw(rng, between, nugget, places):
    factor = np.linalg.cholesky(between(places, places) + nugget * np.eye(len(places)))
    return factor @ rng.normal(size=len(places))


def fits():
    ratios, covered, times = [], [], []
    for seed in range(18):
        rng = np.random.default_rng(seed)
        layout = (layouts.uniform, layouts.clusters)[seed % 2]
        places = drilled(1000 * layout(rng, 60), np.arange(1, 50, 2.0))
        if seed % 3 == 0:  # the holes are inclined
            places[:, :2] += places[:, 2:] * np.repeat(rng.normal(0, 0.4, (60, 2)), 25, axis=0)
        extra = [{}, {"own": 0.5}, {"beds": 0.5}][seed // 6]
        between = covariance(
            list(CURVES)[seed // 2 % 3], rng.uniform(250, 700), rng.uniform(0.02, 0.15), **extra
        )
        nugget, tests = rng.choice([0.02, 0.1, 0.3]), rng.uniform(0, [1000, 1000, 50], (500, 3))
        values = draw(rng, between, nugget, np.vstack([places, tests]))
        values, truth = values[:-500], values[-500:]
        seconds, model = timed(lambda: frame(places, values).krige.fit("v", vertical="depth"))  # noqa: B023
        found, best = model.predict(tests), solve(between, nugget, places, values, tests)[0]
        ratios.append(
            np.sqrt(np.mean((found["prediction"] - truth) ** 2) / np.mean((best - truth) ** 2))
        )
        covered.append(np.mean((found["prediction"] - truth) ** 2 < 1.96**2 * found["variance"]))
        times.append(seconds)
    print(
        f"  18 fields of 60 holes of 25: fits take {np.median(times):.1f} s, the worst RMSE is "
        f"{max(ratios):.3f}"
    )
    target("boreholes, RMSE over the true model's", np.mean(ratios), high=1.05)
    target("boreholes, coverage of 95% intervals", np.mean(covered), 0.92, 0.97)


def roughness(image):
    return np.sqrt(np.mean([np.mean(np.diff(image, 2, axis) ** 2) for axis in (0, 1)]))


def seams():
    between = covariance("smooth", 500, 0.1)
    model = xk.Nugget(0.01) + xk.Matern(
        partial_sill=1, scale=500 / 4.75, smoothness=1.5, vertical_ratio=0.1
    )
    grid, images = {"bounds": (0, 0, 1000, 1000), "resolution": 8}, {}
    for layout in layouts.uniform, layouts.lines, layouts.clusters:
        rng = np.random.default_rng(0)
        places = drilled(1000 * layout(rng, 120), np.arange(1, 60, 2.0))
        values = draw(rng, between, 0.01, places)
        maps = {
            neighbors: frame(places, values).krige.predict(
                "v", vertical="depth", variogram=model, neighbors=neighbors, levels=24.3, **grid
            )
            for neighbors in ("auto", 32)
        }
        cube = maps["auto"]
        cells = drilled(np.stack(np.meshgrid(cube["x"], cube["y"]), -1).reshape(-1, 2), [24.3])
        best, variance = (
            own.reshape(125, 125) for own in solve(between, 0.01, places, values, cells)
        )
        off = (cube["prediction"].values - best) / np.sqrt(variance)
        rough = [roughness(own["prediction"].values) / roughness(best) for own in maps.values()]
        name = layout.__name__
        print(
            f"  holes {name}: off by at most {np.abs(off).max():.2f}, variance ratio "
            f"{(cube['variance'].values / variance).mean():.3f}; the 32 nearest are "
            f"{rough[1]:.1f} times as rough"
        )
        target(
            f"{name}, RMS standard errors off the global solve", np.sqrt(np.mean(off**2)), high=0.06
        )
        target(f"{name}, roughness over the global map's", rough[0], high=1.1)
        images[name] = best, *(own["prediction"].values for own in maps.values())
    if folder := os.environ.get("XKRIGE_PICTURES"):
        import matplotlib.pyplot as plt
        from matplotlib.colors import LightSource

        figure, axes = plt.subplots(3, 3, figsize=(12, 12), layout="constrained")
        for ax, image in zip(
            axes.flat, np.reshape(list(images.values()), (9, 125, 125)), strict=True
        ):
            ax.imshow(LightSource().hillshade(image, 15), cmap="gray")
        figure.savefig(Path(folder, "cube.png"))


def intervals():
    """Horizons of 1, 2, 4 and 8 m, where the vertical range is 30 or 10 m."""
    edges, shares = np.array([0, 1, 3, 7, 15.0]), (np.arange(8) + 0.5) / 8
    for ratio in 0.1, 0.033:
        rng, between = np.random.default_rng(0), covariance("exponential", 300, ratio)
        collars, tests = rng.uniform(0, 500, (80, 2)), rng.uniform(0, [500, 500, 15], (400, 3))
        parts = drilled(collars, (edges[:-1, None] + np.diff(edges)[:, None] * shares).ravel())
        among = between(parts, parts).reshape(320, 8, 320, 8).mean(axis=(1, 3)) + 0.05 * np.eye(320)
        toward = between(parts, tests).reshape(320, 8, -1).mean(axis=1)
        exact = 1.05 - (toward * np.linalg.solve(among, toward)).sum(axis=0)
        middles = parts.reshape(320, 8, 3).mean(axis=1)
        right = between(middles, tests)
        weights = np.linalg.solve(between(middles, middles) + 0.05 * np.eye(320), right)
        true = 1.05 - (weights * (2 * toward - among @ weights)).sum(axis=0)
        stated = 1.05 - (weights * right).sum(axis=0)
        print(
            f"  intervals as middles, vertical range {300 * ratio:.0f}: RMSE "
            f"{np.sqrt(true.mean() / exact.mean()):.3f} "
            f"of the exact one, stated standard error {np.sqrt(stated.mean() / true.mean()):.3f} "
            "of the true"
        )


def main():
    workload()
    fits()
    seams()
    intervals()
