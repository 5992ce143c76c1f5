"""The weights give the prediction."""

import geopandas as gpd
import layouts
import numpy as np
import oracle
import pytest
import shapely
from helpers import UNIT, close, points, quiet, scattered, xy

import xkrige as xk

PLACES = {
    "point": (shapely.Point(71, 64), {}),
    "rectangle": (shapely.Point(71, 64), {"block": (6, 4)}),
    "wide rectangle": (shapely.Point(51, 54), {"block": (80, 70), "discretization": 12}),
    "polygon": (shapely.Point(71, 64).buffer(3), {}),
    "wide polygon": (shapely.Point(51, 54).buffer(40), {"discretization": 30}),
    "line": (shapely.LineString([(5, 5), (60, 80)]), {}),
}


def survey(count):
    rng = np.random.default_rng(0)
    places = 100 * layouts.crossing_lines(rng, count)
    # Only the samples in the west have this class.
    west = (places[:, 0] < 25).astype(float)
    return points(places, z=np.exp(rng.normal(size=len(places)) / 3) + west, west=west)


def assert_reproduced(model, geometry, **options):
    target = gpd.GeoDataFrame({"west": [1.0]}, geometry=[geometry])
    table = model.weights(target, **options)
    column = "transformed" if model.transform else "value"
    assert f"weight @ {column}" in table.attrs["prediction"]
    close(
        table["weight"] @ table[column] + table.attrs["offset"],
        model.predict(target, back_transform=False, **options)["prediction"],
    )
    return table


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize(
    "options", [{}, {"trend": "west + y"}, {"mean": 1.2}, {"transform": "log"}], ids=str
)
@pytest.mark.parametrize("neighbors", ["all", 12, "smooth"])
def test_every_search_and_support(neighbors, options, place):
    model = survey(600).krige.fit("z", variogram=UNIT, neighbors=neighbors, **options)
    geometry, support = PLACES[place]
    table = assert_reproduced(model, geometry, **support)
    assert ("offset" in table.attrs["prediction"]) == ("mean" in options)
    assert (table.attrs["offset"] != 0) == ("mean" in options)


@pytest.mark.parametrize("neighbors", [12, "auto"])
def test_a_trend_from_thousands_of_samples(neighbors):
    model = survey(2500).krige.fit("z", variogram=UNIT, trend="west", neighbors=neighbors)
    assert_reproduced(model, shapely.Point(71, 64))


def test_bayes():
    with quiet():
        model = scattered(25).krige.fit("z", method="bayes", variogram="exponential")
    close(assert_reproduced(model, shapely.Point(71, 64))["weight"].sum(), 1)


@pytest.mark.parametrize("neighbors", ["all", "smooth"])
def test_the_multipliers_solve_the_system(neighbors):
    data, place = scattered(90), np.array([[40.0, 60.0]])
    table = data.krige.fit("z", variogram=UNIT, trend="linear", neighbors=neighbors).weights(
        (40, 60)
    )
    trend = np.c_[np.ones(90), xy(data)] @ list(table.attrs["multipliers"].values())
    close(
        trend - oracle.between(UNIT, xy(data), xy(data)) @ table["weight"],
        -oracle.between(UNIT, xy(data), place)[:, 0],
    )


@pytest.mark.parametrize(
    ("place", "options", "message"),
    [
        ((1, 2, 3), {}, r"\(x, y\) or rows"),
        (points([(1, 2), (3, 4)]), {}, "exactly one"),
        (shapely.Point(), {}, "exactly one"),
        (shapely.box(0, 0, 9, 9), {"block": (1, 1)}, "their own blocks"),
        ((500, 500), {}, "Too few samples"),
    ],
)
@pytest.mark.parametrize("smooth", [False, True])
def test_refusals(place, options, message, smooth):
    search = xk.Neighborhood(radius=50, smooth=smooth)
    with pytest.raises(xk.InputError, match=message):
        scattered().krige.fit("z", variogram=UNIT, neighbors=search).weights(place, **options)
