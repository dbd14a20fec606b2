import ctypes

import numpy as np
import pytest
from helpers import quick
from hypothesis import given
from hypothesis import strategies as st

from napari_gausstex.numerics.cholesky import Factor


def covariance(size, rank, seed=0):
    root = np.random.default_rng(seed).standard_normal((size, rank))
    return root @ root.T


@quick
@given(st.integers(1, 150), st.integers(1, 5), st.integers(0, 99))
def test_a_factor_meets_numpy(size, count, seed):
    matrix = covariance(size, 2 * size + 3, seed)
    vectors = np.random.default_rng(seed).standard_normal((count, size))
    factor, inverse = Factor(matrix.copy()), np.linalg.inv(np.linalg.cholesky(matrix))
    np.testing.assert_allclose(factor.whiten(vectors.copy()), vectors @ inverse.T, atol=1e-10)
    np.testing.assert_allclose(factor.solve(vectors.copy()) @ matrix, vectors, atol=1e-10)


@pytest.mark.parametrize("unit", [1e-60, 1, 1e60])
def test_single_precision_rows_whiten_a_smooth_field_in_any_units(unit):
    places = np.arange(200)
    matrix = np.exp(-(((places - places[:, None]) / 8) ** 2)) + 1e-6 * np.eye(200)
    rows = Factor(matrix * unit**2).inverse_rows(120, unit)
    exact = np.linalg.inv(np.linalg.cholesky(matrix))[-120:]
    error = np.sqrt(np.linalg.cond(matrix)) * np.finfo(np.float32).eps
    np.testing.assert_allclose(rows, exact, rtol=0, atol=error * abs(exact).max())
    np.testing.assert_allclose(rows @ matrix @ rows.T, np.eye(120), rtol=0, atol=2 * error)


def test_a_singular_matrix_is_solved_within_its_range():
    matrix = covariance(200, 120)
    targets = matrix[:3]
    np.testing.assert_allclose(
        Factor(matrix.copy()).solve(targets.copy()) @ matrix, targets, atol=1e-6
    )


def test_a_matrix_that_is_no_covariance_is_refused():
    with pytest.raises(ValueError, match="not positive"):
        Factor(np.array([[1.0, 2], [2, 1]]))


@pytest.mark.parametrize("vectors", [np.ones((2, 4), "f4"), np.ones((4, 2)).T])
def test_lapack_never_gets_memory_that_it_would_misread(vectors):
    with pytest.raises(ctypes.ArgumentError):
        Factor(np.eye(4)).whiten(vectors)
