"""Blots, dust and lost frames are filled from the planes beside them."""

import numpy as np
import pytest
from scipy import ndimage, signal

import napari_gausstex as gt

SIDE = 64
DISC = np.hypot(*(np.indices((SIDE, SIDE)) - 32)) < 10


def grain(shape, sigma, seed=0):
    field = ndimage.gaussian_filter(
        np.random.default_rng(seed).normal(size=shape), sigma, mode="wrap"
    )
    return field / field.std()


def film(frames=7, step=(0.7, 1.4), noise=0.05, shape=(SIDE, SIDE)):
    """A scene of unit variance that drifts."""
    scene = grain(np.add(shape, 64), 2)
    moved = [ndimage.shift(scene, np.multiply(step, t), mode="grid-wrap") for t in range(frames)]
    stack = np.array(moved)[:, : shape[0], : shape[1]]
    return stack + noise * grain(stack.shape, 0, 1)


def filled(stack, frames, hole=True):
    holes = np.zeros(stack.shape, bool)
    holes[frames] = hole
    return gt.inpaint(np.where(holes, np.nan, stack), along=0, seed=0), holes


def rms(values):
    return np.sqrt(np.mean(values**2))


@pytest.mark.parametrize(
    ("frames", "step"),
    [([3], (12.3, -17.6)), ([0], (0.7, 1.4)), ([6], (2, 0)), ([2, 3, 4], (1, 1.4))],
)
def test_a_blot_is_filled_through_drift_and_changes_of_brightness(frames, step):
    gains = np.array([1, 1.2, 0.8, 1.1, 0.9, 1.3, 1])[:, None, None]
    stack = gains * (film(step=step) + 5)
    fill, holes = filled(stack, frames, DISC)
    assert rms((fill.kriging - stack)[holes]) < 0.1


def test_a_thing_that_moves_by_itself_is_followed_through_a_blot():
    places, scene = np.indices((96, 96)), grain((96, 96), 2)
    speed = 1.5 * np.exp(-((places - 48) ** 2).sum(0) / 800)
    stack = np.array(
        [ndimage.map_coordinates(scene, places + t * speed, mode="mirror") for t in range(-2, 3)]
    )
    fill, holes = filled(stack, [2], np.pad(DISC, 16))
    assert rms((fill.kriging - stack)[holes]) < 0.04


def test_a_scene_drifts_out_from_behind_dust():
    stack = film(10, noise=0.1)
    fill, holes = filled(stack, slice(None), ndimage.binary_erosion(DISC, iterations=5))
    assert rms((fill.kriging - stack)[holes]) < 0.135


@pytest.mark.parametrize(
    ("count", "frames"), [(7, [3]), (8, [3, 4]), (6, [0]), (6, [4, 5]), (3, [1])]
)
def test_lost_frames_are_moved_into_place(count, frames):
    stack = film(count)
    fill, _ = filled(stack, frames)
    assert np.isfinite(fill.result).all()
    assert rms((fill.kriging - stack)[frames, 6:-6, 6:-6]) < 0.1


@pytest.mark.parametrize("odd", [5, 6, 7])
def test_one_odd_frame_does_not_spoil_a_lost_one(odd):
    stack = film(10, (0, 0), 0.1)
    stack[odd] += 3 * grain((SIDE, SIDE), 6, 2)
    fill, holes = filled(stack, [4])
    assert rms((fill.kriging - stack)[holes]) < 0.125
    assert np.sqrt(fill.variance[holes].mean()) < 0.16


def test_a_lost_frame_s_brightness_is_as_doubtful_as_the_others_vary():
    stack = film(9, (0, 0)) + np.array([3, -2, 1, -1, 2, -1, 2, -3, 0])[:, None, None] / 4
    fill, holes = filled(stack, [4])
    assert np.mean((abs(fill.kriging - stack) < 2 * np.sqrt(fill.variance))[holes]) > 0.9


@pytest.mark.parametrize("count", [2, 3, 7])
def test_a_lost_frame_among_blank_ones_is_blank(count):
    fill, _ = filled(np.full((count, 20, 20), 7.0), [1])
    assert fill.result == pytest.approx(7)


def test_the_windows_of_a_large_lost_frame_agree():
    stack = film(5, shape=(24, 420))
    fill, _ = filled(stack, [2])
    assert np.sqrt(np.mean((fill.kriging - stack)[2, 2:-2] ** 2, 0)).max() < 0.15


def test_a_lost_section_shows_shapes_and_its_draws_have_its_variance():
    stack = np.sign(grain((7, SIDE, SIDE), (0.5, 3, 3)))
    stack = ndimage.gaussian_filter(stack, (0, 0.7, 0.7))
    fill, holes = filled(stack, [3])
    steps = np.diff(fill.result[3])
    # Edges make the steps' tails heavy. Noise round a blur has a kurtosis of 3.
    assert np.mean(steps**4) / np.mean(steps**2) ** 2 > 4
    misses = fill.draws(16)[:, holes] - fill.kriging[holes]
    assert np.mean(misses**2) == pytest.approx(fill.variance[holes].mean(), rel=0.25)
    assert rms(misses.mean(0)) < 0.35 * rms(misses)


@pytest.mark.parametrize("memory", [0, 0.9])
def test_draws_step_from_frame_to_frame_as_the_data_do(memory):
    change = signal.lfilter(
        [np.sqrt(1 - memory**2)], [1, -memory], grain((45, SIDE, SIDE), 0, 2), 0
    )
    stack = film(15, (0, 0), 0) + 0.3 * change[30:]
    fill, _ = filled(stack, [5, 6, 7, 8, 9], DISC)
    ours, true = (rms(np.diff(x[5:10, DISC], axis=0)) for x in (fill.result, stack))
    assert ours == pytest.approx(true, rel=0.15)


def test_a_fast_drift_is_followed_across_a_lost_frame():
    stack = film(7, (3.3, -15.5))
    fill, holes = filled(stack, [3])
    assert rms((fill.kriging - stack)[holes]) < 0.25


def test_a_frame_lost_at_a_cut_is_in_doubt():
    stack = film(11, (0, 0))
    stack[6:] = stack[6:].swapaxes(1, 2).copy()
    fill, holes = filled(stack, [5])
    assert np.sqrt(fill.variance[holes].mean()) > 0.7 * rms((fill.kriging - stack)[holes])
