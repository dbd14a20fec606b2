"""`along` and `protect`: what tells a flaw from the scene, where one frame cannot."""

import warnings

import dask.array as da
import numpy as np
import pytest
from helpers import disc
from numpy.testing import assert_array_equal
from scipy import ndimage

import napari_gausstex as gt

rng = np.random.default_rng
SHAPE = (96, 96)
POINTS = (rng(1).random(SHAPE) < 0.005) * 10 ** rng(2).uniform(2.7, 4, SHAPE)
RAYS = rng(3).random((5, *SHAPE)) < 0.002
HOT = rng(4).random(SHAPE) < 0.003
DITHER = np.array([(0, 0), (3, -5), (-4, 2), (7, 6), (-2, -7)])


def film(scene, drifts):
    return np.array([ndimage.shift(scene, by, order=1, mode="grid-wrap") for by in drifts])


def near(mask, distance=2):
    return ndimage.maximum_filter(mask, (1, 2 * distance + 1, 2 * distance + 1))


@pytest.mark.parametrize("count", [2, 3, 5])
def test_sharp_stars_stay_whatever_the_exposure(count):
    exposures = np.array([1, 2, 0.7, 1.3, 1])[:, None, None]
    frames, rays = rng(0).poisson(exposures * (100 + POINTS) + 900 * RAYS)[:count], RAYS[:count]
    with pytest.warns(gt.GausstexWarning, match="along="):
        found = gt.find_flaws(frames, along=0)
    assert found[rays].mean() > 0.9
    assert (found & ~near(rays)).sum() <= 2


@pytest.mark.parametrize(("width", "scale"), [(0, 1), (0.5, 1.1), (1.5, 1.1), (1.5, 0.4)])
def test_hot_pixels_stay_put_while_the_scene_drifts(width, scale):
    stars = film(ndimage.gaussian_filter(POINTS * (1 + 4 * width**2), width), scale * DITHER)
    found = gt.find_flaws(rng(0).poisson(100 + stars + 2000 * (RAYS | HOT)), along=0)
    assert found[:, HOT].mean() > 0.9
    assert found[RAYS].mean() > 0.9
    # At the edges are stars that no other frame shows.
    assert not (found & (stars > 100) & ~near(RAYS | HOT))[:, 9:-9, 9:-9].any()


def test_dust_is_told_from_the_scenes_own_spots():
    shape = 128, 128
    cell, dust = disc(shape, 5, (40, 80)), disc(shape, 5, (90, 40))
    grain = 4 * ndimage.gaussian_filter(rng(5).normal(size=shape), 1.5)
    frames = film(grain - 6 * cell, [(k, 6 * k) for k in range(-2, 3)]) - 6 * dust
    frames += 0.3 * rng(6).normal(size=frames.shape)
    assert gt.find_flaws(frames[2], size=10)[cell].all()
    found = gt.find_flaws(frames, size=10, along=0)
    assert found[:, dust].mean() > 0.97
    assert not (found & ~near(dust[None], 5)).any()


def test_frames_that_agree_raise_no_doubt():
    with warnings.catch_warnings(action="error"):
        assert gt.find_flaws(rng(0).poisson(100 + 900 * RAYS), along=0)[RAYS].mean() > 0.98


def test_chunks_gaps_and_other_axes_change_nothing():
    frames = rng(0).poisson(100 + film(POINTS, DITHER) + 900 * RAYS)[:3] * 1.0
    frames[1, :40], protect = np.nan, disc(SHAPE, 25, (60, 50))
    found = gt.find_flaws(frames, along=0, protect=protect)
    assert found[RAYS[:3] & ~protect & np.isfinite(frames)].mean() > 0.9
    assert not found[protect | np.isnan(frames)].any()
    lazy = da.from_array(frames[None], (1, 2, 30, 50))
    assert_array_equal(gt.find_flaws(lazy, along=1, protect=protect)[0], found)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"along": 1}, "no axis of planes"),
        ({"protect": HOT[1:]}, "protect"),
        ({"size": "a"}, "auto"),
    ],
)
def test_bad_options_are_explained(options, words):
    with pytest.raises(ValueError, match=words):
        gt.find_flaws(RAYS * 1.0, **options)
