"""Maps that the samples make hard to believe are warned of, with a count, and left as they are."""

import warnings

import numpy as np
import pytest
from helpers import MEUSE, points, scattered, xy

import xkrige as xk


def said(call):
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = call()
    return result, [str(each.message) for each in caught if each.category is xk.FitWarning]


def shower():
    places = xy(scattered(150))
    return points(places, z=np.maximum(40 * np.exp(-((places - 40) ** 2).sum(axis=1) / 300) - 4, 0))


@pytest.mark.parametrize("target", [{"resolution": 2}, {"target": xy(scattered(300, 1))}])
def test_negative_predictions_of_data_that_never_are(target):
    smooth = xk.Nugget(0.01) + xk.Gaussian(partial_sill=50, range=30)
    result, (message,) = said(lambda: shower().krige.predict("z", variogram=smooth, **target))
    negative = int((result["prediction"] < -1e-6 * shower()["z"].max()).sum())
    assert message.startswith(
        f"{negative:,} of {result['prediction'].size:,} predictions are negative"
    )
    assert "log" not in message


def test_runaway_values_and_means_outside_their_interval(meuse):
    model = meuse.krige.fit("zinc", transform="log", variogram=MEUSE, trend="quadratic")
    result, messages = said(lambda: model.predict(resolution=100, quantiles=[0.025, 0.975]))
    low, high = result["quantiles"]
    outside = int(((result["prediction"] < low) | (result["prediction"] > high)).sum())
    far = int((result["prediction"] > 1839 + (1839 - 113) / 2).sum())
    assert any(f"{far} of 1,120 predictions are far past" in each for each in messages)
    assert sum(
        each.startswith(f"{outside} of 1,120 predictions lie outside") for each in messages
    ) == (outside > 0)
    assert not said(lambda: model.predict(resolution=100, back_transform=False))[1]
    _, lazily = said(lambda: model.predict(resolution=100, chunks=10).compute(scheduler="sync"))
    assert len(lazily) == len(messages)
    assert all(each.startswith("In one chunk") for each in lazily)


def test_a_mean_below_its_interval(meuse):
    model = meuse.krige.fit("zinc", transform="log", variogram=MEUSE, trend="linear", neighbors=6)
    result, messages = said(lambda: model.predict(resolution=100, quantiles=0.025))
    assert (result["prediction"] < result["quantiles"]).any()
    assert any("outside their own 95% interval" in each for each in messages)
