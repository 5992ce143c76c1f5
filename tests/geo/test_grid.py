"""The grid of a raster, from its coordinates and its stored transform."""

import numpy as np
import pytest
from affine import Affine
from helpers import raster

import xkrige as xk
from xkrige.geo.grid import Grid
from xkrige.geo.rasters import is_lazy

STORES = {
    "spatial_ref": lambda data, transform: data.rio.write_transform(transform),
    "another grid mapping": lambda data, transform: data.rio.write_transform(transform, "crs"),
    "attribute": lambda data, transform: data.assign_attrs(transform=tuple(transform)),
}


@pytest.fixture(params=STORES)
def store(request):
    return STORES[request.param]


def test_one_cell_takes_its_size_from_the_stored_transform(store):
    transform = Affine(10, 0, 0, 0, -4, 4)
    assert Grid.of(store(raster(0, [5.0], [2.0]), transform)).transform == transform


def test_coordinates_overrule_a_stale_transform(store):
    data = store(raster(0, np.arange(6) + 0.5, [1.5, 0.5]), Affine(1, 0, 0, 0, -1, 2))
    assert Grid.of(data[:, ::2]).transform == Affine(2, 0, -0.5, 0, -1, 2)


def test_a_rotated_grid_is_refused(store):
    with pytest.raises(xk.InputError, match="rotated"):
        Grid.of(store(raster(0, [0, 1], [1, 0]), Affine.rotation(30)))


def test_without_a_transform_a_lone_row_or_column_has_square_cells():
    assert Grid.of(raster(0, [1, 3], [1])).transform == Affine(2, 0, 0, 0, -2, 2)
    assert Grid.of(raster(0, [1], [3, 1])).transform == Affine(2, 0, 0, 0, -2, 4)
    with pytest.raises(xk.InputError, match="one cell"):
        Grid.of(raster(0, [1], [1]))


def test_only_what_dask_holds_is_lazy():
    eager = raster(0, [0, 1], [1, 0], name="a")
    for data, expected in (eager, False), (eager.chunk(1), True):
        assert [is_lazy(form) for form in (data, data.data, data.to_dataset())] == [expected] * 3
