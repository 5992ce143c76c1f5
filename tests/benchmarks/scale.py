"""Jobs larger than memory, and workers."""

import math
import pickle
import tempfile
from pathlib import Path

import geopandas as gpd
import layouts
import numpy as np
from harness import BOUNDS, MODEL, SIDE, isolated, samples, target, timed

import xkrige as xk


def to_cog(data, side, folder):
    """The whole job, with the automatic fit."""
    fitting, model = timed(lambda: data.krige.fit("z"))
    result = model.predict(bounds=BOUNDS, resolution=SIDE / side, chunks="auto")
    return fitting, timed(lambda: result.krige.to_raster(Path(folder, "map.tif"), cog=True))[0]


def on_tracks(count):
    """Winding tracks, ten times as far apart as the readings along them."""
    tracks = round(math.sqrt(count / 10))
    x, y = SIDE * layouts.lines(None, count, tracks).T
    y = y + 0.2 * SIDE / tracks * np.sin(x / 3_000 + y)
    points = gpd.GeoSeries.from_xy(x, y, crs="EPSG:32632")
    return gpd.GeoDataFrame(
        {"z": xk.simulate(MODEL, points, seed=0)[0].to_numpy()}, geometry=points
    )


def job(name, data, side):
    """The time after the fit, and the peak memory."""
    from rio_cogeo import cog_validate

    with tempfile.TemporaryDirectory() as folder:
        (fitting, mapping), memory = isolated(to_cog, data, side, folder)
        assert cog_validate(Path(folder, "map.tif"), strict=True)[0]
    print(
        f"  {len(data):,} samples {name} onto {side:,}² cells: fit {fitting:.0f} s, valid COG "
        f"{mapping:.0f} s, {memory:.0f} MB",
        flush=True,
    )
    return np.array([mapping, memory])


def large():
    small = round(10_000 / math.sqrt(10))
    for name, survey in {"on tracks": on_tracks, "uniform": samples}.items():
        data = survey(1_000_000)
        fewer = job(name, survey(100_000), small)
        coarser, full = job(name, data, small), job(name, data, 10_000)
        target("peak memory", full[1], high=2000, unit=" MB")
        target("time for ten times the samples", coarser[0] / fewer[0], high=11, unit="×")
        target("time for ten times the cells", full[0] / coarser[0], high=11, unit="×")
        target("memory for ten times the cells", full[1] / coarser[1], high=1.3, unit="×")
    model = data.krige.fit("z", variogram=MODEL)
    for chunks in 1024, 256:
        seconds, result = timed(
            lambda c=chunks: model.predict(bounds=BOUNDS, resolution=1, chunks=c)
        )
        size = len(pickle.dumps(result.__dask_graph__())) / 1e6
        target(
            f"graph for 100,000² cells in chunks of {chunks} ({size:.0f} MB)",
            seconds,
            high=5,
            unit=" s",
        )
    model._record.columns.prepare()
    print(
        "  the prepared samples that each worker gets: "
        f"{len(pickle.dumps(model._record.columns)) / 1e6:.0f} MB"
    )


def workers():
    from distributed import Client, LocalCluster, get_task_stream

    model = samples(10_000).krige.fit("z", variogram=MODEL)
    times = []
    for count in 1, 2:
        options = {"threads_per_worker": 1, "dashboard_address": None, "host": "127.0.0.1"}
        with LocalCluster(n_workers=count, **options) as cluster, Client(cluster) as client:
            model.predict(bounds=BOUNDS, resolution=100, chunks=128).compute()
            result = model.predict(bounds=BOUNDS, resolution=SIDE / 6144, chunks=1024)
            with get_task_stream(client) as stream:
                times.append(timed(result.mean().compute, 2)[0])
    spans = [
        s["stop"] - s["start"]
        for t in stream.data
        if "krige" in str(t["key"])
        for s in t["startstops"]
        if s["action"] == "compute"
    ]
    print(f"  a task of 1024² cells takes {sorted(spans)[len(spans) // 2]:.2f} s")
    target(
        f"two one-thread workers over one ({times[0]:.1f} s)", times[0] / times[1], 1.7, unit="×"
    )
    small = model.predict(bounds=BOUNDS, resolution=SIDE / 4096)
    with tempfile.TemporaryDirectory() as folder:
        seconds = timed(lambda: small.krige.to_raster(Path(folder, "map.tif")))[0]
    print(f"  writing and reading back a chunk's 8.4 MB takes {seconds / 16:.2f} s")


def main():
    large()
    workers()
