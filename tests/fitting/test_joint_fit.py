"""Fitting a coregionalization, and the cross variograms."""

import numpy as np
import pytest
from helpers import close, quiet, xy
from joint_oracle import MODEL, covariance, draw, survey
from scipy.linalg import block_diag
from scipy.spatial.distance import cdist

import xkrige as xk
from xkrige.fitting.joint_likelihood import blocks_of, slopes


def restricted(model, data):
    parts = [data.dropna(subset=name) for name in model.names]
    known = [(i, xy(part)) for i, part in enumerate(parts)]
    values = np.concatenate([part[name] for name, part in zip(model.names, parts, strict=True)])
    terms, matrix = (
        block_diag(*(np.ones((len(p), 1)) for p in parts)),
        covariance(model, known, known),
    )
    information = terms.T @ np.linalg.solve(matrix, terms)
    rest = values - terms @ np.linalg.solve(information, terms.T @ np.linalg.solve(matrix, values))
    determinants = np.linalg.slogdet(matrix)[1] + np.linalg.slogdet(information)[1]
    return -(determinants + rest @ np.linalg.solve(matrix, rest)) / 2


def test_the_fit_is_a_peak_of_the_dense_likelihood():
    data = survey(200)
    model = data.krige.fit_cokriging(["a", "b"], variogram="exponential").variogram
    (nugget, noise), (structure, sills) = model.terms
    best = restricted(model, data)
    assert best > restricted(MODEL, data)
    for factor in 0.93, 1.07:
        for terms in (
            [(nugget, noise), (structure.with_range(structure.range * factor), sills)],
            [(nugget, np.multiply(noise, factor)), (structure, sills)],
            [(nugget, noise), (structure, sills * np.array([[1, factor**0.5], [factor**0.5, 1]]))],
        ):
            assert restricted(xk.Coregionalization(model.names, terms), data) < best + 1e-3


def test_the_blocks_gradient_is_that_of_their_likelihood():
    model = survey(400).krige.fit_cokriging(["a", "b"], variogram=MODEL)
    blocks = blocks_of(model._record.joint.samples, 32, 99, 0)
    assert sum(len(block.places) - block.given for block in blocks) == 134 + 320
    structure, matrices = (
        MODEL.terms[1][0],
        np.array([[[0.1, 0], [0, 0.1]], [[0.9, -0.6], [-0.6, 1]]]),
    )
    longer, nudge = (
        structure.with_range(40.0001),
        np.array([0 * matrices[0], [[0, 1e-6], [1e-6, 0]]]),
    )
    here = slopes(blocks, [structure], matrices, [[(0, longer)]], True)
    np.testing.assert_allclose(
        [here.by_change[0], np.vdot(here.by_matrix, nudge)],
        [
            slopes(blocks, [longer], matrices, [], True).value - here.value,
            slopes(blocks, [structure], matrices + nudge, [], True).value - here.value,
        ],
        1e-3,
    )


@pytest.mark.parametrize("method", ["auto", "wls"])
def test_the_fit_is_the_same_in_any_units(method):
    data = survey(150)
    other = data.assign(a=data["a"] * 1e-6, b=5e4 - 1e3 * data["b"]).set_geometry(
        data.scale(1e3, 1e3, origin=(0, 0))
    )
    one, two = (own.krige.fit_cokriging(["a", "b"], method=method) for own in (data, other))
    close(one.correlations["a"].values[1::2], -two.correlations["a"].values[1::2], 0.01)
    close(
        one.predict((50, 50))["prediction_a"], two.predict((5e4, 5e4))["prediction_a"] * 1e6, 0.005
    )
    close(one.correlations.loc[("total", "a"), "b"], -0.77, 0.2)


@pytest.mark.parametrize("method", ["reml", "wls"])
def test_variables_that_share_no_place(method):
    data = draw(MODEL, np.random.default_rng(1).uniform(0, 100, (400, 2)), 1)
    data = data.assign(a=data["a"][::2], b=data["b"][1::2])
    model = data.krige.fit_cokriging(["a", "b"], variogram="exponential", method=method)
    assert model.variogram.terms[0][1][0][1] == 0
    close(model.correlations["a"].iloc[3], -0.8, 0.2)


def test_unrelated_variables_are_said():
    data = survey(120).assign(b=np.random.default_rng(5).normal(size=120))
    with pytest.warns(xk.FitWarning, match="hardly correlated"):
        data.krige.fit_cokriging(["a", "b"], variogram="spherical")


@pytest.mark.parametrize("shared", [True, False])
def test_cross_variograms(shared):
    data = draw(MODEL, np.random.default_rng(0).uniform(0, 100, (80, 2)))
    data = data if shared else data.assign(a=data["a"][::2], b=data["b"][1::2])
    found = data.krige.variogram(["a", "b"], bins=[0, 20, 40])
    a, b = (data.dropna(subset=name) for name in "ab")
    u, v = (own[name].to_numpy() - own[name].mean() for name, own in (("a", a), ("b", b)))
    products = np.subtract.outer(u, u) * np.subtract.outer(v, v) / 2 if shared else np.outer(u, v)
    lags = cdist(xy(a), xy(b))
    masks = [(low < lags) & (lags <= low + 20) for low in (0, 20)]
    cross = found.table.query("first != second")
    close(cross["semivariance" if shared else "covariance"], [products[m].mean() for m in masks])
    close(cross["distance"], [lags[m].mean() for m in masks])
    direct = a.krige.variogram("a", bins=[0, 20, 40]).table
    close(found.table["semivariance"][:2], direct["semivariance"])
    assert found.plot(MODEL).shape == (2, 2)


def test_a_smooth_raster_leaves_a_rough_variable_its_own_structure(meuse, meuse_grid):
    known, rest = meuse[::2], meuse[1::2]
    with quiet():
        joint = known.krige.fit_cokriging(
            "zinc", secondary=meuse_grid["dist"], transform={"zinc": "log"}
        )
        alone = known.krige.fit("zinc", transform="log")
    assert joint.correlations.loc[("total", "zinc"), "dist"] < -0.5
    with_it, without = (
        own.predict(rest, back_transform=False)[layer] - np.log(rest["zinc"])
        for own, layer in ((joint, "prediction_zinc"), (alone, "prediction"))
    )
    assert np.linalg.norm(with_it) < 0.97 * np.linalg.norm(without)
