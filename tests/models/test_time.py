"""Kriging in space and time."""

from dataclasses import replace

import further
import numpy as np
import oracle
import pandas as pd
import pytest
import rasterio
import shapely
import xarray as xr
from further import SERIES, crossed, dates, krige, network, series
from helpers import cells, close, pair, points, raster

import xkrige as xk

GRID = {"bounds": (0, 0, 100, 100), "resolution": 25}
SPACE = (xk.Nugget(0.2) + xk.Exponential(partial_sill=0.8, scale=40)).over("space")
JOINT = xk.Nugget(0.1) + xk.Exponential(partial_sill=1, scale=40, speed=12)
TIME = (xk.Nugget(0.1) + xk.Spherical(partial_sill=0.5, range=6)).over("time")
GSTAT = {
    "metric": JOINT,
    "separable": 2
    * SPACE
    * (xk.Nugget(0.1) + xk.Spherical(partial_sill=0.9, range=6)).over("time"),
    "product_sum": 1.5 * SPACE * TIME + SPACE + TIME,
    "sum_metric": JOINT
    + (xk.Nugget(0.15) + xk.Spherical(partial_sill=0.3, range=70)).over("space")
    + (xk.Nugget(0.05) + xk.Exponential(partial_sill=0.4, scale=3)).over("time"),
}


def fitted(cube=None, **options):
    cube = network()[0] if cube is None else cube
    return cube.krige.fit(**{"time": "time", "variogram": SERIES} | options)


def at(places):
    return points(places[:, :2], time=dates(places[:, 2]))


@pytest.mark.parametrize("neighbors", ["all", xk.Neighborhood(radius=1e5), "smooth"], ids=str)
@pytest.mark.parametrize("case", GSTAT)
def test_gstat(case, neighbors):
    data, target, expected = further.stored(case)
    data, target = (own.assign(time=dates(own["along"])) for own in (data, target))
    found = data.krige.predict("v", target, time="time", variogram=GSTAT[case], neighbors=neighbors)
    close(pair(found), expected)


def test_any_time_and_the_data_s_own():
    cube, places, values = network()
    found = fitted().predict(times=["2024-03-02T06:00", "2024-03-20"], **GRID)
    targets = np.vstack([crossed(cells(found), day) for day in (1.25, 19)])
    close(pair(found), krige(series, places, values, targets))
    assert found["time"].values[0] == np.datetime64("2024-03-02T06:00")
    assert (fitted().predict(**GRID)["time"] == cube["time"]).all()


@pytest.mark.parametrize(
    ("labels", "when"),
    [
        (np.arange(12) + 2000, 2001.25),
        (pd.to_timedelta(np.arange(12), "D"), pd.Timedelta("30h")),
        (dates(np.arange(12)).strftime("%Y-%m-%d"), "2024-03-02 06:00"),
        (dates(np.arange(12)).tz_localize("Europe/Berlin"), "2024-03-02T05:00Z"),
        (dates(np.arange(12) + 0.5).tz_localize("Asia/Tokyo"), "2024-03-02T09:00"),
        (
            xr.date_range("2024-02-29", periods=12, calendar="360_day", use_cftime=True),
            "2024-02-30T06:00",
        ),
    ],
    ids=["numbers", "durations", "text", "midnights", "zone", "360 days"],
)
def test_kinds_of_time(labels, when):
    _, places, values = network()
    data = points(places[:, :2], day=labels[places[:, 2].astype(int)], v=values)
    found = data.krige.predict("v", (30, 40), time="day", times=[when], variogram=SERIES)
    close(pair(found), krige(series, places, values, [[30, 40, 1.25]]))


