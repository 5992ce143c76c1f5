"""Work in panels against NumPy's in one piece."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from xkrige.compiled import blas


def definite(size):
    root = np.random.default_rng(size).normal(size=(size, size))
    return root @ root.T + np.eye(size)


@given(size=st.integers(1, 30), panel=st.integers(1, 32), padding=st.integers(0, 7))
def test_any_panels_give_the_same_factor_and_product(size, panel, padding):
    matrix = np.pad(np.triu(definite(size)), [(0, 0), (0, padding)])
    expected = np.linalg.cholesky(definite(size)).T
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(blas, "PANEL", panel)
        assert blas.cholesky(matrix) == -1
        product = blas.times_transpose(matrix[:, :size])
    np.testing.assert_allclose(matrix, np.pad(expected, [(0, 0), (0, padding)]), atol=1e-12)
    np.testing.assert_allclose(product, expected @ expected.T, atol=1e-11)


@pytest.mark.parametrize("row", [0, 3, 4, 9])
def test_a_failure_names_its_row_in_the_whole_matrix(row, monkeypatch):
    monkeypatch.setattr(blas, "PANEL", 4)
    matrix = definite(10)
    matrix[row, row] = -1
    assert blas.cholesky(matrix) == row
