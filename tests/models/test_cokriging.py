"""Cokriging under a given model, against gstat and a dense solve."""

import numpy as np
import oracle
import pandas as pd
import pytest
import shapely
import xarray as xr
from helpers import DATA, cells, close, pair, points, raster, xy
from hypothesis import given
from hypothesis import strategies as st
from joint_oracle import MODEL, cokrige, covariance, draw, survey

import xkrige as xk
from xkrige import limits

GSTAT = pd.read_csv(DATA / "gstat_cokriging.csv")
CASES = GSTAT.groupby(["count", "places", "trend", "neighbors", "block"])
METALS = ["zinc", "lead", "copper"]
TERMS = [
    (xk.Nugget(1), [[0.05, 0.03, 0.02], [0.03, 0.06, 0.01], [0.02, 0.01, 0.07]]),
    (
        xk.Exponential(partial_sill=1, scale=100),
        [[0.10, -0.02, 0.03], [-0.02, 0.08, 0.01], [0.03, 0.01, 0.05]],
    ),
    (
        xk.Spherical(partial_sill=1, range=900),
        [[0.55, 0.45, 0.28], [0.45, 0.48, 0.24], [0.28, 0.24, 0.20]],
    ),
]
ROWS = {"shared": [(0, 1)] * 3, "some": [(0, 1), (0, 3), (0, 2)], "none": [(0, 3), (1, 3), (2, 3)]}
PLACES = np.array([(20.0, 30), (55, 71), (110, -5)])


def of(result, name):
    if isinstance(result, xr.Dataset):
        return pair(result.sel(variable=name))
    return result[[f"prediction_{name}", f"variance_{name}"]].to_numpy().T


@pytest.mark.parametrize("case", CASES.groups, ids=str)
def test_gstat(meuse, case):
    count, places, trend, neighbors, block = case
    names = METALS[:count]
    for name, (first, stride) in zip(METALS, ROWS[places], strict=True):
        meuse[name] = np.log(meuse[name])[first::stride]
    model = meuse.krige.fit_cokriging(
        names,
        variogram=xk.Coregionalization(names, [(s, np.array(m)[:count, :count]) for s, m in TERMS]),
        trend="linear" if trend == "linear" else None,
        mean=dict(zip(names, [5.9, 4.8, 3.5], strict=False)) if trend == "simple" else None,
        neighbors="all" if np.isinf(neighbors) else int(neighbors),
    )
    blocks = {"block": (block, block), "discretization": 4} if block else {}
    targets = xk.datasets.meuse_grid()["dist"].sortby("y", ascending=False).to_series().dropna()
    targets = np.array(targets.index[299::900].tolist())[:, ::-1] + (3.3, 1.7)
    found = model.predict(targets, covariance=True, **blocks)
    for layer, *expected in CASES.get_group(case).iloc[:, 5:].itertuples(index=False):
        parts = layer.split(".")
        kind = {"pred": "prediction", "var": "variance"}.get(parts[1])
        close(
            found[f"{kind}_{parts[0]}" if kind else f"covariance_{parts[1]}_{parts[2]}"], expected
        )


@pytest.mark.parametrize("neighbors", ["all", xk.Neighborhood(radius=500), "smooth"])
def test_exact_at_the_samples_and_with_errors(neighbors):
    data = survey()
    places = np.vstack([PLACES, xy(data)[:6]])
    for errors in [0, 0], [0.2, 5]:
        own = dict(zip("ab", errors, strict=True))
        model = data.krige.fit_cokriging(
            ["a", "b"], variogram=MODEL, error_variance=own, neighbors=neighbors
        )
        for number, name in enumerate("ab"):
            close(
                of(model.predict(places), name), cokrige(MODEL, data, number, places, errors), 1e-7
            )


