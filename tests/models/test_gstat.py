"""Stored answers of gstat 2.1-0; data/gstat.R makes them."""

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, MEUSE, close, pair, points

import xkrige as xk
from xkrige import Nugget

ANSWERS = pd.read_csv(DATA / "gstat.csv").groupby(["model", "trend", "search", "support"])
VARIOGRAMS = pd.read_csv(DATA / "gstat_variograms.csv").groupby("name")
MODELS = {
    "spherical": MEUSE,
    "exponential": xk.Exponential(partial_sill=0.6, scale=300),
    "gaussian": Nugget(0.1) + xk.Gaussian(partial_sill=0.5, scale=400),
    "matern": Nugget(0.05) + xk.Matern(partial_sill=0.6, scale=200, smoothness=1.3),
    "powered_exponential": Nugget(0.05)
    + xk.PoweredExponential(partial_sill=0.6, scale=350, exponent=1.4),
    "wave": Nugget(0.1) + xk.Wave(partial_sill=0.5, scale=200),
    "linear": Nugget(0.05) + xk.Linear(slope=0.0006),
    "power": Nugget(0.05) + xk.Power(slope=0.0001, exponent=1.3),
    "nested": Nugget(0.03)
    + xk.Exponential(partial_sill=0.2, scale=100)
    + xk.Spherical(partial_sill=0.4, range=1200),
    "anisotropic": Nugget(0.04)
    + xk.Spherical(partial_sill=0.59, range=1200, azimuth=90, ratio=0.5),
}
TRENDS = {
    "simple": {"mean": 5.9},
    "ordinary": {},
    "linear": {"trend": "linear"},
    "quadratic": {"trend": "quadratic"},
    "drift": {"trend": "sqrt(dist)"},
    "known_drift": {"trend": "sqrt(dist)", "mean": [7, -2.5]},
}
SEARCHES = {
    "all": "all",
    "count": 20,
    "radius": xk.Neighborhood(radius=600, min_count=12),
    "both": xk.Neighborhood(max_count=16, radius=700, min_count=10),
}


def stored(key):
    rows = ANSWERS.get_group(key)
    return points(rows[["x", "y"]], 28992, dist=rows["dist"].to_numpy()), pair(rows)


@pytest.mark.parametrize("key", [key for key in ANSWERS.groups if key[1] in TRENDS], ids="-".join)
def test_kriging(meuse, key):
    (model, trend, search, support), (targets, expected) = key, stored(key)
    block = {"block": (200, 120), "discretization": 4} if support == "block" else {}
    result = meuse.krige.predict(
        "zinc",
        targets,
        transform="log",
        back_transform=False,
        variogram=MODELS[model],
        neighbors=SEARCHES[search],
        **TRENDS[trend],
        **block,
    )
    close(pair(result), expected)


@pytest.mark.parametrize("search", ["all", "count"])
def test_indicator_before_correction(meuse, search):
    targets, expected = stored(("spherical", "above_500", search, "point"))
    model = meuse.krige.fit_indicator(
        "zinc", thresholds=500, variogram=MEUSE, neighbors=SEARCHES[search]
    )
    assert expected[0].min() < 0
    close(model.predict(targets, correct=False)["exceedance_500"], expected[0])
    corrected = model.predict(targets)
    close(corrected["exceedance_500"], expected[0].clip(0, 1))
    close(corrected["corrected"], (expected[0] < 0) | (expected[0] > 1))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("matheron", {}),
        ("residuals", {"trend": "sqrt(dist)"}),
        ("directions", {"azimuth": [0, 45, 90, 135]}),
        ("edges", {"bins": [0, 100, 250, 600, 1500]}),
    ],
)
def test_sample_variogram(meuse, name, options):
    columns = ["pairs", "distance", "semivariance"]
    table = meuse.krige.variogram("zinc", transform="log", **options).table
    np.testing.assert_allclose(table[columns], VARIOGRAMS.get_group(name)[columns], rtol=1e-10)
