import dask.array as da
import numpy as np
import pytest
from helpers import disc, texture
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from skimage import draw

import napari_gausstex as gt
from napari_gausstex.flaws import filters, lines
from napari_gausstex.flaws.find import flaw_scores

rng = np.random.default_rng
SHAPE = (160, 160)
NOISE = rng(0).normal(size=SHAPE)


def near(mask, distance=1):
    return ndimage.maximum_filter(mask, 2 * distance + 1)


def sky(width):
    points = np.zeros((768, 768))
    points[tuple(rng(1).integers(768, size=(2, 120)))] = 10 ** rng(2).uniform(3, 6, 120)
    stars = ndimage.gaussian_filter(points, 3 * width / 2.355).reshape(256, 3, 256, 3).sum((1, 3))
    return rng(3).poisson(stars + np.geomspace(50, 5000, 256)), stars


def test_the_filters_are_scipys():
    values, ring = NOISE[:40, :30], np.ones((3, 3), bool)
    ring[1, 1] = False
    ranks = [ndimage.rank_filter(values, k, footprint=ring, mode="mirror") for k in (3, 4)]
    assert_allclose(filters.median_of_others(values), np.mean(ranks, 0))
    assert_array_equal(filters.extreme(np.minimum, values, 2), ndimage.minimum_filter(values, 5))


@pytest.mark.parametrize("drop", [-31, -10, 0, 7, 31])
def test_segment_sums_follow_their_lines(drop):
    rows = np.arange(100.0)[:, None] * np.ones(64)
    assert_array_equal(lines._segment_sums(np.ones((100, 64)))[drop + 31], 32)
    assert lines._segment_sums(rows)[drop + 31, 50, 1] == 32 * (50 + drop / 2)


@pytest.mark.parametrize("width", [2.5, 3, 5])
def test_hits_are_found_and_stars_are_spared(width):
    frame, stars = sky(width)
    hits = (rng(4).random(frame.shape) < 0.002) & ~near(stars > 20, 2)
    hits |= np.roll(hits, 1, 1)
    found = gt.find_flaws(frame + hits * 12 * np.sqrt(frame))
    assert found[hits].mean() > 0.97
    assert not (found & (stars > 20) & ~near(hits)).any()


@pytest.mark.parametrize(
    "image",
    [
        NOISE,
        texture(SHAPE, 3),
        texture(SHAPE, sigma=4),
        rng(0).poisson(0.1, SHAPE),
        np.rint(0.3 * NOISE + np.linspace(5, 14, 160)).astype("u1"),
        NOISE * np.geomspace(1, 100, 160),
        NOISE + 50 * disc(SHAPE, 40),
        np.add.outer(np.arange(160.0), np.arange(160.0)) ** 2,
        np.zeros(SHAPE),
    ],
    ids=["noise", "colour", "smooth", "counts", "quantised", "growing", "edge", "bowl", "flat"],
)
def test_a_clean_image_has_next_to_no_flaws(image):
    assert gt.find_flaws(image).sum() <= 2


def test_a_thick_speck_is_covered_with_its_faint_rim():
    image = NOISE.copy()
    image[50:53, 50:60] += 200
    image[53, 52:56] += 7
    found = gt.find_flaws(image)
    assert found[50:53, 50:60].all()
    assert found[53, 52:56].all()
    assert found.sum() < 40


def test_the_sign_chooses_and_a_flat_image_shows_its_one_flaw():
    image = np.full((40, 40), 100, "u2")
    image[10, 10], image[30, 20] = 4000, 0
    for sign, places in [
        ("bright", [[10, 10]]),
        ("dark", [[30, 20]]),
        ("both", [[10, 10], [30, 20]]),
    ]:
        assert np.argwhere(gt.find_flaws(image, sign=sign)).tolist() == places


@pytest.mark.parametrize(
    "ends", [(70, 0, 70, 159), (0, 33, 159, 33), (20, 30, 130, 110), (90, 10, 60, 150)]
)
def test_a_line_too_faint_for_any_one_pixel_is_found(ends):
    line = np.zeros(SHAPE, bool)
    line[draw.line(*ends)] = True
    found = gt.find_flaws(NOISE - 3 * line)
    assert found[line].mean() > 0.8
    assert (found & ~near(line, 2)).sum() < 0.1 * line.sum()


@pytest.mark.parametrize("size", [6, 14, 30])
def test_spots_are_covered_on_a_slope_even_where_they_touch(size):
    centres = (40, 40), (40, 40 + size + 1), (120, 100)
    beads = np.any([disc(SHAPE, size / 2, centre) for centre in centres], 0)
    image = NOISE + 0.2 * np.arange(160) - 5 * ndimage.gaussian_filter(beads * 1.0, 0.7)
    image[100, 30] -= 500
    found = gt.find_flaws(image, size=size, sign="dark")
    assert found[beads].mean() > 0.97
    assert not (found & ~near(beads, 4)).any()
    assert not gt.find_flaws(image, size=size, sign="bright").any()


def test_missing_pixels_are_neither_marked_nor_flaws():
    image, gone = 100 + NOISE, disc(SHAPE, 30) | (rng(1).random(SHAPE) < 0.01)
    image[20, 20], gone[20, 20] = 150, False
    expected = gt.find_flaws(np.where(gone, np.nan, image))
    assert np.argwhere(expected).tolist() == [[20, 20]]
    assert_array_equal(gt.find_flaws(np.where(gone, -9, image), nodata=-9), expected)
    assert_array_equal(gt.find_flaws(np.ma.array(image + 99 * gone, mask=gone)), expected)
    assert not gt.find_flaws(np.full(SHAPE, np.nan)).any()


def test_a_lazy_stack_in_colour_agrees_with_its_planes():
    stack = rng(0).normal(size=(2, 40, 600, 3)) + 30 * (rng(1).random((2, 40, 600, 3)) < 0.001)
    lazy = gt.find_flaws(da.from_array(stack, (1, 17, 250, 2)))
    assert isinstance(lazy, da.Array)
    assert_array_equal(lazy, [gt.find_flaws(plane) for plane in stack])
    assert lazy.compute()[(stack > 20).any(-1)].all()


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.integers(1, 50), st.integers(1, 50), st.sampled_from([None, 2, 9]), st.floats(3, 9))
def test_the_mask_is_the_scores_cut_in_any_units(rows, columns, size, threshold):
    image = rng(rows).standard_t(2, (rows, columns))
    found = gt.find_flaws(image, size=size, threshold=threshold)
    assert_array_equal(found, flaw_scores(image, size=size) > threshold)
    assert_array_equal(found, gt.find_flaws(image * 2.0**-70, size=size, threshold=threshold))


def test_a_large_share_is_a_warning():
    with pytest.warns(gt.GausstexWarning, match="marked as flawed"):
        gt.find_flaws(NOISE + 100 * (rng(1).random(SHAPE) < 0.08))


def test_progress_can_cancel():
    def cancel(done, total):
        if done:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        gt.find_flaws(NOISE, progress=cancel)


@pytest.mark.parametrize(
    ("options", "match"),
    [({"size": 1000}, "diameter"), ({"sign": "hot"}, "bright"), ({"threshold": 1}, "3 or more")],
)
def test_bad_options_are_refused(options, match):
    with pytest.raises(ValueError, match=match):
        gt.find_flaws(NOISE, **options)
