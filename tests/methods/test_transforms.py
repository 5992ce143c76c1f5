"""Transformed, indicator, disjunctive and Bayesian kriging."""

import numpy as np
import oracle
import pandas as pd
import pytest
import shapely
from helpers import DATA, UNIT, close, pair, points, quiet, scattered, xy
from scipy import integrate, special, stats

import xkrige as xk
from xkrige.methods.transforms import NormalScore

TARGETS = points([(30, 40), (75, 60), (140, 140)])
SKEWED = scattered().assign(z=lambda d: np.exp(d["z"]))


def test_quantiles_and_exceedance():
    mean, variance = pair(scattered().krige.predict("z", TARGETS, variogram=UNIT))
    for data, transform, law in [
        (scattered(), None, stats.norm(mean, np.sqrt(variance))),
        (SKEWED, "log", stats.lognorm(np.sqrt(variance), scale=np.exp(mean))),
    ]:
        result = data.krige.predict(
            "z",
            TARGETS,
            variogram=UNIT,
            transform=transform,
            quantiles=[0.9, 0.05],
            thresholds=[-1, 1.5],
        )
        close(result.iloc[:, 2:6].T, [law.ppf(0.9), law.ppf(0.05), law.sf(-1), law.sf(1.5)])
        close(result["variance"], law.var() + (law.mean() - result["prediction"]) ** 2)


@pytest.mark.parametrize(
    "transform", [None, "log", xk.BoxCox(0.5), xk.BoxCox(-0.5), "normal_score"]
)
def test_samples_are_honored(transform):
    limit = SKEWED["z"][0]
    result = SKEWED.krige.predict(
        "z", SKEWED, variogram=UNIT, transform=transform, quantiles=0.9, thresholds=limit
    )
    close(
        result.iloc[:, :4].T, [SKEWED["z"], 0 * SKEWED["z"], SKEWED["z"], SKEWED["z"] > limit], 1e-7
    )


def test_square_root_has_a_closed_form():
    data = scattered().assign(z=lambda d: (d["z"] / 2 + 6) ** 2)
    model = data.krige.fit("z", variogram=UNIT, transform=xk.BoxCox(0.5), mean=10)
    mean, variance = pair(model.predict(TARGETS, back_transform=False))
    root, spread = mean / 2 + 1, variance / 4
    close(
        pair(model.predict(TARGETS)), [root**2 + spread, 4 * root**2 * spread + 2 * spread**2], 1e-6
    )


@pytest.mark.parametrize(
    ("transform", "inverse"),
    [
        ("log", np.exp),
        (xk.BoxCox(0.3), lambda y: special.inv_boxcox(y + 4, 0.3)),
        ("normal_score", lambda y: stats.gamma(0.8).ppf(special.ndtr(y))),
    ],
)
def test_back_transformed_means_are_unbiased(transform, inverse):
    variogram = xk.Nugget(0.2) + xk.Exponential(partial_sill=0.8, range=40)
    places = np.vstack([xy(scattered(8)), xy(TARGETS)])
    factor = np.linalg.cholesky(1 - oracle.between(variogram, places, places))
    truth = inverse(np.random.default_rng(0).normal(size=(6000, 11)) @ factor.T)
    table = points(
        np.tile(places[:8], (6000, 1)), z=truth[:, :8].ravel(), run=np.repeat(np.arange(6000), 8)
    )
    result = table.krige.predict(
        "z", TARGETS, by="run", variogram=variogram, transform=transform, quantiles=0.5
    )
    expected = integrate.quad(lambda y: inverse(y) * stats.norm.pdf(y), -6, 6)[0]
    np.testing.assert_allclose(result["prediction"].mean("run"), expected, rtol=0.025)
    assert (result["quantiles"].mean("run") < 0.97 * expected).all()


def test_normal_scores_with_ties_and_tails():
    values = np.append(np.zeros(40), np.random.default_rng(0).gamma(2, size=60))
    transform = NormalScore(values)
    scores = transform.forward(values)
    close(transform.inverse(scores), values, 1e-12)
    close(scores[:40], -stats.norm.pdf(special.ndtri(0.4)) / 0.4)
    close(special.ndtr(-transform.cutoff(np.zeros(1))), 0.6, 0.006)
    assert transform.inverse(np.array([-9.0])) == 0
    assert values.max() < transform.inverse(np.array([4.0])) < 3 * values.max()


