"""Least squares, likelihood and the automatic fit."""

import re

import numpy as np
import oracle
import pytest
from helpers import UNIT, close, points, quiet, scattered, xy
from scipy import optimize, stats

import xkrige as xk
from xkrige.fitting.empirical import Empirical
from xkrige.fitting.likelihood import Likelihood, Objective
from xkrige.fitting.template import Template

TURNED = xk.Nugget(0.1) + xk.Exponential(partial_sill=1, range=40, azimuth=60, ratio=0.3)


def perfect_sample(variogram, azimuths=(0.0,)):
    lags, turns = (a.ravel() for a in np.meshgrid(np.linspace(2, 60, 20), azimuths))
    values = np.array([variogram(lag, turn) for lag, turn in zip(lags, turns, strict=True)])
    return xk.SampleVariogram(
        Empirical(lags, values, np.full(len(lags), 99), turns, 1e-6, False, 180.0), "z", None
    )


@pytest.mark.parametrize("weights", ["none", "pairs", "pairs/distance2", "cressie"])
@pytest.mark.parametrize(
    ("name", "truth"),
    [
        ("gaussian", xk.Gaussian(partial_sill=2, range=25)),
        ("matern", xk.Matern(partial_sill=2, range=25, smoothness=1.7)),
        ("powered_exponential", xk.PoweredExponential(partial_sill=2, range=25, exponent=1.3)),
        ("wave", xk.Wave(partial_sill=2, range=12)),
        ("linear", xk.Linear(slope=0.1)),
        ("power", xk.Power(slope=0.1, exponent=0.6)),
        (
            "spherical+spherical",
            xk.Spherical(partial_sill=1, range=12) + xk.Spherical(partial_sill=2, range=45),
        ),
        ("spherical", xk.Spherical(partial_sill=2, range=45, azimuth=120, ratio=0.4)),
    ],
)
def test_least_squares_finds_an_exact_model(name, truth, weights):
    truth, turned = xk.Nugget(0.3) + truth, truth.structures[0].ratio < 1
    fitted = perfect_sample(truth, (0.0, 45, 90, 135) if turned else (0.0,)).fit(
        name, weights=weights
    )
    for azimuth in 0, 70, 120:
        close(fitted(np.arange(0.5, 80), azimuth), truth(np.arange(0.5, 80), azimuth), 1e-3)


@pytest.mark.parametrize(
    ("weights", "power"), [("none", (0, 0)), ("pairs", (1, 0)), ("pairs/distance2", (1, 2))]
)
def test_weights(meuse, weights, power):
    sample = meuse.krige.variogram("zinc", transform="log")
    lag, value, pairs = sample.table.to_numpy().T
    expected, _ = optimize.curve_fit(
        lambda h, nugget, sill, scale: nugget + sill * (1 - np.exp(-((h / scale) ** 2))),
        lag,
        value,
        (0.1, 0.5, 400),
        np.sqrt(lag ** power[1] / pairs ** power[0]),
    )
    fitted = sample.fit("gaussian", weights=weights)
    np.testing.assert_allclose(
        (fitted.nugget, fitted.structures[0].partial_sill, fitted.structures[0].scale),
        expected,
        rtol=1e-3,
    )


def test_rivals_and_directions(meuse):
    assert isinstance(
        perfect_sample(UNIT).fit(["gaussian", "exponential", "spherical"]).structures[0],
        xk.Exponential,
    )
    with pytest.raises(xk.FitError, match="azimuth"):
        meuse.krige.variogram("zinc").fit("spherical", anisotropy=True)


def test_least_squares_with_a_trend_settles(meuse):
    model = meuse.krige.fit(
        "zinc", transform="log", trend="sqrt(dist)", variogram="spherical", method="wls"
    )
    rest = np.log(meuse["zinc"]) - model.coefficients["sqrt(dist)"] * np.sqrt(meuse["dist"])
    again = meuse.assign(rest=rest).krige.variogram("rest").fit("spherical")
    close(again([50, 400, 2000]), model.variogram([50, 400, 2000]), 1e-5)


