"""Cells keep what they are, and rows that are no samples are none."""

import io
import warnings

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapely
from helpers import UNIT, close, points, xy
from hypothesis import given, settings
from hypothesis import strategies as st

import xkrige as xk
from xkrige.io.read import long_texts

ROWS = "a,1,2,3\nb,3,4,5\nc,5,9,7\n"


def table(name, cells, delimiter=","):
    rows = [("x", "y", name), *((i, 2 * i, cell) for i, cell in enumerate(cells))]
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("gauge", ["007", "12", "01646500"]),
        ("cell", ["617700169958293503", "617700169958293504"]),
        ("quadrat", ["2E1", "3E4"]),
        ("bed", ["1D2", "7"]),
        ("Plot ID", ["1.10", "1.1", "2"]),
        ("StationCode", ["12", "13", "13a"]),
    ],
)
def test_labels_stay_as_typed(read, name, cells):
    assert read(table(name, cells))[name].tolist() == cells


def test_numbers_stay_numbers(read):
    close(read(table("count", ["1e5", "2E3", "1.10", "1.1"]))["count"], [1e5, 2e3, 1.1, 1.1])
    padded = read(table("lead", ["05", "12", "NA", "07"]))
    with pytest.warns(xk.DataWarning, match="no value of 'lead'"):
        close(padded.krige.predict("lead", (0, 0), variogram=UNIT)["prediction"], 5)


@pytest.mark.parametrize("suffix", ["gpkg", "parquet", "geojson"])
def test_typed_fields(tmp_path, suffix):
    fields = {
        "fips": ["01001", "1003"],
        "plot": ["1E3", "25"],
        "h3": pd.array([617700169958293503, None], "Int64"),
        "count": pd.array([3, None], "Int64"),
        "whole": [1.0, 2.0],
        "wet": pd.array([True, None], "boolean"),
    }
    frame, path = points([(5, 50), (6, 51)], 4326, **fields), tmp_path / f"a.{suffix}"
    frame.to_parquet(path) if suffix == "parquet" else frame.to_file(path)
    found = xk.read_points(path)
    for name in fields:
        assert found[name].dropna().tolist() == frame[name].dropna().tolist()
        assert found[name].dtype.kind == frame[name].dtype.kind


def test_text_fields_become_numbers_when_asked(tmp_path):
    points([(5, 50), (6, 51)], 4326, lead=["<0,5", "2,5"]).to_file(tmp_path / "a.gpkg")
    close(xk.read_points(tmp_path / "a.gpkg", below_detection="half")["lead"], [0.25, 2.5])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ROWS + "\nMean value,3,5,5\nMaximum value,5,9,7\nStd. Dev.,2,3,2\n", "line 6, 7, 8"),
        ("Mittelwert,3,5,5\n" + ROWS, "line 2"),
        (ROWS.replace("b,", "Subtotal (north),1,2,3\nb,"), "line 3"),
        (ROWS.replace("b,", "# d,7,7,7\nb,"), "comments.*line 3"),
    ],
)
def test_stray_rows(read, text, message):
    with pytest.warns(xk.DataWarning, match=message):
        assert read("id,x,y,z\n" + text)["id"].tolist() == ["a", "b", "c"]


@pytest.mark.parametrize(
    "labels", [["#1", "#2", "#3"], ["mean"] * 3, ["Mean Creek", "Max", "Total Station 4"]]
)
def test_samples_that_only_look_so(read, labels):
    text = "id,x,y,z\n" + "".join(f"{label},{i},1,2\n" for i, label in enumerate(labels))
    assert read(text)["id"].tolist() == labels


def test_a_unit_row_gives_the_units(read):
    frame = read("longitude,latitude,t\ndegrees_east,degrees_north,degree_C\n5,50,1\n6,51,2\n")
    assert (list(frame)[:3], frame.crs.to_epsg()) == (["longitude", "latitude", "t"], 4326)
    result = frame.krige.predict("t", variogram=UNIT, resolution=0.5)
    assert result["prediction"].attrs["units"] == "degree_C"
    assert read("x,y,Zn\n,,(mg/kg)\n1,2,3\n").attrs["units"] == {"Zn": "mg/kg"}


@pytest.mark.parametrize("code", ["-99", "-99.9", "-8888", "999.9", "-32767"])
def test_codes(read, code):
    with pytest.warns(xk.DataWarning, match="line 3 looks like a code"):
        close(read(table("om", [13.6, code, 8.7]))["om"], [13.6, np.nan, 8.7])
    close(read(table("depth", [-60.5, -99, -120]))["depth"], [-60.5, -99, -120])


@pytest.mark.parametrize("cell", ["n.d.", "ND", "BDL", "<LOD", "not detected"])
def test_non_detects_without_a_limit(read, cell):
    text = table("lead", [1.5, cell, 2.5])
    close(read(text, below_detection="missing")["lead"], [1.5, np.nan, 2.5])
    with pytest.warns(xk.DataWarning, match="states no detection limit, so 1.5 is taken"):
        frame = read(text, below_detection="censored")
    assert (frame["lead"][1], frame["lead_censored"].tolist()) == (1.5, [False, True, False])


@pytest.mark.parametrize("cell", ["0.5 U", "ND(0.5)", "ND<0.5", "≤ 0.5", "<=0.5"])
def test_non_detects_with_one(read, cell):
    close(read(table("lead", [cell, cell, 2.5]), below_detection="half")["lead"], [0.25, 0.25, 2.5])