@given(seed=st.integers(0, 999), count=st.integers(1, 12), scale=st.sampled_from([1e-6, 1, 1e6]))
def test_a_count_is_of_each_variable(seed, count, scale):
    data, place = survey(60, seed), np.array([50.0, 50])
    away = data.distance(shapely.Point(place))
    near = {name: data[name][away[data[name].notna()].nsmallest(count).index] for name in "ab"}
    expected = cokrige(MODEL, data.assign(**near), 0, [place])
    terms = [(unit, np.array(own) * np.outer([1, scale], [1, scale])) for unit, own in MODEL.terms]
    model = data.assign(b=data["b"] * scale).krige.fit_cokriging(
        ["b", "a"], variogram=xk.Coregionalization(["a", "b"], terms), neighbors=count
    )
    close(of(model.predict(place), "a"), expected)


@pytest.mark.parametrize("options", [{}, {"neighbors": 9, "trend": "linear"}, {"exact": False}])
@pytest.mark.parametrize("where", [{"resolution": 20}, {"resolution": 50, "block": True}])
@pytest.mark.filterwarnings("ignore::xkrige.errors.FitWarning")
def test_uncorrelated_variables_give_kriging(options, where):
    apart = xk.Coregionalization(["a", "b"], [(s, np.diag(np.diag(m))) for s, m in MODEL.terms])
    data, asked = survey().assign(a=lambda d: np.exp(d["a"])), where | {"quantiles": 0.9}
    model = data.krige.fit_cokriging(["a", "b"], variogram=apart, transform={"a": "log"}, **options)
    found = model.predict(bounds=(0, 0, 100, 100), **asked).sel(variable="a")
    alone = data.dropna(subset="a").krige.fit(
        "a", variogram=apart.variogram("a"), transform="log", **options
    )
    for name, layer in alone.predict(bounds=(0, 0, 100, 100), **asked).items():
        np.testing.assert_allclose(found[name], layer, 1e-6)


@pytest.mark.parametrize("neighbors", ["all", 25, "smooth"])
def test_a_polygon(neighbors):
    data, box = survey(), shapely.box(10, 10, 90, 90)
    model = data.krige.fit_cokriging(["a", "b"], variogram=MODEL, neighbors=neighbors)
    found = model.predict(box, discretization=12, total=True)
    nodes = oracle.lattice(80, 80, 12) + 50
    for number, name in enumerate("ab"):
        close(
            of(found, name)[:, 0],
            cokrige(MODEL, data, number, nodes, weights=np.full(144, 1 / 144)),
            1e-6,
        )
    close(found["total_a"], found["prediction_a"] * 6400, 1e-6)


@pytest.mark.parametrize("rule", [slice(None, None, 10), slice(None)])
def test_the_smooth_search_gives_the_global_map(rule):
    rng = np.random.default_rng(0)
    lines = np.column_stack([rng.uniform(0, 100, 800), rng.integers(0, 8, 800) * 14.0])
    data = draw(MODEL, lines)
    data["a"] = data["a"][rule]
    smooth, whole = (
        data.krige.fit_cokriging(["a", "b"], variogram=MODEL, neighbors=rule).predict(resolution=3)
        for rule in ("smooth", "all")
    )
    off = (smooth["prediction"] - whole["prediction"]) / np.sqrt(whole["variance"] + 1e-9)
    assert np.sqrt((off**2).mean(["x", "y"])).max() < 0.06
    assert abs(off).max() < 0.4
    close(smooth["variance"].mean(["x", "y"]) / whole["variance"].mean(["x", "y"]), 1, 0.01)


