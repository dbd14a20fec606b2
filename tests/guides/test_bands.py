"""Gaps in some bands are filled from the others."""

import numpy as np
from scipy import ndimage

import napari_gausstex as gt
from napari_gausstex.guides.regression import regress
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.neighbourhood import Neighbourhood

NOISE = 0.05


def cube(bands, sources=2, side=64):
    """Mixtures of a few sources, under noise."""
    random = np.random.default_rng(0)
    fields = ndimage.gaussian_filter(random.normal(size=(sources, side, side)), (0, 1.5, 1.5))
    mixed = np.tensordot(random.normal(size=(bands, sources)), fields / fields.std(), 1)
    return mixed + random.normal(0, NOISE, mixed.shape)


def test_a_gap_in_one_band_is_filled_with_a_band_that_holds():
    truth = cube(6)
    image = truth.copy()
    image[2, 20:44, 20:44] = np.nan
    fill, gaps = gt.inpaint(image, channel_axis=0, seed=0), np.isnan(image)
    miss = (fill.kriging - truth)[gaps]
    assert np.sqrt(np.mean(miss**2)) < 1.5 * NOISE
    assert 0.91 < np.mean(abs(miss) < 1.96 * np.sqrt(fill.variance[gaps])) < 0.98
    assert (fill.result == truth)[~gaps].all()


def test_hundreds_of_bands_may_each_have_gaps():
    truth, random = cube(200, 4), np.random.default_rng(1)
    seen = np.ones(truth.shape, bool)
    for band, (y, x) in zip(seen, random.integers(0, 44, (200, 2)), strict=True):
        band[y : y + 20, x : x + 20] = False
    known, values = seen.all(0), np.where(seen, truth, np.nan)
    near = Neighbourhood(Box((0, 0), (64, 64)), values, known, ~known, intact=seen & ~known)
    found = regress(near.of_channels([0]), [near.of_channels(range(1, 200))])
    assert np.sqrt(np.mean((found.drift[0] - truth[0])[~seen[0]] ** 2)) < 1.3 * NOISE
