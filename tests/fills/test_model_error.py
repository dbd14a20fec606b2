"""The variance of a default fill, where the model and the trend are in doubt."""

import numpy as np
import pytest
from helpers import disc, rms, texture
from scipy import ndimage
from skimage import data

import napari_gausstex as gt
from napari_gausstex.fills.gaussian import model_error
from napari_gausstex.models.texture_model import unwrapped

SHAPE = (200, 200)
GRAIN = texture(SHAPE)
ROWS, COLUMNS = np.indices(SHAPE)
BEADS = np.tile(disc((50, 50), 8), (4, 4))


def coverage(fill, truth, mask):
    return np.mean((abs(fill.kriging - truth) < 1.96 * np.sqrt(fill.variance))[mask])


@pytest.mark.parametrize("axis", [-2, -1])
def test_the_spread_of_a_step_is_the_covariances(axis):
    model = gt.estimate(texture((64, 64), 3))
    table = np.einsum("yxcc->yxc", model.covariance(6))
    line = table[6:, 6] if axis == -2 else table[6, 6:]
    expected = 1.5 * line[0] - 2 * line[3] + 0.5 * line[6]
    np.testing.assert_allclose(
        model_error._step_std(unwrapped(model), 3, axis) ** 2, expected, 1e-5
    )


def test_a_stationary_texture_keeps_its_exact_variance_nearly():
    exact = gt.inpaint(GRAIN, BEADS, model=gt.estimate(GRAIN), seed=0).variance
    assert gt.inpaint(GRAIN, BEADS, seed=0).variance.sum() == pytest.approx(exact.sum(), rel=0.1)


def test_objects_that_are_not_learnt_from_widen_the_band():
    stars = np.random.default_rng(0).random(SHAPE) < 0.002
    image = GRAIN + 300 * ndimage.gaussian_filter(stars * 1.0, 1.5)
    assert 0.92 < coverage(gt.inpaint(image, BEADS, seed=0), image, BEADS) < 0.98


@pytest.mark.parametrize("step", [2, 3])
@pytest.mark.parametrize("axis", [0, 1])
def test_interlaced_lines_get_an_honest_variance(step, axis):
    smooth = texture((96, 96), sigma=2.5) + np.random.default_rng(1).normal(0, 0.05, (96, 96))
    mask = np.indices(smooth.shape)[axis] % step > 0
    for image in (smooth, data.grass()[:96, :96] * 1.0):
        assert 0.92 < coverage(gt.inpaint(image, mask, seed=0), image, mask) < 0.975


def test_stray_pixels_in_a_frame_do_not_streak_it():
    truth = 1000 + COLUMNS / 20 + texture(SHAPE, sigma=4)
    image = np.pad(truth[30:-30, 30:-30], 30, constant_values=np.nan)
    image[:, 0], image[190, 100] = 0, 4000
    result = gt.inpaint(image, seed=0).result
    assert abs(result - truth)[np.isnan(image)].max() < 8  # a draw alone is up to 6 off


def test_a_slope_goes_on_then_levels_off_and_the_variance_owns_to_it():
    truth = texture((64, 320)) + np.arange(320) / 2
    fill = gt.extend(truth[:, :64], ((0, 0), (0, 256)), seed=0)
    assert rms((fill.kriging - truth)[:, 64:74]) < 1.5
    assert fill.kriging.max() < 2 * truth[:, :64].max()
    assert coverage(fill, truth, np.indices(truth.shape)[1] >= 64) > 0.93
    assert fill.variance[:, 66].mean() < 2


def test_an_object_on_the_border_may_end_there():
    image = GRAIN.copy()
    rays = (abs(COLUMNS % 50 - 25) < 2) & ~BEADS & ndimage.binary_dilation(BEADS, iterations=5)
    image[rays] += 1000
    fill = gt.inpaint(image, BEADS, method="gaussian", seed=0)
    carried = BEADS & (fill.kriging > 20)
    assert carried.sum() > 100
    assert coverage(fill, image, carried) == 1
    assert fill.variance[25::50, 25::50].max() < 10  # the middles, beyond the objects' reach


@pytest.mark.parametrize("std", [0.5, 1.1, 2, 9])
def test_the_widening_is_a_weighted_quantile(std):
    generator = np.random.default_rng(0)
    errors, weights = abs(generator.normal(0, std, 1000)), generator.random(1000)
    band = np.quantile(errors, 0.95, weights=weights, method="inverted_cdf")
    assert model_error._widening(errors, weights) == pytest.approx(np.clip(band / 1.96, 1, 3))