@pytest.mark.parametrize("neighbors", ["all", 80, xk.Neighborhood(radius=500), "smooth"])
@pytest.mark.parametrize("hide", ["variable", "place"])
def test_validation(neighbors, hide):
    data = survey(45)
    model = data.krige.fit_cokriging(["a", "b"], variogram=MODEL, neighbors=neighbors)
    found, hidden = model.cross_validate(hide=hide), ["a"] if hide == "variable" else ["a", "b"]
    expected = []
    for row in data.dropna(subset="a").index:
        rest = data.copy()
        rest.loc[row, hidden] = np.nan
        expected.append(cokrige(MODEL, rest, 0, xy(data.loc[[row]]))[:, 0])
    tolerance = 0.02 if (neighbors, hide) == ("smooth", "place") else 1e-7  # 32 nearest of each
    close(pair(found["a"].table), np.transpose(expected), tolerance)
    by_rows = model.cross_validate(np.arange(45), hide=hide, variables="a")
    close(pair(by_rows["a"].table), np.transpose(expected), 1e-7)
    alone = data.dropna(subset="a").krige.fit("a", variogram=MODEL.variogram("a")).cross_validate()
    close(found.scores.loc["a", "kriging_rmse"], alone.scores["rmse"])
    assert "For a, cokriging beats kriging" in repr(found) or hide == "place"
    assert np.isfinite(model.cross_validate(as_map=True, hide=hide).scores).all(axis=None)


@pytest.mark.parametrize("block", [False, (10, 10)])
def test_realizations_belong_together(block):
    data = survey(40)
    model = data.krige.fit_cokriging(["a", "b"], variogram=MODEL)
    places = np.vstack([PLACES[:1], xy(data)[[3]]])
    where = {"block": block, "discretization": 2 if block else None}
    fields = model.simulate(places, realizations=600, seed=0, **where)
    expected = model.predict(places, covariance=True, **where).iloc[0]
    matrix = np.cov(fields[:, :, 0])
    close(matrix.diagonal() / expected[["variance_a", "variance_b"]].astype(float), 1, 0.15)
    close((matrix[0, 1] - expected["covariance_a_b"]) / np.sqrt(matrix.diagonal().prod()), 0, 0.1)
    close(fields[0, :, 0].mean(), expected["prediction_a"], 0.1)
    if not block:
        close(fields[:, :, 1].T - data.loc[3, ["a", "b"]].to_numpy(float), 0, 1e-6)
    free = model.simulate(places, realizations=300, seed=0, conditional=False)
    close(np.corrcoef(free[:, :, 1])[0, 1], -8.5 / 11, 0.1)


def test_lazy_results_and_a_secondary_in_another_crs(tmp_path):
    data = survey(crs=3857)
    apart = data[["b", "geometry"]].dropna().to_crs(4326)
    model = data.krige.fit_cokriging(
        "a", secondary=apart, variogram=MODEL, error_variance={"b": 1e-3}
    )
    assert model.predict(resolution=25)["variable"].values.tolist() == ["a"]
    asked = {"resolution": 10, "variables": ["b", "a"], "border": "convex_hull"}
    lazy = model.predict(chunks=4, covariance=True, **asked)
    assert lazy["covariance"].dims == ("variable", "other_variable", "y", "x")
    xr.testing.assert_allclose(lazy.compute(), model.predict(covariance=True, **asked))
    close(lazy["covariance"][0, 0], lazy["variance"][0])
    xr.testing.assert_allclose(*(model.simulate(seed=1, chunks=c, **asked) for c in (4, None)))
    lazy.krige.to_raster(tmp_path / "a.tif")
    assert len(lazy.krige.plot()) == 2


def test_on_the_globe():
    data = survey(crs=4326).set_geometry(points(xy(survey()) * 1e-5 + (179.9995, 0), 4326).geometry)
    flat = data.to_crs("+proj=aeqd +lon_0=180 +datum=WGS84")
    for neighbors in 10, "smooth":
        found, expected = (
            own.krige.fit_cokriging(["a", "b"], variogram=MODEL, neighbors=neighbors).predict(
                data[1:9]
            )
            for own in (data, flat)
        )
        close(of(found, "a"), of(expected, "a"), 1e-4)


@pytest.fixture
def under_a_raster():
    """A few samples of a, and b in every cell."""
    axis = np.arange(2.5, 100, 5)
    grid = raster(0.0, axis, axis[::-1], name="b")
    places = np.random.default_rng(0).uniform(0, 100, (25, 2))
    field = draw(MODEL, np.vstack([places, cells(grid)]))
    both = field.assign(a=field["a"][:25], b=field["b"][25:])
    return (
        field[["a", "geometry"]][:25],
        grid.copy(data=field["b"][25:].values.reshape(20, 20)),
        both,
    )


