"""Files of samples as people really save them."""

import csv
import datetime
import io
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import close, points, xy
from hypothesis import given, settings
from hypothesis import strategies as st

import xkrige as xk

HEADINGS = ["x", "y", "zinc", "site", "date"]
ROWS = [
    [181072.5, 333611.0, 1022.25, "Müller, nord", datetime.date(2024, 3, 14)],
    [181025.0, 333558.25, -0.125, "près; du pont", datetime.date(2024, 1, 2)],
    [181165.0, 333537.0, None, 'the "old" mill', datetime.date(2023, 12, 25)],
    [181298.75, 333484.0, 12345.5, "None", datetime.date(2024, 2, 1)],
]
SMALL = "x,y,z\n1,2,{}\n3,4,6\n5,7,8\n"


def check(frame):
    frame = frame.rename(columns=str.lower)
    close(xy(frame), [row[:2] for row in ROWS])
    close(frame["zinc"], np.array([row[2] for row in ROWS], float))
    assert list(frame["site"]) == [row[3] for row in ROWS]
    assert list(frame["date"].dt.date) == [row[4] for row in ROWS]


@settings(max_examples=200)
@given(
    encoding=st.sampled_from(
        ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
    ),
    delimiter=st.sampled_from(",;\t| "),
    decimal=st.sampled_from(".,"),
    thousands=st.booleans(),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from(
        [[], [["Survey of 2024"], []], [["Zinc, with x and y in meters", "", ""]], [["# exported"]]]
    ),
    names=st.sampled_from(
        [
            ("x", "y"),
            ("X", "Y"),
            ("Easting (m)", "Northing (m)"),
            ("POINT_X", "POINT_Y"),
            ("x_coord", "y_coord"),
            ("UTM E", "UTM N"),
        ]
    ),
    dates=st.sampled_from(
        [
            "%Y-%m-%d",
            "%d/%m/%Y",
            "%m/%d/%Y",
            "%d.%m.%Y",
            "%d-%b-%y",
            "%B %d, %Y",
            "%Y/%m/%d 00:00",
            "%Y%m%d",
        ]
    ),
    missing=st.sampled_from(["NA", "n/a", "NaN", "-"]),
    padding=st.sampled_from(["", " "]),
    blank=st.booleans(),
    upper=st.booleans(),
)
def test_spellings(
    read,
    encoding,
    delimiter,
    decimal,
    thousands,
    newline,
    title,
    names,
    dates,
    missing,
    padding,
    blank,
    upper,
):
    def spell(cell):
        if isinstance(cell, float):
            text = f"{cell:,}" if thousands else str(cell)
            return text.translate(str.maketrans(".,", ",.")) if decimal == "," else text
        return missing if cell is None else cell if isinstance(cell, str) else cell.strftime(dates)

    rows = [
        [h.upper() if upper else h for h in (*names, *HEADINGS[2:])],
        *([spell(c) for c in row] for row in ROWS),
    ]
    rows = [[cell + padding * (delimiter != " ") for cell in row] for row in rows]
    csv.writer(text := io.StringIO(), delimiter=delimiter, lineterminator=newline).writerows(
        [*title, *rows[:3], *[[]] * blank, *rows[3:]]
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*read as Windows-1252")
        warnings.filterwarnings("ignore", ".*have two digits")
        check(read(text.getvalue().encode(encoding)))


@settings(max_examples=300)
@given(
    st.lists(
        st.sampled_from(
            [
                "x",
                "y",
                "lon",
                "wkt",
                "1",
                "2.5",
                "1,234",
                "<1",
                "-9999",
                ",",
                ",",
                ";",
                "\t",
                " ",
                "\n",
                "\n",
                '"',
                "#",
                "é",
                "1/2/2024",
                "5°N",
                "\0",
            ]
        ),
        max_size=30,
    ),
    st.booleans(),
)
def test_any_text_is_read_or_refused(read, pieces, headed):
    try:
        with warnings.catch_warnings(action="ignore", category=xk.DataWarning):
            frame = read("x,y,z\n1,2,3\n" * headed + "".join(pieces))
    except xk.XkrigeError:
        return
    assert np.isfinite(xy(frame)).all()


@pytest.mark.parametrize("as_text", [False, True])
def test_workbook(read, as_text):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the survey"])
    sheet = book.create_sheet("data")
    for row in [
        ["Survey"],
        [],
        [None, *HEADINGS],
        *([None, *(str(c) if as_text and c else c for c in r)] for r in ROWS),
    ]:
        sheet.append(row)
    book.save(content := io.BytesIO())
    check(read(content.getvalue(), "samples.xlsx"))
    book.copy_worksheet(sheet)
    book.save(content := io.BytesIO())
    with pytest.raises(xk.InputError, match="layer="):
        read(content.getvalue(), "samples.xlsx")
    check(read(content.getvalue(), "samples.xlsx", layer="data"))


@pytest.mark.filterwarnings("ignore:.*(Field date|DateTime)")
@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson", "parquet"])
def test_vector_files(tmp_path, suffix):
    table = pd.DataFrame(ROWS, columns=HEADINGS)
    frame = points(
        table[["x", "y"]],
        28992,
        zinc=table["zinc"],
        site=table["site"],
        date=table["date"].map(str),
    )
    path = tmp_path / f"a.{suffix}"
    frame.to_parquet(path) if suffix == "parquet" else frame.to_file(path)
    check(xk.read_points(path))
    assert xk.read_points(path, crs=28992).crs.to_epsg() == 28992
    with pytest.raises(xk.CRSError, match="to_crs"):
        xk.read_points(path, crs=32631)
    path.write_bytes(path.read_bytes()[:60])
    with pytest.raises(xk.FileError):
        xk.read_points(path)


def test_gslib(read):
    frame = read(
        "Clustered data\n3\nXlocation\nYlocation\nPrimary value\n 39.5 18.5 .06\n  5.5  1.5 "
        "1.0D+01\n",
        "a.dat",
    )
    close(
        np.column_stack([xy(frame), frame["Primary value"]]), [(39.5, 18.5, 0.06), (5.5, 1.5, 10)]
    )


@pytest.mark.parametrize(
    "text",
    [
        "Latitude,Longitude,z\n50.5,-5.25,1\n",
        "lat;lng;z\n50°30'N;5°15'00\"W;1\n",
        "x,y,LON_DD,LAT_DD,z\n9,9,−5.25,50.5,1\n",
        'sep=;\nWKT;z\n"SRID=4326;POINT (-5.25 50.5)";1\n',
        "# lon lat z\n-5.25   50.5 1\n",
    ],
)
def test_degrees(read, text):
    frame = read(text)
    close(xy(frame), [(-5.25, 50.5)])
    assert (frame.crs.to_epsg(), frame["z"][0]) == (4326, 1)


def test_below_detection(read):
    with pytest.warns(xk.DataWarning, match="'<0.5' in column 'z', line 2.*below_detection"):
        frame = read(SMALL.format("<0.5"))
    with pytest.raises(xk.InputError, match="<0.5"):
        frame.krige.fit("z")
    close(
        [
            read(SMALL.format("< 0.5"), below_detection=rule)["z"][0]
            for rule in ("half", "limit", "missing")
        ],
        (0.25, 0.5, np.nan),
    )


@pytest.mark.parametrize("code", [-9999, -999.25, 9999, 1e30])
def test_nodata_codes(read, code):
    with pytest.warns(xk.DataWarning, match="line 2 looks like a code"):
        assert np.isnan(read(SMALL.format(code))["z"][0])
    assert np.isnan(read(SMALL.format(code), nodata=code)["z"][0])
    assert read(SMALL.format(code), nodata=[])["z"][0] == code


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("x;y;z\n1;2;1.234\n", {}, "'1.234' in column 'z', line 2.*decimal="),
        ('x,y,z\n1,2,"1,234"\n', {}, "thousands"),
        ("x,y,z\n1,2,3\n1,5,2,3\n", {}, "Line 3 has 4 fields"),
        ("x y z\n1 2 3\n1 2\n4 5 6\n", {}, "Line 3 has 2 fields"),
        ("x,y,z\n1,2,3\n4,oops,5\n", {}, "'oops' in column 'y', line 3"),
        ('x,y,z,note\n1,2,3,"open\n4,5,6,b\n7,8,9,c\n', {}, "quotation mark"),
        ("lon,lat,z\n35.2,139.5,1\n", {}, "swapped"),
        ("lon,lat,z\n35°N,13°E,1\n", {}, "that axis"),
        ("lon,lat,z\n5,50,1\n", {"x": "lat", "y": "lon"}, "swapped"),
        ("a,b,z\n1,2,3\n", {}, "'a', 'b', 'z'.*x= and y="),
        ("x,y,easting,northing\n1,2,3,4\n", {}, "Several columns"),
        ("1,2,3,4\n4,5,6,7\n", {}, "headings"),
        ("x,y,z\n", {}, "no rows"),
        ("", {}, "headings"),
    ],
)
def test_what_is_ambiguous_or_broken_is_named(read, text, options, message):
    with pytest.raises(xk.InputError, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("x,y,day\n1,2,01/02/2024\n", {}, "dayfirst"),
        ("x,y,z\nm,m,ppm\n1,2,3\nTotal,,3\n", {}, "line 4"),
        ("x,y,z\n333611,181072,1\n", {"crs": 28992}, "swapped"),
        ("x,y,z\n5.7,50.9,1\n", {"crs": 28992}, "look like degrees"),
        (
            "lon,lat,z\n" + "".join(f"5.{i},50.{i},1\n" for i in range(9)) + "50.2,5.3,1\n",
            {},
            "seem to be swapped",
        ),
        ("site,x,y,z\na,1,2,3\nb,3,4,5\nMean,2,3,4\n", {}, "totals.*line 4"),
        ("x,y,use\n" + "1,2,wood\n" * 3 + "1,2,Wood\n", {}, "different classes"),
        ("x,y,z,z\n1,2,3,4\n", {}, "Several columns are headed"),
    ],
)
def test_what_is_doubtful_is_said(read, text, options, message):
    with pytest.warns(xk.DataWarning, match=message):
        read(text, **options)


def test_the_options_settle_it(read):
    assert [read("x;y;z\n1;2;1.234\n", decimal=mark)["z"][0] for mark in ".,"] == [1.234, 1234]
    assert [
        read("x,y,day\n1,2,01/02/2024\n", dayfirst=first)["day"][0].month for first in (True, False)
    ] == [2, 1]
    assert read("x,y,site\n1,2,Łódź\n".encode("cp1250"), encoding="cp1250")["site"][0] == "Łódź"
    close(xy(read("A,B,z\n1,2,3\n", x="b", y="a")), [(2, 1)])
    with pytest.raises(xk.FileError, match="no file"):
        xk.read_points("missing.csv")
