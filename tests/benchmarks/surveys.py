"""The default on real surveys and on simulated layouts: its errors, and what it says of them.

The variable XKRIGE_SURVEYS names a folder with the tables surveys/*.csv and holdouts/*.csv, which
have the columns x, y, z and fold, and with holdout_scores.csv. Each fold above 0 is predicted from
all other rows.
"""

import os
from pathlib import Path

import fields
import geopandas as gpd
import layouts
import numpy as np
import pandas as pd
import shapely
from harness import target

import xkrige as xk

MOST_RMSE = {
    "gps-sites": 2.3,
    "daily-rain": 5.25,
    "corn-passes": 22.5,
    "lake-tracks": 0.77,
    "arsenic-wells": 93,
}
LEVELS = (np.arange(49) + 0.5) / 49


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def hold_out(path, **options):
    """The RMSE, the CRPS, the coverage of 90% intervals and the bias; and the last fold's model."""
    table = pd.read_csv(path)
    data = gpd.GeoDataFrame(table[["z"]], geometry=gpd.points_from_xy(table["x"], table["y"]))
    parts = []
    for fold in sorted(set(table["fold"]) - {0}):
        held = data[table["fold"] == fold]
        model = data.drop(held.index).krige.fit("z", **options)
        found = model.predict(held, quantiles=[0.05, 0.95, *LEVELS])
        columns = found.drop(columns=["variance", "geometry"])
        parts.append(columns.to_numpy() - held[["z"]].to_numpy())
    error, low, high, *excess = np.vstack(parts).T
    crps = 2 * np.mean(((np.array(excess) > 0) - LEVELS[:, None]) * excess)
    return (rms(error), crps, np.mean((low <= 0) & (high >= 0)), error.mean()), model


def real_surveys(folder):
    for name, most in MOST_RMSE.items():
        (rmse, _, coverage, _), model = hold_out(folder / "surveys" / f"{name}.csv")
        as_map, one_out = (model.cross_validate(as_map=a).scores["rmse"] for a in (True, False))
        print(f"  {name}: {model.variogram}, by {model.candidates['method'][0]}")
        print(f"    RMSE as a map {as_map:.3g}, by leave-one-out {one_out:.3g}")
        target(f"{name}, RMSE", rmse, high=most)
        target(f"{name}, coverage of 90% intervals", 100 * coverage, 85, 96, "%")


def small_sets(folder):
    earlier = pd.read_csv(folder / "holdout_scores.csv").set_index(["method", "set"])
    paths = sorted((folder / "holdouts").glob("*.csv"))
    own = pd.DataFrame({path.stem: hold_out(path)[0][:2] for path in paths}, ["rmse", "crps"]).T
    print((own / earlier.loc["xkrige 0.1.0"]).round(3).to_string())
    for method, theirs in earlier.groupby("method"):
        ratios = np.exp(np.log(own / theirs.loc[method]).mean())
        for score, ratio in ratios.items():
            what = f"{len(paths)} small sets, {score.upper()} over that of {method}"
            if method.startswith("xkrige"):
                target(what, ratio, high=1)
            else:
                print(f"       {what}: {ratio:.4g}")


def on_lines(rng, count):
    return layouts.lines(rng, count, rng.integers(5, 15))


def in_clusters(rng, count):
    centers = rng.random((20, 2))[rng.integers(20, size=count - count // 10)]
    return np.vstack(
        [(centers + rng.normal(0, 0.015, centers.shape)) % 1, rng.random((count // 10, 2))]
    )


def simulated(name, layout, count=40):
    over_true, as_map, one_out = [], [], []
    for seed in range(1_000, 1_000 + count):
        rng = np.random.default_rng(seed)
        truth, places = fields.random_model(rng), layout(rng, rng.choice([200, 400]))
        truth += xk.Nugget(1e-6)  # or a smooth one could not tell a site's samples apart
        field = fields.draw(rng, truth, np.vstack([places, rng.random((500, 2))]))
        known, cells = field[: len(places)], field[len(places) :]
        model = known.krige.fit("z")
        error = rms(model.predict(cells)["prediction"] - cells["z"])
        best = known.krige.predict("z", cells, variogram=truth)
        over_true.append(error / rms(best["prediction"] - cells["z"]))
        said = model.cross_validate(as_map=True, border=shapely.box(0, 0, 1, 1))
        as_map.append(said.scores["rmse"] / error)
        one_out.append(model.cross_validate().scores["rmse"] / error)
    print(
        f"  {count} fields {name}; the worst RMSE is {max(over_true) - 1:.0%} over, and "
        f"leave-one-out says {np.mean(one_out):.2f} times the true RMSE"
    )
    target(f"{name}, RMSE over the true model's", 100 * (np.mean(over_true) - 1), high=5, unit="%")
    target(f"{name}, as_map over the true RMSE", np.mean(as_map), 0.8, 1.2)


def main():
    if folder := os.environ.get("XKRIGE_SURVEYS"):
        real_surveys(Path(folder))
        small_sets(Path(folder))
    else:
        print("  XKRIGE_SURVEYS is not set, so the real surveys are skipped")
    simulated("sampled uniformly", layouts.uniform)
    simulated("on lines", on_lines)
    simulated("in clusters", in_clusters)
    simulated("at repeated sites", layouts.sites)
