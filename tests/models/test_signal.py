"""With exact=False, the nugget is measurement error."""

import numpy as np
import oracle
import pandas as pd
import pytest
from helpers import UNIT, M, at, close, cloudy, fields, pair, quiet, scattered, square, xy

import xkrige as xk

(SIGNAL,) = UNIT.structures


def test_at_a_sample():
    close(at(square(), 0, 0, variogram=M + xk.Nugget(0.5), exact=False), [1.541953, 0.346614], 1e-6)


@pytest.mark.parametrize(
    "options",
    [{}, {"neighbors": 9}, {"neighbors": "smooth"}, {"transform": "log", "trend": "linear"}],
)
@pytest.mark.parametrize("error", [0, 0.2])
def test_it_equals_an_error_variance(options, error, tmp_path):
    data = scattered().assign(z=lambda d: np.exp(d["z"]))
    model = data.krige.fit("z", variogram=UNIT, exact=False, error_variance=error, **options)
    model.save(tmp_path / "a")
    other = data.krige.fit("z", variogram=SIGNAL, error_variance=0.1 + error, **options)
    for target in data[:5], data[:2].buffer(5):
        close(pair(xk.load(tmp_path / "a").predict(target)), pair(other.predict(target)))
    close(*(each.simulate(data[:5], seed=0) for each in (model, other)))
    close(*(each.weights(data[:1])["weight"] for each in (model, other)))
    close(*(each.cross_validate(as_map=True).table["zscore"] for each in (model, other)), 0.1)


def test_repeated_readings_are_less_noisy():
    data = pd.concat([scattered(20), scattered(20)[:3].assign(z=1.0)], ignore_index=True)
    with pytest.warns(xk.DataWarning, match="duplicates"):
        found = data.krige.predict("z", data[:5], variogram=UNIT, exact=False)
    close(pair(found), oracle.krige(SIGNAL, xy(data), data["z"], xy(data)[:5], error=0.1))


@pytest.mark.filterwarnings("ignore:.*simulated independently")
def test_each_step_of_a_series_has_its_own_noise():
    series = fields(3) * np.array([1, 3, 9])[:, None] + np.random.default_rng(0).normal(
        size=(3, 60)
    )
    places = np.column_stack([series["x"], series["y"]])
    with quiet():
        model = series.krige.fit(variogram="exponential", exact=False)
    found = model.predict(places[:4])
    spread = model.simulate(places[:4], realizations=300, seed=0).var("realization")
    close((spread / found["variance"]).mean("geometry"), 1, 0.2)
    for step, own in enumerate(model.variograms):
        assert own.nugget > 0
        expected = oracle.krige(
            own.structures[0], places, series[step], places[:4], error=own.nugget
        )
        close(pair(found.isel(time=step)), expected)


def test_pure_noise_leaves_the_mean():
    close(at(square(), 0, 0, variogram=xk.Nugget(2), exact=False), [2.5, 0.5], 1e-6)


def test_lazy_maps_with_different_noise_are_told_apart():
    one, other = (
        square().krige.predict("z", variogram=M + xk.Nugget(n), exact=False, resolution=5, chunks=1)
        for n in (0.1, 2)
    )
    assert float((other - one)["variance"].min()) > 0


def test_fill_refuses_it():
    with pytest.raises(xk.InputError, match="exact=False"):
        cloudy()[1].krige.fill(exact=False)