@pytest.mark.parametrize(("neighbors", "tolerance"), [("auto", 1e-7), ("smooth", 0.03), (25, 0.15)])
def test_a_raster_is_its_cells(under_a_raster, neighbors, tolerance):
    data, grid, both = under_a_raster
    model = data.krige.fit_cokriging("a", secondary=grid, variogram=MODEL, neighbors=neighbors)
    close(of(model.predict(PLACES[:2]), "a"), cokrige(MODEL, both, 0, PLACES[:2]), tolerance)
    assert model.cross_validate().scores["gain"]["a"] > 0.1


def test_a_large_raster_is_read_around_each_target(under_a_raster, monkeypatch, tmp_path):
    data, grid, both = under_a_raster
    monkeypatch.setattr(limits, "RASTER_SAMPLES", limits.RASTER_SAMPLES._replace(most=100))
    data.krige.fit_cokriging("a", secondary=grid.chunk(7), variogram=MODEL).save(tmp_path / "a")
    model = xk.load(tmp_path / "a")
    found, expected = model.predict(grid), cokrige(MODEL, both, 0, cells(grid))
    off = (of(found, "a")[0] - expected[0]) / np.sqrt(expected[1])
    assert np.sqrt(np.mean(off**2)) < 0.15
    close(np.mean(of(found, "a")[1] / expected[1]), 1, 0.03)
    xr.testing.assert_allclose(model.predict(grid, chunks=3).compute(), found)
    close(model.predict(grid, variables="b")["prediction"][0], grid, 1e-6)
    close(model.simulate(grid, variables="b", seed=0, realizations=2)[0, 1], grid, 1e-6)
    with pytest.raises(xk.InputError, match="around points only"):
        model.predict(grid, block=True)


def test_the_model_is_what_it_says():
    lags = np.array([[0.0, 0], [7, 0]])
    expected = covariance(MODEL, [(0, lags[:1])], [(1, lags)])[0]
    close(MODEL("a", "b", [0, 7]), expected[0] - expected)
    assert eval(repr(MODEL), vars(xk) | {name: getattr(xk, name) for name in xk.__all__}) == MODEL


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ([(xk.Nugget(1), [[1, 2], [2, 1]])], "not positive semidefinite"),
        ([(xk.Nugget(1), [[1e-12, 2e-3], [2e-3, 1e6]])], "not positive semidefinite"),
        ([(xk.Nugget(1), [[1, 0], [0.5, 1]])], "symmetric"),
        ([(xk.Nugget(2), np.eye(2))], "sill of 1"),
        ([(xk.Linear(slope=1), np.eye(2))], "sill of 1"),
        ([(xk.Nugget(1), np.eye(3))], "a row and a column"),
        ([(xk.Nugget(1), np.diag([1, 0]))], "variance above 0"),
    ],
)
def test_an_invalid_model_is_refused(terms, message):
    with pytest.raises(xk.InputError, match=message):
        xk.Coregionalization(["a", "b"], terms)


@pytest.mark.parametrize(
    ("value", "options", "message"),
    [
        ("a", {}, "two or more"),
        (["a", "a"], {}, "once"),
        ("a", {"secondary": "b"}, "own columns go into the list"),
        (["a", "b"], {"variogram": xk.Nugget(1)}, "takes an xk.Coregionalization"),
        (["a", "b"], {"variogram": "linear"}, "with a sill"),
        (["a", "b"], {"transform": {"c": "log"}}, "names 'c'"),
        (["a", "b"], {"transform": "log"}, "^a: The transform"),
    ],
)
def test_refusals(value, options, message):
    with pytest.raises(xk.InputError, match=message):
        survey().krige.fit_cokriging(value, **options)
