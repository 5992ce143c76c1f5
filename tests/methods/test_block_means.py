"""Blocks under a transform, against draws from a dense conditional distribution."""

import numpy as np
import oracle
import pytest
import shapely
from helpers import MEUSE, close, pair, points, scattered, xy
from scipy import ndimage, special

import xkrige as xk

pytestmark = pytest.mark.filterwarnings("ignore::xkrige.errors.FitWarning")
ASKED = {"quantiles": [0.05, 0.5, 0.95], "thresholds": [300, 900]}
CENTER = shapely.Point(179_800, 331_500)


def covariance(variogram, first, second, apart=True):
    return variogram.sill - oracle.between(variogram, first, second, apart)


def kriged(model, data, nodes):
    """The nodes' means, and the two factors of what the samples take from their covariance."""
    places = xy(data)
    inner = covariance(model.variogram, places, places, apart=False)
    cross = covariance(model.variogram, places, nodes)
    right = np.vstack([cross, np.ones(len(nodes))])
    system = np.block([[inner, np.ones((len(places), 1))], [np.ones(len(places)), 0]])
    weights = np.linalg.solve(system, right)
    return model.transform.forward(data["zinc"].to_numpy(float)) @ weights[:-1], weights, right


def level(model, data, nodes):
    mean, weights, right = kriged(model, data, nodes)
    deviation = np.sqrt(model.variogram.sill - (weights * right).sum(axis=0))
    noise = special.ndtri(np.arange(0.5, 50) / 50)[:, None]
    return model.transform.inverse(mean + deviation * noise).mean()


def drawn_means(model, data, nodes):
    variogram = model.variogram
    mean, weights, right = kriged(model, data, nodes)
    own = covariance(variogram, nodes, nodes)
    root = np.linalg.cholesky(own - weights.T @ right + 1e-10 * np.eye(len(nodes)))
    scores = mean[:, None] + root @ np.random.default_rng(1).normal(size=(len(nodes), 20_000))
    table, noise = (
        np.linspace(scores.min(), scores.max(), 500),
        special.ndtri(np.arange(0.5, 400) / 400),
    )
    smoothed = model.transform.inverse(table[:, None] + variogram.nugget**0.5 * noise).mean(axis=1)
    places = (scores - table[0]) / (table[1] - table[0])
    return ndimage.map_coordinates(smoothed, places[None], order=1, mode="nearest").mean(axis=0)


@pytest.mark.parametrize("side", [40, 200, 800, "hull"])
@pytest.mark.parametrize(
    ("transform", "factor"), [("log", 1), (xk.BoxCox(0.5), 400), ("normal_score", 1.8)]
)
def test_variance_and_tails(meuse, transform, factor, side):
    model = meuse.krige.fit("zinc", transform=transform, variogram=MEUSE * factor)
    if side == "hull":
        shape = meuse.union_all().convex_hull
        target = {"target": shape}
    else:
        shape = CENTER.buffer(side / 2, cap_style="square")
        target = {"target": CENTER, "block": (side, side)}
    low, high = np.reshape(shape.bounds, (2, 2))
    counts = (54, 300) if side == "hull" else (24, 48)
    lattices = (oracle.lattice(*high - low, count) + (low + high) / 2 for count in counts)
    coarse, fine = (nodes[shapely.contains_xy(shape, *nodes.T)] for nodes in lattices)
    # A lattice that is coarse enough to draw on follows a slanted edge badly, and misses the mean.
    miss = level(model, meuse, fine) - level(model, meuse, coarse)
    means = drawn_means(model, meuse, coarse) + miss
    cuts = np.quantile(means, [0.05, 0.5, 0.95])
    found = model.predict(**target, thresholds=cuts).iloc[0]
    close(found["variance"] / means.var(), 1, 0.05)
    close(found.iloc[2:5].to_numpy(float), [0.95, 0.5, 0.05], 0.015)


@pytest.mark.parametrize("options", [{}, {"neighbors": 10}, {"trend": "linear"}])
@pytest.mark.parametrize("transform", ["log", "normal_score"])
def test_a_tiny_block_is_the_point(meuse, transform, options):
    model = meuse.krige.fit("zinc", transform=transform, variogram=MEUSE.structures[0], **options)
    places = points([(180_900, 330_200), (179_500, 331_000)], meuse.crs)
    point = model.predict(places, **ASKED).drop(columns="geometry")
    for blocks in (
        model.predict(places, block=(0.01, 0.01), **ASKED),
        model.predict(places.buffer(0.005), **ASKED),
    ):
        np.testing.assert_allclose(blocks.drop(columns="geometry"), point, rtol=0.01, atol=1e-3)


def test_a_rectangle_is_its_polygon_under_a_count_of_neighbors(meuse):
    model = meuse.krige.fit("zinc", transform="log", variogram=MEUSE, neighbors=8)
    rectangle = pair(model.predict(CENTER, block=(800, 800)))
    close(rectangle / pair(model.predict(CENTER.buffer(400, cap_style="square"))), 1, 0.05)


@pytest.mark.parametrize("chunks", [None, 3])
def test_percentages_keep_their_range(chunks):
    data = scattered().assign(z=lambda d: (50 + 70 * d["z"]).clip(0, 100))
    model = data.krige.fit("z", transform="normal_score", variogram="exponential")
    asked = {"block": True, "resolution": 12, "quantiles": [0.001, 0.999], "thresholds": [0, 100]}
    found = model.predict(chunks=chunks, **asked)
    assert 0 <= found["quantiles"].min() < found["quantiles"].max() <= 100
    assert not found["exceedance"].sel(threshold=100).any()
    close(found["quantiles"], model.predict(**asked)["quantiles"])
