"""A large map on a dask cluster, streamed into one Cloud Optimized GeoTIFF.

    dask scheduler &
    dask worker tcp://127.0.0.1:8786 &
    python examples/cluster_job.py tcp://127.0.0.1:8786 map.tif

The workers need xkrige installed, but no access to the output's folder.
"""

import argparse

import geopandas as gpd
import numpy as np
from distributed import Client

import xkrige as xk

SIDE = 100_000  # meters

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("scheduler", help="the address of a dask scheduler")
parser.add_argument("out", help="the GeoTIFF to write")
parser.add_argument("--samples", type=int, default=100_000)
parser.add_argument("--cells", type=int, default=5_000, help="along each side")
arguments = parser.parse_args()

# Simulated samples stand in for your own.
places = gpd.GeoSeries.from_xy(
    *np.random.default_rng(0).uniform(0, SIDE, (2, arguments.samples)), crs=32632
)
truth = xk.Nugget(0.1) + xk.Exponential(partial_sill=1, range=30_000)
samples = gpd.GeoDataFrame({"value": xk.simulate(truth, places, seed=0)[0]}, geometry=places)

model = samples.krige.fit("value")  # here, on this machine's cores
print(model.variogram)
result = model.predict(bounds=(0, 0, SIDE, SIDE), resolution=SIDE / arguments.cells, chunks=1024)

with Client(arguments.scheduler):
    result.krige.to_raster(arguments.out, cog=True)
print("Wrote", arguments.out)
