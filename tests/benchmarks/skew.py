"""Zeros, non-detects and the automatic transform. XKRIGE_SURVEYS is as for `surveys`."""

import os
from pathlib import Path

import fields
import numpy as np
import pandas as pd
from harness import target, timed
from scipy import stats
from surveys import hold_out, rms

import xkrige as xk

FIELD = xk.Exponential(partial_sill=1, range=0.2)


def rain(seed, dry, count, cells):
    known, others = fields.survey(np.random.default_rng(seed), FIELD, count, cells)
    return (
        part.assign(z=10 * np.maximum(part["z"] - stats.norm.ppf(dry), 0))
        for part in (known, others)
    )


def zeros(dry, most, count=40):
    rows = []
    for seed in range(count):
        gauges, truth = rain(seed, dry, 300, 1_000)
        asked = {"transform": "normal_score", "quantiles": 0.95, "thresholds": 0}
        found, z = gauges.krige.predict("z", truth, **asked), truth["z"]
        columns = found["prediction"], z, found["exceedance_0"], z > 0, z > found["quantiles_0.95"]
        rows.append(np.mean(columns, axis=1))
    mean, true_mean, wet, truly_wet, above = np.mean(rows, axis=0)
    target(f"{dry:.0%} zeros, the mean is off by", 100 * (mean / true_mean - 1), -most, most, "%")
    target(f"{dry:.0%} zeros, P(wet) is off by", wet - truly_wet, -0.02, 0.02)
    target(f"{dry:.0%} zeros, above the 95% quantile", 100 * above, 3, 7, "%")


def non_detects(count=60):
    rows = []
    for seed in range(count):
        known, others = fields.survey(
            np.random.default_rng(seed), FIELD + xk.Nugget(0.1), 300, 1_000
        )
        limit = np.quantile(known["z"], 0.4)
        low, truth = known["z"] < limit, np.exp(1.5 * others["z"])
        for share, flags in (1, "low"), (0.5, None):
            data = known.assign(
                z=np.exp(1.5 * known["z"].clip(limit)) * np.where(low, share, 1), low=low
            )
            found = data.krige.predict(
                "z", others, transform="log", censored=flags, quantiles=[0.05, 0.5, 0.95]
            )
            covered = truth.between(found["quantiles_0.05"], found["quantiles_0.95"]).mean()
            errors = found["prediction"] - truth, np.log(found["quantiles_0.5"] / truth)
            rows.append([*np.log([rms(each) for each in errors]), covered])
    censored, halved = np.reshape(rows, (count, 2, 3)).swapaxes(0, 1)
    covered, half_covered = censored[:, 2].mean(), halved[:, 2].mean()
    print(f"  40% non-detects: 90% intervals cover {covered:.1%}; halved, {half_covered:.1%}")
    for scale, gains in zip(("data's", "log"), (censored - halved).T[:2], strict=True):
        what = f"RMSE on the {scale} scale over that at half the limit (±{stats.sem(gains):.3f})"
        target(what, np.exp(gains.mean()), high=1)
    target("miss in coverage over that", abs(covered - 0.9) / abs(half_covered - 0.9), high=1)


def indicator_roughness():
    """The semivariance of simulated indicators, far from any sample, over their model's."""
    model = xk.Spherical(partial_sill=0.25, range=1)
    data = fields.draw(np.random.default_rng(0), FIELD, np.random.default_rng(0).random((60, 2)))
    fitted = data.krige.fit_indicator("z", thresholds=data["z"].median(), variogram=model)
    line = np.column_stack([np.arange(400) / 20 + 5, np.zeros(400)])
    above = fitted.simulate(line, realizations=100, seed=0).to_numpy() > data["z"].median()
    for cells in 2, 10:
        ratio = np.mean(above[:, cells:] != above[:, :-cells]) / 2 / model(cells / 20)
        print(f"  simulated indicators at {cells / 20} ranges: {ratio:.2f} of their variogram")


def real_data(folder):
    earlier = pd.read_csv(folder / "holdout_scores.csv").set_index(["method", "set"])
    paths = sorted((folder / "holdouts").glob("*.csv"))
    own = {path.stem: hold_out(path, transform="auto")[0][:2] for path in paths}
    ratios = pd.DataFrame(own, ["rmse", "crps"]).T / earlier.loc["xkrige 0.1.0"]
    print(ratios.round(3).to_string())
    means = np.exp(np.log(ratios).mean())
    target("small sets, CRPS over the default of 0.1.0", means["crps"], high=0.91)
    target("the same at worst", ratios["crps"].max(), high=1.06)
    target("small sets, RMSE over the default of 0.1.0", means["rmse"], high=1)
    for name, most in ("arsenic-wells", 33.5), ("daily-rain", 1.35):
        path = folder / "surveys" / f"{name}.csv"
        (rmse, crps, _, bias), model = hold_out(path, transform="auto")
        print(f"  {name}: {model.transform}, RMSE {rmse:.4g}")
        target(f"{name}, CRPS", crps, high=most)
        if name == "arsenic-wells":
            mean = pd.read_csv(path).query("fold > 0")["z"].mean()
            target(f"{name}, bias", 100 * bias / mean, -10, 10, "%")


def main():
    if folder := os.environ.get("XKRIGE_SURVEYS"):
        real_data(Path(folder))
    for dry, most in (0.5, 5), (0.7, 5), (0.9, 10):
        zeros(dry, most)
    non_detects()
    indicator_roughness()
    gauges, _ = rain(0, 0.5, 3_000, 1)
    seconds, _ = timed(lambda: gauges.krige.fit("z", transform="normal_score"))
    target("fit of 3,000 samples, half of them tied", seconds, high=20, unit=" s")
