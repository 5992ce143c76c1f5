"""Every other option with the smooth search, beside the same with the global solve."""

import geopandas as gpd
import layouts
import numpy as np
import pytest
import shapely
import xarray as xr
from helpers import UNIT, close, pair, points, stations, xy

import xkrige as xk

GRID = {"bounds": (0, 0, 100, 100), "resolution": 5}


@pytest.fixture(scope="module")
def data():
    places = points(100 * layouts.crossing_lines(np.random.default_rng(0), 1500))
    z = xk.simulate(UNIT, places, seed=0)[0].to_numpy()
    return places.assign(z=z, positive=np.exp(z))


def both(data, value="z", fit="fit", **options):
    build = getattr(data.krige, fit)
    return [build(value, variogram=UNIT, neighbors=n, **options) for n in ("smooth", "all")]


def assert_alike(found, expected, variance=0.02):
    off = (pair(found)[0] - pair(expected)[0]) / np.sqrt(pair(expected)[1])
    assert np.sqrt(np.mean(off**2)) < 0.1
    assert np.abs(off).max() < 0.4
    close(pair(found)[1].mean() / pair(expected)[1].mean(), 1, variance)


@pytest.mark.parametrize(
    "options",
    [
        {"mean": 0.3},
        {"mean": [0.3, 0.01, 0], "trend": "linear"},
        {"trend": "quadratic"},
        {"value": "positive", "transform": "log"},
        {"value": "positive", "transform": "log", "trend": "linear"},
        {"value": "positive", "transform": "normal_score"},
    ],
    ids=str,
)
def test_means_trends_and_transforms(data, options):
    assert_alike(*(model.predict(**GRID) for model in both(data, **options)))


@pytest.mark.parametrize("trend", [None, "linear"])
@pytest.mark.parametrize(
    "options",
    [{"block": True}, {"block": (14, 9)}, {"block": True, "resolution": 50}],
    ids=str,
)
def test_rectangles(data, options, trend):
    assert_alike(*(model.predict(**GRID | options) for model in both(data, trend=trend)))


@pytest.mark.parametrize("whole", [2500, 300], ids=["whole", "in pieces"])
def test_polygons_and_lines(data, whole, monkeypatch):
    monkeypatch.setattr("xkrige.solve.wide_blocks.WHOLE_UP_TO", whole)
    circles = [
        shapely.Point(x, 105 - x).buffer(r) for x, r in [(20, 1), (40, 4), (60, 12), (50, 45)]
    ]
    shapes = gpd.GeoSeries([*circles, shapely.LineString([(0, 3), (90, 70)])])
    found, expected = (pair(model.predict(shapes)) for model in both(data))
    close((found[0] - expected[0]) / np.sqrt(expected[1]), 0, 0.3)
    close(found[1] / expected[1], 1, 0.03)


def test_each_step_equals_its_own_map(data):
    values = np.array([data["z"], data["positive"], -data["z"]])
    values[1, ::5] = np.nan
    maps = stations(xy(data), values).krige.predict(variogram=UNIT, **GRID)
    for step, own in enumerate(values):
        alone = data.assign(z=own).dropna().krige.predict("z", variogram=UNIT, **GRID)
        # Its frame has another center, and so other patches.
        assert_alike(maps.isel(time=step), alone)


def test_indicators_and_disjunctive_kriging(data):
    models = both(data, fit="fit_indicator", thresholds=[-0.5, 0.5])
    close(*(model.predict(**GRID)["exceedance"] for model in models), 0.06)
    models = both(data, fit="fit_disjunctive", transform=None, terms=6)
    assert_alike(*(model.predict(**GRID) for model in models))


def test_realizations(data):
    smooth, whole = both(data)
    found, expected = (model.simulate(realizations=4, seed=1, **GRID) for model in (smooth, whole))
    off = (found - expected) / np.sqrt(whole.predict(**GRID)["variance"])
    assert np.sqrt((off**2).mean()) < 0.09  # the samples and the free field each add their part
    close(smooth.simulate(data, realizations=2, seed=1), [data["z"]] * 2)


@pytest.mark.parametrize(
    "options",
    [{}, {"mean": 0}, {"trend": "linear"}, {"value": "positive", "transform": "log"}],
    ids=str,
)
@pytest.mark.parametrize("folds", [None, 3])
def test_cross_validation(data, options, folds):
    assert_alike(*(model.cross_validate(folds).table for model in both(data, **options)))


@pytest.mark.parametrize("options", [{}, {"trend": "linear"}, {"transform": "log"}], ids=str)
def test_leaving_out_one_of_several_readings(data, options):
    rng = np.random.default_rng(0)
    few = data.iloc[np.r_[0:1400:14, 0:280:14, 0:70:14]].reset_index()
    few["positive"] *= rng.uniform(0.7, 1.3, len(few))
    few["noise"] = np.where(np.arange(len(few)) < 3, 0, rng.uniform(0.05, 0.5, len(few)))
    models = both(few, "positive", error_variance="noise", **options)
    close(*(pair(model.cross_validate().table) for model in models))


def test_a_class_of_its_own_is_not_predicted_from_itself(data):
    model = data.assign(odd=data.index == 7).krige.fit("z", variogram=UNIT, trend="odd")
    with pytest.warns(xk.DataWarning, match="^1 of .* cannot be predicted"):
        assert model.cross_validate().table["prediction"].isna().idxmax() == 7


def test_where_to_sample_next(data):
    found, expected = (model.suggest_samples(3) for model in both(data))
    close(found["mean_variance"] / expected["mean_variance"], 1, 0.01)


def test_a_pure_nugget_gives_the_mean(data):
    result = data.krige.predict("z", variogram=xk.Nugget(1), **GRID)
    close(pair(result).T, [[data["z"].mean(), 1 + 1 / len(data)]] * 400)


def test_saved_with_its_search(data, tmp_path):
    model = data.krige.fit("z", variogram=UNIT, neighbors=xk.Neighborhood(smooth=True, radius=60))
    model.save(tmp_path / "a")
    xr.testing.assert_identical(xk.load(tmp_path / "a").predict(**GRID), model.predict(**GRID))
