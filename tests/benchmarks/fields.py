"""Gaussian fields by a plain Cholesky factor, so that no check rests on xkrige's own simulation."""

import geopandas as gpd
import numpy as np

import xkrige as xk


def random_model(rng):
    """Of varied family, range, nugget and anisotropy, for the unit square."""
    shape = {"partial_sill": 1, "range": float(np.exp(rng.uniform(np.log(0.15), np.log(0.9))))}
    if rng.random() < 0.5:
        shape |= {"azimuth": rng.uniform(0, 180), "ratio": rng.uniform(0.25, 0.8)}
    families = [xk.Exponential, xk.Spherical, xk.Gaussian, xk.Matern]
    family = families[rng.integers(4)]
    extra = {"smoothness": rng.uniform(0.7, 3)} if family is xk.Matern else {}
    nugget = rng.choice([0.01 * (family is xk.Gaussian), 0.05, 0.2, 0.5])
    return xk.Nugget(nugget) + family(**shape, **extra)


def random_places(rng, count, clustered=False):
    places = rng.random((count, 2))
    if clustered:
        centers = rng.random((8, 2))[rng.integers(8, size=count // 2)]
        places[: count // 2] = (centers + rng.normal(0, 0.04, centers.shape)) % 1
    return places


def draw(rng, model, places):
    """Points with one realization in the column `z`."""
    (structure,), lags = model.structures, places[:, None] - places
    sine, cosine = np.sin(np.radians(structure.azimuth)), np.cos(np.radians(structure.azimuth))
    distance = np.hypot(lags @ [sine, cosine], lags @ [cosine, -sine] / structure.ratio)
    factor = np.linalg.cholesky(model.covariance(distance) + 1e-10 * np.eye(len(places)))
    values = factor @ rng.normal(size=len(places))
    return gpd.GeoDataFrame({"z": values}, geometry=gpd.points_from_xy(*places.T))


def survey(rng, model, count, tests, clustered=False):
    """Samples, and points held out."""
    field = draw(
        rng, model, np.vstack([random_places(rng, count, clustered), rng.random((tests, 2))])
    )
    return field.iloc[:count], field.iloc[count:]