@pytest.mark.parametrize("shape", [shapely.box(40, 40, 46, 46), shapely.box(10, 10, 80, 60)])
def test_block_mean_is_the_mean_of_the_variable(shape):
    """Against draws from the conditional distribution on a lattice in the block."""
    model = SKEWED.krige.fit("z", variogram=UNIT, transform="log", mean=0)
    nodes = (
        oracle.lattice(*np.ptp(np.reshape(shape.bounds, (2, 2)), axis=0), 36)
        + shape.centroid.coords[0]
    )
    inner, cross, own = (
        UNIT.sill - oracle.between(UNIT, a, b, apart)
        for a, b, apart in [
            (xy(SKEWED), xy(SKEWED), False),
            (xy(SKEWED), nodes, True),
            (nodes, nodes, True),
        ]
    )
    weights = np.linalg.solve(inner, cross)
    draws = np.random.default_rng(0).multivariate_normal(
        np.log(SKEWED["z"]) @ weights, own - cross.T @ weights, 8000, method="cholesky"
    )
    means = np.exp(draws + UNIT.nugget / 2).mean(axis=1)
    result = model.predict(shape, quantiles=0.9, thresholds=np.median(means)).iloc[0]
    np.testing.assert_allclose(result["prediction"], means.mean(), rtol=0.02)
    np.testing.assert_allclose(result["variance"], means.var(), rtol=0.15)
    np.testing.assert_allclose(result["quantiles_0.9"], np.quantile(means, 0.9), rtol=0.04)
    close(result.iloc[3], 0.5, 0.04)
    assert result["prediction"] > 1.05 * np.exp(
        model.predict(shape, back_transform=False)["prediction"][0]
    )


@pytest.mark.parametrize("shared", [False, True])
def test_indicator_probabilities_are_ordered(meuse, meuse_grid, shared):
    with quiet():
        model = meuse.krige.fit_indicator("zinc", thresholds=[700, 200, 400], shared=shared)
    result, raw = model.predict(meuse_grid), model.predict(meuse_grid, correct=False)["exceedance"]
    assert list(result["threshold"]) == [200, 400, 700]
    assert 0 <= result["exceedance"].min() <= result["exceedance"].max() <= 1
    assert (result["exceedance"].diff("threshold") <= 0).all()
    close(result["corrected"], (abs(raw - result["exceedance"]) > 1e-9).sum("threshold"))
    assert result["corrected"].sum() > 0
    assert (len({v.structures[0].range for v in model.variograms}) == 1) == shared
    between = model.predict(meuse_grid, thresholds=[0, 300, 400, 2000], quantiles=0.5)
    close(
        between["exceedance"].sel(threshold=[0, 400, 2000]),
        [1 + 0 * raw[0], result["exceedance"][1], 0 * raw[0]],
    )
    assert ((between["quantiles"][0] > 400) == (result["exceedance"][1] > 0.5)).mean() > 0.995


def test_indicator_block_is_the_share_of_the_area():
    model = SKEWED.krige.fit_indicator("z", thresholds=[1], variogram=UNIT)
    nodes = points(oracle.lattice(30, 20, 9) + 50)
    block = model.predict(points((50, 50)), block=(30, 20), discretization=9, correct=False)
    close(block["exceedance_1"], model.predict(nodes, correct=False)["exceedance_1"].mean())


def test_classes():
    data = scattered().assign(
        kind=lambda d: pd.cut(d["z"], [-9, -0.5, 0.5, 9], labels=["clay", "loam", "sand"])
    )
    model = data.krige.fit_indicator("kind", variogram=UNIT)
    result = model.predict(resolution=10)["class_probability"]
    assert list(result["category"]) == ["clay", "loam", "sand"]
    close(result.sum("category"), 1)
    assert result.min() >= 0
    close(model.predict(data)["class_probability_loam"], data["kind"] == "loam")
    with pytest.raises(xk.InputError, match="thresholds="):
        data.krige.fit_indicator("z")
    with pytest.raises(xk.InputError, match="both sides"):
        data.krige.fit_indicator("z", thresholds=[99])


