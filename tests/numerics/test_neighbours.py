import numpy as np
import pytest
from scipy import ndimage

from napari_gausstex.numerics.neighbours import curvature, dilate, interior


@pytest.mark.parametrize("shape", [(1, 9), (9, 1), (13, 17), (5, 1, 6), (7, 8, 9)])
def test_flat_shifts_do_not_reach_from_line_to_line(shape):
    values, dims = np.random.default_rng(0).random(shape[::-1]).T, len(shape)
    for distance in (0, 1, 2, 3, 20):
        grown = ndimage.maximum_filter(values > 0.9, 2 * distance + 1, mode="constant")
        np.testing.assert_array_equal(dilate(values > 0.9, distance), grown)
    inside = ndimage.binary_erosion(values > 0.1)
    np.testing.assert_array_equal(interior(np.stack([values > 0.1] * 2), dims), [inside] * 2)
    np.testing.assert_allclose(curvature(values, dims)[inside], -ndimage.laplace(values)[inside])
