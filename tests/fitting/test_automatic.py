"""The automatic fit, on samples that mislead a likelihood."""

import layouts
import numpy as np
import oracle
import pandas as pd
import pytest
from helpers import UNIT, close, pair, points, quiet, scattered, stations, xy
from hypothesis import given, settings
from hypothesis import strategies as st

import xkrige as xk
from xkrige.fitting.lines import find_lines
from xkrige.fitting.sites import find_sites
from xkrige.solve.observations import Observations

pytestmark = pytest.mark.filterwarnings("ignore:The fitted range")  # the waves never level off


def waves(places):
    return np.sin(places[:, 0] / 15) + np.cos(places[:, 1] / 20)


def at_places(places):
    places = places[np.lexsort(places.T[::-1])]
    return Observations(
        places, np.zeros(len(places)), np.ones((len(places), 1)), np.zeros(len(places))
    )


def error(model, field, side=100):
    places = np.random.default_rng(9).uniform(0, side, (500, 2))
    return np.sqrt(np.mean((model.predict(places)["prediction"] - field(places)) ** 2))


def visited(noise=0.0):
    """Noisy sites, and the same listed three times, a hair apart."""
    rng = np.random.default_rng(0)
    places = rng.uniform(0, 100, (100, 2))
    values = waves(places) + rng.normal(0, 0.5, 100)
    jitter, again = rng.normal(0, 1e-4, (300, 2)), rng.normal(0, noise, 300)
    return points(places, 32632, z=values), points(
        places.repeat(3, 0) + jitter, 32632, z=values.repeat(3) + again
    )


def passes(seed=0):
    """A harvester's, each with an offset of its own."""
    rng = np.random.default_rng(seed)
    x, y = np.meshgrid(np.arange(0, 100, 4.0), np.arange(0, 100, 2.0))
    places = np.dstack([x + rng.normal(0, 0.05, x.shape), y]).reshape(-1, 2)
    noise = rng.normal(0, 0.5, 25) + rng.normal(0, 0.15, x.shape)
    return points(places, z=waves(places) + noise.ravel())


def test_near_duplicates_give_the_map_of_the_sites():
    once, thrice = visited()
    with pytest.warns(xk.FitWarning, match=r"300 samples are near duplicates: within 0\.000\d+ m"):
        model = thrice.krige.fit("z")
    with quiet():
        expected = once.krige.fit("z")
    close(pair(model.predict(xy(scattered()))), pair(expected.predict(xy(scattered()))), 1e-3)
    said = model.cross_validate(as_map=True).scores["rmse"]
    close(said / expected.cross_validate().scores["rmse"], 1, 0.1)


def test_the_nugget_is_what_varies_within_a_site():
    with pytest.warns(xk.FitWarning, match="near duplicates"):
        variogram = visited(0.2)[1].krige.fit("z").variogram
    close(variogram(1), visited()[0].krige.fit("z").variogram.nugget + 0.2**2, 0.04)
    close(variogram.nugget, 0.2**2, 0.01)


@pytest.mark.parametrize("options", [{"variogram": "exponential"}, {"transform": "boxcox"}])
def test_near_duplicates_do_not_collapse_the_range(options):
    thrice = visited()[1].assign(z=lambda d: d["z"] + 10)
    with pytest.warns(xk.FitWarning, match="the mean of each site"):
        model = thrice.krige.fit("z", **options)
    assert error(model, lambda places: waves(places) + 10) < 0.3


def test_a_method_that_is_asked_for_is_only_warned_of_them():
    with pytest.warns(xk.FitWarning, match="may collapse its range"):
        assert visited()[1].krige.fit("z", variogram="exponential", method="ml").method == "ml"


@pytest.mark.parametrize("pooled", [True, False])
def test_a_series_at_repeated_sites(pooled):
    thrice = visited(0.1)[1]
    series = stations(xy(thrice), np.outer([1, 10], thrice["z"]))
    with pytest.warns(xk.FitWarning, match="near duplicates"):
        first, second = series.krige.fit(pooled=pooled).variograms
    close(second([1e-6, 1, 30]) / first([1e-6, 1, 30]), 100, 0.1)
    close(first.nugget, 0.1**2, 0.003)


@settings(max_examples=15)
@given(st.integers(0, 999), st.sampled_from([2, 5, 40]))
def test_sites_are_found_and_nothing_else(seed, repeats):
    rng = np.random.default_rng(seed)
    sites = find_sites(at_places(layouts.sites(rng, 60 * repeats, repeats)))
    assert 57 <= len(sites.first) <= 60
    for layout in layouts.LAYOUTS:
        assert find_sites(at_places(layout(rng, 300))) is None


