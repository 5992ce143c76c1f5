"""What the client and the scheduler spend on a chunk, each in a process of its own."""

import tempfile
import time
from pathlib import Path

import dask.array as da
import numpy as np
import rasterio
from distributed import Client, wait
from distributed.deploy.subprocess import SubprocessCluster
from harness import BOUNDS, MODEL, SIDE, samples, target, timed


def scheduler_seconds(client):
    return client.run_on_scheduler(time.process_time)


def writing(client):
    model = samples(10_000).krige.fit("z", variogram=MODEL, neighbors=8)
    with tempfile.TemporaryDirectory() as folder:
        model.predict(resolution=SIDE / 64, chunks=32).krige.to_raster(Path(folder, "first.vrt"))
        result = model.predict(bounds=BOUNDS, resolution=SIDE / 6_144, chunks=256)
        spent = {}
        for name in "map.vrt", "map.tif":
            before = time.process_time(), scheduler_seconds(client)
            seconds, _ = timed(lambda name=name: result.krige.to_raster(Path(folder, name)))
            spent[name] = (
                (np.array([time.process_time(), scheduler_seconds(client)]) - before) / 576 * 1e3
            )
            print(
                f"  {name}, 576 chunks of 256²: {seconds:.0f} s; a chunk takes "
                f"{spent[name][0]:.1f} ms of the client and {spent[name][1]:.1f} of the scheduler"
            )
        with (
            rasterio.open(Path(folder, "map.vrt")) as one,
            rasterio.open(Path(folder, "map.tif")) as other,
        ):
            target(
                "cells that differ between the two",
                np.count_nonzero(one.read() != other.read()),
                high=0,
            )
    target("the client's CPU for a chunk of a mosaic", spent["map.vrt"][0], high=5, unit=" ms")


def scheduling(client):
    before = scheduler_seconds(client)
    seconds, _ = timed(lambda: wait(client.persist(da.zeros(100_000, chunks=1))))
    spent = scheduler_seconds(client) - before
    print(
        f"  100,000 trivial chunks: {seconds:.0f} s; a task takes {spent * 10:.0f} µs of the "
        "scheduler"
    )


def main():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with SubprocessCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        writing(client)
        scheduling(client)
