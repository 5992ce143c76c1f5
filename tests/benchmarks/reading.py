"""Reading a large table, and how soon limits refuse."""

import tempfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr
from harness import target, timed

import xkrige as xk

COUNT = 1_000_000


def with_pandas(path):
    table = pd.read_csv(path)
    return gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(table["x"], table["y"]))


def tables():
    rng = np.random.default_rng(0)
    plain = pd.DataFrame(rng.uniform(0, 1e5, (COUNT, 3)), columns=["x", "y", "z"])
    times = np.datetime64("2020-01-01T00:00:00") + np.arange(COUNT) * 7
    yield "all digits", plain
    yield "three decimals", plain.round(3)
    yield "ISO timestamps", plain.round(3).assign(time=times.astype(str))
    yield "timestamps with a zone", plain.round(3).assign(time=times.astype(str) + "+01:00")
    yield "IDs", plain.round(3).assign(id=[f"S{number:07}" for number in range(COUNT)])


def refusals():
    rng = np.random.default_rng(0)
    columns = {name: rng.random(50_000) for name in "zabcdefg"} | {"k": np.arange(50_000)}
    data = gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy(*rng.random((2, 50_000))))
    calls = [
        lambda: data.krige.fit("z", trend=":".join(f"poly({name},10)" for name in "abcdefg")),
        lambda: data.krige.fit("z", trend="C(k)"),
        lambda: data.krige.variogram("z", bins=10**8),
        lambda: data.krige.variogram_map("z", bins=5_000),
        lambda: data.krige.fit_indicator("z", thresholds=np.linspace(0.1, 0.9, 3_000)),
        lambda: series.krige.fit(neighbors="all"),
    ]
    values = rng.random((300, 2_500))
    np.fill_diagonal(values, np.nan)
    places = {name: ("station", rng.random(2_500)) for name in "xy"}
    series = xr.DataArray(values, places, ("time", "station"))

    def refused(call):
        try:
            call()
        except xk.InputError:
            return
        raise AssertionError("It was not refused.")

    slowest = max(timed(lambda call=call: refused(call), 2)[0] for call in calls)
    target("the slowest refusal of a job past a limit", slowest, high=1, unit=" s")


def main():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "a.csv")
        for name, table in tables():
            table.to_csv(path, index=False)
            turns = [xk.read_points, with_pandas] * 3
            times = [timed(lambda read=read: read(path))[0] for read in turns]
            own, theirs = min(times[::2]), min(times[1::2])
            target(f"{name}: {own:.2f} s, over pandas and GeoPandas", own / theirs, high=3)
    refusals()
