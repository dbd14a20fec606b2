"""Spikes, levels and steps on the rim of a hole."""

import dask.array as da
import numpy as np
import pytest
from helpers import texture
from numpy.testing import assert_allclose, assert_array_equal

import napari_gausstex as gt
from napari_gausstex.fills.spikes import spikes
from napari_gausstex.inpainting.split import Split

rng = np.random.default_rng
Y, X = np.indices((96, 96))
HOLES = {"dot": np.s_[46:48, 47:50], "scratch": np.s_[46:48, 20:80], "window": np.s_[32:48, 40:56]}


def hole(name):
    mask = np.zeros(Y.shape, bool)
    mask[HOLES[name]] = True
    return mask


@pytest.mark.parametrize("name", HOLES)
@pytest.mark.parametrize(("channels", "excess"), [(1, -200), (1, 12), (3, 200)])
def test_a_spike_on_the_rim_changes_little(name, channels, excess):
    image, mask = rng(0).normal(size=(96, 96, channels)), hole(name)
    clean = gt.inpaint(image, mask, channel_axis=-1, seed=0).result
    image[48, 48, 0] += excess
    result = gt.inpaint(image, mask, channel_axis=-1, seed=0).result
    assert abs(result - clean)[mask].max() < 0.7
    assert result[48, 48, 0] == image[48, 48, 0]


def test_stars_lines_and_sparse_counts_are_no_spikes():
    everywhere, noise = np.ones(Y.shape, bool), rng(0).uniform(size=Y.shape)
    known = Y >= 48
    star = 1e3 * np.exp(-((Y - 48) ** 2 + (X - 20) ** 2) / 1.4)
    image = noise + star + 1e3 * (X == 40) + 1e3 * (X == Y + 20) + 1e3 * ((Y == 48) & (X == 55))
    assert np.argwhere(spikes(image[None], known, everywhere, None)).tolist() == [[48, 55]]
    counts = 2.7 * rng(0).poisson(0.02, (1, 96, 96))
    assert not spikes(counts, everywhere, everywhere, None).any()


@pytest.mark.parametrize("name", HOLES)
@pytest.mark.parametrize("channels", [1, 3])
def test_a_hole_in_a_lake_is_level_and_one_on_land_is_not(name, channels):
    void, ashore = hole(name), (abs(Y - 70) < 3) & (abs(X - 48) < 3)
    image = 50 + 5 * rng(0).normal(size=(96, 96, channels))
    image[28:51, 16:84] = 42.1
    image[48, 48] = 900
    fill = gt.inpaint(image, void | ashore, channel_axis=-1, seed=0)
    assert_array_equal(fill.draws(2)[:, void], 42.1)
    assert_array_equal(fill.kriging[void], 42.1)
    assert_array_equal(fill.variance[void], 0)
    assert fill.variance[ashore].min() > 5


def test_a_hole_in_a_flat_part_of_a_volume_is_level():
    image, mask = rng(0).normal(size=(24, 24, 24)), np.zeros((24, 24, 24), bool)
    image[6:18, 6:18, 6:18], mask[9:15, 9:15, 9:15] = 0.3, True
    assert_array_equal(gt.inpaint(image, mask, spatial_dims=3, seed=0).result[mask], 0.3)


def test_a_border_on_which_no_count_fell_is_no_lake():
    image = rng(0).poisson(0.05, Y.shape)
    image[29:51, 37:59] = 0
    assert gt.inpaint(image, hole("window"), seed=0).result[hole("window")].any()


def scene(width, channels=1):
    """A box before a wall, the strip of wall beside it, and both surfaces everywhere."""
    near = (abs(Y - 48) < 30) & (abs(X - 55) < 18)
    surfaces = np.stack([1.2 + 0.001 * Y, 3 + 0.002 * X])[..., None] * np.arange(1, channels + 1)
    noise = rng(0).normal(0, 0.005, surfaces[0].shape)
    return np.where(near[..., None], *surfaces) + noise, np.roll(near, -width, 1) & ~near, surfaces


@pytest.mark.parametrize(("width", "channels"), [(1, 1), (4, 3), (6, 1), (14, 1)])
def test_a_draw_at_a_step_lies_on_one_surface(width, channels):
    image, shadow, surfaces = scene(width, channels)
    result = gt.inpaint(image, shadow, channel_axis=-1, seed=0).result
    assert abs(result - surfaces).max(-1).min(0)[shadow].max() < 0.03


def test_the_variance_at_a_step_is_that_of_the_draws():
    image, shadow, _ = scene(4)
    fill = gt.inpaint(image[..., 0], shadow, seed=0)
    draws = fill.draws(60)[:, shadow]
    assert draws.var(0).mean() == pytest.approx(fill.variance[shadow].mean(), rel=0.25)
    assert draws.mean() == pytest.approx(fill.kriging[shadow].mean(), abs=0.1)
    # Along each row, the box begins once.
    assert (np.diff(fill.draws(8)[:, 20:76, 30:42] < 2).sum(-1) == 1).mean() > 0.95


def test_lone_pixels_leave_a_straight_step_straight():
    image, mask = 200.0 * (X >= 48), (Y % 8 == 4) & (X == 47 + Y // 8 % 2)
    wrong = gt.inpaint(image, mask, seed=0).draws(10)[:, mask] != image[mask]
    assert wrong.mean() < 0.05


def test_a_slope_across_a_gap_is_no_step():
    image, gap = 10.0 * X + 0.1 * texture(Y.shape), abs(X - 48) < 6
    assert abs(gt.inpaint(image, gap, method="auto", seed=0).result - image).max() < 10


def test_blocks_of_a_lazy_image_agree_on_surfaces(monkeypatch):
    monkeypatch.setattr(Split, "block", 150)
    image, shadow, _ = scene(4)
    image, shadow = np.tile(image[..., 0], (2, 3)), np.tile(shadow, (2, 3))
    lazy = gt.inpaint(da.from_array(image, 100), shadow, seed=0)
    assert_allclose(lazy.result, gt.inpaint(image, shadow, seed=0).result, atol=1e-5)
