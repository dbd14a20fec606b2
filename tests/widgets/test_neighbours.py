"""Fills from the neighbouring slices and from guides."""

import dask.array as da
import numpy as np
import pytest
from helpers import texture
from napari.components import ViewerModel
from napari.layers import Image, Labels
from numpy.testing import assert_allclose, assert_array_equal
from qtpy.QtWidgets import QApplication

from napari_gausstex import layers
from napari_gausstex.inpainting.split import Split
from napari_gausstex.layers import grid
from napari_gausstex.layers.reading.others import likeliest_axis

SCENE = 100 + 20 * texture((64, 72), seed=3)
FILM = SCENE + np.random.default_rng(0).normal(0, 0.5, (6, 64, 72))
HOLE = np.s_[20:40, 24:44]
MARKS = np.zeros(FILM.shape, np.uint8)
MARKS[2:4, *HOLE] = 1
DAMAGED = np.where(MARKS, 900, FILM)


def is_restored(plane):
    return np.sqrt(np.mean((np.asarray(plane) - SCENE)[HOLE] ** 2)) < 0.2 * SCENE.std()


@pytest.fixture
def viewer():
    viewer = ViewerModel()
    viewer.add_image(DAMAGED.copy(), name="film")
    viewer.add_labels(MARKS.copy(), name="film mask")
    viewer.dims.set_current_step(0, 2)
    return viewer


@pytest.fixture
def press(widget, finish):
    widget.along.value = True

    def press(action):
        action()
        finish(widget)
        return np.array(widget._viewer.layers["film result"].data)

    return press


@pytest.mark.parametrize("size", ["small", "several blocks", "large"])
def test_one_slice_gets_what_all_would_give_it(size, monkeypatch):
    data = DAMAGED
    if size == "several blocks":
        monkeypatch.setattr(Split, "block", property(lambda _: 32))
    elif size == "large":
        monkeypatch.setattr(grid, "MOST_LOADED", 1000)
        data = da.from_array(data, (1, 32, 32))
    image, mask = Image(data, axis_labels=("t", "y", "x")), Labels(MARKS)
    every = layers.inpaint(image, mask, along=0, seed=1)
    one = layers.inpaint(image, mask, along="t", plane=2, seed=1)
    assert is_restored(one[0].data[0])
    for part, whole in zip(one, every, strict=True):
        assert_allclose(part.data[0], whole.data[2])
    assert not np.array_equal(one.resample(2)[0].data[0], one[0].data[0])


@pytest.mark.parametrize("plane", [(), 2])
def test_a_guide_is_a_layer_on_the_same_grid(plane):
    image, mask, guide = Image(DAMAGED), Labels(MARKS), Image(-SCENE, metadata={"nodata": 7777})
    guide.data[::7, :20] = 7777
    result = layers.inpaint(image, mask, guides=[guide], plane=plane, seed=1)[0]
    assert is_restored(result.data[0 if plane else 2])
    for other in (Image(SCENE[1:]), Image(SCENE, translate=(0, 5))):
        with pytest.raises(ValueError, match="not on the grid"):
            layers.inpaint(image, mask, guides=other)


def test_time_is_likelier_than_depth_and_channels():
    data = np.zeros((9, 4, 2, 8, 8))
    assert likeliest_axis(Image(data, axis_labels=tuple("CZTYX"))) == 2
    assert likeliest_axis(Image(data, axis_labels=tuple("cabyx"))) == 1


def test_the_box_shows_for_stacks_of_slices_only(widget, viewer):
    assert widget.along.visible
    widget.scope.value = "volume"
    assert not widget.along.visible
    widget.scope.value = "stack"
    viewer.add_image(SCENE)
    assert not widget.along.visible


def test_a_run_on_one_slice_hides_the_marks_beside_it_and_leaves_them(widget, viewer, press):
    widget.scope.value = "slice"
    first = press(widget.run)
    assert is_restored(first[2])
    assert_array_equal(np.delete(first, 2, 0), np.delete(DAMAGED, 2, 0))
    assert "neighbouring slices" in widget.status.value
    widget.copy_script()
    elsewhere = ViewerModel()
    elsewhere.add_image(DAMAGED, name="film")
    elsewhere.add_labels(MARKS, name="film mask")
    exec(QApplication.clipboard().text(), {"viewer": elsewhere})
    assert_array_equal(elsewhere.layers["film result"].data[0], first[2])
    second = press(widget.redraw)
    assert is_restored(second[2])
    assert not np.array_equal(first, second)
    viewer.dims.set_current_step(0, 3)
    third = press(widget.run)
    assert is_restored(third[3])
    assert_array_equal(third[2], second[2])
    assert_array_equal(press(widget.retouch.undo), second)


@pytest.mark.filterwarnings("ignore::napari_gausstex.GausstexWarning")
def test_following_the_hint_does_the_whole_run_again(widget, viewer, press):
    viewer.layers["film mask"].data[4] = 1  # a lost frame, which the first run leaves
    widget.along.value = False
    assert not is_restored(press(widget.run)[2])
    assert "ick Use neighbouring slices" in widget.status.value
    assert "along=" not in widget.status.value
    widget.along.value = True
    assert all(map(is_restored, press(widget.run)))


def test_the_brush_reads_the_slices_beside_its_stroke(widget, viewer, press):
    mask = viewer.layers["film mask"]
    mask.data[2] = 0
    mask.brush_size = 32
    press(lambda: setattr(widget.retouch.heal_box, "value", True))
    first = press(lambda: mask.paint((2, 30, 34), 1))
    second = press(widget.redraw)
    for result in (first, second):
        assert is_restored(result[2])
        assert_array_equal(np.delete(result, 2, 0), np.delete(DAMAGED, 2, 0))
    assert not np.array_equal(first, second)


def test_a_measurement_of_one_slice_uses_its_neighbours():
    objects = Labels(MARKS.copy())
    alone, guided = (
        layers.measure(Image(DAMAGED), objects, Labels(MARKS), plane=2, count=9, seed=1, along=x)
        for x in (None, 0)
    )
    assert guided["filled"].tolist() == [400]
    assert guided["sum_std"] < alone["sum_std"] / 4


def test_a_clash_is_told_in_the_words_of_the_controls(widget):
    widget.missing.value = "seen"
    widget.run()
    assert "Use neighbouring slices" in widget.status.value
    widget.along.value = widget.histogram.value = True
    widget.run()
    assert "cannot go with Keep the histogram" in widget.status.value
