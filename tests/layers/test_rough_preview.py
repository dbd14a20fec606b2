"""A large fill shows itself while it is made."""

import numpy as np
import pytest
from helpers import disc, texture
from napari.layers import Image, Labels
from numpy.testing import assert_array_equal

from napari_gausstex import layers
from napari_gausstex.engine import sketch

SHAPE = (64, 96)
HOLES = disc(SHAPE, 14, (30, 24)) | disc(SHAPE, 14, (30, 72))
GREY = np.where(HOLES, 1e6, texture(SHAPE))


@pytest.fixture
def large(monkeypatch):
    monkeypatch.setattr(sketch, "_LARGE", 100)
    monkeypatch.setattr(sketch, "_PAUSE", 0)


def watched(job, image, *arguments):
    """The run, and each rough preview with a copy of what it showed then."""
    shown = []
    mask = Labels(HOLES.astype(np.uint8))
    run = job(image, *arguments, mask, seed=0, preview=lambda x: shown.append((x, x.data.copy())))
    assert shown.pop()[0].name == f"{image.name} preview"
    return run, shown


@pytest.mark.parametrize("values", [GREY, np.stack([GREY, 2 * GREY])], ids=["plane", "stack"])
def test_the_holes_are_covered_at_once_and_then_filled_one_by_one(large, values):
    image = Image(values.copy(), name="wall")
    run, shown = watched(layers.inpaint, image)
    assert {layer.name for layer, _ in shown} == {"wall rough preview"}
    assert shown[0][1].max((-2, -1)).min() < 1e3
    assert_array_equal(shown[0][1][..., ~HOLES], values[..., ~HOLES])
    assert_array_equal(shown[-1][0].data, run[0].data)
    assert_array_equal(image.data, values)
    unwatched = layers.inpaint(image, Labels(HOLES.astype(np.uint8)), seed=0)
    assert_array_equal(unwatched[0].data, run[0].data)


def test_a_larger_canvas_is_previewed_in_its_place(large):
    run, shown = watched(layers.extend, Image(GREY), 4)
    assert shown[0][0].data.shape == run[0].data.shape
    assert_array_equal(shown[0][0].translate, (-4, -4))


def test_a_preview_of_classes_holds_no_others(large):
    _, shown = watched(layers.inpaint, Labels(np.where(texture(SHAPE) > np.median(GREY), 9, 2)))
    assert set(np.unique(shown[0][1])) == {2, 9}


def test_a_small_fill_has_none():
    assert not watched(layers.inpaint, Image(GREY))[1]
