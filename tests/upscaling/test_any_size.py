"""Factors that are not whole, and sizes."""

import dask.array as da
import numpy as np
import pytest
from PIL import Image
from scipy import ndimage
from skimage import data

import napari_gausstex as gt
from napari_gausstex.upscaling import tiles

pytestmark = pytest.mark.filterwarnings("ignore:There is no reference")

GRASS = data.grass() * 1.0


def shrunk(image, shape):
    return np.array(Image.fromarray(image.astype("f4")).resize(shape[::-1], Image.BICUBIC), float)


def binned(image, shape):
    """The mean over each coarse pixel's area."""
    fine = image.repeat(shape[0], 0).repeat(shape[1], 1)
    return fine.reshape(shape[0], len(image), shape[1], -1).mean((1, 3))


@pytest.mark.parametrize(
    ("shape", "reference"), [((48, 48), None), ((30, 41), GRASS[300:380, 300:380])]
)
def test_it_shrinks_back_and_its_error_bars_hold(shape, reference):
    truth = GRASS[:72, :72]
    small = shrunk(truth, shape)
    big = gt.upscale(small, shape=truth.shape, reference=reference, seed=1)
    draws = big.draws(12)
    for image in (big.kriging, *draws[:2]):
        assert abs(shrunk(image, shape) - small)[2:-2, 2:-2].max() < 1e-3
    assert 0.9 < np.mean(abs(big.kriging - truth) < 1.96 * np.sqrt(big.variance)) < 0.99
    assert np.mean((draws[1:] - big.kriging) ** 2) / big.variance.mean() == pytest.approx(1, 0.25)
    assert big.measure(np.ones(truth.shape, int), 2)["sum"] == pytest.approx(big.kriging.sum())


def test_a_shape_that_a_whole_factor_gives_has_its_pixels():
    small = GRASS[:20, :24]
    same = gt.upscale(small, shape=(40, 48), seed=1), gt.upscale(small, 2.0, seed=1)
    assert all(np.array_equal(x.result, gt.upscale(small, 2, seed=1).result) for x in same)


def test_tiles_and_lazy_blocks_join(monkeypatch):
    monkeypatch.setattr(tiles, "_TILE", 32)
    small = GRASS[:21, :130].copy()
    small[5:9, 30:35] = np.nan
    big = gt.upscale(small, 2.37, blur="box", seed=1).result
    lazy = gt.upscale(da.from_array(small, 16), 2.37, blur="box", seed=1).result
    assert big.shape == lazy.shape == (50, 308)
    assert np.allclose(lazy.compute(), big)
    assert np.nanmax(abs(binned(big, small.shape) - small)) < 0.5


def test_a_tile_stays_one():
    small = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(30, 30)), 1, mode="wrap")
    big = gt.upscale(small, 1.5, periodic=True, seed=1).result
    assert np.allclose(shrunk(np.tile(big, (3, 3)), (90, 90))[30:60, 30:60], small, atol=1e-5)
    assert np.std(big[0] - big[-1]) < 1.5 * np.diff(big, axis=0).std()


def test_counts_keep_their_total():
    small = np.random.default_rng(0).poisson(0.7, (30, 30)).astype("u2")
    big = gt.upscale(small, 1.5, blur="box", seed=1).result
    assert big.mean() == pytest.approx(small.mean(), 0.01)


def test_classes_keep_their_places():
    small = np.where(np.arange(20) < 8, 3, 70) * np.ones((10, 1), "u1")
    big = gt.upscale(small, shape=(13, 50), categorical=True).result
    assert np.array_equal(big, np.where(np.arange(50) < 20, 3, 70) * np.ones((13, 1)))


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({}, "either a factor"),
        ({"factor": 2, "shape": (40, 40)}, "either a factor"),
        ({"factor": np.nan}, "from 1 to 16"),
        ({"shape": (40, 19)}, "width must be from 20 to 320"),
        ({"factor": 1.5, "blur": np.ones((3, 3))}, "whole factor"),
        ({"factor": 1.5, "variant": "paper", "reference": GRASS}, "whole factor"),
    ],
)
def test_refusals(options, said):
    with pytest.raises(ValueError, match=said):
        gt.upscale(GRASS[:20, :20], **options)


def test_a_picture_too_sharp_for_its_bounds_gets_no_spikes():
    small = data.camera()[150:230, 220:300]
    big = gt.upscale(small, 1.3, seed=1)
    assert abs(shrunk(big.result, small.shape) - small)[2:-2, 2:-2].max() < 20
    assert len(big.report.warnings) == 1
