"""The smooth search gives the global solve's map."""

import layouts
import numpy as np
import oracle
import pytest
import xarray as xr
from helpers import STRUCTURES, UNIT, cells, close, pair, points, raster, scattered, xy
from hypothesis import given, settings
from hypothesis import strategies as st

import xkrige as xk
from xkrige.solve.observations import Observations, Targets
from xkrige.solve.rules import Rules
from xkrige.solve.system import System

MODELS = {
    "rough": xk.Exponential(partial_sill=1, scale=24),
    "smooth": xk.Matern(partial_sill=1, scale=8, smoothness=1.5),
    "spherical": xk.Spherical(partial_sill=1, range=30),
}
GRID = raster(0, np.arange(1.25, 100, 2.5), np.arange(1.25, 100, 2.5))


def draw(variogram, places, rng):
    semivariance = oracle.between(variogram, places, places)
    level = variogram.sill if np.isfinite(variogram.sill) else 30 * semivariance.max()
    factor = np.linalg.cholesky(level - semivariance + 1e-10 * np.eye(len(places)))
    return factor @ rng.normal(size=len(places))


def survey(layout=layouts.lines, variogram=UNIT, count=1200, seed=0):
    rng = np.random.default_rng(seed)
    places = 100 * layout(rng, count)
    return points(places, z=draw(variogram, places, rng))


def assert_like_global(found, expected):
    off = (found[0] - expected[0]) / np.sqrt(expected[1])
    assert np.sqrt(np.mean(off**2)) < 0.06
    assert np.abs(off).max() < 0.4
    close(found[1].mean() / expected[1].mean(), 1, 0.01)


@pytest.mark.filterwarnings("ignore:.* predictions are far past")
@given(
    seed=st.integers(0, 10**6),
    structure=st.sampled_from(STRUCTURES),
    count=st.integers(9, 140),
    trend=st.sampled_from([None, "linear"]),
    error=st.sampled_from([0, 0.2]),
    side=st.sampled_from([1.0, 140.0, 30_000.0]),
)
def test_few_samples_need_no_groups_and_are_solved_exactly(
    seed, structure, count, trend, error, side
):
    data, variogram = scattered(count, seed), xk.Nugget(0.05) + structure
    targets = 50 + side * np.random.default_rng(seed).uniform(-0.5, 0.5, (30, 2))
    model = data.krige.fit(
        "z", variogram=variogram, trend=trend, error_variance=error, neighbors="smooth"
    )
    terms = [np.c_[np.ones(len(p)), p][:, : 3 if trend else 1] for p in (xy(data), targets)]
    expected = oracle.krige_globally(variogram, xy(data), data["z"].values, targets, *terms, error)
    found = pair(model.predict(points(targets)))
    np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize("nugget", [0.01, 1])
@pytest.mark.parametrize("family", MODELS)
@pytest.mark.parametrize("layout", layouts.LAYOUTS, ids=lambda layout: layout.__name__)
def test_the_default_is_the_global_map(layout, family, nugget):
    variogram = xk.Nugget(nugget) + MODELS[family]
    data = survey(layout, variogram)
    model = data.krige.fit("z", variogram=variogram)
    assert model.neighborhood == xk.Neighborhood(smooth=True)
    found = pair(model.predict(GRID))
    expected = oracle.krige_globally(variogram, xy(data), data["z"].values, cells(GRID))
    assert_like_global(found, expected)
    own, best = (layouts.roughness(each[0].reshape(GRID.shape)) for each in (found, expected))
    close(own / best, 1, 0.05)


@pytest.mark.parametrize(
    "structure",
    [
        xk.Exponential(partial_sill=1, range=80, azimuth=30, ratio=0.15),
        xk.Linear(slope=0.03),
        xk.Power(slope=0.004, exponent=1.5),
        xk.Gaussian(partial_sill=1, range=25),
        xk.Exponential(partial_sill=1, range=15)
        + xk.Exponential(partial_sill=1, range=90).along(25),
    ],
    ids=str,
)
def test_other_variograms(structure):
    variogram = xk.Nugget(0.05) + structure
    data = survey(layouts.crossing_lines, variogram)
    assert_like_global(
        pair(data.krige.predict("z", GRID, variogram=variogram)),
        oracle.krige_globally(variogram, xy(data), data["z"].values, cells(GRID)),
    )


