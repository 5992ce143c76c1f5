"""What the client and the scheduler spend on a chunk, each in a process of its own."""

import contextlib
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import dask.array as da
import numpy as np
import rasterio
from distributed import Client, wait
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


@contextlib.contextmanager
def cluster():
    """A LocalCluster would run its scheduler in the client's process."""
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        address = str(Path(folder, "scheduler.json"))
        shared = ["--scheduler-file", address, "--host", "127.0.0.1", "--no-dashboard"]
        shared += ["--dashboard-address", "127.0.0.1:0"]
        worker = ["worker", "--nthreads", "1", "--no-nanny"]
        for role in ["scheduler", "--port", "0"], worker, worker:
            command = [sys.executable, "-m", "dask", *role, *shared]
            process = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
        client = stack.enter_context(Client(scheduler_file=address))
        client.wait_for_workers(2, timeout=120)
        yield client


def main():
    with cluster() as client:
        writing(client)
        scheduling(client)
