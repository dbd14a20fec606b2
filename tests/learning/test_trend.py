import numpy as np
import pytest

from napari_gausstex.learning.trend import Trend
from napari_gausstex.numerics.box import Box


@pytest.mark.parametrize("shape", [(40, 50), (12, 14, 16)])
def test_a_trend_follows_a_quadratic_then_its_tangent_and_levels_off(shape):
    def quadratic(box):
        first, *_, last = np.mgrid[tuple(map(slice, *box))] / 10
        return np.stack([3 + first * last - last**2, np.full(box.shape, 0.1)])

    box = Box.whole(shape)
    trend = Trend.fit_box(quadratic(box), np.ones(shape), box)
    np.testing.assert_allclose(trend(box), quadratic(box), atol=0.02)  # shrunk a little
    assert not trend.doubt(box).any()
    near, far, farther = box.grown(1), box.moved((10_000,) * 3), box.moved((20_000,) * 3)
    np.testing.assert_allclose(trend(near), quadratic(near), atol=0.03)
    np.testing.assert_allclose(trend(far), trend(farther))
    assert (trend(far)[1] == 0.1).all()
    wide = box.grown(20)
    np.testing.assert_allclose(trend.doubt(wide), abs(quadratic(wide) - trend(wide)), atol=0.2)
