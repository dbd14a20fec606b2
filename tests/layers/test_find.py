import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from napari.layers import Image, Labels, Shapes
from numpy.testing import assert_allclose, assert_array_equal

import napari_gausstex as gt
from napari_gausstex import layers
from napari_gausstex.layers.grid import data_to_world
from napari_gausstex.layers.masks.flaws import Candidates, FlawMask

STACK = np.random.default_rng(0).normal(100, 5, (2, 96, 80))
STACK[0, 20, 30], STACK[0, 70, 50], STACK[1, 40, 60] = 250, 0, 250


def test_the_mask_lies_on_a_colour_image():
    colour = np.dstack([*STACK, STACK[0, ::-1]]).astype(np.uint8)
    image = Image(colour, name="wood", scale=(2, 3), translate=(4, 5), rotate=30, units="um")
    flaws = layers.find_flaws(image, sign="bright", threshold=6)
    assert_array_equal(flaws.data, gt.find_flaws(colour, sign="bright", threshold=6))
    assert (flaws.name, flaws.units, flaws.data[20, 30]) == ("wood flaws", image.units, 1)
    assert_allclose(data_to_world(flaws), data_to_world(image))


@pytest.mark.parametrize("plane", [(), 1])
@pytest.mark.parametrize("kind", ["array", "dask", "multiscale"])
def test_stacks_of_every_kind_agree(monkeypatch, kind, plane):
    monkeypatch.setattr("napari_gausstex.layers.grid.MOST_LOADED", 0)
    lazy = da.from_array(STACK, (1, 50, 50))
    image = Image({"array": STACK, "dask": lazy, "multiscale": [lazy, lazy[:, ::2, ::2]]}[kind])
    expected = gt.find_flaws(STACK)
    expected[0] &= plane == ()
    flaws = layers.find_flaws(image, plane=plane)
    assert_array_equal(flaws.data, expected)
    result = layers.inpaint(image, flaws, plane=1, seed=1)[0]
    filled = result.data[0] if result.multiscale else result.data
    assert abs(np.asarray(filled)[0, 40, 60] - 100) < 25


def test_bad_requests_are_refused():
    with pytest.raises(TypeError, match="Image layer"):
        layers.find_flaws(Labels(np.zeros((40, 40), int)))
    with pytest.raises(ValueError, match="threshold"):
        layers.find_flaws(Image(STACK), threshold=1)


def test_planes_too_large_to_paint_get_a_multiscale_mask(monkeypatch):
    monkeypatch.setattr("napari_gausstex.layers.grid.MOST_LOADED", 0)
    monkeypatch.setattr("napari_gausstex.layers.masks.marks._LARGEST_PAINTED", 0)
    monkeypatch.setattr("napari_gausstex.layers.masks.flaws._OVERVIEW", 30)
    image = Image(da.from_array(STACK[0], 50))
    flaws = layers.find_flaws(image)
    assert_array_equal(flaws.data[0], gt.find_flaws(STACK[0]))
    assert np.argwhere(flaws.data[1]).tolist() == [[5, 7], [17, 12]]
    result = layers.inpaint(image, flaws, seed=1)[0]
    assert abs(np.asarray(result.data[0] if result.multiscale else result.data) - 100).max() < 30


@pytest.mark.parametrize("plane", [(), 1, (1, 0)])
def test_neighbours_and_a_protected_layer(plane):
    stack = STACK[:, None].copy()
    stack[..., 10, 10], stack[1, 0, 80, 20] = 900, 900
    box = Shapes([[(75, 15), (85, 25)]], shape_type="rectangle")
    flaws = layers.find_flaws(Image(stack), along=0, protect=box, plane=plane)
    assert flaws.data[1, 0, (40, 10, 80), (60, 10, 20)].tolist() == [1, 0, 0]
    assert flaws.data[0].any() == (plane == ())


def test_a_large_share_is_a_warning():
    bad = STACK.copy()
    for y, x in np.ndindex(11, 9):
        top, left = 8 * np.array([y, x]) + np.random.default_rng([y, x]).integers(2, 6, 2)
        bad[1, top : top + 2, left : left + 3] = 250
    with pytest.warns(gt.GausstexWarning, match="%"):
        layers.find_flaws(Image(bad), plane=1)


def showing(scores):
    mask = FlawMask(Image(scores))
    mask.take(
        candidates := Candidates(range(scores.size), np.flatnonzero(scores), scores[scores > 0])
    )
    return mask, candidates


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.floats(3, 9), st.integers(0, 5), st.sampled_from([0, 2, "again"]))))
def test_edits_outlive_any_thresholds_and_searches(steps):
    scores = np.zeros((2, 30))
    scores[0, ::5] = np.arange(4, 10)
    mask, candidates = showing(scores)
    edits = {}
    for threshold, number, action in steps:
        mask.mark(threshold)
        expected = (scores > threshold).astype(int)
        expected[0, list(edits)] = list(edits.values())
        assert_array_equal(mask.layer.data, expected)
        column = 5 * number
        if action == "again":
            mask.take(candidates)
        elif action == 2 or (expected[0, column] == 1):
            mask.layer.data[0, column] = edits[column] = action


def test_an_erased_flaw_grows_no_rim_until_that_is_undone():
    scores = np.zeros((2, 20, 20))
    scores[:, 4:7, 4:7], scores[:, 5, 5] = 4, 9
    mask, _ = showing(scores)
    mask.mark(5)
    mask.layer.paint((0, 5, 5), 0)
    mask.mark(3)
    assert mask.layer.data.sum((1, 2)).tolist() == [0, 9]
    mask.layer.undo()
    mask.mark(3)
    assert_array_equal(mask.layer.data, scores > 3)
