"""Cross-validation against predicting from the other rows."""

import numpy as np
import pandas as pd
import pytest
from helpers import UNIT, close, pair, quiet, scattered, xy
from scipy import integrate, stats

import xkrige as xk


@pytest.mark.filterwarnings("ignore:.* predictions are negative")
@pytest.mark.parametrize("neighbors", ["all", 10])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"mean": 1.0},
        {"trend": "linear"},
        {"transform": "log"},
        {"transform": "log", "trend": "linear"},
    ],
)
def test_leave_one_out(neighbors, options):
    data = scattered(25).assign(z=lambda d: np.exp(d["z"])).set_axis(range(99, 74, -1))
    options = options | {"variogram": UNIT, "neighbors": neighbors}
    table = data.krige.fit("z", **options).cross_validate().table
    expected = pd.concat(
        data.drop(row).krige.predict("z", data.loc[[row]], **options) for row in data.index
    )
    close(pair(table), pair(expected))
    assert table.geometry.geom_equals(data.geometry).all()
    close(table["zscore"], (data["z"] - expected["prediction"]) / np.sqrt(expected["variance"]))


@pytest.mark.parametrize("transform", [None, "log"])
def test_closed_form_equals_folds_with_measurement_error(transform):
    data = scattered(30).assign(z=lambda d: np.exp(d["z"]), noise=np.linspace(0, 1, 30))
    model = data.krige.fit("z", variogram=UNIT, error_variance="noise", transform=transform)
    close(pair(model.cross_validate().table), pair(model.cross_validate(30).table))
    if transform is None:
        last = data[:-1].krige.predict("z", data[-1:], variogram=UNIT, error_variance="noise")
        close(model.cross_validate().table["variance"].iloc[-1], last["variance"] + 1)


@pytest.mark.parametrize("transform", [None, "log"])
def test_scores(transform):
    data = scattered(30).assign(z=lambda d: np.exp(d["z"]))
    model = data.krige.fit("z", variogram=UNIT, transform=transform)
    found, gaussian = model.cross_validate(), model.cross_validate(back_transform=False).table
    residual, z = found.table["residual"], found.table["zscore"]
    expected = [
        residual.mean(),
        residual.abs().mean(),
        np.sqrt((residual**2).mean()),
        z.mean(),
        np.sqrt((z**2).mean()),
    ]
    close(found.scores[["bias", "mae", "rmse", "z_mean", "z_rms"]], expected)
    close(found.scores["coverage"], (gaussian["zscore"].abs() < 1.959964).mean())

    def crps(observed, mean, variance):
        law = (
            stats.lognorm(np.sqrt(variance), scale=np.exp(mean))
            if transform
            else stats.norm(mean, np.sqrt(variance))
        )
        below = np.linspace(law.ppf(1e-7), observed, 2000)
        above = np.linspace(observed, law.ppf(1 - 1e-5), 4000)
        return integrate.trapezoid(law.cdf(below) ** 2, below) + integrate.trapezoid(
            law.sf(above) ** 2, above
        )

    np.testing.assert_allclose(
        found.scores["crps"], np.mean(list(map(crps, data["z"], *pair(gaussian)))), rtol=2e-3
    )


def test_folds():
    data = scattered(60)
    model = data.krige.fit("z", variogram=UNIT)
    assert list(model.cross_validate(5).table["fold"].value_counts()) == [12] * 5
    side = np.where(data.geometry.x < 50, "west", "east")
    table = model.cross_validate(pd.Series(side).sample(frac=1, random_state=0)).table
    close(
        pair(table[side == "west"]),
        pair(data[side == "east"].krige.predict("z", data[side == "west"], variogram=UNIT)),
    )
    squares = [tuple(corner) for corner in (xy(data) - xy(data).min(axis=0)) // 30]
    blocks = model.cross_validate(3, block_size=30)
    assert (blocks.table.groupby(pd.Series(squares))["fold"].nunique() == 1).all()
    assert blocks.scores["rmse"] > model.cross_validate().scores["rmse"]
    with pytest.raises(xk.InputError, match="60 rows"):
        model.cross_validate([1, 2])


def test_refit():
    data = scattered(120).assign(z=lambda d: np.exp(d["z"]))
    options = {"variogram": "exponential", "transform": "normal_score"}
    first = np.arange(120) < 40
    with quiet():
        table = data.krige.fit("z", **options).cross_validate(first, refit=True).table
        close(
            pair(table[first]), pair(data[~first].krige.predict("z", data[first], **options)), 1e-4
        )


def test_unpredictable_samples_are_counted():
    model = scattered(40).krige.fit("z", variogram=UNIT, neighbors=xk.Neighborhood(radius=10))
    with pytest.warns(xk.DataWarning, match="of 40 samples cannot be predicted"):
        assert np.isfinite(model.cross_validate().scores).all()