@pytest.mark.parametrize("method", ["ml", "reml"])
def test_likelihood_and_standard_errors(method):
    data = scattered(100).assign(noise=np.linspace(0, 0.2, 100))
    model = data.krige.fit(
        "z", variogram="exponential", method=method, trend="linear", error_variance="noise"
    )
    trend = np.column_stack([np.ones(100), xy(data)])

    def plain(variogram):
        covariance = (
            variogram.sill - oracle.between(variogram, xy(data), xy(data)) + np.diag(data["noise"])
        )
        information = trend.T @ np.linalg.solve(covariance, trend)
        beta = np.linalg.solve(information, trend.T @ np.linalg.solve(covariance, data["z"]))
        value = stats.multivariate_normal(trend @ beta, covariance).logpdf(data["z"])
        value += (
            (method == "reml") * (3 * np.log(2 * np.pi) - np.linalg.slogdet(information)[1]) / 2
        )
        return value, beta, np.sqrt(np.diag(np.linalg.inv(information)))

    value, beta, errors = plain(model.variogram)
    close(
        [model.log_likelihood, *model.coefficients, *model.standard_errors], [value, *beta, *errors]
    )
    close(model.aic, 2 * 6 - 2 * value)
    assert all(
        plain(other)[0] < value for other in (model.variogram * 1.02, model.variogram * 0.98, UNIT)
    )


@pytest.mark.parametrize("method", ["reml", "ml", "wls"])
def test_anisotropy_is_recovered(method):
    fits = [
        scattered(500, s, TURNED)
        .krige.fit("z", variogram="exponential", anisotropy=True, method=method)
        .variogram
        for s in range(5)
    ]
    found = np.median(
        [
            (
                v.nugget,
                v.sill,
                v.structures[0].range,
                v.structures[0].ratio,
                v.structures[0].azimuth,
            )
            for v in fits
        ],
        axis=0,
    )
    assert (np.abs(found - (0.1, 1.1, 40, 0.3, 60)) < (0.08, 0.2, 12, 0.1, 6)).all(), found


def test_smoothness_and_nugget_are_recovered_beside_known_error():
    truth = xk.Matern(partial_sill=1, range=30, smoothness=1.5)
    fits = [
        scattered(600, s, truth + xk.Nugget(0.03))
        .krige.fit("z", variogram="matern", error_variance=0.02)
        .variogram
        for s in range(3)
    ]
    close(np.median([v.structures[0].smoothness for v in fits]), 1.5, 0.4)
    close(np.median([v.nugget for v in fits]), 0.01, 0.006)


@pytest.mark.parametrize("method", ["reml", "wls"])
@pytest.mark.parametrize(
    "fixed",
    [
        {"nugget": 0},
        {"nugget": 0.2},
        {"partial_sill": 0.7},
        {"range": 33.0},
        {"scale": 9.0},
        {"azimuth": 50.0},
        {"ratio": 0.5},
        {"smoothness": 1.0},
    ],
)
def test_fixed(fixed, method):
    found = (
        scattered(150, 0, TURNED)
        .krige.fit("z", variogram="matern", fixed=fixed, method=method)
        .variogram
    )
    ((name, value),) = fixed.items()
    close(getattr(found if name == "nugget" else found.structures[0], name), value, 1e-12)


def test_unbounded_and_nested_by_reml():
    power = scattered(300, 1, xk.Exponential(partial_sill=1000, scale=1e4)).krige.fit(
        "z", variogram="power"
    )
    close((power.variogram.structures[0].exponent, power.variogram(5)), (1, 0.5), 0.15)
    truth = xk.Spherical(partial_sill=1, range=8) + xk.Spherical(partial_sill=2, range=50)
    with quiet():
        nested = scattered(900, 2, truth).krige.fit("z", variogram="spherical+spherical").variogram
    np.testing.assert_allclose(nested([2, 5, 10]), truth([2, 5, 10]), rtol=0.2)


def test_vecchia():
    steps = scattered(2000, 0, TURNED).krige.fit("z", variogram=UNIT, trend="linear")._record.steps
    few = [steps[0][:31]]
    close(*(Likelihood(few, True, limit)(TURNED).log_likelihood() for limit in (100, 0)))
    template = Template(("exponential",), steps[0].extent, True)
    approximate = Objective(Likelihood(steps, True, 0), template, False).maximize(tolerance=1e-4)
    exact = Objective(Likelihood(steps, True), template, False).maximize(
        [approximate.position], 1e-2
    )
    for azimuth in 60, 150:
        np.testing.assert_allclose(
            *(o.variogram([0.5, 3, 10], azimuth) for o in (approximate, exact)), rtol=0.03
        )


