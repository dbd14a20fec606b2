import numpy as np
import pytest
from numpy.testing import assert_allclose

from napari_gausstex.inputs.transforms import NormalScores


def ranks(tails):
    """Of a long tail, of mostly zeros, and of counts."""
    normal = np.sort(np.random.default_rng(0).normal(size=1024))
    return NormalScores(
        np.stack([np.exp(normal), normal.clip(0), np.rint(3 * normal)]), tails=tails
    )


@pytest.mark.parametrize("tails", [False, True])
@pytest.mark.parametrize(("dtype", "error"), [("f8", 1e-12), ("f4", 1e-4)])
def test_the_table_gives_what_interpolation_does(tails, dtype, error):
    own = ranks(tails)
    z = np.r_[np.linspace(-6, 6, 100_001), own.scores, -1e20, np.nan].astype(dtype)
    right = np.stack([np.interp(z, own.scores, quantiles) for quantiles in own.quantiles])
    right += own.slopes[:, None] * (z - own.scores[-1]).clip(0)
    found = own.unranked(np.stack([z] * 3))
    assert found.dtype == dtype
    assert_allclose(found, right, atol=error, rtol=0)
    assert not found[1, z < -0.2].any()


def test_backward_leaves_its_scores_alone_whatever_their_order():
    scores = np.random.default_rng(1).normal(size=(5, 4, 3)).T
    before, own = scores.copy(), ranks(True)
    assert np.array_equal(own.backward(scores), own.backward(before))
    assert np.array_equal(scores, before)
    assert own.backward(np.zeros((3, 0))).shape == (3, 0)
