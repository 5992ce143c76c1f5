"""Small inputs that many tests share."""

import contextlib
import shutil
import warnings
from pathlib import Path

import geopandas as gpd
import numpy as np
import oracle
import xarray as xr

import xkrige as xk

DATA = Path(__file__).parent / "data"
ROOT = Path(__file__).parent.parent
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
M = xk.Spherical(partial_sill=1, range=20)
MEUSE = xk.Nugget(0.04) + xk.Spherical(partial_sill=0.59, range=874)
UNIT = xk.Nugget(0.1) + xk.Exponential(partial_sill=1, range=40)
ONE = {"partial_sill": 1, "range": 50}
STRUCTURES = [
    xk.Spherical(**ONE),
    xk.Exponential(**ONE, azimuth=30, ratio=0.3),
    xk.Gaussian(**ONE),
    xk.Wave(**ONE, azimuth=100, ratio=0.8),
    xk.Matern(**ONE, smoothness=0.2),
    xk.Matern(**ONE, smoothness=7.5),
    xk.PoweredExponential(**ONE, exponent=0.4),
    xk.Linear(slope=0.02),
    xk.Power(slope=0.001, exponent=1.9, azimuth=70, ratio=0.5),
    xk.Spherical(**ONE, azimuth=140, ratio=0.6) + xk.Exponential(**ONE).along(25),
]
CLOUDY = xk.Exponential(partial_sill=1, range=30, azimuth=60, ratio=0.5)


def points(coordinates, crs=None, **columns):
    x, y = np.reshape(coordinates, (-1, 2)).T
    return gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy(x, y, crs=crs))


def square(values=(1, 2, 3, 4), crs=None):
    return points([(0, 0), (10, 0), (0, 10), (10, 10)], crs, z=values)


def scattered(count=80, seed=0, variogram=UNIT, crs=None):
    """A Gaussian field at random places in a square of side 100."""
    rng = np.random.default_rng(seed)
    places = rng.uniform(0, 100, (count, 2))
    covariance = variogram.sill - oracle.between(variogram, places, places)
    values = np.linalg.cholesky(covariance + 1e-10 * np.eye(count)) @ rng.normal(size=count)
    return points(places, crs, z=values)


def raster(values, x, y, crs=None, name=None):
    array = xr.DataArray(
        np.broadcast_to(values, (len(y), len(x))).copy(), {"y": y, "x": x}, name=name
    )
    return array.rio.write_crs(crs) if crs else array


def stations(places, values, dims=("time", "station"), names="xy"):
    coords = {
        name: ("station", axis) for name, axis in zip(names, np.transpose(places), strict=True)
    }
    return xr.DataArray(values, coords, dims, "z")


def fields(steps=12, count=60):
    places = xy(scattered(count))
    values = xk.simulate(UNIT, points(places), realizations=steps, seed=0).to_numpy()
    return stations(places, values)


def cloudy(side=40, steps=1):
    """The truth, and the same with gaps."""
    grid = {"bounds": (0, 0, side, side), "resolution": 1, "realizations": steps}
    truth = xk.simulate(CLOUDY, seed=1, **grid).rename(realization="time")
    clouds = xk.simulate(xk.Gaussian(partial_sill=1, range=10), seed=2, **grid).values > 0.8
    return truth.squeeze(drop=True), truth.where(~clouds).squeeze(drop=True)


def xy(frame):
    return frame.get_coordinates().to_numpy()


def cells(result):
    return np.stack(np.meshgrid(result["x"], result["y"]), axis=-1).reshape(-1, 2)


def pair(result):
    """Rows of the prediction and the variance."""
    return np.array([np.ravel(result["prediction"]), np.ravel(result["variance"])])


def at(data, *place, value="z", **options):
    """The prediction and the variance at one point."""
    return pair(data.krige.predict(value, points(place, data.crs), **options))[:, 0]


def close(actual, expected, tolerance=1e-8):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance)


@contextlib.contextmanager
def quiet():
    """For tests that are not about what a fit has to say."""
    with warnings.catch_warnings(action="ignore", category=xk.FitWarning):
        yield
