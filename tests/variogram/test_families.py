"""A user's own family of structures."""

import dataclasses
import math
import pickle
import subprocess
import sys

import dask
import numpy as np
import oracle
import pytest
from dask.base import tokenize
from distributed import Client, LocalCluster
from helpers import ROOT, cells, close, pair, points, quiet, scattered, xy
from scipy import special

import xkrige as xk
from xkrige.methods.spectra import CHOICES, strata

ONE = {"partial_sill": 1, "scale": 30}
GRID = {"bounds": (0, 0, 100, 100), "resolution": 20}


class Cubic(xk.Family):
    def formula(self, u):
        u = np.minimum(u, 1)
        return u**2 * (7 - u * (8.75 - u**2 * (3.5 - 0.75 * u**2)))


class Cauchy(xk.Family):
    alpha: float = 1.0

    def formula(self, u):
        return 1 - (1 + u**2) ** -self.alpha

    def range_in_scales(self):
        return math.sqrt(math.exp(3 / self.alpha) - 1)


class DampedWave(xk.Wave):
    def formula(self, u):
        return 1 - np.exp(-u) * np.sin(u) / u


class Logarithmic(xk.Linear):
    def formula(self, u):
        return np.log1p(u)


def family(function):
    return type("Mine", (xk.Family,), {"formula": lambda self, u: function(u)})


def planar(u):
    return 1 - np.exp(-u) * np.cos(u)  # in 3-D, valid only up to cos(u / √3)


@pytest.fixture(autouse=True)
def _curves(monkeypatch):
    curves = {
        "Cubic": lambda u, s: np.where(
            u < 1, 7 * u**2 - 35 / 4 * u**3 + 7 / 2 * u**5 - 3 / 4 * u**7, 1
        ),
        "Cauchy": lambda u, s: 1 - 1 / (1 + u * u) ** s.alpha,
        "DampedWave": lambda u, s: 1 - np.sinc(u / np.pi) / np.exp(u),
        "Logarithmic": lambda u, s: np.log(1 + u),
        "Mine": lambda u, s: u / (1 + u),
    }
    monkeypatch.setattr(oracle, "CURVES", oracle.CURVES | curves)


def predict(structure, **options):
    return scattered().krige.predict("z", variogram=xk.Nugget(0.1) + structure, **GRID, **options)


def solved(structure, result, **options):
    data = scattered()
    return oracle.krige(xk.Nugget(0.1) + structure, xy(data), data["z"], cells(result), **options)


def test_it_is_a_value_like_any_structure():
    v = Cauchy(partial_sill=2, scale=10, alpha=3, azimuth=30, ratio=0.5)
    close(
        [v(10), v(5, azimuth=120), (v * 2)(10), v.covariance(v.range)],
        [1.75, 1.75, 3.5, 2 / math.e**3],
    )
    assert str(v) == "cauchy (partial sill 2, range 13.108, alpha 3, azimuth 30, ratio 0.5)"
    assert repr(Cubic(**ONE).along(5)) == "Cubic(partial_sill=1.0, range=30.0).along(5.0)"
    assert len({v, pickle.loads(pickle.dumps(v)), dataclasses.replace(v, azimuth=30.0)}) == 1
    assert Cubic(**ONE) != xk.Spherical(**ONE)
    assert (xk.Nugget(1) + v + Cubic(**ONE)).sill == 4
    with pytest.raises(AttributeError):
        v.alpha = 1


def test_the_decorator_does_no_harm():
    @dataclasses.dataclass(frozen=True, kw_only=True)
    class Decorated(Cauchy):
        beta: float = 2.0

    assert Decorated(**ONE, beta=3).parameters()["beta"] == 3


def test_faults_of_the_class():
    with pytest.raises(xk.InputError, match="has no formula"):
        xk.Family(**ONE)
    with pytest.raises(xk.InputError, match="alpha must be a finite number"):
        Cauchy(**ONE, alpha="1")
    with pytest.raises(xk.InputError, match="cannot have a parameter 'length'"):

        class Clashing(Cubic):
            length: float = 2.0


