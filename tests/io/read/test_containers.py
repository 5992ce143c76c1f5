"""Compressed files, archives, GDAL's further formats, and odd paths."""

import bz2
import gzip
import lzma
import shutil

import geopandas as gpd
import pytest
import shapely
from helpers import UNIT, close, points, xy

import xkrige as xk
from xkrige import limits

TEXT = b"lon,lat,zinc\n5.5,50.5,1.5\n6.5,51.5,2.5\n"
PLACES = [(5.5, 50.5), (6.5, 51.5)]


def check(frame, column="zinc"):
    close(xy(frame), PLACES)
    close(frame[column], [1.5, 2.5])


@pytest.mark.parametrize(("module", "suffix"), [(gzip, "gz"), (bz2, "bz2"), (lzma, "xz")])
def test_compressed(read, module, suffix, monkeypatch):
    check(read(module.compress(TEXT), f"a.csv.{suffix}"))
    with pytest.raises(xk.FileError, match="cannot be unpacked"):
        read(module.compress(TEXT)[:-9], f"a.csv.{suffix}")
    monkeypatch.setattr(limits, "TABLE_BYTES", limits.TABLE_BYTES._replace(most=10))
    with pytest.raises(xk.LimitError):
        read(module.compress(TEXT), f"a.csv.{suffix}")


@pytest.mark.parametrize("kind", ["zip", "gztar"])
def test_archives(tmp_path, kind):
    (folder := tmp_path / "in" / "survey").mkdir(parents=True)
    (folder / "README.txt").write_text("About")

    def packed():
        return shutil.make_archive(tmp_path / "a", kind, folder.parent)

    with pytest.raises(xk.FileError, match="README.txt"):
        xk.read_points(packed())
    (folder / "a.csv").write_bytes(TEXT)
    check(xk.read_points(packed()))
    for name in "b", "c":
        points(PLACES, 4326, zinc=[1.5, 2.5]).to_file(folder / f"{name}.shp")
    with pytest.raises(xk.InputError, match="'b.shp', 'c.shp'; choose one with layer="):
        xk.read_points(packed())
    check(xk.read_points(packed(), layer="c"))


@pytest.mark.parametrize(
    ("suffix", "driver"),
    [("kml", "KML"), ("gml", "GML"), ("tab", "MapInfo File"), ("gdb", "OpenFileGDB")],
)
def test_gdal_formats(tmp_path, suffix, driver):
    points(PLACES, 4326, zinc=[1.5, 2.5]).to_file(tmp_path / f"a.{suffix}", driver=driver)
    check(xk.read_points(tmp_path / f"a.{suffix}"))


def test_gpx(tmp_path):
    points(PLACES, 4326, ele=[1.5, 2.5]).to_file(tmp_path / "a.gpx", driver="GPX")
    check(xk.read_points(tmp_path / "a.gpx"), "ele")


def test_xyz_without_headings(read):
    check(read("# soundings\n5.5 50.5 1.5 9\n6.5 51.5 2.5 9\n", "a.xyz"), "z")
    check(read("50.5;5.5;1.5\n51.5;6.5;2.5\n", x="y", y="x"), "z")
    check(read("5,5 50,5 1,5\n6,5 51,5 2,5\n", "a.xyz"), "z")
    with pytest.warns(xk.DataWarning, match="no headings"):
        check(read("5.5,50.5,1.5\n6.5,51.5,2.5\n", "a.txt"), "z")


def test_any_name_in_gslib(read):
    check(read("t\n3\nX (m)\nY (m)\n% clay\n5.5 50.5 1.5\n6.5 51.5 2.5\n", "a.dat"), "% clay")


@pytest.mark.parametrize("name", ["wow!/a.gpkg", "a;b.gpkg", "a!b.shp"])
def test_odd_paths(tmp_path, name):
    (path := tmp_path / name).parent.mkdir(exist_ok=True)
    points(PLACES, 4326, zinc=[1.5, 2.5]).to_file(tmp_path / f"plain{path.suffix}")
    for part in list(tmp_path.glob("plain.*")):
        part.rename(path.with_suffix(part.suffix))
    check(xk.read_points(path))


def test_a_model_at_home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    frame = gpd.GeoDataFrame({"z": [1, 2]}, geometry=shapely.points(PLACES))
    frame.krige.fit("z", variogram=UNIT).save("~/a.xkrige")
    assert xk.load("~/a.xkrige").variogram == UNIT
