"""The target options are checked and normalized before there are any samples."""

import numpy as np
import pytest
import shapely
from helpers import UNIT, points, raster, scattered

import xkrige as xk
from xkrige.targets.where import Where


@pytest.mark.parametrize(
    ("name", "given", "expected"),
    [
        ("resolution", [2, 3], (2, 3)),
        ("resolution", np.array([2, 3]), (2, 3)),
        ("resolution", np.array(2), 2),
        ("bounds", np.array([0, 1, 2, 3]), (0, 1, 2, 3)),
        ("block", None, False),
        ("block", np.array([2, 0]), (2, 0)),
        ("buffer", None, 0),
        ("discretization", 4, (4, 4)),
        ("discretization", [2, 3], (2, 3)),
        ("covariates", None, {}),
        ("chunks", True, {}),
        ("chunks", "auto", {}),
        ("chunks", np.int64(5), (5, 5)),
        ("chunks", [None, "auto"], (-1, "auto")),
        ("chunks", {"x": (2, 3), "time": None}, {"x": (2, 3), "time": -1}),
    ],
)
def test_each_spelling_becomes_one_value(name, given, expected):
    assert getattr(Where(**{name: given}), name) == expected


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"resolution": (1, 2, 3)}, "resolution is a number or"),
        ({"resolution": 0}, "above 0"),
        ({"bounds": (0, 0, 1)}, "bounds is"),
        ({"bounds": (0, 0, 1, np.nan)}, "Each of bounds"),
        ({"crs": "nowhere"}, "not a known CRS"),
        ({"border": "hull"}, "convex_hull"),
        ({"border": 5}, "use bounds="),
        ({"border": raster(0.5, [0, 1], [0, 1])}, "must be boolean"),
        ({"border": shapely.box(0, 0, 1, 1), "buffer": "wide"}, "buffer must be"),
        ({"buffer": 1}, "add border="),
        ({"block": (0, 0)}, "block is True or"),
        ({"block": (1, -1)}, "A side of block"),
        ({"block": True, "discretization": (2, 0)}, "discretization must be"),
        ({"covariates": 5}, "covariates must be"),
        ({"chunks": False}, "chunk size"),
        ({"chunks": {"x": 1.5}}, "chunk size"),
        ({"target": points((0, 0)), "block_weights": [1], "chunks": 5}, "or chunks"),
    ],
)
def test_bad_options_are_refused_without_samples(options, message):
    with pytest.raises(xk.InputError, match=message):
        Where(**options)


def test_an_unknown_option_is_refused():
    with pytest.raises(TypeError, match="resolutoin"):
        Where(resolutoin=1)


def test_a_side_without_length_ignores_its_count():
    assert Where(block=(2, 0), discretization=(5, 0)).discretization == (5, 1)


def test_listed_chunks_must_add_up_to_the_grid():
    model = scattered().krige.fit("z", variogram=UNIT)
    grid = {"bounds": (0, 0, 100, 100), "resolution": 10}
    assert model.predict(chunks={"x": [3, 7]}, **grid)["prediction"].chunks == ((10,), (3, 7))
    with pytest.raises(xk.InputError, match=r"not \[3, 6\]"):
        model.predict(chunks={"x": [3, 6]}, **grid)