def test_only_the_columns_in_use_are_warned_of(read):
    text = "x;y;z;a;b;c\n1;2;3;-9999;<1;1.234\n3;4;5;6;7;12\n"
    frame = read(text, columns="Z")
    assert frame.iloc[0, 2:6].tolist() == [3, -9999, "<1", "1.234"]
    with pytest.raises(xk.InputError, match="no column 'q'"):
        read(text, columns="q")


def test_points_that_may_be_thousands(read):
    with pytest.raises(xk.InputError, match="'1.022' in column 'z'.*decimal="):
        read(table("z", ["1.022", 640], "\t"))
    with pytest.warns(xk.DataWarning, match="is read as a decimal"):
        close(read(table("z", ["1.022", "2.500"], "\t"))["z"], [1.022, 2.5])


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["2024-03-10T00:00:00+01:00", "2024-04-10T00:00:00+02:00"], ["2024-03-10", "2024-04-10"]),
        (["2024-03-10 00:30Z", "2024-03-11"], ["2024-03-10 00:30", "2024-03-11"]),
        (
            ["3/14/2024 12:05 AM", "3/14/2024 1:05:30 PM"],
            ["2024-03-14 0:05", "2024-03-14 13:05:30"],
        ),
    ],
)
def test_times_as_written(read, cells, expected):
    assert read(table("t", cells))["t"].tolist() == list(map(pd.Timestamp, expected))


def test_doubtful_times_are_said(read):
    with pytest.warns(xk.DataWarning, match="become UTC"):
        found = read(table("t", ["2024-10-27T02:30+02:00", "2024-10-27T02:30+01:00"]))["t"]
    assert found.dt.hour.tolist() == [0, 1]
    with pytest.warns(xk.DataWarning, match="'20/03/68' is read as 1968-03-20"):
        assert read(table("t", ["20/03/68", "21/03/21"]))["t"].dt.year.tolist() == [1968, 2021]


def test_a_local_midnight_labels_its_own_day():
    days = pd.DatetimeIndex(["2024-03-10"] * 2, tz="Europe/Berlin")
    found = points([(0, 0), (9, 9)], z=[1, 2], day=days).krige.predict(
        "z", by="day", variogram=UNIT, resolution=5
    )
    assert found["day"] == np.datetime64("2024-03-10")


def test_the_height_of_a_point_can_be_the_value():
    frame = gpd.GeoDataFrame(geometry=shapely.points([(0, 0, 5), (9, 0, 7)]))
    close(frame.krige.predict("z", (9, 0), variogram=UNIT)["prediction"], 7)


def test_a_stray_cell_far_away_in_a_workbook(read):
    book = openpyxl.Workbook()
    for row in ("id", "x", "y"), (7, 1, 2), (12, 3, 4):
        book.active.append(row)
    book.active["A2"].number_format = "000"
    book.active["XFD1048576"] = "x"
    book.save(content := io.BytesIO())
    with pytest.warns(xk.DataWarning, match="line 1048576"):
        frame = read(content.getvalue(), "a.xlsx")
    assert frame["id"].tolist() == ["007", "12"]
    close(xy(frame), [(1, 2), (3, 4)])


ODD_CELLS = [
    "",
    "NA",
    "007",
    "<0.5",
    "-9999",
    "oops",
    "inf",
    "1e3",
    " 7 ",
    '"7"',
    "1234567890123456789",
]
ODD_LINES = ["", "# note", "Mean~1~2~3~4~", "a~1", "a~1~2~3~4~5~6", "~~~~~", "a~~~1~2~2024-01-01"]


@settings(max_examples=120)
@given(
    delimiter=st.sampled_from(",;\t "),
    comma=st.booleans(),
    cell=st.none() | st.tuples(st.sampled_from(ODD_CELLS), st.integers(0, 299), st.integers(0, 5)),
    line=st.none() | st.tuples(st.sampled_from(ODD_LINES), st.integers(1, 300)),
)
def test_a_long_table_is_read_as_a_short_one(read, delimiter, comma, cell, line):
    rng = np.random.default_rng(0)
    rows = [
        [f"s{i}", *map(str, rng.uniform(10, 99, 3)), str(i % 7), f"2024-01-{i % 28 + 1:02}"]
        for i in range(300)
    ]
    if cell:
        rows[cell[1] if cell[1] % 2 else 200 + cell[1] % 60][cell[2]] = cell[0]
    lines = ["~".join(row) for row in [["name", "x", "y", "z", "n", "day"], *rows]]
    if line:
        lines.insert(line[1] if line[1] % 2 else 205 + line[1] % 60, line[0])
    text = "\n".join(lines).replace(".", "," if comma and delimiter != "," else ".")
    found = []
    for long_from in 0, 10**9:
        with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings(record=True) as said:
            patch.setattr(long_texts, "LONG_FROM", long_from)
            warnings.simplefilter("always")
            try:
                frame = read(text.replace("~", delimiter))
            except xk.InputError as error:
                frame = str(error)
        found.append((frame, len(said)))
    (quick, quick_warnings), (slow, slow_warnings) = found
    assert quick_warnings == slow_warnings
    if isinstance(slow, str):
        assert quick == slow
    else:
        pd.testing.assert_frame_equal(quick.to_wkb(), slow.to_wkb(), check_exact=True)


def test_the_middle_of_a_long_table_is_left_to_pandas(read, monkeypatch):
    sizes, read_csv = [], pd.read_csv
    monkeypatch.setattr(
        pd, "read_csv", lambda *a, **k: sizes.append(len(t := read_csv(*a, **k))) or t
    )
    values = np.random.default_rng(0).random(8_000)
    close(read(table("z", values))["z"], values, 0)
    assert len(sizes) == 1
    assert sizes[0] > 7_700