def test_automatic_fit_shows_its_work_and_ignores_row_order():
    data = scattered(250, 3, TURNED)
    model = data.krige.fit("z")
    assert len(model.candidates) == 13
    assert model.candidates["score"].is_monotonic_increasing
    assert model.candidates["anisotropic"][0]
    assert data.sample(frac=1, random_state=0).krige.fit("z").variogram == model.variogram
    assert not data.krige.fit("z", anisotropy=False).candidates["anisotropic"].any()
    assert data.krige.fit("z", variogram="exponential").variogram.structures[0].ratio == 1


def test_automatic_fit_on_real_data():
    rain, truth = xk.datasets.swiss_rain(), xk.datasets.walker_lake_grid()
    others = rain[~rain["training"]]
    with quiet():
        swiss = (
            rain[rain["training"]].krige.predict("rainfall", others)["prediction"]
            - others["rainfall"]
        )
        walker = (
            xk.datasets.walker_lake().krige.predict("V", truth, variance=False)["prediction"]
            - truth
        )
    assert np.sqrt((swiss**2).mean()) <= 56.3
    assert np.sqrt((walker**2).mean()) <= 148


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d["z"] + d.geometry.x / 10, 'trend="linear"'),
        (lambda d: d["z"] / 5 + d.geometry.x / 10, "beyond the extent"),
        (lambda d: np.exp(1.5 * d["z"]), "skewed"),
        (lambda d: d["z"] + 6 * (d.index == 17), "outlier.*rows 17"),
    ],
)
def test_warnings(change, message):
    with pytest.warns(xk.FitWarning) as caught:
        model = scattered(150).assign(z=change).krige.fit("z")
    assert [str(warning.message) for warning in caught] == list(model.notes)
    assert {warning.filename for warning in caught} == {__file__}
    assert any(re.search(message, note) for note in model.notes)


def test_samples_on_a_line():
    data = scattered(60)
    model = points(
        np.column_stack([np.arange(60.0), np.zeros(60)]),
        z=np.sin(np.arange(60) / 4) + data["z"] / 50,
    ).krige.fit("z")
    close(model.predict(points((20.5, 0)))["prediction"], np.sin(20.5 / 4), 0.05)


def test_the_misfit_is_gstats(meuse):
    sample = meuse.krige.variogram("zinc", transform="log")
    close(sample.fit("spherical", return_misfit=True)[1], 9.011194e-06, 1e-11)
    table, model = sample.table, xk.Nugget(0.04) + xk.Spherical(partial_sill=0.59, range=874)
    expected = table["pairs"] @ (table["semivariance"] / model(table["distance"]) - 1) ** 2
    close(sample.misfit(model, weights="cressie"), expected)


def test_a_table_of_lags_is_fitted(meuse):
    table = meuse.krige.variogram("zinc", transform="log").table
    as_in_gstat = table.set_axis(["dist", "gamma", "np"], axis=1).assign(**{"dir.hor": 0})
    found = xk.SampleVariogram.from_table(as_in_gstat).fit("spherical")
    close(
        [found.nugget, found.sill, found.structures[0].range / 1e4],
        [0.05066, 0.64127, 0.0897],
        1e-4,
    )
    truth = xk.Nugget(1) + xk.Spherical(partial_sill=2, range=60, azimuth=30, ratio=0.4)
    distance, azimuth = (a.ravel() for a in np.meshgrid(np.arange(5, 80, 5), [0, 60, 120]))
    lags = {"distance": distance, "semivariance": truth(distance, azimuth), "azimuth": azimuth}
    found = xk.SampleVariogram.from_table(lags, tolerance=0).fit("spherical")
    close(found(distance, azimuth + 20), truth(distance, azimuth + 20), 1e-5)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"lag": [1, 2], "semivariance": [1, 2]}, "This one has 'lag'"),
        ({"distance": [1, 2], "semivariance": [1, None]}, "semivariance needs a number.*rows 1"),
        ({"distance": [1, 2], "semivariance": [1]}, "mapping of columns"),
    ],
)
def test_a_bad_table_of_lags(table, message):
    with pytest.raises(xk.InputError, match=message):
        xk.SampleVariogram.from_table(table)


ZONAL = xk.Nugget(0.1) + xk.Exponential(partial_sill=1, range=20)
ZONAL += xk.Spherical(partial_sill=2, range=35).along(70)


