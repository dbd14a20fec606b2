import numpy as np
import pytest
from helpers import lattice, rms, texture
from scipy import ndimage

import napari_gausstex as gt
from napari_gausstex.learning.repetition import repetition

CELL = [[12, 3], [-4, 14]]
HOLE = np.pad(np.ones((36, 36), bool), 10)
DOTS = lattice(HOLE.shape, CELL)
REPEATS = {"gaussian: the texture repeats": 1}


@pytest.fixture(scope="module")
def fill():
    return gt.inpaint(np.where(HOLE, np.nan, DOTS), seed=0)


def test_a_thin_frame_of_a_pattern_gets_the_kernel_that_a_user_would_fit(fill):
    assert (fill.report.models, fill.report.methods) == ({"kernel": 1}, REPEATS)
    by_hand = gt.inpaint(DOTS, HOLE, model=gt.fit_kernel(DOTS, ~HOLE), border=None, seed=0)
    error, bar = (rms((x.kriging - DOTS)[HOLE]) for x in (fill, by_hand))
    assert error < min(1.05 * bar, 0.3 * DOTS.std())
    np.testing.assert_array_equal(fill.result[~HOLE], DOTS[~HOLE])


def test_the_kernels_band_holds_the_truth_and_is_narrow(fill):
    std = np.sqrt(fill.variance[HOLE])
    assert np.mean(abs(fill.kriging - DOTS)[HOLE] < 1.96 * std) > 0.9
    assert rms(std) < 0.5 * DOTS.std()


@pytest.mark.parametrize(
    ("image", "mask", "options"),
    [
        (texture(HOLE.shape), HOLE, {}),
        (DOTS, np.pad(np.ones((14, 40), bool), ((21, 21), (8, 8))), {}),
        (DOTS, HOLE, {"adapt": "blend"}),
        (DOTS, HOLE, {"method": "patches"}),
        (DOTS, HOLE, {"region": ~HOLE}),
        (lattice((120, 120), CELL), np.pad(np.ones((54, 54), bool), 33), {}),
    ],
    ids=["grain", "a stroke", "adapt", "patches", "region", "ample patches"],
)
def test_other_fills_take_no_kernel(image, mask, options):
    report = gt.inpaint(image, mask, seed=0, **options).report
    assert "kernel" not in report.models
    assert report.methods != REPEATS


def test_an_ample_pattern_takes_a_wider_border_alone():
    image, mask = lattice((180, 180), [[19, 6], [-9, 22]]), np.pad(np.ones((50, 50), bool), 65)
    wide, narrow = (
        gt.inpaint(image, mask, method="gaussian", adapt=how, seed=0) for how in ("auto", "blend")
    )
    assert wide.report.methods == REPEATS
    assert "kernel" not in wide.report.models
    assert rms((wide.kriging - image)[mask]) < 0.8 * rms((narrow.kriging - image)[mask])


def test_lattices_and_stripes_repeat_but_grain_and_an_edge_do_not():
    rows, columns = np.indices((80, 80))
    known = np.ones(rows.shape, bool)
    assert repetition(lattice(rows.shape, CELL) + 3 * rows, known) > 0.7
    assert repetition(np.cos(rows / 2 + columns / 5), known) > 0.7
    assert repetition(texture(rows.shape), known) < 0.2
    assert repetition(1.0 * (rows > 40), known) < 0.2


def test_spots_that_pass_for_objects_can_be_a_pattern():
    rows, columns = np.indices((76, 76))
    spots = ndimage.gaussian_filter(2500.0 * ((rows % 17 == 3) & (columns % 21 == 6)), 1.5)
    spots += np.random.default_rng(0).normal(40, 4, rows.shape)
    hole = np.pad(np.ones((54, 54), bool), 11)
    fill = gt.inpaint(spots, hole, seed=0)
    assert fill.report.methods == REPEATS
    assert rms((fill.kriging - spots)[hole]) < 0.4 * spots.std()


@pytest.mark.parametrize("unit", [1e-15, 1, 1e15])
def test_two_like_stars_are_no_pattern(unit):
    points = np.zeros(HOLE.shape)
    points[5, 8] = points[50, 20] = 3000
    sky = ndimage.gaussian_filter(points, 1.5) + np.random.default_rng(0).normal(0, 4, HOLE.shape)
    assert repetition(unit * sky, ~HOLE) < 0.3
    assert repetition(unit * DOTS, ~HOLE) > 0.4