@pytest.mark.parametrize(
    "structure",
    [
        Cubic(**ONE, azimuth=30, ratio=0.5),
        Cauchy(**ONE),
        Cauchy(**ONE, alpha=0.2),
        Cubic(**ONE).along(70) + Cauchy(**ONE, alpha=3),
        DampedWave(**ONE),
        Logarithmic(slope=0.3),
    ],
    ids=str,
)
@pytest.mark.parametrize("count", [None, 12])
def test_kriging_matches_a_dense_solve(structure, count):
    search = {"azimuth": 30, "ratio": 0.5} if isinstance(structure, Cubic) else {}
    result = predict(structure, neighbors=count or "all")
    close(pair(result), solved(structure, result, count=count, **search))
    blocks = predict(structure, neighbors=count or "all", block=True, discretization=3)
    offsets = oracle.lattice(20, 20, 3)
    close(pair(blocks), solved(structure, blocks, count=count, offsets=offsets, **search))


def test_a_formula_that_reads_more_than_its_parameters_is_not_cached_stale():
    setting = {"power": 2}
    structure = family(lambda u: 1 - 1 / (1 + u ** setting["power"]))(**ONE)
    predict(structure)
    token = tokenize(structure)
    setting["power"] = 1
    result = predict(structure)
    close(pair(result), solved(structure, result))
    assert tokenize(structure) != token


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda u: 1 - math.exp(-u), "each element of an array"),
        (lambda u: u if u < 1 else 1, "np.where in place of if"),
        (lambda u: 0.5, "of shape"),
        (lambda u: np.minimum(u, 1) / np.minimum(u, 1).max(), "other elements"),
        (lambda u: 1 - (1 + u**30) * np.exp(-u), "NaN or infinite"),
        (lambda u: np.exp(-u), "must tend to 0"),
        (lambda u: 1 - 0.9 * np.exp(-u), "leave a jump to xk.Nugget"),
        (lambda u: 1 - (1 - np.exp(-u)) / u, "np.expm1"),
        (lambda u: 2 - 2 * np.exp(-u), "level off at 1, but is 2 "),
        (lambda u: 1.5 * u - 0.5 * u**3, "level off at 1"),
        (lambda u: 1 - np.cos(u), "level off at 1"),
        (lambda u: 1 - special.j0(u), "misses it by up to"),
        (lambda u: np.minimum(u, 1), "not a valid variogram in 2-D"),
        (lambda u: -np.expm1(-(u**2.1)), "not a valid variogram"),
        (lambda u: 1 - np.exp(-u) * np.cos(1.2 * u), "not a valid variogram"),  # valid up to 1
    ],
)
def test_a_bad_formula_is_refused(function, message):
    with pytest.raises(xk.InputError, match=f"Mine.formula.*{message}"):
        predict(family(function)(**ONE), neighbors=8)


def test_validity_depends_on_the_dimension():
    triangular = family(lambda u: np.minimum(u, 1))(**ONE)
    assert np.isfinite(pair(predict(triangular.along(20)))).all()
    assert np.isfinite(pair(predict(family(planar)(**ONE)))).all()
    data = points([(0, 0), (1, 0), (0, 1)], 4326, z=[1, 2, 3])
    with pytest.raises(xk.InputError, match="in 3-D.*projected"):
        data.krige.fit("z", variogram=family(planar)(**ONE))


def test_a_kink_off_the_edges_of_the_pieces_is_measured():
    def spherical(u):
        u = np.minimum(u / 0.7, 1)
        return 1.5 * u - 0.5 * u**3

    with pytest.warns(xk.AccuracyWarning, match=r"up to \d\.\de-0[5-7] .*near u = 0\.(69|7)"):
        result = predict(family(spherical)(**ONE))
    close(pair(result), solved(xk.Spherical(partial_sill=1, range=21), result), 1e-4)


def test_tokens():
    first, second = (family(f)(**ONE) for f in (lambda u: u / (1 + u), np.tanh))
    assert repr(first) == repr(second)
    others = Cauchy(**ONE), Cauchy(**ONE, alpha=2), xk.Nugget(1), xk.Nugget(1) + first
    assert len({tokenize(v) for v in (first, second, first.along(0), *others)}) == 7
    source = "xk.Nugget(1) + xk.Matern(partial_sill=1, range=2, smoothness=3)"
    script = f"import xkrige as xk, dask.base; print(dask.base.tokenize({source}))"
    printed = subprocess.check_output([sys.executable, "-c", script], text=True, cwd=ROOT)
    assert printed.strip() == tokenize(eval(source))