@pytest.mark.parametrize("count", [1200, 2400])
def test_a_trend_with_a_rough_covariate_and_a_rare_class(count):
    rng = np.random.default_rng(1)

    def covariates(frame):
        rare = np.hypot(*(xy(frame) - [20, 37.5]).T) < 5
        return frame.assign(a=rng.normal(size=len(frame)), rare=rare.astype(float))

    data, targets = covariates(survey(count=count)), covariates(points(cells(GRID)))
    targets.loc[::50, "rare"] = 1  # far from every sample of that class
    data["z"] += 2 * data["a"] + 3 * data["rare"] + xy(data)[:, 0] / 20
    terms = [np.c_[np.ones(len(f)), xy(f)[:, 0], f[["a", "rare"]]] for f in (data, targets)]
    assert_like_global(
        pair(data.krige.predict("z", targets, variogram=UNIT, trend="x + a + rare")),
        oracle.krige_globally(UNIT, xy(data), data["z"].values, xy(targets), *terms),
    )


def test_noise_that_differs_and_hundreds_of_readings_at_one_place():
    rng = np.random.default_rng(2)
    data = survey(layouts.clusters, count=700)
    data = data.iloc[np.r_[np.arange(700), np.full(400, 699), np.arange(100)]].reset_index()
    data["noise"] = 10 ** rng.uniform(-2, 1.5, len(data))
    data["z"] += rng.normal(0, np.sqrt(data["noise"]))
    assert_like_global(
        pair(data.krige.predict("z", GRID, variogram=UNIT, error_variance="noise")),
        oracle.krige_globally(
            UNIT, xy(data), data["z"].values, cells(GRID), error=data["noise"].values
        ),
    )


def test_the_whole_globe():
    rng = np.random.default_rng(3)
    degrees = np.c_[rng.uniform(-180, 180, 1500), np.degrees(np.arcsin(rng.uniform(-1, 0.9, 1500)))]
    variogram = xk.Nugget(0.02) + xk.Exponential(partial_sill=1, range=6e6)
    places = oracle.east_north_up(degrees, degrees)
    data = points(degrees, 4326, z=draw(variogram, places, rng))
    grid = raster(0, np.arange(-180.0, 181, 10), np.arange(-90.0, 91, 10), 4326)
    result = data.krige.predict("z", grid, variogram=variogram)
    targets = oracle.east_north_up(cells(grid), degrees)
    assert_like_global(
        pair(result), oracle.krige_globally(variogram, places, data["z"].values, targets)
    )
    close(pair(result.sel(x=-180)), pair(result.sel(x=180)))
    close(result["prediction"].sel(y=90).std(), 0)


@pytest.mark.parametrize("axes", [1, 3])
def test_any_dimension(axes):
    rng = np.random.default_rng(4)
    places, targets = rng.uniform(-30, 30, (1200, axes)), rng.uniform(-33, 33, (400, axes))
    spatial = [np.pad(each, ((0, 0), (0, 1))) for each in (places, targets)]
    values = draw(UNIT, spatial[0], rng)
    samples = Observations(places, values, np.ones((1200, 1)), np.zeros(1200))
    system = System(samples, values[:, None], UNIT, Rules(xk.Neighborhood(smooth=True)))
    found = system.solve(Targets.at(targets, np.ones((400, 1))), np.zeros(1, int))
    assert_like_global(
        [found.mean[0], found.variance], oracle.krige_globally(UNIT, spatial[0], values, spatial[1])
    )


