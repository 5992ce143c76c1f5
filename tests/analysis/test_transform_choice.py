"""transform="auto", and the warning of a transform that biases the mean."""

import numpy as np
import pandas as pd
import pytest
from helpers import UNIT, close, pair, points, quiet, scattered, xy

import xkrige as xk

pytestmark = pytest.mark.filterwarnings("ignore:The fitted range")


def wells():
    """Half of them are at half the detection limit."""
    rng = np.random.default_rng(0)
    places = rng.uniform(0, 100, (250, 2))
    risk = np.sin(places[:, 0] / 14) + np.cos(places[:, 1] / 17) + rng.normal(0, 0.8, 250)
    return points(places, z=np.where(risk > 0, rng.gamma(1.5, 70, 250), 0.25))


def test_the_contest_is_shown_and_saved(tmp_path):
    data = scattered(120).assign(z=lambda d: np.exp(1.2 * d["z"]))
    with quiet():
        model = data.krige.fit("z", transform="auto")
        plain = data.krige.fit("z").cross_validate().scores
    table = model.transform_candidates
    assert model.transform is not None
    assert table["transform"][0] == str(model.transform)
    close(table.set_index("transform").loc["none", "crps"], plain["crps"])
    close(table["crps"][0], model.cross_validate().scores["crps"])
    model.save(tmp_path / "a")
    pd.testing.assert_frame_equal(xk.load(tmp_path / "a").transform_candidates, table)
    close(pair(xk.load(tmp_path / "a").predict(xy(data) + 1)), pair(model.predict(xy(data) + 1)))


def test_gaussian_data_are_left_alone():
    assert scattered(150).krige.fit("z", transform="auto").transform is None


def test_a_transform_that_biases_the_mean_is_warned_of_and_not_chosen():
    with pytest.warns(xk.FitWarning, match=r"\(log\) biases the mean.* too high"):
        wells().krige.fit("z", transform="log", variogram="exponential")
    with quiet():
        model = wells().krige.fit("z", transform="auto", variogram="exponential")
    assert model.transform_candidates["rejected"].tolist() == [False, False, True]
    close(model.predict(resolution=4)["prediction"].mean() / wells()["z"].mean(), 1, 0.1)


def test_a_bias_within_chance_rejects_nothing():
    for seed in range(20):
        data = scattered(35, seed).assign(z=lambda d: np.exp(2.5 * d["z"]))
        with quiet():
            model = data.krige.fit("z", transform="auto", variogram="exponential")
        table = model.transform_candidates.set_index("transform")
        rmse, own = table.loc["none", "rmse"], table.loc["normal scores"]
        if data["z"].mean() / 10 < abs(own["bias"]) < rmse / 35**0.5 and own["rmse"] < rmse:
            assert not own["rejected"]
            return
    pytest.fail("No survey had such a bias.")


def test_what_is_on_the_transformed_scale_is_refused():
    for options in {"variogram": UNIT}, {"mean": 0}, {"error_variance": 0.1}:
        with pytest.raises(xk.InputError, match="has yet to choose"):
            scattered().krige.fit("z", transform="auto", **options)
    with pytest.raises(xk.InputError, match="name that here"):
        scattered().krige.variogram("z", transform="auto")
