"""Boreholes and station series, with covariances and a dense solve that use no code from xkrige."""

import numpy as np
import pandas as pd
import xarray as xr
from helpers import DATA, pair, points

import xkrige as xk

START = pd.Timestamp("2024-03-01")
SOLID = xk.Nugget(0.1) + xk.Exponential(partial_sill=1, scale=30, vertical_ratio=0.1)
FIELD = xk.Exponential(partial_sill=1, scale=40).over("space")
SERIES = (
    xk.Nugget(0.1)
    + FIELD * xk.Exponential(partial_sill=1, scale=2).over("time")
    + xk.Nugget(0.3).over("space")
    + 0.2 * FIELD
)


def solid(lags, apart=False):
    """The covariance of SOLID. With `apart`, as within a block."""
    distance = np.linalg.norm(lags / [30, 30, 3], axis=-1)
    return np.exp(-distance) + 0.1 * (distance < 1e-9) * (not apart)


def series(lags, apart=False):
    ground, time = np.linalg.norm(lags[..., :2], axis=-1), np.abs(lags[..., 2])
    own = (ground < 1e-9) * (not apart) * (0.3 + 0.1 * (time < 1e-9))
    return np.exp(-ground / 40) * (np.exp(-time / 2) + 0.2) + own


def draw(covariance, sites, along, seed=0, missing=0.0):
    """Places (n, 3) in a square of side 100, and one realization."""
    rng = np.random.default_rng(seed)
    ground = rng.uniform(0, 100, (sites, 2))
    places = np.column_stack([np.repeat(ground, len(along), axis=0), np.tile(along, sites)])
    places = places[rng.random(len(places)) >= missing]
    factor = np.linalg.cholesky(covariance(places[:, None] - places))
    return places, factor @ rng.normal(size=len(places))


def holes(sites=12, depths=10, seed=0, crs=None):
    places, values = draw(solid, sites, np.arange(depths) + 0.5, seed, 0.1)
    return points(places[:, :2], crs, depth=places[:, 2], v=values), places, values


def network(sites=10, days=12, seed=0, missing=0.1):
    """As (time, station)."""
    places, values = draw(series, sites, np.arange(days), seed, missing)
    ground, station = np.unique(places[:, :2], axis=0, return_inverse=True)
    cube = np.full((days, sites), np.nan)
    cube[places[:, 2].astype(int), station.ravel()] = values
    coords = {"time": dates(np.arange(days)), "station": [f"s{n}" for n in range(sites)]}
    coords |= {"x": ("station", ground[:, 0]), "y": ("station", ground[:, 1])}
    return xr.DataArray(cube, coords, ("time", "station"), "v"), places, values


def dates(days):
    return START + pd.to_timedelta(days, "D")


def crossed(ground, along):
    ground, along = np.reshape(ground, (-1, 2)), np.atleast_1d(along)
    return np.column_stack([np.repeat(ground, len(along), axis=0), np.tile(along, len(ground))])


def krige(covariance, places, values, targets, apart=False, terms=None):
    """Rows of the prediction and the variance. A target is a point, or the points of a mean.
    `terms` gives the trend at places."""
    terms = terms or (lambda own: np.ones((len(own), 1)))
    trend, targets = terms(places), [np.atleast_2d(own) for own in targets]
    matrix = np.block(
        [[covariance(places[:, None] - places), trend], [trend.T, np.zeros((trend.shape[1],) * 2)]]
    )
    right = np.transpose(
        [
            np.append(
                covariance(places[:, None] - own, apart).mean(axis=1), terms(own).mean(axis=0)
            )
            for own in targets
        ]
    )
    solution = np.linalg.solve(matrix, right)
    prior = [covariance(own[:, None] - own, apart).mean() for own in targets]
    return np.array([values @ solution[: len(places)], prior - (solution * right).sum(axis=0)])


def stored(case):
    """The samples, the targets and gstat's answers."""
    samples = pd.read_csv(DATA / "gstat_further_samples.csv")
    answers = pd.read_csv(DATA / "gstat_further.csv").query("case == @case")
    data, target = (
        points(own[["x", "y"]].values, along=own["along"].values) for own in (samples, answers)
    )
    return data.assign(v=samples["value"]), target, pair(answers)