@settings(max_examples=15)
@given(st.integers(0, 999), st.floats(0, 180))
def test_lines_are_found_and_nothing_else(seed, azimuth):
    rng = np.random.default_rng(seed)
    sine, cosine = np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))
    turn = np.array([[sine, cosine], [cosine, -sine]])
    lines = find_lines(at_places((layouts.lines(rng, 600) + rng.normal(0, 0.001, (600, 2))) @ turn))
    assert lines.total == 12
    close((lines.azimuth - azimuth + 90) % 180, 90, 1)
    assert find_lines(at_places(layouts.crossing_lines(rng, 2000))).azimuth is None
    for places in rng.random((600, 2)), layouts.clusters(rng, 600), layouts.lines(rng, 400, 20):
        assert find_lines(at_places(places @ turn)) is None


def test_errors_that_a_line_shares_make_no_stripes():
    data = passes()
    with pytest.warns(xk.FitWarning, match="along the sampling lines.*set aside"):
        model = data.krige.fit("z")
    with pytest.warns(xk.FitWarning, match="along the sampling lines.*may be striped"):
        striped = data.krige.fit("z", anisotropy=True, method="reml")
    assert all(structure.ratio == 1 for structure in model.variogram.structures)
    assert error(model, waves, 96) < 0.85 * error(striped, waves, 96)
    table = model.candidates
    assert table["line_rmse"][0] < 1.04 * table["line_rmse"].min()
    assert "chosen by validation" in repr(model)
    close(model.cross_validate(np.arange(len(data)) % 25 % 5).scores["z_rms"], 1, 0.15)


def test_a_true_anisotropy_at_the_bound_is_kept_and_doubted():
    layered = xk.Nugget(0.01) + xk.Exponential(partial_sill=1, range=2000, azimuth=70, ratio=0.01)
    with pytest.warns(xk.FitWarning, match="to 1 toward 70°: at the bound"):
        model = scattered(300, 0, layered).krige.fit("z")
    assert model.variogram.structures[0].ratio < 0.06


def test_a_wild_value_does_not_choose_the_family():
    data = scattered(400)
    wild = data.assign(z=data["z"] + 60 * (data.index == 7))
    wild.loc[wild.distance(wild.geometry[7]).nsmallest(3).index[1:], "z"] += 30
    with quiet():
        structures = wild.krige.fit("z").variogram.structures
    assert all(s.family != "matern" and s.ratio == 1 for s in structures)


def test_the_candidates_score_is_that_of_validation_as_a_map(tmp_path):
    places = 100 * layouts.clusters(np.random.default_rng(0), 200)
    covariance = UNIT.sill - oracle.between(UNIT, places, places)
    data = points(
        places, z=np.linalg.cholesky(covariance) @ np.random.default_rng(1).normal(size=200)
    )
    with quiet():
        model = data.krige.fit("z")
    table = model.candidates
    assert {"reml", "wls", "robust wls", "merged reml"} == set(table["method"])
    for variogram, rmse in table[["variogram", "map_rmse"]].to_numpy()[::4]:
        close(
            data.krige.fit("z", variogram=variogram).cross_validate(as_map=True).scores["rmse"],
            rmse,
        )
    model.save(tmp_path / "a")
    pd.testing.assert_frame_equal(xk.load(tmp_path / "a").candidates, table)


@pytest.mark.parametrize("make", [passes, lambda: visited(0.1)[1]])
def test_the_choice_is_the_same_in_any_unit_and_order(make):
    data = make()
    moved = points(xy(data) * 1e4 + [5e5, 5e6], z=data["z"].to_numpy() * 1e-6)[::-1]
    with quiet():
        one, other = data.krige.fit("z").variogram, moved.krige.fit("z").variogram
    lags = np.array([1e-3, 1, 10, 50])
    close(other(lags * 1e4) * 1e12 / one(lags), 1, 1e-3)


def test_the_spherical_likelihood_reaches_its_highest_peak():
    model = xk.datasets.coal_ash().krige.fit("ash", trend="x", variogram="spherical", method="ml")
    close(model.log_likelihood, -315.592, 2e-3)  # nlme's gls


@pytest.mark.parametrize("seed", range(4))
def test_no_held_range_is_more_likely(seed):
    data = scattered(70, seed, xk.Nugget(0.5) + xk.Spherical(partial_sill=1, range=30))
    with quiet():
        held = [{"range": r} for r in np.geomspace(8, 120, 30)]
        best, *others = (
            data.krige.fit("z", variogram="spherical", fixed=fixed).log_likelihood
            for fixed in [None, *held]
        )
    assert best > max(others) - 0.02
