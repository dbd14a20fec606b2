import dask.array as da
import numpy as np
import pytest
from helpers import rms, texture

import napari_gausstex as gt
from napari_gausstex.upscaling import tiles

GRAIN = 20 * texture((96, 96), sigma=1.2)
NOISE = np.random.default_rng(1).normal(size=(2, 128, 128))
RADIUS = np.hypot(*np.indices((96, 96)) - 47.5)


def binned(image, factor=2):
    return image.reshape(len(image) // factor, factor, -1, factor).mean((1, 3))


def covered(big, sharp):
    return np.mean(abs(big.kriging - sharp) <= 1.96 * np.sqrt(big.variance))


@pytest.mark.parametrize("factor", [2, 4])
def test_the_band_holds_noise_that_shrinking_has_averaged_away(factor):
    sharp = 1000 + NOISE[0]
    big = gt.upscale(binned(sharp, factor), factor, blur="box", seed=0)
    assert 0.88 < covered(big, sharp) < 0.99


def test_the_band_holds_a_texture_that_is_rougher_than_its_reference():
    sharp = 2 * NOISE[0]
    big = gt.upscale(binned(sharp), 2, reference=NOISE[1], blur="box", seed=0)
    assert 0.92 < covered(big, sharp) < 0.99


def test_the_band_holds_the_rounding_of_a_smooth_image():
    sharp = np.rint(100 + 60 * np.cos(RADIUS / 30))
    big = gt.upscale(np.rint(binned(sharp)).astype("u1"), 2, blur="box", seed=0)
    assert covered(big, sharp) > 0.92


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("reference", [None, GRAIN.T])
def test_draws_are_as_wide_as_the_variance_and_shrink_back(reference, periodic):
    small = binned(np.where(RADIUS < 30, GRAIN, 80))
    big = gt.upscale(small, 2, reference=reference, blur="box", periodic=periodic, seed=0)
    draws = big.draws(14)
    for where in (RADIUS < 24, abs(RADIUS - 30) < 2):
        spread = rms((draws[1:] - big.kriging)[:, where])
        assert spread == pytest.approx(np.sqrt(big.variance[where].mean()), rel=0.15)
    for draw in draws:
        np.testing.assert_allclose(binned(draw), small, atol=1e-3)
    np.testing.assert_array_equal(draws[0], big.result)
    np.testing.assert_allclose(big.resample(0).result, big.result, atol=1e-3)


@pytest.mark.parametrize("variant", ["auto", "paper"])
def test_a_given_model_and_the_papers_variant_are_not_widened(variant):
    law = {"model": gt.estimate(GRAIN)} if variant == "auto" else {"reference": GRAIN}
    big = gt.upscale(binned(GRAIN[:64, :64]), 2, variant=variant, seed=0, **law)
    np.testing.assert_allclose(big.draws(2)[1], big.resample(1).result)


@pytest.mark.parametrize("reference", [None, GRAIN[:16, :16], GRAIN])
@pytest.mark.parametrize("kind", ["tiny", "thin", "sieved", "gap"])
def test_what_cannot_be_shrunk_again_still_gets_a_band(kind, reference):
    small = binned(GRAIN)[: {"tiny": 3, "thin": 5}.get(kind, 32), : 3 if kind == "tiny" else 32]
    if kind in ("sieved", "gap"):
        small[np.s_[::4, ::4] if kind == "sieved" else np.s_[4:8, 4:8]] = np.nan
    big = gt.upscale(small, 2, reference=reference, seed=0)
    assert (big.variance > 0).all()
    assert np.isfinite(big.draws(2)).all()


def test_a_constant_image_has_no_doubt():
    big = gt.upscale(np.full((32, 32), 7, "u1"), 2, seed=0)
    assert not big.variance.any()
    assert (big.draws(2) == 7).all()


def test_chunks_change_no_calibration(monkeypatch):
    monkeypatch.setattr(tiles, "_TILE", 64)
    small = binned(np.vstack([GRAIN, GRAIN.T, -GRAIN])[:, :56])
    eager, lazy = (gt.upscale(x, 2, seed=0) for x in (small, da.from_array(small, 19)))
    np.testing.assert_allclose(lazy.variance, eager.variance)
    np.testing.assert_allclose(lazy.draws(2), eager.draws(2), atol=1e-6)
