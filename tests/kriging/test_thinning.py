import numpy as np
import pytest

from napari_gausstex.kriging.thinning import Thinned, thinned


def run(law, shape):
    block, solved = np.argwhere(np.ones(shape, bool)) + 1, []

    def solve(pixels):
        solved.append(len(pixels))
        return Thinned(law(*pixels.T)[None], np.zeros((1, len(pixels))))

    found = thinned(solve, block, block[:, 0])
    return found.variance[0], found.excess[0], law(*block.T), sum(solved) / len(block)


@pytest.mark.parametrize("shape", [(60, 50), (50, 17, 20)])
def test_a_smooth_variance_is_interpolated_from_above(shape):
    found, excess, truth, share = run(lambda y, *x: 2 - np.exp(-y / 9) + sum(x) / 99, shape)
    assert share < 0.4
    assert 1 <= (found / truth).min() <= (found / truth).max() < 1.012
    assert 0.5 < excess.sum() / (found - truth).sum() < 2


@pytest.mark.parametrize("period", [2, 3, 4.3])
def test_a_rippling_variance_is_solved_for(period):
    found, _, truth, _ = run(lambda _, x: 1 + 0.1 * np.cos(2 * np.pi * x / period), (60, 49))
    np.testing.assert_array_equal(found, truth)