def test_a_period_is_the_mean_of_its_days():
    cube, places, values = network()
    ground = np.array([[30, 40], places[0, :2]])
    found = fitted().predict(ground, times=[("2024-03-03", "2024-03-09")], total=True)
    lines = [crossed(own, np.arange(2, 9)) for own in ground]
    close(pair(found), krige(series, places, values, lines))
    close(found["total"], 7 * found["prediction"])
    block = fitted().predict(
        (30, 40), times=[("2024-03-03", "2024-03-09")], block=(9, 9), discretization=2
    )
    close(
        pair(block),
        krige(
            series,
            places,
            values,
            [crossed(ground[0] + oracle.lattice(9, 9, 2), np.arange(2, 9))],
            True,
        ),
    )
    month = fitted().predict((30, 40), times=pd.period_range("2024-03", periods=1, freq="M"))
    close(pair(month), krige(series, places, values, [crossed(ground[0], np.arange(31))]))
    monthly = cube.assign_coords(time=pd.date_range("2023-01-01", periods=12, freq="MS"))
    year = fitted(monthly).predict(ground, times=[("2023", "2023")], total=True)
    close(year["total"], fitted(monthly).predict(ground)["prediction"].sum("time").values[None])


@pytest.mark.parametrize("neighbors", ["smooth", 24])
@pytest.mark.parametrize(("last", "off"), [(29, 0.05), (109, 0.06)])
def test_long_periods_with_a_local_search(neighbors, last, off):
    cube, places, values = network(14, 110)
    ground = np.array([[30, 40], [95, 5], places[0, :2]])
    found = pair(
        fitted(cube, neighbors=neighbors).predict(ground, times=[dates([0, last]).tolist()])
    )
    mean, variance = krige(
        series, places, values, [crossed(own, np.arange(last + 1)) for own in ground]
    )
    close(found[1] / variance, 1, off)
    close((found[0] - mean) / np.sqrt(variance), 0, 0.5)


@pytest.mark.parametrize(("sites", "days"), [(40, 40), (160, 9)], ids=["whole", "patches"])
def test_the_smooth_search_is_near_the_global_solve(sites, days):
    cube, places, values = network(sites, days)
    targets = np.vstack(
        [
            crossed(np.random.default_rng(7).uniform(0, 100, (60, 2)), [0, 4.5]),
            crossed(places[::90, :2], 6.5),
        ]
    )
    found = pair(fitted(cube, trend="x").predict(at(targets)))
    mean, variance = krige(series, places, values, targets, terms=lambda own: own[:, :1] ** [0, 1])
    assert np.sqrt(np.mean((found[0] - mean) ** 2 / variance)) < 0.2
    assert (found[1] > 0.995 * variance).all()
    assert np.median(found[1] / variance) < 1.03


def test_scattered_times():
    rng = np.random.default_rng(0)
    places = rng.uniform(0, [100, 100, 30], (1_300, 3))
    values = np.linalg.cholesky(series(places[:, None] - places)) @ rng.normal(size=1_300)
    model = points(places[:, :2], t=places[:, 2], v=values).krige.fit(
        "v", time="t", variogram=SERIES
    )
    targets = rng.uniform(0, [100, 100, 30], (80, 3))
    found = pair(model.predict(points(targets[:, :2], t=targets[:, 2])))
    mean, variance = krige(series, places, values, targets)
    assert np.sqrt(np.mean((found[0] - mean) ** 2 / variance)) < 0.2
    with pytest.raises(xk.InputError, match="times="):
        model.predict(**GRID)


def test_a_station_s_long_gap_keeps_its_own_effect():
    cube = network(20, 70, missing=0)[0]
    truth = (cube + 2.0 * (cube["station"] == "s4")).rename("v")
    gap = (truth["station"] == "s4") & (truth["time"] >= dates(40))
    filled = truth.where(~gap).krige.fill(time="time", variogram=SERIES)
    assert filled["prediction"].dims == truth.dims
    close(filled["prediction"].where(~gap, 0), truth.where(~gap, 0), 0)
    table = truth.where(~gap).to_dataframe().dropna().reset_index()
    places = np.column_stack([table["x"], table["y"], (table["time"] - further.START).dt.days])
    targets = crossed(
        [cube["x"][4], cube["y"][4]], np.arange(47, 70)
    )  # past the last window with it
    mean, variance = krige(series, places, table["v"].values, targets)
    found = pair(filled.isel(station=4, time=slice(47, None)))
    assert np.abs(found[0] - mean).max() < 0.6 * np.sqrt(variance.min())
    close(found[1] / variance, 1.1, 0.12)


