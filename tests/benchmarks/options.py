"""What structures, trends, CRSs, blocks and series cost over plain kriging."""

import numpy as np
import xarray as xr
from harness import BOUNDS, MODEL, SIDE, samples, target, timed

import xkrige as xk

ONE = {"partial_sill": 1, "range": 30_000}
THIRD = {"partial_sill": 0.3, "azimuth": 30}
STRUCTURES = {
    "spherical": xk.Spherical(**ONE),
    "gaussian": xk.Gaussian(**ONE),
    "matern 1.3": xk.Matern(**ONE, smoothness=1.3),
    "powered exponential": xk.PoweredExponential(**ONE, exponent=1.5),
    "wave": xk.Wave(**ONE),
    "linear": xk.Linear(slope=1e-4),
    "power": xk.Power(slope=1e-6, exponent=1.5),
    "anisotropic": xk.Exponential(**ONE, azimuth=30, ratio=0.25),
    "three nested, one zonal": xk.Matern(**THIRD, range=5_000, smoothness=0.8, ratio=0.5)
    + xk.Spherical(**THIRD, range=30_000)
    + xk.Exponential(**THIRD, range=50_000).along(90),
}


def series():
    stations = samples(200)
    places = {"x": ("station", stations.geometry.x), "y": ("station", stations.geometry.y)}
    values = xk.simulate(MODEL, stations, realizations=365, seed=1).to_numpy()
    days = xr.DataArray(values * np.linspace(1, 2, 365)[:, None], places, ("time", "station"))
    for name, variogram in ("given", MODEL), ("fitted", "auto"):
        options = {"variogram": variogram, "bounds": BOUNDS, "resolution": SIDE / 300}
        one, year = (
            timed(lambda d=d, o=options: d.krige.predict(**o), 3)[0] for d in (days[0], days)
        )
        target(f"365 steps over one ({one:.2f} s), variogram {name}", year / one, high=20, unit="×")


def main():
    data = samples(10_000)

    def seconds(data=data, **options):
        plain = {"variogram": MODEL, "neighbors": 32, "bounds": BOUNDS, "resolution": 100}
        return timed(lambda: data.krige.predict("z", **plain | options), 3)[0]

    base, degrees = seconds(), data.to_crs(4326)
    west, south, east, north = degrees.total_bounds
    in_degrees = {
        "bounds": degrees.total_bounds,
        "resolution": ((east - west) / 1000, (north - south) / 1000),
    }
    cases = {name: {"variogram": xk.Nugget(0.1) + s} for name, s in STRUCTURES.items()}
    cases |= {f"{trend} trend": {"trend": trend} for trend in ("linear", "quadratic")}
    cases |= {"formula": {"trend": "x + sqrt(y)"}, "lon/lat": {"data": degrees, **in_degrees}}
    cases["target in another CRS"] = {"crs": 4326, **in_degrees}
    print(f'  "local" with the plain exponential: {base:.2f} s')
    for name, options in cases.items():
        target(name, seconds(**options) / base, high=3, unit="×")
    target("block=True", seconds(block=True) / base, high=8, unit="×")
    series()
