"""The regression on guides."""

import numpy as np
import pytest
from scipy import ndimage

from napari_gausstex.guides.regression import regress
from napari_gausstex.guides.scales import stamp
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.neighbourhood import Neighbourhood

SHAPE = (80, 80)
HOLE = np.zeros(SHAPE, bool)
HOLE[30:50, 30:50] = True


def field(seed, width=1.5, shape=SHAPE):
    values = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), width)
    return values / values.std()


def near(values, gaps=None):
    """What lies in the gaps is NaN, so that reading it shows."""
    gaps = np.zeros(SHAPE, bool) if gaps is None else gaps
    values = np.where(gaps, np.nan, values).reshape(-1, *gaps.shape)
    return Neighbourhood(Box((0,) * gaps.ndim, gaps.shape), values, ~gaps, gaps)


def error(found, truth, where=HOLE):
    return np.sqrt(np.mean((found.drift - truth)[:, where] ** 2))


def planes(count, noise=0.1):
    return [field(0) + noise * field(k + 1, 0) for k in range(count)]


@pytest.mark.parametrize(("unit", "offset"), [(1, 0), (1e-30, 0), (1e60, 0), (1, 1e9)])
def test_a_guide_explains_in_any_units(unit, offset):
    truth = offset + unit * (field(0) + 0.3 * field(1, 0))
    found = regress(near(truth, HOLE), [near(offset - field(0) / unit)])
    assert error(found, truth) < 0.33 * unit
    # The noise is left, of the 0.8 + 0.09 that kriging from the border would leave.
    assert found.explained == pytest.approx(0.9, abs=0.03)


def test_a_volume_is_explained():
    scene, hole = field(0, shape=(20, 24, 24)), np.zeros((20, 24, 24), bool)
    hole[6:14, 8:16, 8:16] = True
    guides = [near(2 * scene, np.roll(hole, shift, 1)) for shift in (5, -5)]
    assert error(regress(near(scene, hole), guides), scene, hole) < 0.1


@pytest.mark.parametrize("width", [0, 2, 8])
def test_useless_guides_explain_nothing(width):
    for seed in (0, 10, 20):
        guides = [near(field(seed + k, width)) for k in range(1, 5)]
        assert regress(near(field(seed, width), HOLE), guides) is None


def test_blank_and_blind_guides_explain_nothing():
    scene = field(0)
    for guide in (near(0 * scene + 0.1), near(scene, HOLE), near(scene, HOLE | True)):
        assert regress(near(scene, HOLE), [guide]) is None
    assert regress(near(0 * scene, HOLE), [near(scene)]) is None


def test_a_band_may_be_a_curve_of_another():
    truth = abs(field(0))
    assert error(regress(near(truth, HOLE), [near(field(0))]), truth) < 0.15


def test_outliers_do_not_bend_the_weights():
    spikes = 100 * (field(5, 0) > 2.5)
    found = regress(near(field(0) + spikes, HOLE), [near(field(0) + spikes.T * ~HOLE * 0.1)])
    assert error(found, field(0), np.roll(HOLE, 2, 0) & np.roll(HOLE, -2, 0)) < 0.15


def test_a_cloud_on_one_plane_is_not_copied():
    truth, *others = planes(5)
    others[0][34:46, 34:46] += 8
    assert error(regress(near(truth, HOLE), [near(x) for x in others]), truth) < 0.14


def test_each_plane_may_hide_another_part_and_have_its_own_level():
    truth, *others = planes(5)
    gaps = [np.roll(HOLE, shift, (0, 1)) for shift in ((0, 11), (0, -11), (11, 0), (-11, 0))]
    guides = [near(x + 5 * k, gap) for k, (x, gap) in enumerate(zip(others, gaps, strict=True))]
    assert error(regress(near(truth, HOLE), guides), truth) < 0.15


def test_the_scale_grows_where_no_guide_sees():
    truth, other = planes(2)
    gap = np.zeros(SHAPE, bool)
    gap[33:47, 40:48] = True
    found = regress(near(truth, HOLE), [near(other, gap)])
    assert found.scale[0, 40, 44] > 3 * found.scale[0, 40, 32]
    assert error(found, truth, gap) < 1.1


def test_the_scale_follows_the_grain():
    cells = ndimage.gaussian_filter(1.0 * (field(0, 6) > 0), 1)
    found = regress(near(cells * (5 + field(1, 0)), HOLE), [near(5 * cells + 0.05 * field(2, 0))])
    assert found.scale[0, cells > 0.9].mean() > 2 * found.scale[0, cells < 0.1].mean()


def test_each_colour_follows_its_own():
    truth = np.array([field(k) for k in range(3)])
    guides = [near(truth + 0.2 * field(k, 0, truth.shape)) for k in range(5, 9)]
    assert error(regress(near(truth, HOLE), guides), truth) < 0.11


def test_planes_that_agree_serve_where_the_known_pixels_show_nothing():
    hole = np.ones(SHAPE, bool)
    hole[:, :14] = False
    scene = 3 * np.clip(np.arange(80) / 40 - 0.6, 0, None) + np.zeros(SHAPE)
    truth, *others = (scene + 0.2 * field(k, 2) for k in range(6))
    assert error(regress(near(truth, hole), [near(x) for x in others]), truth, hole) < 0.4


def test_guides_that_agree_in_another_unit_are_not_copied():
    hole = np.ones(SHAPE, bool)
    hole[:, :30] = False
    truth = field(0) + field(9)
    assert error(regress(near(truth, hole), [near(10 * x) for x in planes(4)]), truth, hole) < 1.1


def test_a_scale_leaves_no_pattern_on_an_even_residual():
    scale = np.ones(SHAPE, np.float32)
    scale[36:44, 36:44] = 3
    # From the border, the residual over the scale is 2 all through the hole.
    filled = 2 * scale - stamp(np.full(SHAPE, 2, np.float32), scale, ~HOLE)
    np.testing.assert_allclose(filled, 2, atol=1e-4)
