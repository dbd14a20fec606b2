"""Drift and local motion are found, also through gaps, and noise moves nothing."""

import numpy as np
import pytest
from scipy import ndimage

from napari_gausstex.guides.beside import STIFFNESS, bracket
from napari_gausstex.guides.motion.matching import detail, flow, grey, shift
from napari_gausstex.guides.motion.views import View, averaged

PLACES = np.indices((96, 96)).astype(float)
EVERYWHERE = np.ones((96, 96), bool)
OUTSIDE = np.hypot(*(PLACES - 48)) > 14


def seen(by=0.0, known=EVERYWHERE, noise=0.05, seed=0, scene=0):
    """A scene of unit variance, moved `by` pixels."""
    field = ndimage.gaussian_filter(np.random.default_rng(scene).normal(size=(192, 192)), 2)
    values = ndimage.map_coordinates(field / field.std(), PLACES + 48 - by)
    values += np.random.default_rng(seed + 100).normal(0, noise, values.shape)
    return View(values[None], known).only(known)


def drift(a, b):
    return shift(detail(grey(a)), detail(grey(b))).ravel()


@pytest.mark.parametrize("by", [(0.3, -0.4), (-2.5, 1.2), (31.2, -24.7)])
def test_a_drift_is_found_past_dust_and_a_change_of_brightness(by):
    moved = seen(np.reshape(by, (2, 1, 1)), OUTSIDE, seed=1)
    brighter = View(3 * moved.values + 500, OUTSIDE).only(OUTSIDE)
    assert drift(seen(known=OUTSIDE), brighter) == pytest.approx(by, abs=0.1)


def test_unrelated_and_blank_planes_have_no_drift():
    assert not any(drift(seen(), seen(scene=k)).any() for k in range(1, 6))
    assert not drift(seen(), View(np.ones((1, 96, 96)), EVERYWHERE)).any()


def test_motion_is_carried_through_a_gap():
    motion = np.array([PLACES[1] - 48, 48 - PLACES[0]]) / 24 + 1
    found = flow(seen(-motion, OUTSIDE), seen(motion, OUTSIDE, seed=1), (-1, 1), STIFFNESS)
    assert abs(found - motion)[:, ~OUTSIDE].max() < 0.3


def test_noise_hardly_moves_a_still_scene():
    found = flow(seen(noise=0.5), seen(noise=0.5, seed=1), (-1, 1), STIFFNESS, fine=True)
    assert found.std() < 0.2


def test_a_moved_view_knows_only_what_it_saw():
    view = seen(known=OUTSIDE)
    moved = view.moved(np.reshape([0.0, 5.0], (2, 1, 1)))
    assert (moved.known[:, :-5] == OUTSIDE[:, 5:]).all()
    assert not moved.known[:, -5:].any()
    assert moved.values[..., :-5] == pytest.approx(view.values[..., 5:])


def test_a_mean_has_no_step_where_a_brighter_plane_has_a_gap():
    view = seen()
    mean = averaged([view, View(view.values + 10, OUTSIDE).only(OUTSIDE)])
    assert np.ptp(mean.values - view.values) < 0.05


@pytest.mark.parametrize(
    ("offsets", "pair"), [([-3, 1, 2], [1, -3]), ([3, 1, 2], [1, 2]), ([-2], [-2]), ([], [])]
)
def test_planes_on_both_sides_are_preferred(offsets, pair):
    assert bracket(offsets) == pair
