"""Formulas and covariates."""

import numpy as np
import oracle
import pytest
import shapely
import xarray as xr
from helpers import MEUSE, UNIT, cells, close, pair, points, raster, scattered, xy
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.interpolate import RegularGridInterpolator

import xkrige as xk
from xkrige.geo.rasters import Raster
from xkrige.samples.formula import check_formula

RNG = np.random.default_rng(0)
TABLE = scattered(70).assign(
    **{
        "a": RNG.uniform(1, 2, 70),
        "höhe ü. M.": RNG.random(70),
        "pente": RNG.random(70),
        "kind": RNG.choice(list("pqr"), 70),
    }
)
A, HEIGHT, X = TABLE["a"], TABLE["höhe ü. M."], TABLE.geometry.x
Q, R = TABLE["kind"] == "q", TABLE["kind"] == "r"
HILL = raster(RNG.random((60, 60)), np.arange(-9.0, 110, 2), np.arange(109.0, -10, -2), name="hill")


@pytest.mark.parametrize(
    ("formula", "columns"),
    [
        ("log(a) + x", [np.log(A), X]),
        ("~ np.sqrt(A)", [np.sqrt(A)]),
        ("höhe ü. M.", [HEIGHT]),
        ("a * `höhe ü. M.`", [A, HEIGHT, A * HEIGHT]),
        ("(a + x)**2", [A, X, A * X]),
        ("I(a^2 / 3) + I(x > 50)", [A**2, X > 50]),
        ("poly(a, 2) + scale(x)", [A, A**2, X]),
        ("kind", [Q, R]),
        ("C(kind) * a", [Q, R, A, Q * A, R * A]),
        ("maximum(a - 1.5, 0)", [np.maximum(A - 1.5, 0)]),
    ],
)
def test_formulas(formula, columns):
    terms = np.column_stack([np.ones(70), *columns])
    result = TABLE[:60].krige.predict("z", TABLE[60:], variogram=UNIT, trend=formula)
    expected = oracle.krige(
        UNIT,
        xy(TABLE)[:60],
        TABLE["z"][:60],
        xy(TABLE)[60:],
        trend=terms[:60],
        target_trend=terms[60:],
    )
    close(pair(result), expected)


def test_terms_are_named_and_known_coefficients_are_kept():
    model = TABLE.krige.fit("z", variogram=UNIT, trend="I(a**2) + kind + `höhe ü. M.`")
    assert list(model.coefficients.index) == [
        "Intercept",
        "I(a ** 2)",
        "kind[T.q]",
        "kind[T.r]",
        "höhe ü. M.",
    ]
    known = TABLE.krige.fit(
        "z", variogram=UNIT, trend="I(a**2) + kind + `höhe ü. M.`", mean=model.coefficients[::-1]
    )
    close(known.coefficients, model.coefficients)
    targets = TABLE.set_geometry(TABLE.translate(1, 1))
    close(known.predict(targets)["prediction"], model.predict(targets)["prediction"])


@pytest.mark.parametrize(
    "formula",
    [
        "__import__('os').getcwd()",
        "a.__class__",
        "I(a.real)",
        "open(a)",
        "I([a])",
        "I(lambda: 1)",
        "{a}",
        "a; a",
        "I(9**9**9)",
        "I(a**(1+1))",
        "poly(a, 999)",
        "z ~ a",
        "2 + a",
        "0:a",
        "",
        "a +",
        "(" * 99 + "a" + ")" * 99,
        "(a+x+y+pente+kind+z)**3",
        "a**2",
        "a/x",
        "np.load(a)",
        "C(a, a)",
        "`a`(x)",
        "I(a if a else a)",
    ],
)
def test_only_the_allow_list_passes(formula):
    with pytest.raises(xk.InputError, match="cannot be used"):
        TABLE.krige.fit("z", variogram=UNIT, trend=formula)


