import dask.array as da
import numpy as np
import pytest
from helpers import rms, texture
from PIL import Image
from scipy import ndimage
from skimage import data

import napari_gausstex as gt
from napari_gausstex.upscaling import tiles

RADIUS = np.hypot(*np.indices((192, 192)) - 95.5)
GRAIN = 20 * texture((192, 192), sigma=1.2)
ISLAND = np.where(RADIUS < 64, 90 + GRAIN, 190.0)
PORTRAIT = data.camera()[60:252, 130:322] * 1.0


def binned(image, factor=4):
    return image.reshape(len(image) // factor, factor, -1, factor).mean((1, 3))


def resized(image, side, kind):
    return np.asarray(Image.fromarray(image.astype("f4")).resize((side, side), kind), float)


def band_errors(image, truth):
    """In dB, at the four scales of the spectrum error."""
    bands = [
        [ndimage.gaussian_laplace(x, s).var() for s in (0.7, 1.4, 2.8, 5.6)] for x in (image, truth)
    ]
    return 10 * np.log10(np.divide(*bands))


@pytest.mark.parametrize("reference", [None, 90 + GRAIN.T])
def test_grain_stays_in_the_texture_and_off_the_flat_beside_it(reference):
    big = gt.upscale(binned(ISLAND), 4, reference=reference, blur="box", seed=0)
    inside, beside = RADIUS < 48, (RADIUS > 68) & (RADIUS < 80)
    unseen = rms((ISLAND - big.kriging)[inside])
    assert rms(big.innovation[inside]) == pytest.approx(unseen, rel=0.35)
    assert rms(big.innovation[beside]) < 0.03 * unseen
    np.testing.assert_allclose(binned(big.result), binned(ISLAND), atol=1e-3)


def test_the_paper_variant_spreads_its_grain_evenly():
    big = gt.upscale(binned(ISLAND), 4, reference=GRAIN.T, blur="box", variant="paper", seed=0)
    inside, outside = (rms(big.innovation[where]) for where in (RADIUS < 48, RADIUS > 68))
    assert outside == pytest.approx(inside, rel=0.15)


def test_a_draw_of_a_photograph_is_nearer_the_truth_than_lanczos_and_its_band_holds_it():
    small = resized(PORTRAIT, 48, Image.BICUBIC)
    big = gt.upscale(small, 4, seed=0)
    assert rms(big.result - PORTRAIT) < 0.95 * rms(resized(small, 192, Image.LANCZOS) - PORTRAIT)
    held = abs(big.kriging - PORTRAIT) <= 1.96 * np.sqrt(big.variance)
    rough = big.variance > np.median(big.variance)
    assert 0.93 < held[rough].mean() < 0.99
    assert held[~rough].mean() > 0.93


def test_an_outline_rings_less_and_is_steeper_than_under_one_model():
    disc = np.where(RADIUS < 64, 50.0, 150.0)
    ours = gt.upscale(binned(disc), 4, blur="box", seed=0).result
    even = gt.upscale(binned(disc), 4, blur="box", model=gt.estimate(disc), seed=0).result
    assert rms(ours - disc) < 0.7 * rms(even - disc)
    assert np.ptp(ours) < np.ptp(even)


def test_a_smooth_spot_gets_no_outline():
    spot = 100 * np.exp(-0.5 * (RADIUS / 12) ** 2)
    assert abs(gt.upscale(binned(spot), 4, blur="box", seed=0).kriging - spot).max() < 0.3


def test_a_periodic_scene_can_be_rolled():
    small, options = binned(ISLAND), {"blur": "box", "periodic": True, "seed": 0}
    here, there = (gt.upscale(x, 4, **options) for x in (small, np.roll(small, 24, 1)))
    np.testing.assert_allclose(binned(there.result), np.roll(small, 24, 1), atol=1e-3)
    assert rms(np.roll(here.kriging, 96, 1) - there.kriging) < 0.1 * rms(here.kriging - ISLAND)


def test_tiles_and_chunks_of_a_scene_agree_with_the_whole(monkeypatch):
    small = binned(PORTRAIT, 2)
    whole = gt.upscale(small, 2, blur="box", seed=0)
    monkeypatch.setattr(tiles, "_TILE", 96)
    tiled = gt.upscale(small, 2, blur="box", seed=0)
    lazy = gt.upscale(da.from_array(small, 37), 2, blur="box", seed=0)
    assert tiled.report.models == {"extrapolated": 4}
    np.testing.assert_allclose(lazy.result, tiled.result, atol=1e-3)
    assert abs(tiled.result - whole.result)[8:-8, 8:-8].max() < 0.5


@pytest.mark.parametrize("name", ["grass", "gravel"])
def test_the_grain_of_a_material_is_guessed_at_factor_8(name):
    sharp = getattr(data, name)()[:256, :256] * 1.0
    big = gt.upscale(resized(sharp, 32, Image.BICUBIC), 8, seed=0)
    assert rms(band_errors(big.result, sharp)) < 2.5


@pytest.mark.parametrize("width", [1.5, 3])
def test_deblurring_without_a_reference_gains_and_adds_no_more_than_was_lost(width):
    sharp, inner = data.gravel()[:128, :128] * 1.0, np.s_[8:-8, 8:-8]
    blurred = np.rint(ndimage.gaussian_filter(sharp, width)).astype(np.uint8)
    big = gt.upscale(blurred, 1, blur="gaussian", width=width, seed=0)
    lost = rms((big.kriging - sharp)[inner])
    assert lost < 0.7 * rms((blurred - sharp)[inner])
    assert rms(big.innovation[inner]) < 1.6 * lost


@pytest.mark.parametrize("side", [30, 100])
def test_a_plain_slope_gets_no_grain(side):
    slope = 50 + np.indices((4 * side, 4 * side)).sum(0) / 4
    big = gt.upscale(binned(slope), 4, blur="box", seed=0)
    np.testing.assert_allclose(big.result, slope, atol=0.01)
    assert big.variance.max() < 0.01**2
