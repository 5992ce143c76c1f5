"""Indicator and disjunctive models: validation against predicting from the rest, and simulation."""

import numpy as np
import pandas as pd
import pytest
from helpers import UNIT, close, points, scattered, xy

import xkrige as xk

DATA = scattered(30).assign(
    kind=lambda d: np.array(["clay", "fine sand", "peat"])[np.digitize(d["z"], [-0.4, 0.4])],
    line=list("abc") * 10,
)
FITS = {
    "thresholds": lambda d: d.krige.fit_indicator("z", thresholds=[-0.3, 0.2], variogram=UNIT),
    "classes": lambda d: d.krige.fit_indicator("kind", variogram=UNIT),
    "disjunctive": lambda d: d.krige.fit_disjunctive("z", transform=None, mean=0, variogram=UNIT),
}


@pytest.mark.parametrize("folds", [None, "line"])
@pytest.mark.parametrize("kind", FITS)
def test_validation_is_prediction_from_the_rest(kind, folds):
    asked = {"thresholds": [-0.3, 0.2]} if kind == "disjunctive" else {}
    found = FITS[kind](DATA).cross_validate(folds, **asked)
    parts = [part for _, part in DATA.groupby(folds or DATA.index)]
    expected = pd.concat(FITS[kind](DATA.drop(p.index)).predict(p, **asked) for p in parts)
    expected = expected.sort_index().filter(regex="exceedance|probability").to_numpy()
    close(found.table.filter(like="probability"), expected, 1e-6)
    truth = pd.get_dummies(DATA["kind"]) if kind == "classes" else DATA[["z"]].values > [-0.3, 0.2]
    close(found.scores["brier"], np.mean((expected - truth) ** 2, axis=0), 1e-6)
    assert len(found.plot().collections) == len(found.scores)
    as_map = FITS[kind](DATA).cross_validate(as_map=True, **asked)
    close(as_map.table["weight"].sum(), 1)
    close(as_map.scores["brier"], found.scores["brier"], 0.1)


def test_simulated_classes_have_the_kriged_probabilities():
    model, targets = FITS["classes"](DATA), points([(20, 20), (21, 20), (70, 50)])
    fields = model.simulate(targets, realizations=1500, seed=0)
    assert fields.attrs["flag_meanings"] == "clay fine_sand peat"
    shares = np.mean(fields.values[:, :, None] == np.arange(3), axis=0)
    close(shares, model.predict(targets).filter(like="probability"), 0.04)
    assert (fields[:, 0] == fields[:, 1]).mean() > shares[0] @ shares[1] + 0.1
    at_samples = model.simulate(DATA, realizations=5, seed=0)
    close(at_samples - pd.factorize(DATA["kind"], sort=True)[0], 0)
    whole, tiled = (model.simulate(resolution=10, seed=1, chunks=c) for c in (None, 4))
    close(whole, tiled)
    with pytest.raises(xk.InputError, match="not over blocks"):
        model.simulate(targets.buffer(1))


def test_simulated_values_exceed_as_often_as_kriged():
    model, targets = FITS["thresholds"](DATA), xy(scattered(4, 1))
    fields = model.simulate(targets, realizations=1500, seed=0).values
    shares = np.mean(fields[:, :, None] > [-0.3, 0.2], axis=0)
    close(shares, model.predict(targets).filter(like="exceedance"), 0.06)
