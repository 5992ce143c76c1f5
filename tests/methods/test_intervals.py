"""Ties and non-detects, against exact integration and rejection sampling."""

import numpy as np
import oracle
import pandas as pd
import pytest
from helpers import UNIT, close, pair, points, quiet, scattered, stations, xy
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import xkrige as xk
from xkrige.methods.intervals import truncated

pytestmark = pytest.mark.filterwarnings("ignore::xkrige.errors.FitWarning")
FIELD = xk.Exponential(partial_sill=1, range=30)


@given(st.floats(-9, 9), st.sampled_from([0.05, 1, 5, np.inf]), st.booleans())
def test_moments_within_an_interval(edge, width, upward):
    low, high = (edge, edge + width) if upward else (edge - width, edge)
    law = stats.truncnorm(low, high, 3, 2)
    mean, variance, _ = truncated(*np.array([[3.0], [4.0], [3 + 2 * low], [3 + 2 * high]]))
    close([mean[0], variance[0]], law.stats(), 1e-5)


@pytest.mark.parametrize("neighbors", ["all", "smooth", 7])
def test_non_detects_against_rejection_sampling(neighbors):
    data, targets = scattered(8, 3), scattered(5, 4)
    limits = np.array([-0.5, 0, 0.3, -0.2])
    data = data.assign(z=[*limits, *data["z"][4:]], below=np.arange(8) < 4)
    wide = xk.Nugget(0.1) + xk.Exponential(partial_sill=1, range=150)
    places = np.vstack([xy(data), xy(targets)])
    covariance = wide.sill - oracle.between(wide, places, places)
    free, exact = np.r_[:4, 8:13], np.r_[4:8]
    weights = np.linalg.solve(covariance[np.ix_(exact, exact)], covariance[np.ix_(exact, free)])
    rest = covariance[np.ix_(free, free)] - covariance[np.ix_(free, exact)] @ weights
    draws = np.random.default_rng(0).multivariate_normal(data["z"][4:] @ weights, rest, 1_000_000)
    kept = draws[(draws[:, :4] <= limits).all(axis=1)]
    model = data.krige.fit("z", variogram=wide, mean=0, censored="below", neighbors=neighbors)
    close(pair(model.predict(targets)), [kept[:, 4:].mean(axis=0), kept[:, 4:].var(axis=0)], 0.04)
    measured = stats.multivariate_normal(cov=covariance[np.ix_(exact, exact)]).logpdf(data["z"][4:])
    close(model.log_likelihood, measured + np.log(len(kept) / len(draws)), 0.05)
    own = model.predict(data[:4], quantiles=0.999, thresholds=0.3)
    assert (own["quantiles_0.999"] <= limits).all()
    assert not own["exceedance_0.3"].any()
    assert (model.simulate(data[:4], realizations=50, seed=0) <= limits).all()


def rain(seed, dry, count=150):
    field = scattered(count + 400, seed, FIELD)
    field["z"] = 10 * np.maximum(field["z"] - stats.norm.ppf(dry), 0)
    return field[:count], field[count:]


@pytest.mark.parametrize("transform", ["normal_score", "boxcox"])
def test_a_rain_map_has_the_right_mean_and_share_of_wet_cells(transform):
    found = []
    for seed in range(8):
        gauges, truth = rain(seed, 0.7)
        options = {"transform": transform, "variogram": "exponential", "thresholds": 0}
        result = gauges.krige.predict("z", truth, quantiles=0.95, **options)
        assert result["prediction"].min() >= 0
        z = truth["z"]
        columns = (
            result["prediction"],
            z,
            result["exceedance_0"],
            z > 0,
            z > result["quantiles_0.95"],
        )
        found.append(np.mean(columns, axis=1))
    mean, true_mean, wet, truly_wet, above = np.mean(found, axis=0)
    close(mean / true_mean, 1, 0.12)
    close([wet, above], [truly_wet, 0.05], 0.025)


