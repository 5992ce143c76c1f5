"""Cokriging: the automatic fit's accuracy and time, and the local solve beside the peers."""

import geopandas as gpd
import numpy as np
import peers
from harness import BOUNDS, SIDE, isolated, target, timed
from speed import available

import xkrige as xk

NAMES = ["a", "b", "c"]
MODEL = xk.Coregionalization(
    NAMES[:2],
    [(xk.Nugget(1), peers.NUGGETS), (xk.Exponential(partial_sill=1, scale=10_000), peers.SILLS)],
)
NESTED = xk.Coregionalization(
    NAMES,
    [
        (xk.Nugget(1), np.diag([0.1, 0.05, 0.2])),
        (xk.Spherical(partial_sill=1, range=12_000), 0.2 + 0.2 * np.eye(3)),
        (
            xk.Matern(partial_sill=1, range=50_000, smoothness=1.5),
            [[0.6, -0.4, 0.3], [-0.4, 0.6, -0.2], [0.3, -0.2, 0.5]],
        ),
    ],
)
FIELDS = 18


def field(model, places, seed):
    """Each term's matrix mixes independent fields of its structure."""
    points, values = gpd.GeoSeries.from_xy(*places.T, crs="EPSG:32632"), 0
    for number, (structure, matrix) in enumerate(model.terms):
        drawn = xk.simulate(structure, points, realizations=len(matrix), seed=10 * seed + number)
        values += np.linalg.cholesky(matrix) @ drawn.to_numpy()
    return gpd.GeoDataFrame(dict(zip(model.names, values, strict=True)), geometry=points)


def uniform(count, seed=0):
    return np.random.default_rng(seed).uniform(0, SIDE, (count, 2))


def rmse(found, truth):
    return float(np.sqrt(np.mean((found - truth) ** 2)))


def accuracy():
    meuse = xk.datasets.meuse()
    known, rest = meuse.assign(lead=meuse["lead"][::3]), meuse.drop(meuse.index[::3])
    found = known.krige.fit_cokriging(["lead", "zinc"]).predict(rest)["prediction_lead"]
    target("Meuse, a third of the lead with all zinc, RMSE", rmse(found, rest["lead"]), high=33)
    ratios, covered, gains = [], [], []
    for seed in range(FIELDS):
        model = (MODEL, NESTED)[seed % 2]
        whole = field(model, uniform(700, seed), seed)
        data, truth, rows = whole[:300].copy(), whole[300:], np.arange(300)
        layouts = [(rows < 200, rows < 200), (rows < 100, rows >= 0), (rows < 100, rows >= 100)]
        own, others = layouts[seed % 3]  # all, some or none of the places are shared
        for name in model.names:
            data[name] = data[name].where(own if name == "a" else others)
        fitted, best = (
            data.krige.fit_cokriging(list(model.names), variogram=v).predict(truth, variables="a")
            for v in ("auto", model)
        )
        alone = data[own].krige.predict("a", truth)["prediction"]
        error = fitted["prediction_a"] - truth["a"]
        ratios.append(rmse(error, 0) / rmse(best["prediction_a"], truth["a"]))
        gains.append(rmse(error, 0) / rmse(alone, truth["a"]))
        covered.append(np.mean(error**2 < 1.96**2 * fitted["variance_a"]))
    print(f"    {FIELDS} fields: worst {max(ratios):.3f}; over kriging alone {np.mean(gains):.3f}")
    target("simulated, RMSE over the true model's", np.mean(ratios), high=1.05)
    target("simulated, coverage of 95% intervals", 100 * np.mean(covered), 92, 97, "%")


def fits():
    for model, count, most in (NESTED, 400, 15), (MODEL, 50_000, 90):
        data, names = field(model, uniform(count), 0), list(model.names)
        seconds, _ = timed(lambda data=data, names=names: data.krige.fit_cokriging(names))
        target(f"fit of {len(names)} variables at {count:,} places", seconds, high=most, unit=" s")


def ours(data, side):
    def run(side):
        model = data.krige.fit_cokriging(["a", "b"], variogram=MODEL, neighbors=16)
        return model.predict(variables="a", bounds=BOUNDS, resolution=SIDE / side)

    run(10)
    return timed(lambda: run(side), 3)


def local(side=1000):
    data = field(MODEL, uniform(10_000), 0)
    (seconds, result), _ = isolated(ours, data, side)
    print(f"    xkrige   {seconds / side**2 * 1e6:8.2f} µs a cell")
    arrays = [np.column_stack([data.geometry.x, data.geometry.y, data[name]]) for name in "ab"]
    ratios, differences, strides = [], [], {"boitata": 2, "krigekit": 2, "gstat": 6}
    for peer in filter(available, strides):
        part = result.isel(x=slice(None, None, strides[peer]), y=slice(None, None, strides[peer]))
        cells = np.stack(np.meshgrid(part.x, part.y), axis=-1).reshape(-1, 2)
        (theirs, answer), _ = isolated(getattr(peers, f"{peer}_cokriging"), arrays, cells, 16)
        ratios.append(theirs / len(cells) / (seconds / side**2))
        differences.append(np.abs(part.to_dataarray("layer").values.reshape(2, -1) - answer).max())
        print(
            f"    {peer:8} {theirs / len(cells) * 1e6:8.2f} µs a cell {ratios[-1]:7.1f}×, "
            f"answers within {differences[-1]:.0e}"
        )
    if ratios:
        target("local, 16 of each, lead over the fastest peer", min(ratios), 15, unit="×")
        target("local, largest difference from a peer", max(differences), high=1e-5)


def main():
    accuracy()
    fits()
    local()
