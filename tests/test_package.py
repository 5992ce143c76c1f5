"""The package as a whole: importing it, its names, its data."""

import subprocess
import sys

import pytest

import xkrige as xk


def python(script):
    return subprocess.check_output([sys.executable, "-c", script], text=True).split()


@pytest.mark.parametrize("order", ["xkrige, geopandas, xarray", "xarray, geopandas, xkrige"])
def test_the_accessor_is_there_in_any_order_and_nothing_is_compiled(order):
    script = f"""import {order}
from numba.core import event
with event.install_recorder("numba:compile") as recorder:
    for kind in geopandas.GeoDataFrame, xarray.DataArray, xarray.Dataset:
        print(type(kind().krige).__name__)
    [getattr(xkrige, name) for name in xkrige.__all__]
print(len(recorder.buffer))"""
    assert python(script) == ["KrigeAccessor"] * 3 + ["0"]


def test_help_loads_no_more_than_the_accessors_hosts():
    heavy = "{'numba', 'geopandas', 'rasterio', 'scipy', 'dask.array'}"
    assert python(f"import sys, xkrige.cli; print(len({heavy} & set(sys.modules)))") == ["0"]


def test_no_import_hook_is_installed():
    script = "import sys, xkrige; print(*(type(f).__module__ for f in sys.meta_path))"
    assert not [module for module in python(script) if module.startswith("xkrige")]


def test_a_missing_extra_gives_the_install_command(monkeypatch, meuse):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(xk.MissingExtraError, match=r'pip install "xkrige\[plot\]"'):
        meuse.krige.variogram("zinc").plot()
    monkeypatch.undo()


@pytest.mark.parametrize(
    ("name", "size", "code"),
    [
        ("meuse", 155, 28992),
        ("meuse_grid", 3103, 28992),
        ("coal_ash", 208, None),
        ("walker_lake", 470, None),
        ("walker_lake_grid", 78_000, None),
        ("swiss_rain", 467, None),
        ("german_pm10", 23_230, 32632),
    ],
)
def test_datasets(name, size, code):
    data = getattr(xk.datasets, name)()
    crs = data.crs if hasattr(data, "geometry") else data.rio.crs
    assert (crs and crs.to_epsg()) == code
    assert (
        len(data)
        if hasattr(data, "geometry")
        else (data["dist"] if name == "meuse_grid" else data).count()
    ) == size
    assert data.attrs["credit"]
    assert "GPL" in data.attrs["terms"]