@pytest.mark.parametrize("block", [False, (20, 20)])
@pytest.mark.parametrize("neighbors", ["all", 12])
def test_disjunctive_is_simple_kriging_on_gaussian_data(block, neighbors):
    options = {"variogram": UNIT, "mean": 0.2, "neighbors": neighbors}
    asked = {"block": block, "thresholds": 0.5, "quantiles": 0.5}
    found = (
        scattered().krige.fit_disjunctive("z", transform=None, **options).predict(TARGETS, **asked)
    )
    expected = scattered().krige.predict("z", TARGETS, **options, **asked)
    close(pair(found), pair(expected))
    # Probabilities agree only far from samples: a sum of functions of one sample each cannot be
    # the conditional probability. The next test holds them to their own definition.
    close(found.iloc[2, 2:4].astype(float), expected.iloc[2, 2:4].astype(float), 0.01)


@pytest.mark.parametrize(("side", "tolerance"), [(0, 0.01), (12, 0.03)])
def test_disjunctive_on_lognormal_data_by_its_definition(side, tolerance):
    """The best sum of functions of one sample each, by regression on a large ensemble."""
    variogram, observed = xk.Exponential(partial_sill=0.5, range=60), np.array([0.6, -0.3, 0.9])
    places = np.vstack(
        [(0, 0), (20, 5), (5, 25), 10 + oracle.lattice(side, side, 3 if side else 1)]
    )
    covariance = 0.5 - oracle.between(variogram, places, places)
    draws = np.random.default_rng(0).multivariate_normal(np.zeros(len(places)), covariance, 600_000)

    def features(values):
        return np.column_stack([np.ones(len(values)), *(values**power for power in range(1, 6))])

    means = np.exp(draws[:, 3:]).mean(axis=1)
    fit, squares, *_ = np.linalg.lstsq(
        features(draws[:, :3]), np.column_stack([means, means > 1.5])
    )
    model = points(places[:3], z=np.exp(observed)).krige.fit_disjunctive(
        "z", transform="log", variogram=variogram, mean=0
    )
    block = {"block": (side, side), "discretization": 3} if side else {}
    found = model.predict(points((10, 10)), thresholds=1.5, **block).iloc[0]
    expected = (features(observed[None]) @ fit)[0]
    close(found["prediction"], expected[0], 0.01)
    close(found["exceedance_1.5"], expected[1], tolerance)
    np.testing.assert_allclose(found["variance"], squares[0] / len(draws), rtol=0.02)


def test_disjunctive_matches_gstlearn():
    samples, expected = (
        pd.read_csv(DATA / f"gstlearn_{name}.csv") for name in ("samples", "answers")
    )
    data = points(samples[["x", "y"]], z=samples["z"])
    variogram = xk.Spherical(partial_sill=0.64, range=40)
    model = data.krige.fit_disjunctive(
        "z", transform="log", mean=0.5, variogram=variogram, terms=20
    )
    close(pair(model.predict(points(expected[["x", "y"]]))), pair(expected), 1e-6)


def test_disjunctive_defaults(meuse, meuse_grid):
    model = meuse.krige.fit_disjunctive("zinc")
    close(model.variogram.sill, 1)
    np.testing.assert_allclose(
        [model.coefficients[0], np.sum(model.coefficients[1:] ** 2)],
        [meuse["zinc"].mean(), meuse["zinc"].var()],
        rtol=0.03,
    )
    result = model.predict(meuse_grid, thresholds=[800, 300], chunks=60)
    assert (result["exceedance"].diff("threshold") <= 0).all()
    assert np.corrcoef(model.predict(meuse)["prediction"], meuse["zinc"])[0, 1] > 0.999