def test_weights_and_leave_one_out_of_the_smooth_search():
    cube, places, values = network(30, 40)
    model = fitted(cube, trend="y")
    for ground, times in (
        (places[0, :2], "2024-03-09T12:00"),
        ((5, 5), [("2024-03-02", "2024-03-04")]),
    ):
        table = model.weights(tuple(ground), times=times)
        close(table["weight"] @ table["value"], pair(model.predict(tuple(ground), times=times))[0])
    smooth, exact = (
        own.cross_validate().table for own in (model, fitted(cube, trend="y", neighbors="all"))
    )
    assert np.sqrt(np.mean((smooth["zscore"] - exact["zscore"]) ** 2)) < 0.15
    out = places[:, 0] == cube["x"].values[2]
    table = fitted(cube, neighbors="all").cross_validate(cube["station"] == "s2").table
    close(pair(table.loc["s2"]), krige(series, places[~out], values[~out], places[out]))


def test_realizations_are_coherent_in_time():
    _, places, values = network()
    draws = fitted().simulate((30, 40), realizations=1_500, seed=0).squeeze("geometry")
    mean, variance = krige(series, places, values, [crossed([30, 40], np.arange(12))])[:, 0]
    close(draws.mean(), mean, 4 * np.sqrt(variance / 1_500))
    close(draws.mean("time").var() / variance, 1, 0.12)
    period = fitted().simulate((30, 40), times=[dates([0, 11]).tolist()], realizations=9, seed=0)
    close(period.squeeze(), draws.mean("time")[:9])
    at_samples = fitted().simulate(at(places[:9]), realizations=2, seed=1)
    close(at_samples, [values[:9]] * 2, 1e-6)


@pytest.mark.parametrize(
    ("variogram", "crs"),
    [
        (GSTAT["product_sum"], None),
        (xk.Exponential(partial_sill=1, scale=40, speed=12, vertical_ratio=0.2), None),
        (xk.Gaussian(partial_sill=1, scale=40, speed=12, vertical_ratio=0.2), None),
    ],
)
def test_unconditional_fields_have_their_variogram(variogram, crs):
    ground = points([(0, 0), (20, 0)], crs)
    fields = xk.simulate(
        variogram, ground, levels=[0, 4], times=[0, 2], realizations=2_000, seed=0
    ).values
    halves = ((fields - fields[:, :1, :1, :1]) ** 2).mean(axis=0) / 2
    time, vertical, distance = np.meshgrid([0, 2], [0, 4], [0, 20], indexing="ij")
    np.testing.assert_allclose(halves, variogram(distance, vertical=vertical, time=time), rtol=0.12)


def test_simulating_independent_steps_warns():
    model = network()[0].krige.fit(variogram=xk.Nugget(1))
    with pytest.warns(xk.AccuracyWarning, match="simulated independently.*time="):
        model.simulate((1, 2))


def test_depth_and_time_together():
    rng = np.random.default_rng(0)
    places, values = rng.uniform(0, [100, 100, 9, 6], (150, 4)).round(), rng.normal(size=150)
    data = points(places[:, :2], depth=places[:, 2], t=places[:, 3], v=values)
    model = data.krige.fit(
        "v",
        vertical="depth",
        time="t",
        variogram=xk.Nugget(0.1) + replace(further.SOLID.structures[0], speed=15),
    )

    def covariance(lags, apart=False):
        return further.solid(
            np.stack(
                [np.hypot(lags[..., 0], 15 * lags[..., 3]), *np.moveaxis(lags, -1, 0)[1:3]], -1
            ),
            apart,
        )

    found = model.predict((30, 40), levels=[(0, 4), (4, 8)], times=[(1, 2)], discretization=2)
    assert found["prediction"].dims == ("t", "depth", "geometry")
    blocks = [[[30, 40, top + z, t] for z in (1, 3) for t in (1, 2)] for top in (0, 4)]
    close(pair(found), krige(covariance, places, values, blocks, True))


