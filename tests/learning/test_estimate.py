import numpy as np
import pytest
from helpers import dense_covariance, disc, texture
from scipy import ndimage

import napari_gausstex as gt
from napari_gausstex.models.texture_model import unwrapped


def lagged(image, lag, known=None):
    """The sum of u[x + lag] u[x]' over known pairs, and their number."""
    known = np.ones(image.shape[:2], bool) if known is None else known
    centred = (image - image[known].mean(0)) * known[..., None]
    padded, marks = np.pad(centred, [(0, 9), (0, 9), (0, 0)]), np.pad(known, (0, 9))
    back = np.negative(lag)
    products = np.einsum("yxa,yxb->ab", np.roll(padded, back, (0, 1)), padded)
    return products, (np.roll(marks, back, (0, 1)) & marks).sum()


@pytest.mark.parametrize("lag", [(0, 0), (0, 1), (0, -2), (2, 1)])
def test_cross_covariances_follow_the_example_and_the_lag_convention(lag):
    image = texture((160, 160), 3)
    region = disc((160, 160), 75) & ~disc((160, 160), 20)
    products, pairs = lagged(image, lag, region)
    table = gt.estimate(image, region).covariance(2)
    np.testing.assert_allclose(table[2 + lag[0], 2 + lag[1]], products / pairs, atol=0.05)


def test_the_paper_estimator_is_the_masked_autocorrelation():
    image, region = texture((20, 24), 3), ~disc((20, 24), 5)
    table = gt.estimate(image, region, variant="paper").covariance(3)
    np.testing.assert_allclose(table[5, 0], lagged(image, (2, -3), region)[0] / region.sum())


def test_the_periodic_paper_estimator_wraps():
    image = texture((12, 15))
    centred = image - image.mean()
    table = gt.estimate(image, variant="paper", periodic=True).covariance(20)[..., 0, 0]
    assert table[20 + 14, 20 - 4] == pytest.approx(
        (np.roll(centred, (14, -4), (0, 1)) * centred).mean()
    )


def test_the_smooth_window_removes_the_cross_that_edges_leave_in_the_spectrum():
    ramp = np.add.outer(np.arange(64.0), np.zeros(64)) + 0.01 * texture((64, 64))
    steps = []
    for window in (False, True):
        table = gt.estimate(ramp, variant="paper", periodic=True, window=window).covariance(1)
        steps.append(table[1, 1, 0, 0] - table[0, 1, 0, 0])
    assert steps[1] < 0.2 * steps[0]


@pytest.mark.parametrize("sigma", [0.5, 8])
def test_the_default_is_compact_and_of_full_rank(sigma):
    noise = np.random.default_rng(0).standard_normal((96, 96, 3))
    model = gt.estimate(ndimage.gaussian_filter(noise, (sigma, sigma, 0.5)))
    pixels = np.argwhere(np.ones((10, 10)))
    spectrum = np.linalg.eigvalsh(dense_covariance(model, pixels, pixels))
    assert spectrum[0] > 1e-10 * spectrum[-1]
    assert not model.covariance(150)[0].any()


def test_a_weave_gets_a_longer_reach_than_sand():
    sand = texture((256, 256))
    weave = sand + 2 * np.cos(np.add.outer(np.arange(256) * 0.7, np.arange(256) * 0.3))
    assert unwrapped(gt.estimate(weave)).reach[0] >= 2 * unwrapped(gt.estimate(sand)).reach[0]


def test_a_large_image_is_learnt_from_a_small_region_wherever_it_lies():
    image = np.random.default_rng(0).standard_normal((2500, 2500), np.float32)
    region = np.zeros(image.shape, bool)
    region[600:660, 600:660] = region[2400:2460, 1900:1960] = True
    image[region] = 5 + 3 * image[region]
    model = gt.estimate(image, region)
    assert model.mean[0] == pytest.approx(5, abs=0.15)
    assert model.covariance(0).item() == pytest.approx(9, rel=0.1)


def test_a_model_cannot_be_changed():
    with pytest.raises(ValueError, match="read-only"):
        gt.estimate(texture((32, 32))).mean[0] = 1


def test_an_empty_region_is_refused():
    with pytest.raises(ValueError, match="region is empty"):
        gt.estimate(texture((32, 32)), np.zeros((32, 32)))
