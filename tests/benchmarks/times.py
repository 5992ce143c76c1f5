"""Space and time: German PM10 beside gstat, and the local searches beside the global solve."""

import subprocess
import tempfile
from pathlib import Path

import further
import geopandas as gpd
import numpy as np
import pandas as pd
from harness import has_gstat, target, timed
from helpers import pair, points

import xkrige as xk

# The sum-metric model of gstat's vignette
PUBLISHED = (
    xk.Spherical(partial_sill=16.4, range=67e3).over("space")
    + xk.Exponential(partial_sill=9.3, scale=0.9).over("time")
    + xk.Nugget(7.3)
    + xk.Spherical(partial_sill=91.5, range=999e3, speed=185e3)
)
SCRIPT = """
suppressMessages({library(sp); library(spacetime); library(gstat)})
read <- function(name) {
  d <- read.csv(name); days <- as.POSIXct(d$time, tz = "UTC")
  STIDF(SpatialPoints(d[c("x", "y")] / 1000), days, d["pm10"], endTime = days)
}
data <- read("data.csv"); new <- geometry(read("new.csv"))
model <- vgmST("sumMetric", space = vgm(16.4, "Sph", 67), time = vgm(9.3, "Exp", 0.9),
               joint = vgm(91.5, "Sph", 999, 7.3), stAni = 185)
attr(model, "temporal unit") <- "days"
seconds <- system.time(out <- krigeST(pm10 ~ 1, data, new, model, nmax = 50, stAni = 185 / 86400,
                                      computeVar = TRUE, progress = FALSE))[["elapsed"]]
writeBin(c(seconds, out$var1.pred), "out")
"""


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def hidden_readings():
    pm10 = xk.datasets.german_pm10()
    day, station = np.indices(pm10.shape) + 1
    hidden = (7 * station + 3 * day) % 20 == 0
    kept, held = (
        own.to_dataframe().dropna().reset_index()
        for own in (pm10.where(~hidden), pm10.where(hidden))
    )
    places = gpd.GeoDataFrame(
        held[["time"]], geometry=gpd.points_from_xy(held["x"], held["y"], crs=32632)
    )
    data = pm10.where(~hidden)
    data[:30].krige.fit(time="time")
    seconds, model = timed(lambda: data.krige.fit(time="time"))
    print(f"  {len(held):,} hidden readings; the fit is {model.variogram}")
    target("PM10, the fit", seconds, high=30, unit=" s")
    options = {
        "the default": {"variogram": model.variogram},
        "50 nearest": {"variogram": PUBLISHED, "neighbors": 50},
    }
    runs = {
        name: timed(lambda own=own: data.krige.predict(places, time="time", **own), 3)
        for name, own in options.items()
    }
    for name, (seconds, found) in runs.items():
        print(f"    {name}: {seconds:.2f} s, RMSE {rms(found['prediction'] - held['pm10']):.3f}")
    target("PM10, RMSE", rms(runs["the default"][1]["prediction"] - held["pm10"]), high=5.7)
    if not has_gstat():
        return
    with tempfile.TemporaryDirectory() as folder:
        kept.to_csv(Path(folder, "data.csv"))
        held.to_csv(Path(folder, "new.csv"))
        subprocess.run(
            ["Rscript", "-"], input=SCRIPT, text=True, cwd=folder, check=True, capture_output=True
        )
        theirs, *answer = np.fromfile(Path(folder, "out"))
    print(
        f"    gstat, 50 nearest: {theirs:.2f} s, RMSE {rms(answer - held['pm10']):.3f}; "
        f"{theirs / runs['the default'][0]:.0f}× the default's"
    )
    target(
        "PM10, lead over gstat with its model and 50 neighbors",
        theirs / runs["50 nearest"][0],
        30,
        unit="×",
    )


def monthly_means():
    """Of whole months, at stations that the fit has not seen."""
    pm10, scores, seconds = xk.datasets.german_pm10(), [], 0.0
    months = pd.period_range("2005-01", periods=12, freq="M")
    for fold in range(3):
        out = np.arange(pm10.sizes["station"]) % 3 == fold
        model = pm10[:, ~out].krige.fit(time="time")
        taken, found = timed(lambda model=model, out=out: model.predict(pm10[:, out], times=months))
        truth = pm10[:, out].resample(time="MS").mean(skipna=False)
        scores.append(((found["prediction"] - truth) / np.sqrt(found["variance"])).values.ravel())
        seconds += taken
    scores = np.concatenate(scores)
    print(
        f"  {len(scores)} monthly means take {seconds:.1f} s; z RMS "
        f"{np.sqrt(np.nanmean(scores**2)):.2f}"
    )
    target(
        "PM10, coverage of monthly means",
        np.mean(np.abs(scores[~np.isnan(scores)]) < 1.96),
        0.88,
        0.99,
    )


def beside_global(name, found, expected):
    mean, variance = expected
    off, ratio = (found[0] - mean) / np.sqrt(variance), found[1] / variance
    print(
        f"  {name}: off by {rms(off):.3f} standard errors RMS; variance ratio {ratio.mean():.3f}, "
        f"{ratio.min():.3f} to {ratio.max():.3f}"
    )


def approximations():
    rng = np.random.default_rng(7)
    ground = rng.uniform(0, 100, (60, 2))
    for sites, days in (40, 100), (300, 13):
        cube, places, values = further.network(sites, days)
        model = cube.krige.fit(time="time", variogram=further.SERIES)
        found = pair(model.predict(ground, times=further.dates(6)))
        beside_global(
            f"{sites} stations",
            found,
            further.krige(further.series, places, values, further.crossed(ground, 6)),
        )
        for last in (29, 99) if days == 100 else ():
            found = pair(model.predict(ground, times=[further.dates([0, last]).tolist()]))
            lines = [further.crossed(own, np.arange(last + 1)) for own in ground]
            beside_global(
                f"  means of {last + 1} days",
                found,
                further.krige(further.series, places, values, lines),
            )
    places, targets = (rng.uniform(0, [100, 100, 30], (count, 3)) for count in (3_000, 200))
    values = np.linalg.cholesky(further.series(places[:, None] - places)) @ rng.normal(size=3_000)
    data, there = (
        points(places[:, :2], t=places[:, 2], v=values),
        points(targets[:, :2], t=targets[:, 2]),
    )
    found = pair(data.krige.predict("v", there, time="t", variogram=further.SERIES))
    beside_global("scattered times", found, further.krige(further.series, places, values, targets))


def clouds():
    lasting = xk.Exponential(partial_sill=1, range=40).over("space")
    model = (
        xk.Nugget(0.02)
        + lasting
        + 0.4 * lasting * xk.Exponential(partial_sill=1, range=5).over("time")
    )
    grid = {"bounds": (0, 0, 100, 100), "resolution": 1}
    truth = xk.simulate(model, times=np.arange(8), seed=0, **grid)[0]
    gaps = (
        xk.simulate(xk.Gaussian(partial_sill=1, range=25), realizations=8, seed=1, **grid).values
        > 0.6
    )
    for name, options in ("each image alone", {}), ("with time=", {"time": "time"}):
        seconds, filled = timed(lambda options=options: truth.where(~gaps).krige.fill(**options))
        errors, variance = (
            (filled["prediction"] - truth).values[gaps],
            filled["variance"].values[gaps],
        )
        print(
            f"  {gaps.sum():,} cloudy cells, {name}: RMSE {rms(errors):.3f}, z RMS "
            f"{rms(errors / variance**0.5):.2f}, {seconds:.0f} s"
        )


def main():
    hidden_readings()
    monthly_means()
    approximations()
    clouds()