@settings(max_examples=12)
@given(st.sampled_from(layouts.LAYOUTS), st.sampled_from(STRUCTURES), st.integers(0, 99))
def test_exact_at_the_samples(layout, structure, seed):
    rng = np.random.default_rng(seed)
    places = 100 * layout(rng, 1200)
    data = points(places, z=rng.normal(size=len(places)))
    found = pair(data.krige.predict("z", data, variogram=xk.Nugget(0.01) + structure))
    close(found[0], data["z"], 1e-7)
    assert not found[1].any()


def test_continuous_with_its_slope():
    """Along a transect, halving the step quarters the largest second difference. A kink would
    halve it, and a jump leave it as it is."""
    model = survey().krige.fit("z", variogram=xk.Nugget(0.01) + MODELS["smooth"])

    def largest(count):
        along = np.linspace([-20, -9.3], [120, 111.1], count)
        return np.abs(np.diff(pair(model.predict(points(along))), 2)).max(axis=1)

    assert (largest(20_001) / largest(40_001) > 3.5).all()


@pytest.mark.parametrize("options", [{}, {"block": True}, {"variance": False}], ids=str)
def test_independent_of_chunks_threads_and_row_order(options, monkeypatch):
    data = survey()
    options = {"variogram": UNIT, "resolution": 1.3, **options}
    expected = data.krige.predict("z", **options)
    xr.testing.assert_identical(
        data.sample(frac=1, random_state=0).krige.predict("z", **options), expected
    )
    xr.testing.assert_identical(
        data.krige.predict("z", chunks=(7, 31), **options).compute(), expected
    )
    monkeypatch.setenv("XKRIGE_THREADS", "1")
    xr.testing.assert_identical(data.krige.predict("z", **options), expected)


def test_independent_of_units():
    data, variogram = survey(), xk.Nugget(0.1) + xk.Exponential(partial_sill=1, range=40e4)
    moved = points(xy(data) * 1e4 + [5e5, 5e6], z=data["z"])
    found = moved.krige.predict("z", points(cells(GRID) * 1e4 + [5e5, 5e6]), variogram=variogram)
    close(pair(found), pair(data.krige.predict("z", GRID, variogram=UNIT)))


@pytest.mark.parametrize("least", [1, 30])
def test_a_radius(least):
    data = survey(layouts.coast)
    search = xk.Neighborhood(smooth=True, radius=12, min_count=least)
    distances = np.linalg.norm(cells(GRID)[:, None] - xy(data), axis=2)
    unreached = (distances <= 12).sum(axis=1) < least
    with pytest.warns(xk.DataWarning, match=f"^{unreached.sum()} targets got NaN"):
        found = pair(data.krige.predict("z", GRID, variogram=UNIT, neighbors=search))
    np.testing.assert_array_equal(np.isnan(found), [unreached] * 2)

    model, place = data.krige.fit("z", variogram=UNIT, neighbors=search), (41.0, 52.0)
    table = model.weights(place)
    assert table["weight"][table["distance"] <= 12].all()
    assert not table["weight"][table["distance"] > 24].any()


def test_a_variogram_too_smooth_for_a_patch():
    rng = np.random.default_rng(0)
    places = np.stack(np.meshgrid(np.arange(35.0), np.arange(35.0)), -1).reshape(-1, 2)
    data = points(places + rng.normal(0, 0.05, places.shape), z=np.sin(places.sum(axis=1) / 9))
    options = {"variogram": xk.Gaussian(partial_sill=1, scale=4), "resolution": 2}
    with pytest.warns(xk.AccuracyWarning, match="only the nearest ones"):
        found = data.krige.predict("z", **options)
    inner = found["prediction"][2:-2, 2:-2]
    close(inner, np.sin((inner.y + inner.x) / 9), 0.05)
    with pytest.raises(xk.IllConditionedError, match="Add a nugget"):
        data.krige.predict("z", neighbors="smooth", **options)


@pytest.mark.parametrize("options", [{"max_count": 9}, {"max_count": 8, "sectors": 4}])
def test_a_count_has_no_meaning(options):
    with pytest.raises(xk.InputError, match="no max_count or sectors"):
        xk.Neighborhood(smooth=True, **options)