PIECES = [
    "a",
    "x",
    "kind",
    "`höhe ü. M.`",
    "I(",
    "log(",
    "C(",
    "poly(",
    "(",
    ")",
    ")",
    "+",
    "+",
    "*",
    ":",
    "-",
    "**",
    "2",
    "1",
    ",",
    ">",
    ".",
    "'",
    "exec(",
    "_",
    " ",
]


@settings(max_examples=400)
@given(st.lists(st.sampled_from(PIECES), max_size=7).map("".join) | st.text(max_size=12))
def test_any_text_is_refused_or_evaluated_from_safe_parts(formula):
    try:
        text = check_formula(formula, list(TABLE)).text
        coefficients = TABLE.krige.fit("z", variogram=UNIT, trend=formula).coefficients
    except xk.InputError:
        return
    assert set(text) <= set("vICpolyg0123456789e.+-*:/(),<>=! ")
    assert np.isfinite(coefficients).all()


def test_a_column_name_is_never_code(tmp_path):
    name = f"__import__('pathlib').Path('{tmp_path}/ran').touch()"
    model = TABLE.rename(columns={"a": name}).krige.fit("z", variogram=UNIT, trend=f"log(`{name}`)")
    assert model.coefficients.index[1] == f"log({name})"
    assert not list(tmp_path.iterdir())


def test_rasters_are_read_at_samples_and_targets():
    data, grid = scattered(), raster(0, np.arange(2.5, 99, 7), np.arange(2.5, 99, 9))

    def terms(places):
        return np.column_stack(
            [
                np.ones(len(places)),
                HILL.sel(
                    x=xr.DataArray(places[:, 0]), y=xr.DataArray(places[:, 1]), method="nearest"
                ),
            ]
        )

    expected = oracle.krige(
        UNIT,
        xy(data),
        data["z"],
        cells(grid),
        trend=terms(xy(data)),
        target_trend=terms(cells(grid)),
    )
    for hill in HILL, HILL.T.sortby("y"), HILL.chunk(13):
        result = data.krige.predict(
            "z", grid, variogram=UNIT, trend="hill", covariates=hill.to_dataset()
        )
        assert bool(result.chunks) == bool(hill.chunks)
        close(pair(result), expected)


def test_covariate_in_another_crs(meuse, meuse_grid):
    model = meuse.krige.fit("zinc", variogram=MEUSE, transform="log", trend="dist")
    warped = meuse_grid["dist"].rio.write_nodata(np.nan).rio.reproject(4326, resolution=5e-5)
    result = model.predict(meuse_grid[["soil"]], covariates={"dist": warped.chunk(200)}, chunks=25)
    np.testing.assert_allclose(pair(result), pair(model.predict(meuse_grid)))


def test_covariates_are_averaged_over_blocks():
    data = scattered()
    model = data.krige.fit(
        "z",
        variogram=xk.Nugget(1e-20),
        trend="I(hill**2)",
        covariates={"hill": HILL.chunk(20)},
        mean=[0, 1],
    )
    result = model.predict(bounds=(0, 0, 100, 100), resolution=10, block=True)
    means = (HILL**2).sel(x=slice(0, 100), y=slice(100, 0)).coarsen(x=5, y=5).mean()
    close(result["prediction"], means)
    triangle = shapely.Polygon([(3, 5), (77, 21), (30, 66)])
    shares = (
        points(cells(HILL)).buffer(1, cap_style="square").intersection(triangle).area
        / triangle.area
    )
    close(model.predict(triangle)["prediction"], shares @ HILL.values.ravel() ** 2)


def test_nodata_gives_nodata():
    coded = (HILL * 1000).astype("int16").where(HILL.x < 104, -9999).rio.write_nodata(-9999)
    model = scattered().krige.fit("z", variogram=UNIT, trend="hill", covariates={"hill": coded})
    result = model.predict(bounds=(90, 0, 120, 10), resolution=2)
    assert (result["prediction"].isnull() == (result["x"] > 104)).all()
    with pytest.warns(xk.DataWarning, match="1 of 1 targets get NaN"):
        assert model.predict(shapely.box(90, 0, 106, 9))["prediction"].isna().all()
    with pytest.warns(xk.DataWarning, match="no value of the covariate 'hill'"):
        scattered().krige.fit(
            "z", variogram=UNIT, trend="hill", covariates={"hill": HILL.where(HILL.x < 80)}
        )


