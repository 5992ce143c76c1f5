"""Sample variograms and fits over height and time."""

import further
import numpy as np
import pytest
from further import holes, network
from helpers import close, points, quiet
from scipy.optimize import minimize

import xkrige as xk

pytestmark = pytest.mark.filterwarnings("ignore::xkrige.FitWarning")


def all_pairs(places, values):
    one, other = np.triu_indices(len(places), 1)
    lags = places[one] - places[other]
    return np.hypot(*lags.T[:2]), np.abs(lags[:, 2]), (values[one] - values[other]) ** 2 / 2


def test_vertical_and_horizontal_sample_variograms():
    data, places, values = holes()
    table = data.krige.variogram("v", vertical="depth", bins=[0, 20, 50]).table
    distance, lag, halves = all_pairs(places, values)
    upright, flat = (table[table["direction"] == name] for name in ("vertical", "horizontal"))
    close(upright["vertical_lag"], [1, 2, 3, 4, 5])
    close(
        upright["semivariance"], [halves[(distance == 0) & (lag == n)].mean() for n in range(1, 6)]
    )
    bins = [(lag == 0) & (low < distance) & (distance <= high) for low, high in ((1, 20), (20, 50))]
    close(flat["semivariance"], [halves[own].mean() for own in bins])
    close(flat["pairs"], np.sum(bins, axis=1))


def test_the_sample_variogram_over_both_lags():
    cube, places, values = network()
    table = cube.krige.variogram(time="time", bins=[0, 30, 60], lags=2).table
    distance, lag, halves = all_pairs(places, values)
    bins = [
        (lag == days) & (low < distance) & (distance <= high)
        for low, high in ((-1, 0), (0, 30), (30, 60))
        for days in range(3)
    ][1:]
    close(table["semivariance"], [halves[own].mean() for own in bins])
    close(table["time_lag"], [lag[own].mean() for own in bins])
    close(table["distance"], [distance[own].mean() for own in bins])


def test_the_fit_is_the_likelihood_s_peak():
    data, places, values = holes(20, 10)
    lags = places[:, None] - places

    def deviance(logs):
        nugget, sill, scale, ratio = np.exp(logs)
        matrix = sill * np.exp(-np.linalg.norm(lags / [1, 1, ratio], axis=-1) / scale)
        factor = np.linalg.cholesky(matrix + nugget * np.eye(len(places)))
        ones, rest = np.linalg.solve(factor, np.column_stack([np.ones(len(values)), values])).T
        rest -= ones * (ones @ rest) / (ones @ ones)
        return 2 * np.log(factor.diagonal()).sum() + rest @ rest + len(values) * np.log(2 * np.pi)

    best = minimize(deviance, np.log([0.1, 1, 30, 0.1]))
    model = data.krige.fit("v", vertical="depth", variogram="exponential", method="ml")
    close(model.log_likelihood, -best.fun / 2, 0.005)
    close(model.variogram.structures[0].vertical_ratio / np.exp(best.x[3]), 1, 0.03)


@pytest.mark.parametrize("method", ["auto", "wls"])
def test_the_vertical_ratio_is_found_in_any_unit(method):
    data = holes(45, 20)[0]
    ratios = []
    for unit in 1, 1e4:
        model = data.assign(depth=data["depth"] * unit).krige.fit(
            "v", vertical="depth", method=method
        )
        ratios.append(model.variogram.structures[0].vertical_ratio / unit)
    assert 0.07 < ratios[0] < 0.14
    close(ratios[1] / ratios[0], 1, 0.02)


def test_a_hole_s_own_level_is_found():
    data, places, _ = holes(45, 15)
    hole = np.unique(places[:, 0], return_inverse=True)[1]
    data["v"] += np.random.default_rng(0).normal(0, 1.5, 45)[hole]
    variogram = data.krige.fit("v", vertical="depth").variogram
    (own,) = [each for each in variogram.structures if each.domain == "horizontal"]
    close(own.partial_sill, 2.25, 1.0)


def test_named_structures_and_held_parameters():
    fixed = {"nugget": 0.1, "dip": 5, "azimuth": 40, "ratio": 0.9, "range": [None, 7]}
    found = holes()[0].krige.fit(
        "v",
        vertical="depth",
        variogram="matern+vertical spherical",
        fixed=fixed | {"partial_sill": [None, 0.2]},
    )
    first, second = found.variogram.structures
    assert (found.variogram.nugget, first.dip, first.azimuth, first.ratio) == (0.1, 5, 40, 0.9)
    assert second == xk.Spherical(partial_sill=0.2, range=7).over("vertical")


@pytest.mark.parametrize(
    "name", ["auto", "separable", "product-sum", "sum-metric", "metric spherical"]
)
def test_space_time_models_find_the_station_effect(name):
    cube = network(36, 22)[0]
    model = cube.krige.fit(time="time", variogram=name)
    close(model.variogram(1e-6, time=20) - model.variogram(0, time=20), 0.3, 0.2)
    close(model.cross_validate().scores["z_rms"], 1, 0.05)
    truth = cube.krige.fit(time="time", variogram=further.SERIES)
    assert model.log_likelihood > truth.log_likelihood - (40 if "metric" in name else 3)


def test_a_sample_variogram_s_own_fit():
    sample = network(36, 22)[0].krige.variogram(time="time")
    found, misfit = sample.fit("product-sum", weights="pairs", return_misfit=True)
    assert misfit <= sample.misfit(further.SERIES, weights="pairs")
    close(found(0, time=1), further.SERIES(0, time=1), 0.1)


def test_box_cox_steps_and_non_detects():
    data, places, values = holes(30, 10)
    with quiet():
        model = data.assign(v=np.exp(values)).krige.fit(
            "v", vertical="depth", transform="boxcox", variogram="exponential"
        )
        close(model.transform.exponent, 0, 0.12)
        both = points(
            np.tile(places[:, :2], (2, 1)),
            depth=np.tile(places[:, 2], 2),
            v=[*values, *3 * values],
            year=np.repeat([1, 2], len(values)),
        )
        one, other = both.krige.fit(
            "v", vertical="depth", by="year", variogram="exponential"
        ).variograms
        close(other.sill / one.sill, 9, 1e-6)
        cut = data.assign(v=values.clip(-0.5), v_censored=values < -0.5)
        sills = [
            own.krige.fit("v", vertical="depth", variogram="exponential").variogram(20)
            for own in (data, cut)
        ]
    close(sills[1] / sills[0], 1, 0.2)
