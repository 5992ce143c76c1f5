"""Sample variograms, clouds and maps against a plain loop over all pairs."""

import numpy as np
import pytest
from helpers import close, points, scattered, xy
from hypothesis import given
from hypothesis import strategies as st

import xkrige as xk


def all_pairs(data):
    first, second = np.triu_indices(len(data), 1)
    values = data["z"].to_numpy()
    return xy(data)[second] - xy(data)[first], values[second] - values[first]


@given(
    st.integers(20, 400),
    st.sampled_from(["matheron", "cressie"]),
    st.none() | st.floats(0, 360),
    st.floats(10, 80),
)
def test_bins(count, estimator, azimuth, tolerance):
    data, edges = scattered(count, count), [2, 10, 25, 26, 70]
    lags, changes = all_pairs(data)
    distance, expected = np.hypot(*lags.T), []
    off = (
        0
        if azimuth is None
        else np.abs((np.degrees(np.arctan2(*lags.T)) - azimuth + 90) % 180 - 90)
    )
    for number in range(1, len(edges)):
        own = (np.digitize(distance, edges, right=True) == number) & (off <= tolerance)
        if n := own.sum():
            robust = (
                np.mean(np.abs(changes[own]) ** 0.5) ** 4 / 2 / (0.457 + 0.494 / n + 0.045 / n**2)
            )
            expected.append(
                (
                    distance[own].mean(),
                    robust if estimator == "cressie" else np.mean(changes[own] ** 2) / 2,
                    n,
                )
            )
    table = data.krige.variogram(
        "z", bins=edges, estimator=estimator, azimuth=azimuth, tolerance=tolerance
    ).table
    close(table[["distance", "semivariance", "pairs"]], expected, 1e-10)


def test_equal_counts():
    pairs = scattered(200).krige.variogram("z", bins=8, spacing="count").table["pairs"]
    assert len(pairs) == 8
    assert np.ptp(pairs) <= 2


def test_sampled_pairs_keep_the_short_lags():
    data = scattered(2000)
    full, part, again, other = (
        data.krige.variogram("z", max_pairs=most, seed=seed)
        for most, seed in [(10**9, 0), (150_000, 0), (150_000, 0), (150_000, 1)]
    )
    assert (full.sampled, part.sampled) == (False, True)
    assert "sampled" in repr(part)
    assert part.table["pairs"].sum() <= 150_000
    close(part.table.iloc[0], full.table.iloc[0])
    np.testing.assert_allclose(part.table["semivariance"], full.table["semivariance"], rtol=0.2)
    assert part.table.equals(again.table)
    assert not part.table.equals(other.table)


def test_cloud():
    data = scattered(30)
    lags, changes = all_pairs(data)
    near = np.hypot(*lags.T) <= 40
    table = data.krige.variogram_cloud("z", max_distance=40)
    close(table["semivariance"], changes[near] ** 2 / 2)
    centered = (data["z"] - data["z"].mean()).to_numpy()
    close(table["covariance"], centered[table["first"]] * centered[table["second"]])


def test_map():
    data = scattered(150)
    found, (lags, changes) = data.krige.variogram_map("z", bins=4, max_distance=40), all_pairs(data)
    own = (np.abs(lags - (20, -10)).max(axis=1) < 5) | (
        np.abs(lags + np.array([20, -10])).max(axis=1) < 5
    )
    close(found.sel(lag_x=20, lag_y=-10), np.mean(changes[own] ** 2) / 2)
    assert found["pairs"].sel(lag_x=-20, lag_y=10) == own.sum()


def test_degrees_give_meters():
    table = (
        points([(0, 0), (0.01, 0)], 4326, z=[0, 2]).krige.variogram("z", max_distance=2000).table
    )
    close(table, [(1113.195, 2, 1)], 1e-3)


def test_no_pairs():
    with pytest.raises(xk.FitError, match="max_distance"):
        scattered(10).krige.variogram("z", max_distance=0.01)