@pytest.mark.parametrize("chunks", [None, 9])
def test_a_covariate_that_the_target_lacks(chunks):
    with pytest.raises(xk.InputError, match="needs 'a' at the targets"):
        TABLE.krige.predict("z", variogram=UNIT, trend="a", chunks=chunks)


def test_bad_terms():
    for formula, message in [
        ("a + I(2 * a)", "'a', 'I.2 . a.' are collinear"),
        ("I(0 * a)", "constant"),
        ("log(a - 1.5)", "not finite"),
        ("pent", "Did you mean 'pente'"),
    ]:
        with pytest.raises(xk.InputError, match=message):
            TABLE.krige.fit("z", variogram=UNIT, trend=formula)
    with pytest.raises(xk.InputError, match="class 's' of 'kind'"):
        TABLE.krige.predict("z", TABLE.assign(kind="s"), variogram=UNIT, trend="kind")


def test_a_term_that_is_constant_in_a_neighborhood():
    data = (
        scattered(200)
        .assign(wet=lambda d: 1.0 * (d.geometry.x > 80))
        .assign(z=lambda d: d["z"] + 5 * d["wet"])
    )
    model = data.krige.fit("z", variogram=UNIT, trend="wet", neighbors=10)
    dry, wet = (pair(model.predict(points((10, 50), wet=[value])))[:, 0] for value in (0, 1))
    close(dry, oracle.krige(UNIT, xy(data), data["z"], [(10, 50)], count=10)[:, 0])
    close(wet - dry, (model.coefficients["wet"], model.standard_errors["wet"] ** 2))


def test_classes_missing_from_neighborhoods_do_not_depend_on_chunks(meuse, meuse_grid):
    model = meuse.krige.fit(
        "zinc", transform="log", variogram=MEUSE, trend="sqrt(dist) + C(soil)", neighbors=20
    )
    whole = model.predict(meuse_grid, back_transform=False)
    close(pair(model.predict(meuse_grid, back_transform=False, chunks=7)), pair(whole), 1e-10)
    assert whole["prediction"].count() == 3103
    assert 3.5 < whole["prediction"].min() < whole["prediction"].max() < 8.5


def test_a_column_x_that_is_not_the_coordinate():
    data = scattered().assign(x=np.arange(80), y=lambda d: d.geometry.y.round(3))
    with pytest.warns(xk.DataWarning, match="x is the samples' coordinate.*rename it") as caught:
        model = data.krige.fit("z", trend="x + y", variogram=UNIT)
    assert len(caught) == 1
    close(model.coefficients, data.krige.fit("z", trend="linear", variogram=UNIT).coefficients)
    data.krige.fit("z", trend="y", variogram=UNIT)


@pytest.mark.parametrize("neighbors", ["all", "smooth", 12])
@pytest.mark.parametrize("formula", ["a - 1", "0 + a", "-1 + a", "a + 0"])
def test_a_formula_without_an_intercept(formula, neighbors):
    data = scattered(50).assign(a=np.linspace(1, 9, 50), z=lambda d: d["z"] + 2 * d["a"])
    target = scattered(7, 1).assign(a=np.arange(7.0))
    model = data.krige.fit("z", trend=formula, variogram=UNIT, neighbors=neighbors)

    def krige(known, place, a):
        known = known.iloc[oracle.nearest(xy(known), place, 12 if neighbors == 12 else None)]
        covariance = UNIT.sill - oracle.between(UNIT, xy(known), xy(known))
        system = np.block([[covariance, known[["a"]].values], [known["a"].values, 0]])
        right = np.append(UNIT.sill - oracle.between(UNIT, xy(known), place[None]), a)
        solution = np.linalg.solve(system, right)
        return solution[:-1] @ known["z"], UNIT.sill - solution @ right

    expected = np.transpose(
        [krige(data, *each) for each in zip(xy(target), target["a"], strict=True)]
    )
    close(pair(model.predict(target)), expected)
    close(model.weights(target[:1])["weight"] @ data["z"], expected[0, 0])
    close(pair(model.cross_validate().table)[:, 0], krige(data[1:], xy(data)[0], 1))
    assert list(model.coefficients.index) == ["a"]


