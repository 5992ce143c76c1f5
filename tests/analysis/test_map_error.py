"""Cross-validation as hard as the map, against the map's true error."""

import layouts
import numpy as np
import oracle
import pandas as pd
import pytest
import shapely
from helpers import UNIT, close, fields, pair, points, scattered, xy

import xkrige as xk

ROUGH = xk.Nugget(0.01) + xk.Exponential(partial_sill=1, range=30)
SQUARE = shapely.box(0, 0, 100, 100)


def survey(layout, seed, count=400):
    """Samples, and the truth at places all over the square."""
    rng = np.random.default_rng(seed)
    places = 100 * np.vstack([layout(rng, count), rng.random((400, 2))])
    covariance = ROUGH.sill - oracle.between(ROUGH, places, places)
    field = points(places, z=np.linalg.cholesky(covariance) @ rng.normal(size=len(places)))
    return field[:-400], field[-400:]


def few_lines(rng, count):
    return layouts.lines(rng, count, 5)


@pytest.mark.parametrize("layout", [layouts.uniform, few_lines, layouts.clusters, layouts.sites])
def test_it_tells_the_true_error_of_the_map(layout):
    ratios = []
    for seed in range(6):
        data, truth = survey(layout, seed)
        model = data.krige.fit("z", variogram=ROUGH)
        error = np.sqrt(np.mean((model.predict(truth)["prediction"] - truth["z"]) ** 2))
        found = model.cross_validate(as_map=True, border=SQUARE), model.cross_validate()
        ratios.append([each.scores["rmse"] / error for each in found])
    as_map, leave_one_out = np.mean(ratios, axis=0)
    close(as_map, 1, 0.15)
    assert layout is layouts.uniform or leave_one_out < 0.7


@pytest.mark.parametrize(
    "options", [{}, {"neighbors": 12}, {"transform": "log", "trend": "linear"}, {"mean": 1}]
)
def test_each_row_is_a_prediction_from_beyond_its_radius(options):
    data = survey(few_lines, 0, 100)[0].assign(z=lambda d: np.exp(d["z"]))
    options = options | {"variogram": UNIT}
    found = data.krige.fit("z", **options).cross_validate(as_map=True)
    table = found.table
    for row in data.index[::9]:
        rest = data[data.distance(data.geometry[row]) > table["radius"][row]]
        close(pair(table.loc[[row]]), pair(rest.krige.predict("z", data.loc[[row]], **options)))
    close(table["weight"].sum(), 1)
    close(found.scores["rmse"] ** 2, table["weight"] @ table["residual"] ** 2)
    spread = table["weight"] @ (data["z"] - table["weight"] @ data["z"]) ** 2
    close(found.scores["r2"], 1 - found.scores["rmse"] ** 2 / spread)


def test_samples_weigh_as_the_area_around_them():
    rng = np.random.default_rng(0)
    places = np.vstack(
        [rng.random((900, 2)) * [50, 100], rng.random((100, 2)) * [50, 100] + [50, 0]]
    )
    model = points(places, z=rng.normal(size=1000)).krige.fit("z", variogram=UNIT, neighbors=8)
    close(model.cross_validate(as_map=True).table["weight"][900:].sum(), 0.5, 0.08)
    west = model.cross_validate(as_map=True, border=shapely.box(0, 0, 30, 100)).table
    assert west["weight"][places[:, 0] > 40].sum() == 0
    assert west["prediction"].notna().all()


@pytest.mark.parametrize("border", [None, shapely.box(-180, -90, 180, 90)])
def test_areas_on_the_globe(border):
    rng = np.random.default_rng(0)
    places = rng.uniform([-180, -90], [180, 90], (900, 2))  # crowded toward the poles
    model = points(places, 4326, z=rng.normal(size=900)).krige.fit("z", variogram=UNIT, neighbors=8)
    weight = model.cross_validate(as_map=True, border=border).table["weight"]
    close(weight[np.abs(places[:, 1]) < 30].sum(), 0.5, 0.04)


def test_units_and_row_order_do_not_matter():
    data = survey(few_lines, 0, 150)[0]
    moved = points(xy(data) * 1e4 + [5e5, 5e6], z=data["z"].to_numpy())[::-1]
    wide = xk.Nugget(0.1) + xk.Exponential(partial_sill=1, range=40e4)
    first = data.krige.fit("z", variogram=UNIT).cross_validate(as_map=True)
    close(moved.krige.fit("z", variogram=wide).cross_validate(as_map=True).scores, first.scores)


def test_a_series_and_a_transect():
    series = fields(3)
    series[1, :20] = series[2] = np.nan
    with pytest.warns(xk.DataWarning, match="no samples"):
        table = series.krige.fit(variogram=UNIT).cross_validate(as_map=True).table
    close(table.groupby("time")["weight"].sum(), [0.5, 0.5])
    line = points([(x, 2 * x) for x in (0, 1, 2, 3, 4, 5, 6, 7, 8, 40, 80)], z=np.arange(11.0))
    weight = line.krige.fit("z", variogram=UNIT).cross_validate(as_map=True).table["weight"]
    assert weight[9] > weight[0] > 0


def test_leave_one_out_says_when_it_flatters():
    lines = survey(few_lines, 0)[0].set_crs(32632).krige.fit("z", variogram=UNIT)
    assert "from the nearest sample, but a sample 1.2 m from" in repr(lines.cross_validate())
    assert "Note" not in repr(scattered(200).krige.fit("z", variogram=UNIT).cross_validate())


def test_folds_by_a_column(tmp_path):
    data = scattered(30).assign(line=list("abc") * 10)
    model = data.krige.fit("z", variogram=UNIT)
    expected = pd.concat(
        data[data["line"] != name].krige.predict("z", part, variogram=UNIT)
        for name, part in data.groupby("line")
    )
    close(pair(model.cross_validate("line").table), pair(expected.sort_index()))
    with pytest.raises(xk.InputError, match="Did you mean 'line'"):
        model.cross_validate("lines")
    model.save(tmp_path / "a.xkrige")
    with pytest.raises(xk.InputError, match=r"folds=data\['line'\]"):
        xk.load(tmp_path / "a.xkrige").cross_validate("line")
    series = fields(2).assign_coords(network=("station", np.arange(60) % 2))
    table = series.krige.fit(variogram=UNIT).cross_validate("network").table
    assert (table["fold"] == table.index % 2).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [({"as_map": True, "folds": 5}, "takes no folds"), ({"border": "convex_hull"}, "as_map")],
)
def test_refusals(options, message):
    with pytest.raises(xk.InputError, match=message):
        scattered().krige.fit("z", variogram=UNIT).cross_validate(**options)
