"""Worked examples, confirmed with gstat, geoR, nlme or a direct solve."""

import geopandas as gpd
import numpy as np
import pytest
import shapely
from helpers import MEUSE, at, close, pair, points

import xkrige as xk
from xkrige import Exponential, Gaussian, Nugget, Spherical

# Schabenberger and Gotway, example 5.5
SEVEN = points(
    [(5, 20), (20, 2), (25, 32), (8, 39), (10, 17), (35, 20), (38, 10)],
    z=[100, 70, 60, 90, 50, 80, 40],
)
TWO = points([(179500, 331000), (180500, 332500)], 28992)


@pytest.mark.parametrize("neighbors", ["all", xk.Neighborhood(radius=100)])
@pytest.mark.parametrize(
    ("variogram", "expected"),
    [
        (Exponential(partial_sill=10, range=20), (66.226536, 9.740824)),
        (Exponential(partial_sill=10, range=10), (69.043477, 11.252606)),
        (Nugget(5) + Exponential(partial_sill=5, range=20), (68.644872, 10.630388)),
        (Nugget(10), (70, 11.428571)),
        (Exponential(partial_sill=20, range=20), (66.226536, 19.481648)),
        (Gaussian(partial_sill=10, range=20), (44.521999, 6.668578)),
    ],
)
def test_seven_points(variogram, expected, neighbors):
    close(at(SEVEN, 20, 20, variogram=variogram, neighbors=neighbors), expected, 1e-6)


def test_seven_weights():
    table = SEVEN.krige.fit("z", variogram=Exponential(partial_sill=10, range=20)).weights((20, 20))
    close(table["weight"], [0.0800, 0.1311, 0.1999, 0.1011, 0.2444, 0.1499, 0.0936], 5e-5)
    close(table.attrs["multipliers"]["Intercept"], -0.9436, 5e-5)


def test_seven_more():
    places = [(61, 139), (63, 140), (64, 129), (68, 128), (71, 140), (73, 141), (75, 128)]
    data = points(places, z=[477, 696, 227, 646, 606, 791, 783])
    close(
        at(data, 65, 137, variogram=Exponential(partial_sill=10, scale=3.33)),
        (592.758729, 8.960294),
        1e-6,
    )


def test_block_on_a_line():
    data = points(
        [(x, 0) for x in (0, 1, 2, 4, 5, 6)], z=[0.164, 0.129, 0.337, 0.217, 0.529, 0.181]
    )
    model = data.krige.fit("z", variogram=Exponential(partial_sill=1, range=5))
    mean = (0.272937, 0.178936)
    close(pair(model.predict(points((3, 0))))[:, 0], (0.270942, 0.546107), 1e-6)
    close(pair(model.predict(shapely.LineString([(2, 0), (4, 0)])))[:, 0], mean, 1e-5)
    close(pair(model.predict(points((3, 0)), block=(2, 0), discretization=2000))[:, 0], mean, 1e-6)
    np.testing.assert_allclose(
        pair(model.predict(points((3, 0)), block=(2, 0)))[:, 0], mean, rtol=0.01
    )


@pytest.mark.parametrize(
    ("most", "trend", "expected"),
    [
        (99, None, 1.141097),
        (99, "linear", 1.106677),
        (17, None, 1.028146),
        (17, "linear", 0.989683),
    ],
)
def test_coal_ash_validation(most, trend, expected):
    ash = xk.datasets.coal_ash().query("ash < @most")
    model = ash.krige.fit(
        "ash", variogram=Nugget(0.89) + Spherical(partial_sill=0.14, range=4.31), trend=trend
    )
    close(model.cross_validate().scores["z_rms"], expected, 1e-6)


@pytest.mark.parametrize("trend", ["linear", "x + y"])
def test_coal_ash_trend(trend):
    variogram = Nugget(0.89) + Spherical(partial_sill=0.14, range=4.32)
    model = xk.datasets.coal_ash().krige.fit("ash", variogram=variogram, trend=trend)
    np.testing.assert_allclose(
        model.coefficients, [11.0545074, -0.171183325, 0.000302895513], rtol=1e-7
    )