@pytest.mark.parametrize("fixed", [None, {"zonal_azimuth": 70}])
def test_least_squares_finds_a_zonal_structure(fixed):
    distance, azimuth = (a.ravel() for a in np.meshgrid(np.arange(3, 80, 4), [0, 45, 90, 135]))
    lags = {"distance": distance, "semivariance": ZONAL(distance, azimuth), "azimuth": azimuth}
    sample = xk.SampleVariogram.from_table(lags, tolerance=0)
    found = sample.fit("exponential + zonal spherical", fixed=fixed)
    assert [structure.zonal for structure in found.structures] == [False, True]
    close(found(distance, azimuth + 20), ZONAL(distance, azimuth + 20), 1e-4)


@pytest.mark.parametrize(("method", "degrees"), [("reml", 3), ("wls", 15)])
def test_a_zonal_structure_is_recovered(method, degrees):
    data = scattered(250, 1, ZONAL)
    with quiet():
        model = data.krige.fit("z", variogram="exponential+zonal spherical", method=method)
    close(model.variogram.structures[1].azimuth, 70, degrees)
    with pytest.raises(xk.FitError, match="azimuth="):
        data.krige.variogram("z").fit("zonal spherical")


@pytest.mark.parametrize("bins", [{"bins": [0, 100, 200, 400, 800, 1200]}, {"max_distance": 1200}])
def test_least_squares_takes_bins_an_estimator_and_weights(meuse, bins, tmp_path):
    options = bins | {"transform": "log", "estimator": "cressie"}
    expected = meuse.krige.variogram("zinc", **options).fit("spherical", weights="cressie")
    model = meuse.krige.fit(
        "zinc", variogram="spherical", method="wls", weights="cressie", **options
    )
    close(model.variogram([50, 300, 900]), expected([50, 300, 900]))
    model.save(tmp_path / "a")
    close(*(each.cross_validate(2, refit=True).scores for each in (model, xk.load(tmp_path / "a"))))
    with pytest.raises(xk.InputError, match='estimator= can only steer method="wls"'):
        meuse.krige.fit("zinc", **options)


def test_distances_have_a_unit_and_plain_digits():
    data = points(xy(scattered()) * 1e4, 32632)
    data["z"] = np.sin(xy(data)[:, 0] / 2e6) + xy(data)[:, 1] / 1e6
    with pytest.warns(xk.FitWarning, match=r"range, [\d,]+ m, is beyond .* data, 1,\d\d\d,000 m"):
        model = data.krige.fit("z", variogram="exponential", neighbors=xk.Neighborhood(radius=2e6))
    assert "e+" not in str(model.variogram)
    with pytest.warns(xk.DataWarning, match="within 2,000,000 m"):
        model.predict((9e6, 0))


def test_useless_readings_do_not_stall_the_search():
    data = scattered(150)
    noisy = np.arange(150) % 5 == 0
    mixed = data.assign(z=data["z"] + noisy * np.random.default_rng(0).normal(0, 1e3, 150))
    mixed["error"] = noisy * 1e6
    found = mixed.krige.fit("z", variogram="exponential", error_variance="error").variogram
    expected = data[~noisy].krige.fit("z", variogram="exponential").variogram
    np.testing.assert_allclose(found(np.array([1, 10, 50])), expected(np.array([1, 10, 50])), 0.01)


@pytest.mark.parametrize("seed", range(8))
def test_the_search_leaves_its_start_when_only_some_readings_are_exact(seed):
    data = scattered(200, seed, xk.Nugget(0.1) + xk.Exponential(partial_sill=1, range=20))
    found, expected = (
        data.assign(error=np.where(data["z"] < -0.3, 0.5, floor))
        .krige.fit("z", variogram="exponential", error_variance="error")
        .log_likelihood
        for floor in (0, 1e-3)  # the nugget takes up the difference, or nearly
    )
    close(found, expected, 0.1)


@pytest.mark.parametrize("count", [300, 2_100])
def test_the_likelihood_under_a_trend_of_many_terms(count):
    data = scattered(count).assign(kind=np.arange(count) % 25)
    model = data.krige.fit("z", variogram=UNIT, trend="C(kind)", neighbors=8)
    root = np.linalg.cholesky(UNIT.sill - oracle.between(UNIT, xy(data), xy(data)))
    terms = np.column_stack([np.ones(count), np.eye(25)[data["kind"], 1:]])
    expected = np.linalg.lstsq(*(np.linalg.solve(root, a) for a in (terms, data["z"])))[0]
    if count < 2_000:
        close(model.coefficients, expected)
    else:  # by Vecchia's approximation
        close((model.coefficients - expected) / model.standard_errors, 0, 0.4)
