"""Compiling, loading the cache, and the command line, each in a fresh process."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from harness import samples, target, timed

FIRST_MAP = """
import time, warnings, geopandas, numpy, xkrige
warnings.simplefilter("ignore")
x, y, z = numpy.load("samples.npy")
data = geopandas.GeoDataFrame({"z": z}, geometry=geopandas.points_from_xy(x, y))
start = time.perf_counter()
data.krige.predict("z")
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

        data = samples(10_000)
        np.save(Path(folder, "samples.npy"), [data.geometry.x, data.geometry.y, data["z"]])
        cold, warm = (float(run("-c", FIRST_MAP)) for _ in range(2))
        print(f"  a default map from 10,000 samples: {cold:.1f} s at first, and then {warm:.1f} s")
        target("what an empty cache adds to it", cold - warm, high=10, unit=" s")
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
