"""Saved models."""

import datetime
import json
import pickle
import zipfile

import numpy as np
import pandas as pd
import pytest
import saved_models
import xarray as xr
from geopandas.testing import assert_geodataframe_equal
from helpers import DATA, UNIT, fields, scattered
from hypothesis import given, settings
from hypothesis import strategies as st

import xkrige as xk
from xkrige.methods.transforms import NormalScore, Transform

STORED = sorted(DATA.glob("format_*/*.xkrige"))
SMALL = DATA / "format_1" / "series.xkrige"


def test_every_kind_comes_back_whole(tmp_path):
    for model in saved_models.build().values():
        model.save(tmp_path / "a.xkrige")
        back = xk.load(tmp_path / "a.xkrige")
        assert (type(back), repr(back)) == (type(model), repr(model))
        np.testing.assert_allclose(
            saved_models.answers(back), saved_models.answers(model), rtol=1e-10
        )
        if isinstance(model, xk.KrigingModel):
            assert_geodataframe_equal(back.cross_validate().table, model.cross_validate().table)
            assert back.candidates.equals(model.candidates)
        assert repr(pickle.loads(pickle.dumps(model))) == repr(model)


@pytest.mark.parametrize("path", STORED, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_released_formats_still_open(path, monkeypatch):
    if path.parent.name == "format_1":  # its answers have the ripples of a coarser integral
        monkeypatch.setattr(NormalScore, "at_nodes", Transform.at_nodes)
    expected = json.loads((path.parent / "answers.json").read_text())[path.stem]
    assert np.isfinite(expected).all()
    np.testing.assert_allclose(saved_models.answers(xk.load(path)), expected, rtol=1e-7)


@pytest.mark.parametrize(("name", "count"), [("large", 32), ("large_trend", 64)])
def test_a_saved_model_keeps_its_search(name, count):
    model = xk.load(DATA / "format_1" / f"{name}.xkrige")
    assert model.neighborhood == xk.Neighborhood(max_count=count)
    model = xk.load(DATA / "format_2" / f"{name}.xkrige")
    assert model.neighborhood == xk.Neighborhood(smooth=True)


@pytest.mark.parametrize(
    "index",
    [
        pd.MultiIndex.from_product([["a", "b"], range(5)], names=["site", "n"]),
        pd.date_range("2024", periods=10, tz="Europe/Berlin", name="when")[[1, 0, *range(2, 10)]],
        pd.period_range("2024-01", periods=10, freq="M"),
        pd.Index([1, "b", 2.5, (1, 2), datetime.date(2024, 1, 1), *"vwxyz"], tupleize_cols=False),
    ],
)
def test_labels(tmp_path, index):
    scattered(10).set_axis(index).krige.fit("z", variogram=UNIT).save(tmp_path / "a")
    pd.testing.assert_index_equal(xk.load(tmp_path / "a").weights((0, 0)).index, index)


def test_step_coordinates(tmp_path):
    times = xr.date_range("2000", periods=3, calendar="360_day", use_cftime=True)
    series = fields(3).assign_coords(
        time=times, depth=((), 0.5, {"units": "m"}), run=("time", list("abc"))
    )
    model = series.krige.fit(variogram=UNIT)
    model.save(tmp_path / "a")
    xr.testing.assert_identical(
        xk.load(tmp_path / "a").predict(resolution=50), model.predict(resolution=50)
    )


def test_refitting_a_loaded_model():
    assert np.isfinite(
        xk.load(DATA / "format_1" / "simple.xkrige").cross_validate(2, refit=True).scores
    ).all()
    with pytest.raises(xk.InputError, match="priors"):
        xk.load(DATA / "format_1" / "bayes.xkrige").cross_validate(2, refit=True)


def rewrite(source, path, change):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(path, "w") as new:
        document = json.loads(old.read("model.json"))
        change(document)
        for name in old.namelist():
            new.writestr(name, json.dumps(document) if name == "model.json" else old.read(name))
    return path


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.update(xkrige_model=99), "format 99, newer.*Upgrade"),
        (lambda d: d["samples"].update(trend="__import__('os').abort()"), "damaged"),
        (lambda d: d["samples"]["x"].update(dtype="|O"), "damaged"),
        (lambda d: d["samples"]["x"].update(shape=[10**15]), "damaged"),
        (lambda d: d["samples"].update(y=d["samples"]["x"]), "damaged"),
        (lambda d: d["model"]["variogram"].update(nugget=-1), "damaged"),
    ],
)
def test_refusals(tmp_path, change, message):
    with pytest.raises(xk.FileError, match=message):
        xk.load(rewrite(SMALL, tmp_path / "a", change))


def test_other_files(tmp_path, monkeypatch):
    (tmp_path / "a").write_bytes(pickle.dumps(UNIT))
    for path, message in (tmp_path / "a", "not an xkrige model"), (tmp_path / "b", "no file"):
        with pytest.raises(xk.FileError, match=message):
            xk.load(path)
    model = xk.load(SMALL)
    monkeypatch.setattr(xk.limits, "MODEL_BYTES", xk.limits.MODEL_BYTES._replace(most=1000))
    with pytest.raises(xk.FileError, match="too large"):
        xk.load(SMALL)
    with pytest.raises(xk.LimitError):
        model.save(tmp_path / "a")
    assert pickle.loads((tmp_path / "a").read_bytes()) == UNIT


@settings(max_examples=150)
@given(st.floats(0, 1, exclude_max=True), st.integers(1, 255), st.booleans())
def test_damaged_bytes_are_refused_or_harmless(tmp_path_factory, place, flip, cut):
    data, path = bytearray(SMALL.read_bytes()), tmp_path_factory.getbasetemp() / "damaged"
    data[int(place * len(data))] ^= flip
    path.write_bytes(data[: int(place * len(data))] if cut else data)
    try:
        model = xk.load(path)
    except xk.FileError:
        return
    np.testing.assert_array_equal(saved_models.answers(model), saved_models.answers(xk.load(SMALL)))


@settings(max_examples=300)
@given(
    st.sampled_from(STORED),
    st.randoms(use_true_random=False),
    st.sampled_from([None, -1, 0, 2, 1e300, 10**12, "x", [], {}, True]),
)
def test_any_altered_entry_is_refused_or_usable(tmp_path_factory, source, random, value):
    def alter(node):
        key = random.choice(list(node) if isinstance(node, dict) else range(len(node)))
        if isinstance(node[key], dict | list) and node[key] and random.random() < 0.9:
            alter(node[key])
        else:
            node[key] = value

    try:
        model = xk.load(rewrite(source, tmp_path_factory.getbasetemp() / "altered", alter))
        with np.errstate(all="ignore"):
            assert repr(model)
            assert saved_models.answers(model).size
    except (xk.XkrigeError, xk.XkrigeWarning):
        return