def test_gauges_are_honored_and_realizations_have_dry_areas(tmp_path):
    gauges, others = rain(0, 0.6)
    gauges = gauges.assign(z=gauges["z"].clip(upper=gauges["z"].quantile(0.9)))
    model = gauges.krige.fit("z", transform="normal_score")
    close(pair(model.predict(gauges)), [gauges["z"], 0 * gauges["z"]])
    close(model.simulate(gauges, realizations=3, seed=0) - gauges["z"].to_numpy(), 0)
    fields = model.simulate(others, realizations=200, seed=0)
    result = model.predict(others, thresholds=0)
    close((fields > 0).mean(), result["exceedance_0"].mean(), 0.01)
    assert fields.max() == gauges["z"].max()
    model.save(tmp_path / "a")
    close(pair(xk.load(tmp_path / "a").predict(others)), pair(result))
    again = gauges[::-1].krige.fit("z", transform="normal_score")
    close(pair(again.predict(others)), pair(result))
    one_out, folds = (model.cross_validate(folds).scores["crps"] for folds in (None, 30))
    close(one_out / folds, 1, 0.06)
    close(model.cross_validate(as_map=True).scores["crps"] / one_out, 1, 0.4)


@pytest.mark.parametrize("options", [{"method": "wls"}, {"method": "bayes"}, {"neighbors": 8}])
def test_other_methods_and_searches_keep_the_mean(options):
    gauges, others = rain(1, 0.7)
    plain, other = (
        gauges.krige.predict("z", others, transform="normal_score", variogram="exponential", **each)
        for each in ({}, options)
    )
    close(other["prediction"].mean() / plain["prediction"].mean(), 1, 0.1)


def test_a_series_with_a_dry_day():
    gauges = rain(0, 0.6, 60)[0]
    series = stations(xy(gauges), [gauges["z"], 0 * gauges["z"], gauges["z"][::-1]])
    found = series.krige.predict(xy(scattered(9, 5)), transform="normal_score")["prediction"]
    assert not found[1].any()
    assert (found[[0, 2]] > 0).all()


@pytest.mark.parametrize("transform", ["log", "boxcox", "normal_score"])
def test_censoring_beats_half_the_limit(transform):
    squares = np.zeros(2)
    for seed in range(3):
        field = scattered(500, seed, UNIT).assign(z=lambda d: np.exp(2 * d["z"]))
        wells, truth = field[:150], field[150:]
        limit = wells["z"].quantile([0.3, 0.5]).to_numpy()[np.arange(150) % 2]
        low = wells["z"] < limit
        for number, (share, flags) in enumerate([(1, "low"), (0.5, None)]):
            data = wells.assign(z=wells["z"].where(~low, share * limit), low=low)
            options = {"transform": transform, "censored": flags, "variogram": "exponential"}
            median = data.krige.predict("z", truth, quantiles=0.5, **options)["quantiles_0.5"]
            squares[number] += np.mean(np.log((median + 0.01) / (truth["z"] + 0.01)) ** 2)
    assert squares[0] < squares[1]


def test_limits_in_a_file_are_found_and_heeded(tmp_path):
    data = scattered(40).assign(z=lambda d: np.exp(d["z"]).round(3))
    low = data["z"] < 0.6
    table = data.get_coordinates().assign(z=data["z"].astype(str).where(~low, "<0.6"))
    table.to_csv(tmp_path / "a.csv", index=False)
    read = xk.read_points(tmp_path / "a.csv", below_detection="censored")
    assert (read["z_censored"] == low).all()
    assert (read["z"][low] == 0.6).all()
    options = {"variogram": UNIT, "transform": "log"}
    named = data.assign(z=read["z"], low=low).krige.fit("z", censored="low", **options)
    found, ignored = (read.krige.fit("z", censored=each, **options) for each in (None, False))
    close(pair(found.predict((50, 50))), pair(named.predict((50, 50))))
    assert (ignored.predict(data[low])["prediction"] > found.predict(data[low])["prediction"]).all()
    checked = found.cross_validate().table
    assert (checked["observed"][checked["censored"]] <= 0.6).all()
    with pytest.warns(xk.DataWarning, match="at their limits"):
        read.krige.fit_disjunctive("z")


def test_a_measured_value_outweighs_a_limit_at_its_place():
    data = scattered(20).assign(low=False)
    both = pd.concat([data, data[:1].assign(z=9.0, low=True)], ignore_index=True)
    with pytest.warns(xk.DataWarning, match="duplicates"):
        found = both.krige.predict("z", data[:1], variogram=UNIT, censored="low")
    close(found["prediction"], data["z"][:1])


@pytest.mark.parametrize(("flags", "message"), [([1, 1, 1], "Every value"), ([0, 2, 1], "rows 1")])
def test_bad_flags(flags, message):
    data = points([(0, 0), (1, 0), (0, 1)], z=[1, 2, 3], low=flags)
    with quiet(), pytest.raises(xk.InputError, match=message):
        data.krige.fit("z", variogram=UNIT, censored="low")
