import numpy as np
import pytest
from helpers import texture
from scipy import ndimage

import napari_gausstex as gt
from napari_gausstex.kriging.conditioning import Conditioning
from napari_gausstex.kriging.solvers import ConjugateGradient
from napari_gausstex.models.texture_model import unwrapped
from napari_gausstex.upscaling.blurs import Camera, named
from napari_gausstex.upscaling.framed import Framed

STREAK = np.eye(5) / 5


@pytest.mark.parametrize(
    ("blur", "factor", "channels"),
    [(named("gaussian", 1, 1.5, 2), 1, None), (STREAK, 1, 2), (named("gaussian", 2, 3, 2), 2, 2)],
)
def test_it_is_symmetric_and_leads_to_the_dense_solution(blur, factor, channels):
    model = unwrapped(gt.estimate(texture((48, 48), channels, sigma=0.8), channel_axis=channels))
    lens = Camera(blur, factor, 1e-3).observing(np.ones((21, 26), bool))
    system = Conditioning(model, lens).system
    framed, matrix = Framed(system, model, lens), system.matrix()
    wanted = np.random.default_rng(0).normal(size=(2, system.size))
    products = wanted @ framed(wanted).T
    assert products[0, 1] == pytest.approx(products[1, 0], rel=1e-5)
    weights, convergence = ConjugateGradient(system, framed, 1e-11).solve(wanted @ matrix)
    np.testing.assert_allclose(weights, wanted, atol=1e-3)
    assert convergence.iterations < 40


def test_noiseless_deblurring_takes_few_steps():
    sharp = texture((100, 100), sigma=0.8)
    blurred = ndimage.uniform_filter(sharp, 5)[10:-10, 10:-10]
    big = gt.upscale(blurred, 1, reference=sharp.T, blur=np.ones((5, 5)), seed=0)
    assert big.report.residual <= 1e-6
    assert big.report.iterations <= 10