def test_a_local_class_works_on_a_cluster():
    class Mine(xk.Family):
        power: float = 2.0

        def formula(self, u):
            return 1 - 1 / (1 + u**self.power)

    structure = Mine(**ONE, power=1)
    model = scattered().krige.fit("z", variogram=xk.Nugget(0.1) + structure, neighbors=12)
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )
    with cluster, Client(cluster):
        result = model.predict(**GRID, chunks=3).compute()
        field = model.simulate(**GRID, seed=0, chunks=3).compute()
    close(pair(result), solved(structure, result, count=12))
    close(field, model.simulate(**GRID, seed=0))


@pytest.mark.parametrize(
    "structure",
    [
        Cubic(**ONE),
        Cauchy(**ONE, alpha=0.3),
        DampedWave(**ONE),
        family(lambda u: 1.5 * np.minimum(u, 1) - 0.5 * np.minimum(u, 1) ** 3)(**ONE),
        family(lambda u: -np.expm1(-(u**2)))(**ONE),
        family(lambda u: -np.expm1(-(u**0.3)))(**ONE),
    ],
    ids=["cubic", "cauchy", "damped", "spherical", "gaussian", "rough"],
)
def test_the_waves_give_back_the_formula(structure):
    radius, share = strata(structure)
    u = np.geomspace(2e-3, 100, 60)
    found = [(share * (1 - np.sinc(radius * lag / np.pi))).sum() / CHOICES for lag in u]
    np.testing.assert_allclose(found, structure.formula(u), rtol=0.01)


def test_realizations_have_the_variogram():
    structure, places = DampedWave(**ONE), np.array([(0, 0), (5, 0), (0, 20), (60, 60)])
    values = xk.simulate(structure, points(places), realizations=3000, seed=0).to_numpy()
    found = np.mean((values[:, 1:] - values[:, :1]) ** 2, axis=0) / 2
    np.testing.assert_allclose(
        found, oracle.between(structure, places[:1], places[1:])[0], rtol=0.1
    )


@pytest.mark.parametrize("structure", [family(planar)(**ONE), Logarithmic(slope=1)], ids=str)
def test_simulation_without_a_spectrum_is_refused_by_name(structure):
    model = scattered().krige.fit("z", variogram=structure)
    with pytest.raises(xk.InputError, match=f"{type(structure).__name__} cannot be simulated"):
        model.simulate(**GRID, chunks=3)


@pytest.mark.parametrize("method", ["reml", "wls", "bayes"])
def test_a_class_is_fitted_like_the_family_that_it_copies(method):
    class Stable(xk.Family):
        power: float

        def formula(self, u):
            return 1 - np.exp(-(u**self.power))

        def range_in_scales(self):
            return 3 ** (1 / self.power)

    data = scattered()
    with quiet():
        own = data.krige.fit("z", variogram=Stable, method=method, fixed={"power": 1})
        known = data.krige.fit("z", variogram="exponential", method=method)
    assert isinstance(own.variogram.structures[0], Stable)
    np.testing.assert_allclose(own.variogram([1, 10, 50]), known.variogram([1, 10, 50]), rtol=1e-3)
    with pytest.raises(xk.InputError, match="Stable's power is not fitted"):
        data.krige.fit("z", variogram=Stable, method=method)


@pytest.mark.parametrize(
    ("kind", "message"),
    [
        (xk.Spherical, "give its name: 'spherical'"),
        (Logarithmic, "Logarithmic cannot be fitted"),
        (family(np.exp), "NaN or infinite"),
    ],
)
def test_classes_that_cannot_be_fitted(kind, message):
    with pytest.raises(xk.InputError, match=message):
        scattered().krige.fit("z", variogram=kind, method="wls")


@pytest.mark.parametrize(
    "options",
    [
        {"variogram": xk.Nugget(0.1) + Cubic(**ONE)},
        {"variogram": ["exponential", Cubic]},
        {"variogram": Cubic, "fixed": {"partial_sill": 0}},
    ],
)
def test_saving_is_refused_by_name(options, tmp_path):
    with quiet():
        model = scattered().krige.fit("z", **options)
    with pytest.raises(xk.InputError, match="'Cubic' is your own code"):
        model.save(tmp_path / "a.xkrige")
    assert not list(tmp_path.iterdir())


def test_lazy_maps_of_two_families_of_one_name_stay_apart():
    shapes = family(lambda u: -np.expm1(-u)), family(lambda u: -np.expm1(-(u**1.5)))
    models = [scattered().krige.fit("z", variogram=shape(**ONE)) for shape in shapes]
    lazy = dask.compute(*(model.predict(chunks=3, **GRID) for model in models))
    for model, result in zip(models, lazy, strict=True):
        close(pair(result), pair(model.predict(**GRID)))