def radar(days=12):
    values = np.random.default_rng(1).gamma(2, size=(days, 5, 5))
    centers = np.arange(5) * 20 + 10.0
    layers = [raster(own, centers, centers) for own in values]
    return xr.concat(layers, pd.Index(dates(np.arange(days)), name="time")).rename("radar")


def radar_terms(places):
    row, column = (places[:, 1::-1] // 20).astype(int).T
    return np.column_stack(
        [np.ones(len(places)), radar().values[places[:, 2].astype(int), row, column]]
    )


@pytest.mark.parametrize("lazy", [False, True])
def test_a_covariate_that_changes_with_time(lazy):
    cube, places, values = network()
    layers = (
        radar(14).sortby("time", ascending=False).rename(time="valid").transpose("x", "valid", "y")
    )
    model = fitted(cube, trend="radar", covariates=layers.chunk(valid=3) if lazy else layers)
    found = model.predict(times=dates([7, 2]), chunks={"time": 1, "x": 2} if lazy else None, **GRID)
    targets = np.vstack([crossed(cells(found), day) for day in (7, 2)])
    close(pair(found), krige(series, places, values, targets, terms=radar_terms))
    week = model.predict((33, 44), times=[dates([2, 8]).tolist()])
    close(
        pair(week),
        krige(series, places, values, [crossed([33, 44], np.arange(2, 9))], terms=radar_terms),
    )
    with pytest.raises(xk.InputError, match="no layer for time.*2024-03-02 12"):
        model.predict(times="2024-03-02T12:00", **GRID)


@pytest.mark.filterwarnings("ignore:.*far past the samples")
@pytest.mark.parametrize("chunks", [None, {"time": 5, "y": 3}])
def test_a_covariate_that_changes_from_step_to_step(chunks, tmp_path):
    cube, places, values = network()
    model = cube.krige.fit(
        variogram=xk.Exponential(partial_sill=1, scale=40), trend="radar", covariates=radar()[::-1]
    )
    model.save(tmp_path / "model.xkrige")
    found = xk.load(tmp_path / "model.xkrige").predict(chunks=chunks, **GRID)
    shapes = model.predict([shapely.Point(cells(found)[0]), shapely.box(21, 21, 39, 39)])
    for day in 0, 7:
        own = places[:, 2] == day

        def covariance(lags, apart=False):
            return np.exp(-np.linalg.norm(lags[..., :2], axis=-1) / 40)

        targets = [*crossed(cells(found), day), crossed(30 + oracle.lattice(18, 18, 30), day)]
        expected = krige(covariance, places[own], values[own], targets, terms=radar_terms)
        close(pair(found.isel(time=day)), expected[:, :-1])
        close(pair(shapes.isel(time=day)), expected[:, [0, -1]], 2e-3)
    with pytest.raises(xk.InputError, match="no layer for time"):
        cube.krige.fit(trend="radar", covariates=radar(5))
    with pytest.raises(xk.InputError, match="by= or time="):
        cube.isel(time=0).dropna("station").krige.fit(trend="radar", covariates=radar())


def test_a_cloudy_image_borrows_from_the_days_around():
    variogram = xk.Nugget(0.01) + further.FIELD * xk.Exponential(partial_sill=1, scale=30).over(
        "time"
    )
    truth = xk.simulate(
        variogram, bounds=(0, 0, 100, 100), resolution=6.25, times=np.arange(9), seed=0
    )[0]
    gap = (truth["time"] == 8) | ((truth["time"] == 1) & (truth["x"] < 50) & (truth["y"] < 70))
    cloudy = truth.where(~gap)
    filled = cloudy.krige.fill(time="time", variogram=variogram)
    table = cloudy[:5].to_dataframe().reset_index()
    seen, places = table["field"].notna(), table[["x", "y", "time"]].values.astype(float)

    def covariance(lags, apart=False):
        distance = np.linalg.norm(lags[..., :2], axis=-1) / 40 + np.abs(lags[..., 2]) / 30
        return np.exp(-distance) + 0.01 * (distance == 0)

    mean, variance = krige(covariance, places[seen], table["field"][seen].values, places[~seen])
    found = pair(filled.isel(time=slice(5)))[:, ~seen]
    assert np.sqrt(np.mean((found[0] - mean) ** 2 / variance)) < 0.1
    close(np.median(found[1] / variance), 1.01, 0.02)
    assert filled["prediction"].notnull().all()
    lazy = cloudy.chunk(time=2, x=8).krige.fill(time="time", variogram=variogram)
    close(pair(lazy), pair(filled), 1e-9)


def test_files_have_the_axis(tmp_path):
    cube = network()[0].rio.write_crs(32632)
    weeks = fitted(cube).predict(
        times=[("2024-03-01", "2024-03-07"), ("2024-03-08", "2024-03-12")], **GRID
    )
    weeks.krige.to_raster(tmp_path / "weeks.tif")
    with rasterio.open(tmp_path / "weeks.tif") as file:
        assert file.descriptions[1] == "prediction_2024-03-08_to_2024-03-12"
    weeks.to_netcdf(tmp_path / "weeks.nc")
    with xr.open_dataset(tmp_path / "weeks.nc", decode_times=False) as raw:
        assert {"axis": "T", "standard_name": "time", "bounds": "time_bounds"}.items() <= raw[
            "time"
        ].attrs.items()
        assert "since 1970" in raw["time"].attrs["units"]
    assert (xr.load_dataset(tmp_path / "weeks.nc")["time_bounds"] == weeks["time_bounds"]).all()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda c: fitted(c, variogram=xk.Spherical(partial_sill=1, range=9)), "must say how"),
        (lambda c: fitted(c, time=None), "needs a time axis"),
        (lambda c: fitted(c.drop_vars("time")), "no coordinate"),
        (lambda c: fitted(c, time="station"), "dates or numbers"),
        (lambda c: fitted(c, variogram="exponential+spherical"), "one family"),
        (lambda c: fitted(c).predict(times=3), "must be dates"),
        (lambda c: fitted(c).predict(times="01/03/2024"), "must be dates"),
        (lambda c: fitted(c).predict(times=[("2024-03-05", "2024-03-01")]), "end before"),
        (lambda c: fitted(c).predict(times=[("2024-03-05T01", "2024-03-05T03")]), "holds none"),
        (lambda c: c.krige.fit(variogram=xk.Nugget(1)).predict(times="2024-03-01"), "independent"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(xk.InputError, match=words):
        call(network()[0])


@pytest.mark.parametrize("times", ["2024-03", slice("2024-03-01", "2024-03-05")])
def test_what_selects_many_steps_in_xarray_is_not_taken_for_an_instant(times):
    model = network(8, 6)[0].krige.fit(time="time", variogram=SERIES)
    with pytest.raises(xk.InputError, match=r"is a stretch. For its mean, give times=\[\('2024-03"):
        model.predict(times=times, **GRID)


def test_a_dataset_s_only_variable_needs_no_name():
    cube = network(8, 6)[0].rename("v")
    found, expected = (
        own.krige.fill(time="time", variogram=SERIES) for own in (cube.to_dataset(), cube)
    )
    assert found.identical(expected)
    with pytest.raises(xk.InputError, match="Name the variable"):
        cube.to_dataset().assign(w=cube).krige.fit()
