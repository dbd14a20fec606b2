import numpy as np
import pytest

from napari_gausstex.kriging.conditioning import Conditioning
from napari_gausstex.kriging.observation import Observation
from napari_gausstex.models.model import Model
from napari_gausstex.upscaling.blurs import Camera, SeparableObservation
from napari_gausstex.upscaling.sharp_conditioning import SharpConditioning

rng = np.random.default_rng


@pytest.mark.parametrize(("factor", "noise"), [(1, 0.3), (2, 0.0), (3, 0.2)])
def test_a_wide_window_is_kriged_as_the_general_way_kriges_it(factor, noise):
    generator = rng(factor)
    root = generator.normal(size=(2, 3, 5, 4))
    model = Model(np.zeros(2), generator.normal(size=(2, 2)), root, np.array([0.5, 0.1]))
    where = generator.random((17, 14)) < 0.9
    lens = Observation(where, generator.random((4, 5)), factor, noise)
    quick, general = SharpConditioning(model, lens), Conditioning(model, lens)
    seen = generator.normal(size=(2, 2, *where.shape))
    np.testing.assert_allclose(quick.system.matrix(), general.system.matrix(), atol=1e-9)
    np.testing.assert_allclose(quick.krige(seen)[0], general.krige(seen)[0], atol=1e-8)
    assert "covariance" not in vars(quick)


@pytest.mark.parametrize("separable", [True, False])
def test_a_camera_measures_the_sum_under_its_blur(separable):
    generator = rng(0)
    blur = np.outer(generator.random(5), generator.random(4))
    blur[0, 0] += not separable
    lens = Camera(blur, 3, 0.0).observing(np.ones((6, 7), bool))
    field = generator.normal(size=(2, *lens.extent))
    under = np.lib.stride_tricks.sliding_window_view(field, blur.shape, (1, 2))[:, ::3, ::3]
    assert isinstance(lens, SeparableObservation) == separable
    np.testing.assert_allclose(lens.measure(field), (under * blur).sum((-2, -1)), atol=1e-12)
