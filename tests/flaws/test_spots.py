"""Spots: their halo, their size and their clumps."""

import dask.array as da
import numpy as np
import pytest
from helpers import disc
from numpy.testing import assert_array_equal
from scipy import ndimage

import napari_gausstex as gt
from napari_gausstex.flaws.find import spot_census

SHAPE = (256, 256)
NOISE = np.random.default_rng(0).normal(size=SHAPE)
CENTRES = (60, 70), (70, 190), (180, 60), (190, 185)
DISTANCE = np.min([np.hypot(*(np.indices(SHAPE).T - centre).T) for centre in CENTRES], 0)


def beads(size, blur=0.7):
    return -5 * ndimage.gaussian_filter((size / 2 >= DISTANCE) * 1.0, blur)


@pytest.mark.parametrize(
    ("halo", "reach"),
    [
        (0, 8),
        (1.5 * np.exp(-((DISTANCE - 11) ** 2) / 3), 13),
        (np.exp(-((DISTANCE - 11) ** 2) / 3) - 0.8 * np.exp(-((DISTANCE - 15) ** 2) / 3), 16),
        (-4 * np.exp(-(DISTANCE**2) / 98), 15),
    ],
    ids=["none", "a fringe", "two fringes", "a soft edge"],
)
def test_a_halo_is_marked_as_far_as_it_reaches(halo, reach):
    found = gt.find_flaws(NOISE + beads(16) + halo, size=16)
    assert found[reach >= DISTANCE].mean() > 0.99
    assert not found[reach + 5 < DISTANCE].any()


@pytest.mark.parametrize(("size", "sign"), [(5, 1), (9, -1), (20, 1), (44, 1)])
def test_the_size_is_measured(size, sign):
    image = NOISE + sign * beads(size) + np.arange(256) / 50
    image[20::40, 25::40] += 60
    spots = spot_census(image)
    assert (spots.size, spots.number) == (pytest.approx(size, rel=0.12), 4)


def test_a_lazy_image_gets_the_same_size_and_mask():
    image = NOISE + beads(12)
    lazy = gt.find_flaws(da.from_array(image, 70), size="auto")
    assert_array_equal(lazy, gt.find_flaws(image, size=spot_census(image).size))
    assert lazy.compute()[DISTANCE <= 6].all()


@pytest.mark.parametrize(
    "image", [NOISE, np.zeros((9, 9)), np.full((2, 40, 40), np.nan), da.from_array(NOISE)]
)
def test_no_spots_is_said(image):
    with pytest.warns(gt.GausstexWarning, match="No round spots"):
        found = gt.find_flaws(image, size="auto")
    assert (found.shape, found.dtype, type(found)) == (image.shape, bool, type(image))
    assert not found.any()


def test_a_clump_at_the_edge_is_marked_but_not_a_dark_band():
    centres = (130, 235), (124, 250), (110, 250), (96, 250)
    clump = np.any([disc(SHAPE, 7, centre) for centre in centres], 0)
    band = np.zeros(SHAPE, bool)
    band[:, 36:52] = True
    found = gt.find_flaws(NOISE + beads(14) - 5 * (clump | band), size=14, sign="dark")
    assert found[clump | (DISTANCE <= 7)].mean() > 0.99
    assert found[band].mean() < 0.02


def test_protected_spots_have_no_say_in_the_size():
    small = disc(SHAPE, 4, (128, 128))
    image, protect = NOISE + beads(30) - 6 * small, DISTANCE < 25
    assert spot_census(image, protect=protect).size == pytest.approx(8, abs=1)
    found = gt.find_flaws(image, size="auto", protect=protect)
    assert found[small].all()
    assert not found[protect].any()
