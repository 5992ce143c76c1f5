"""Compiling, loading the cache, and the command line, each in a fresh process."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from harness import target, timed

FIRST_PREDICTION = """
import time, xkrige as xk
meuse, model = xk.datasets.meuse(), xk.Nugget(1e4) + xk.Spherical(partial_sill=1e5, range=900)
meuse.krige
start = time.perf_counter()
meuse.krige.predict("zinc", variogram=model, neighbors=32, resolution=100)
print(time.perf_counter() - start)
"""


def main():
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"NUMBA_CACHE_DIR": str(Path(folder, "cache"))}

        def run(*arguments):
            command = [sys.executable, *arguments]
            return subprocess.run(
                command, cwd=folder, env=environment, check=True, capture_output=True
            ).stdout

        target(
            "first local prediction, compiling",
            float(run("-c", FIRST_PREDICTION)),
            high=15,
            unit=" s",
        )
        target("the same from the cache", float(run("-c", FIRST_PREDICTION)), high=1, unit=" s")
        target(
            "xkrige --help", timed(lambda: run("-m", "xkrige", "--help"), 3)[0], high=1.5, unit=" s"
        )
        run("-m", "xkrige", "demo")
        job = (
            "-m xkrige predict meuse.csv zinc.tif --value zinc --transform log --src-crs EPSG:28992"
            " --overwrite"
        )
        target(
            "Meuse from CSV to GeoTIFF", timed(lambda: run(*job.split()), 3)[0], high=5, unit=" s"
        )
