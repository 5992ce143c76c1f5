"""Hemispheres, minutes, units and datums, wherever a table has them."""

import warnings

import numpy as np
import pyproj
import pytest
from helpers import close, xy
from hypothesis import given, settings
from hypothesis import strategies as st

import xkrige as xk

SANTIAGO = [(-70.6, -33.9), (-70.25, -33.5)]


@pytest.mark.parametrize(
    "text",
    [
        "Longitude (°W),Latitude (°S)\n70.6,33.9\n70.25,33.5\n",
        "LONG_W,LAT_S\n70.6,33.9\n70.25,33.5\n",
        "Longitude West;Latitude South\n70,6;33,9\n70,25;33,5\n",
        "lon [deg W],lat [deg S]\n-70.6,-33.9\n-70.25,-33.5\n",
        "lon (W negative),lat (N/S)\n-70.6,-33.9\n-70.25,-33.5\n",
        "lon,lat\ndegrees_west,degrees_south\n70.6,33.9\n70.25,33.5\n",
        "lat,N/S,lon,E/W\n33.9,S,70.6,W\n33.5,S,70.25,W\n",
        "lat,lat_hem,lon,lon_dir\n33.9,south,70.6,west\n33.5,south,70.25,west\n",
        "lat_deg,lat_min,lon_deg,lon_min\n-33,54,-70,36\n-33,30,-70,15\n",
        "LatD,LatM,LatS,NS,LonD,LonM,LonS,EW\n33,54,0,S,70,35,60,W\n33,30,0,S,70,15,0,W\n",
        "Lat (deg S),Lat (min),Lon (deg W),Lon (min)\n33,54,70,36\n33,30,70,15\n",
        "lat,min,lon,minutes\n-33,54,-70,36\n-33,30,-70,15\n",
        "Lat (ddmm.mm),Lon (dddmm.mm)\n-3354.0,-7036.0\n-3330.0,-7015.0\n",
        "lat_ddmmss,lon_ddmmss\n-335400,-703600\n-333000,-701500\n",
        "lat,lon\n3354.000S,07036.000W\n3330.000S,07015.000W\n",
        "lat,lon,lat_min,lat_max\n-33.9,-70.6,1,2\n-33.5,-70.25,1,2\n",
    ],
)
def test_the_parts_are_put_together(read, text):
    frame = read(text)
    close(xy(frame), SANTIAGO)
    assert frame.crs.to_epsg() == 4326


SPELLINGS = [
    "{d}°{m}'{s}\"{h}",
    "{h} {d}° {m}′ {s}″",
    "{d} {m} {s} {h}",
    "{d}-{m}-{s}{h}",
    "{d}d{m}m{s}s{h}",
    "{d}º{m}'{s}''{h}",
    "{h}{d} {decimal}",
    "{h} {d}° {decimal}",
    "{d}°{decimal}'{h}",
    "{sign}{d}:{m}:{s}",
    "{sign}{d} {m} {s}",
    "{sign}{d}° {decimal}'",
    "{sign}{d}:{decimal}",
]


@settings(max_examples=150)
@given(
    spelling=st.sampled_from(SPELLINGS),
    parts=st.tuples(st.integers(0, 89), st.integers(0, 59), st.sampled_from([0, 1.5, 30, 59.25])),
    negative=st.booleans(),
    comma=st.booleans(),
)
def test_angles(read, spelling, parts, negative, comma):
    d, m, s = parts
    own = {"d": d, "m": f"{m:02}", "s": s, "decimal": f"{m + s / 60:.4f}", "sign": "-" * negative}
    cells = [spelling.format(h=sides[negative], **own) for sides in ("EW", "NS")]
    line = "\t".join(cells).replace(".", "," if comma else ".")
    expected = (d + m / 60 + s / 3600) * (-1 if negative else 1)
    close(xy(read(f"lon\tlat\tz\n{line}\t1\n")), [(expected, expected)], 1e-6)


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("Lat (NAD27),Lon (NAD27)\n39.9,-105.2\n", 4267),
        ("lat_nad83,lon_nad83\n39.9,-105.2\n", 4269),
        ("Latitude (Tokyo),Longitude (Tokyo)\n35.5,139.5\n", 4301),
        ("lat,lon,geodeticDatum\n50.5,5.5,ED50\n", 4230),
        ("x (EPSG:28992),y (EPSG:28992)\n181000,333000\n", 28992),
        ("x,y,srid\n181000,333000,28992\n", 28992),
        ("lat,lon,Datum\n50.5,5.5,14.03.2024\n", 4326),
        ("Lat (WGS84),Lon (WGS84)\n50.5,5.5\n", 4326),
    ],
)
def test_a_stated_crs(read, text, code):
    assert read(text).crs.to_epsg() == code


def test_rows_on_different_datums(read):
    with pytest.warns(xk.DataWarning, match="'ED50' are transformed"):
        frame = read("lon,lat,datum\n5,50,WGS84\n5,50,ED50\n6,51,WGS84\n")
    close(xy(frame)[1], pyproj.Transformer.from_crs(4230, 4326, always_xy=True).transform(5, 50))


def test_a_prj_beside_the_file(tmp_path):
    (tmp_path / "a.prj").write_text(pyproj.CRS(28992).to_wkt("WKT1_ESRI"))
    (tmp_path / "a.csv").write_text("lon,lat,x,y\n5.7,51,181000,333000\n")
    frame = xk.read_points(tmp_path / "a.csv")
    assert (frame.crs.to_epsg(), *xy(frame)[0]) == (28992, 181_000, 333_000)
    assert xk.read_points(tmp_path / "a.csv", crs=28992).crs.to_epsg() == 28992
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        xk.read_points(tmp_path / "a.csv", crs=32631)
    assert "By the .prj" in str(said[0].message)


def test_kilometers(read):
    with pytest.warns(xk.DataWarning, match="converted"):
        close(xy(read("x (km),y (km)\n181.5,333\n", crs=28992)), [(181_500, 333_000)])
    close(xy(read("x (km),y (km)\n181.5,333\n")), [(181.5, 333)])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lat,lon,side\n33.9,70.6,S\n", "may be the hemisphere"),
        ("Lat (XYZ71),Lon (XYZ71)\n39.9,-105.2\n", "'XYZ71' in the headings"),
        ("Datum: NAD27\nlat,lon\n39.9,-105.2\n", "above the table name NAD27"),
        ("Easting (NAD83),Northing (NAD83)\n500000,4000000\n", "NAD83, from the headings"),
    ],
)
def test_what_cannot_be_applied_is_named(read, text, message):
    with pytest.warns(xk.DataWarning, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lon (W),lat\n70.6,33.9\n-70.6,33.9\n", "contradicts"),
        ("lon,lat\n5 61 00,50 30 00\n", "'5 61 00' in column 'lon', line 2"),
        ("lon,lat\nfive,fifty\n", "'five' in column 'lon', line 2"),
        ("lat,lat_min,lon,lon_min\n33,75,70,10\n", "none from 0 to 60"),
        ("x,y,utm_zone\n5e5,4e6,32N\n5e5,4e6,33N\n", "zones '32', '33'"),
        ("id;name;A;B\n1;Old Mill at the Ford;1;2\n2;Hill;1;2\n", "'id', 'name', 'A', 'B'"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(xk.InputError, match=message):
        read(text)


def test_nothing_near_the_equator_loses_its_sign(read):
    close(xy(read("lon_deg,lon_min,lat_deg,lat_min\n-0,30,0,-15\n")), [(-0.5, -0.25)])
    assert np.isfinite(xy(read("lon,lat\n-99,20\n10,20\n"))).all()
