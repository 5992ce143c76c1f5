"""Timing, peak memory, targets, and the samples that the workloads share."""

import multiprocessing
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import geopandas as gpd
import numpy as np

import xkrige as xk

SIDE = 100_000.0
BOUNDS = (0, 0, SIDE, SIDE)
MODEL = xk.Nugget(0.1) + xk.Exponential(partial_sill=1, scale=10_000)
MISSED = []


def samples(count, seed=0):
    """Uniform in a 100 km square, with values from the model."""
    x, y = np.random.default_rng(seed).uniform(0, SIDE, (2, count))
    points = gpd.GeoSeries.from_xy(x, y, crs="EPSG:32632")
    values = xk.simulate(MODEL, points, seed=seed)[0].to_numpy()
    return gpd.GeoDataFrame({"z": values}, geometry=points)


def timed(function, repeats=1):
    """The shortest time, and the last result."""
    times, result = [], None
    for _ in range(repeats):
        del result
        start = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - start)
    return min(times), result


def _peak_megabytes():
    status = Path("/proc/self/status")
    if status.exists():  # getrusage would report the parent's peak, which a child inherits
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )


def _child(function, arguments):
    warnings.simplefilter("ignore")
    return function(*arguments), _peak_megabytes()


def isolated(function, *arguments):
    """The result of a call in a fresh process, and that process's peak memory in MB."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_child, function, arguments).result()


def has_gstat():
    check = ["Rscript", "-e", "library(gstat)"]
    return (
        bool(shutil.which("Rscript")) and not subprocess.run(check, capture_output=True).returncode
    )


def gstat(call, result, data, targets):
    """Time an R call on the data frames `data` and `grid`, and return a `result` of its `out`."""
    with tempfile.TemporaryDirectory() as folder:
        for name, array in ("data", data), ("grid", targets):
            np.asarray(array, float).T.tofile(f"{folder}/{name}")
        script = f"""
            suppressMessages(library(gstat))
            read <- function(name, columns) {{
              values <- readBin(name, "double", file.size(name) / 8)
              setNames(data.frame(matrix(values, ncol = length(columns))), columns)
            }}
            data <- read("data", c("x", "y", "z")); grid <- read("grid", c("x", "y"))
            model <- vgm(1, "Exp", 10000, 0.1)
            seconds <- system.time(out <- {call})[["elapsed"]]
            writeBin(c(seconds, {result}), "out")
        """
        Path(folder, "run.R").write_text(script)
        subprocess.run(["Rscript", "run.R"], cwd=folder, check=True, capture_output=True)
        seconds, *values = np.fromfile(f"{folder}/out")
    return seconds, np.array(values)


def target(what, value, low=None, high=None, unit=""):
    """Print a figure beside its target."""
    met = (low is None or value >= low) and (high is None or value <= high)
    wanted = (
        f"{low} to {high}"
        if None not in (low, high)
        else f"at least {low}"
        if high is None
        else f"at most {high}"
    )
    print(f"  {'ok  ' if met else 'MISS'} {what}: {value:.4g}{unit} ({wanted})", flush=True)
    if not met:
        MISSED.append(what)