@pytest.mark.filterwarnings("ignore:.* predictions are negative")
@pytest.mark.parametrize(
    ("nugget", "sill", "range_", "ratio", "neighbors", "expected"),
    [
        (34000, 54000, 40, 1, "all", (-1.514782, 57877.66)),
        (36000, 54000, 75 * 75 / 29, 29 / 75, "all", (142.437213, 46687.13)),
        (34000, 60000, 40, 1, 12, (40.719832, 60337.36)),
        (34000, 60000, 40 * 75 / 29, 29 / 75, 12, (67.863584, 52459.35)),
    ],
)
def test_walker_lake(nugget, sill, range_, ratio, neighbors, expected):
    variogram = Nugget(nugget) + Spherical(
        partial_sill=sill, range=range_, azimuth=157.5, ratio=ratio
    )
    found = at(
        xk.datasets.walker_lake(),
        13 * 270 / 49,
        37 * 300 / 49,
        value="V",
        variogram=variogram,
        neighbors=neighbors,
    )
    np.testing.assert_allclose(found, expected, rtol=1e-6)


@pytest.mark.parametrize("neighbors", ["all", xk.Neighborhood(radius=1e4)])
def test_meuse_points(meuse, neighbors):
    model = meuse.krige.fit("zinc", transform="log", variogram=MEUSE, neighbors=neighbors)
    close(
        pair(model.predict(TWO, back_transform=False)),
        [(5.859916, 6.707414), (0.196326, 0.118126)],
        1e-6,
    )
    close(model.predict(TWO)["prediction"], (386.625, 868.331), 5e-4)


def test_meuse_blocks(meuse):
    model, variances = meuse.krige.fit("zinc", transform="log", variogram=MEUSE), (0.02882, 0.01118)
    converged = model.predict(TWO, block=(400, 400), discretization=120, back_transform=False)
    close(pair(converged), [(5.74920, 6.57580), variances], 1e-5)
    squares = gpd.GeoSeries(TWO.buffer(200, cap_style="square"))
    for target, block in (TWO, (400, 400)), (squares, False):
        result = model.predict(target, block=block, back_transform=False)
        close(result["prediction"], (5.74920, 6.57580), 5e-4)
        np.testing.assert_allclose(result["variance"], variances, rtol=0.01)


def test_meuse_variogram(meuse):
    sample = meuse.krige.variogram("zinc", transform="log")
    assert list(sample.table["pairs"][:3]) == [57, 299, 419]
    close(sample.table["distance"][:3], (79.29244, 163.97367, 267.36483), 1e-5)
    close(sample.table["semivariance"][:3], (0.1234479, 0.2162185, 0.3027859), 1e-7)
    for fitted in (
        sample.fit("spherical"),
        meuse.krige.fit("zinc", transform="log", variogram="spherical", method="wls").variogram,
    ):
        (structure,) = fitted.structures
        np.testing.assert_allclose(
            (fitted.nugget, structure.partial_sill, structure.range),
            (0.05066, 0.59061, 897.0),
            rtol=2e-4,
        )


@pytest.mark.parametrize(
    ("method", "transform", "parameters", "coefficients", "log_likelihood"),
    [
        ("ml", "log", (0.045246, 0.143261, 169.80), (6.984811, -2.568726), -74.920466),
        ("reml", "log", (0.048712, 0.149026, 192.51), (6.985431, -2.567164), None),
        ("ml", "boxcox", (0.002521, 0.011219, 151.6), None, -985.1236),
    ],
)
def test_meuse_likelihood(meuse, method, transform, parameters, coefficients, log_likelihood):
    model = meuse.krige.fit(
        "zinc", variogram="exponential", trend="sqrt(dist)", method=method, transform=transform
    )
    (structure,) = model.variogram.structures
    np.testing.assert_allclose(
        (model.variogram.nugget, structure.partial_sill, structure.scale), parameters, rtol=5e-4
    )
    if coefficients:
        close(model.coefficients, coefficients, 1e-5)
    if log_likelihood:
        jacobian = (
            np.log(meuse["zinc"]).sum() if transform == "log" else 0
        )  # published for the logs
        close(model.log_likelihood + jacobian, log_likelihood, 1e-4)
    if transform == "boxcox":
        close(model.transform.exponent, -0.2197, 1e-4)
        close(model.aic, 2 * 985.1236 + 2 * 6, 1e-3)
