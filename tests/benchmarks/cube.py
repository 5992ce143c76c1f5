"""A year of daily maps, 365 × 1,000² cells, streamed to Zarr."""

import tempfile
from pathlib import Path

import numpy as np
import xarray as xr
from harness import isolated, target, timed

import xkrige as xk

FIELD = xk.Exponential(partial_sill=80, range=900e3).over("space")
MODEL = (
    xk.Nugget(8)
    + FIELD * xk.Exponential(partial_sill=1, range=6).over("time")
    + xk.Nugget(10).over("space")
)


def to_zarr(path, days, neighbors):
    model = xk.datasets.german_pm10().krige.fit(time="time", variogram=MODEL, neighbors=neighbors)
    grid = {"bounds": (150e3, 5_200e3, 1_050e3, 6_100e3), "resolution": 900}
    cube = model.predict(times=np.datetime64("2005-01-01") + np.arange(days), chunks="auto", **grid)
    return timed(lambda: cube.to_zarr(path, consolidated=False))[0]


def main():
    for days, neighbors in (8, "auto"), (365, 24):
        with tempfile.TemporaryDirectory() as folder:
            seconds, memory = isolated(to_zarr, Path(folder, "cube.zarr"), days, neighbors)
            with xr.open_zarr(Path(folder, "cube.zarr"), consolidated=False) as cube:
                assert cube["variance"].shape == (days, 1000, 1000)
                assert (cube["variance"][-1] > 0).all()
        print(
            f"  {days} days, neighbors={neighbors!r}: {seconds:.0f} s, {seconds / days:.2f} µs a "
            "cell"
        )
        target(f"a cube of {days} days, peak memory", memory, high=2_000, unit=" MB")
