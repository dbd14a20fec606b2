"""The report names `along` where it would help, and only there."""

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage

import napari_gausstex as gt

MASK = np.zeros((3, 96, 96), bool)
MASK[1, 40:50, 40:50] = True
NOISE = np.random.default_rng(0).normal(size=(3, 96, 96))
GRAIN = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=(3, 96, 96)), (0, 1.5, 1.5))
FILM = np.stack([np.roll(GRAIN[0], 5 * i, 1) for i in range(3)]) + 0.02 * NOISE
STILL = GRAIN[0] + 0.02 * NOISE
TREND = 50 * np.exp(-((np.indices((96, 96)) - 40.0) ** 2).sum(0) / 2000)


def said(image, mask=MASK, **options):
    return [x for x in gt.inpaint(image, mask, seed=0, **options).report.warnings if "along" in x]


@pytest.mark.parametrize("image", [STILL, FILM, FILM * np.array([1, 3, 9])[:, None, None] + TREND])
def test_one_scene_is_noticed_once(image):
    (text,) = said(image)
    assert "along=0" in text


def test_the_axis_is_the_users():
    (text,) = said(np.stack([STILL, STILL]), channel_axis=0)
    assert "along=1" in text


@pytest.mark.parametrize(
    "image", [GRAIN, TREND + NOISE, TREND + 0 * NOISE, ndimage.gaussian_filter(NOISE, (0, 9, 9))]
)
def test_unrelated_planes_and_a_shared_trend_are_not(image):
    assert not said(image, method="gaussian")


def test_nor_where_along_is_given_or_cannot_help():
    assert not said(STILL, MASK[1])
    assert not said(STILL, along=0)
    assert not said(STILL, model=gt.estimate(STILL[0]))


def test_nothing_lazy_is_read_for_it():
    reads = []
    lazy = da.from_array(STILL, (1, 96, 96)).map_blocks(
        lambda x: reads.append(1) or x, meta=STILL[:0]
    )
    gt.inpaint(lazy, MASK, seed=0)
    assert not reads


def test_a_lost_plane_names_along():
    (text,) = said(GRAIN, np.array([0, 1, 0])[:, None, None] * np.ones((96, 96), int))
    assert "left as it was" in text