def test_bayes_with_only_the_sill_unknown_is_students_t():
    data, shape = scattered(12), xk.Exponential(partial_sill=1, range=40)
    fixed = {"variogram": "exponential", "fixed": {"nugget": 0, "range": 40}}
    mean, variance = pair(data.krige.predict("z", TARGETS, **fixed))
    result = data.krige.predict(
        "z", TARGETS, method="bayes", quantiles=[0.025, 0.8], thresholds=1, **fixed
    )
    law = stats.t(11, mean, np.sqrt(variance))
    close(result["prediction"], oracle.krige(shape, xy(data), data["z"], xy(TARGETS))[0])
    np.testing.assert_allclose(result["variance"], law.var(), rtol=0.02)
    close(result.iloc[:, 2:5].T, [law.ppf(0.025), law.ppf(0.8), law.sf(1)], 0.01)


@pytest.mark.parametrize("error", [0, 0.05])
def test_posterior_and_priors(error):
    options = {"variogram": "exponential", "method": "bayes", "error_variance": error}
    posterior = scattered(150).krige.fit("z", **options).posterior
    close(posterior.probability.sum(), 1)
    assert (posterior.table["low"] < [40, 0.09, 1.1]).all()
    assert (posterior.table["high"] > [40, 0.09, 1.1]).all()
    informed = (
        scattered(20)
        .krige.fit(
            "z",
            priors={"range": stats.uniform(10, 2), "nugget_share": lambda s: s < 0.2},
            **options,
        )
        .posterior
    )
    assert 10 < informed.table.loc["range", "median"] < 12
    assert informed.probability.sel(nugget_share=slice(0.2, 1)).sum() == 0
    assert informed.priors["range"] == "uniform(10, 2)"


def test_bayes_with_everything_else():
    with quiet():
        model = SKEWED[:25].krige.fit(
            "z", method="bayes", transform="log", trend="linear", neighbors=15
        )
    plug_in = SKEWED[:25].krige.fit(
        "z", variogram=model.variogram, transform="log", trend="linear", neighbors=15
    )
    for asked in {}, {"block": True}:
        both = [
            m.predict(resolution=25, chunks=3, quantiles=0.5, **asked)["quantiles"]
            for m in (model, plug_in)
        ]
        np.testing.assert_allclose(*both, rtol=0.3)
    assert 0.8 < model.cross_validate().scores["coverage"] <= 1
    close(model.simulate(SKEWED[:25], realizations=3, seed=0)[2], SKEWED["z"][:25], 1e-6)


def test_bayes_on_a_series():
    days = pd.concat([scattered(20).assign(day=1), scattered(15, 1).assign(day=2)])
    options = {"variogram": "exponential", "method": "bayes", "quantiles": 0.9}
    both = days.krige.predict("z", TARGETS, by="day", **options)
    second = days[20:].krige.predict("z", TARGETS, **options)
    close(pair(both.sel(day=2)), pair(second))


def test_one_model_has_one_aic(meuse):
    log, power, fitted = (
        meuse.krige.fit(
            "zinc", transform=each, variogram="exponential", method="ml", trend="sqrt(dist)"
        ).aic
        for each in ("log", xk.BoxCox(0), "boxcox")
    )
    close([log, power], 2 * (74.920466 + np.log(meuse["zinc"]).sum()) + 2 * 5, 1e-3)
    assert fitted < log


@pytest.mark.parametrize("deviation", [0, 1e-5, 0.3, 0.7, 1.5])
@pytest.mark.parametrize("dry", [0, 500])
def test_normal_scores_come_back_without_ripples(meuse, deviation, dry):
    values = np.maximum(meuse["zinc"].to_numpy(float) - dry, 0)
    transform, means = NormalScore(values), np.linspace(-2, 2, 100)
    noise = stats.norm.ppf((np.arange(50_000) + 0.5) / 50_000)
    drawn = transform.inverse(means[:, None] + deviation * noise)
    found, expected = transform.expectation(means, deviation**2), drawn.mean(axis=1)
    assert found.min() >= 0
    close(found, expected, 1e-3 * values.std())
    close(np.diff(found), np.diff(expected), 0.01 * np.diff(expected).max())
    spread = transform.squared_error(means, np.full(100, deviation**2), found)
    close(spread, drawn.var(axis=1), 0.02 * drawn.var(axis=1).max() + 1e-9)