def test_a_fit_without_an_intercept():
    data = scattered(60).assign(a=np.linspace(1, 9, 60), kind=list("pq") * 30)
    model = data.assign(z=data["z"] + 2 * data["a"]).krige.fit(
        "z", trend="a - 1", variogram="exponential", method="ml"
    )
    covariance = model.variogram.sill - oracle.between(model.variogram, xy(data), xy(data))
    rest = data["z"] + (2 - model.coefficients["a"]) * data["a"]
    close(model.log_likelihood, stats.multivariate_normal(cov=covariance).logpdf(rest), 1e-6)
    close(data["a"] @ np.linalg.solve(covariance, rest), 0, 1e-6)
    fields = scattered(3, 1).assign(kind=list("pqp"), geometry=lambda d: d.buffer(9))
    classes = [
        data.krige.predict("z", fields, trend=t, variogram=UNIT) for t in ("0 + kind", "kind")
    ]
    close(*map(pair, classes))
    with pytest.raises(xk.InputError, match="without an intercept needs a variogram with a sill"):
        data.krige.fit("z", trend="a - 1", variogram=xk.Linear(slope=1))


@pytest.mark.parametrize("chunks", [None, 7])
def test_covariates_read_bilinearly(chunks, tmp_path):
    rng, centers = np.random.default_rng(0), np.arange(5.0, 100, 10)
    height = raster(rng.random((10, 10)), centers, centers[::-1])
    kind = raster(rng.integers(2, size=(10, 10)), centers, centers[::-1])
    smooth = RegularGridInterpolator((centers, centers), height.values[::-1].T)

    def with_columns(frame):
        x, y = (xr.DataArray(axis) for axis in xy(frame).T)
        classes = kind.sel(x=x, y=y, method="nearest").values
        return frame.assign(height=smooth(np.clip(xy(frame), 5, 95)), kind=classes)

    data, options = scattered(), {"trend": "height + C(kind)", "variogram": UNIT}
    rasters = {"height": height.chunk(3) if chunks else height, "kind": kind}
    data.krige.fit("z", covariates=rasters, resampling="bilinear", **options).save(tmp_path / "a")
    model = xk.load(tmp_path / "a")
    found = model.predict(bounds=(0, 0, 100, 100), resolution=2.5, chunks=chunks)
    expected = with_columns(data).krige.predict("z", with_columns(points(cells(found))), **options)
    close(pair(found), pair(expected))


def test_bilinear_reading_beside_nodata():
    image = Raster.of(raster([[1, 3], [np.nan, 7]], [0, 1], [0, 1]), "it", None)
    found = image.read(np.array([0.75, 0.25, 3]), np.array([0.25, 0.75, 0]), None, bilinear=True)
    close(found, [(3 * 1 + 9 * 3 + 3 * 7) / 15, np.nan, np.nan])


@pytest.mark.parametrize(
    "trend", ["I((x>30)+(y>60))", "I(I(x>30)+abs(y>60))", "I(2-(x<=30)+-(y<=60))"]
)
def test_in_a_formula_a_comparison_is_a_number(trend):
    data = scattered().assign(k=lambda d: 1 * (d.geometry.x > 30) + 1 * (d.geometry.y > 60))
    found, expected = (
        data.krige.fit("z", trend=t, variogram=UNIT).coefficients for t in (trend, "k")
    )
    close(found.to_numpy(), expected.to_numpy())
    assert "_" not in found.index[1]
