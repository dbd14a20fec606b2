import time

import numpy as np
import pytest
from napari.components import ViewerModel
from numpy.testing import assert_array_equal

import napari_gausstex as gt
from napari_gausstex._progress import advance

STACK = np.random.default_rng(0).normal(100, 5, (2, 96, 80))
STACK[0, 20, 30], STACK[0, 70, 50], STACK[0, 50, 10], STACK[1, 40, 60] = 400, -200, 150, 400
FRAME = STACK[0]
SCORES = "napari_gausstex.layers.jobs.find.flaw_scores"


@pytest.fixture
def viewer():
    viewer = ViewerModel()
    viewer.add_image(FRAME, name="frame")
    return viewer


@pytest.fixture
def find(widget, finish):
    def find():
        widget.flaws.find_button.native.click()
        finish(widget)
        return widget.mask.value

    return find


def test_find_then_run_cleans_the_image(viewer, widget, find, finish):
    assert not widget.flaws.threshold.visible
    flaws = find()
    assert flaws is viewer.layers["frame flaws"] is viewer.layers.selection.active
    assert_array_equal(flaws.data, gt.find_flaws(FRAME))
    assert f"Marked {flaws.data.sum()} pixels" in widget.status.value
    widget.run()
    finish(widget)
    assert abs(viewer.layers["frame result"].data - 100).max() < 30
    widget.flaws.threshold.value = 6
    assert viewer.layers[-1] is flaws


def test_the_slider_needs_no_search_and_spares_edits(widget, find, monkeypatch):
    flaws = find()
    monkeypatch.delattr(SCORES)
    for threshold in (3, 16, 4.5):
        widget.flaws.threshold.value = threshold
        assert_array_equal(flaws.data, gt.find_flaws(FRAME, threshold=threshold))
    flaws.paint((50, 10), flaws.selected_label)
    flaws.paint((20, 30), 0)
    stroke = flaws.data == flaws.selected_label
    for threshold in (20, 3):
        widget.flaws.threshold.value = threshold
        assert flaws.data[stroke].all()
        assert not flaws.data[19:22, 29:32].any()


def test_another_search_updates_the_layer(viewer, widget, find):
    flaws = find()
    flaws.data[0, 0] = 1
    widget.flaws.sign.value = "dark"
    assert find() is flaws
    assert [flaws.data[at] for at in [(0, 0), (20, 30), (70, 50)]] == [1, 0, 1]
    viewer.layers.remove(flaws)
    assert not widget.flaws.threshold.visible
    assert not find().data[0, 0]
    widget.restore_defaults()
    assert widget.flaws.sign.value == "both"


def test_slices_add_up_and_each_image_has_its_own_flaws(viewer, widget, find):
    first = find()
    widget.flaws.threshold.value = 7
    viewer.add_image(STACK, name="stack")
    assert widget.mask.value is None
    widget.scope.value = "slice"
    for plane in (1, 0):
        viewer.dims.set_point(0, plane)
        flaws = find()
        assert flaws.data.any((1, 2)).tolist() == [plane == 0, True]
    widget.flaws.threshold.value = 4
    assert_array_equal(flaws.data, gt.find_flaws(STACK, threshold=4))
    widget.image.value = viewer.layers["frame"]
    assert (widget.mask.value, widget.flaws.threshold.value) == (first, 7)


@pytest.mark.parametrize("how", ["cancel", "remove"])
def test_a_search_shows_progress_and_can_be_stopped(
    qtbot, viewer, widget, finish, monkeypatch, how
):
    def endless(*_, **__):
        for _ in range(6000):
            advance()
            time.sleep(0.01)

    monkeypatch.setattr(SCORES, endless)
    widget.flaws.find()
    qtbot.waitUntil(lambda: widget.progress_bar.native.value() > 0)
    assert not widget.flaws.find_button.enabled
    widget.cancel_button.native.click() if how == "cancel" else viewer.layers.clear()
    finish(widget)
    assert widget.status.value == "Cancelled."
    assert "frame flaws" not in viewer.layers
    assert widget.flaws.find_button.enabled


@pytest.mark.parametrize(("text", "words"), [("1e", "no number"), ("-2", "size")])
def test_a_bad_size_is_explained(widget, find, text, words):
    widget.flaws.size.native.setText(text)
    assert find() is None
    assert words in widget.status.value


def test_beads_are_noticed_and_the_brush_takes_their_size(viewer, widget, find):
    widget.flaws.kind.value = "spots"
    assert find() is None
    assert "No round spots" in widget.status.value
    widget.restore_defaults()
    y, x = np.indices((160, 160)) % 80 - 40
    beads = np.hypot(y, x) <= 7
    viewer.add_image(np.random.default_rng(0).normal(size=y.shape) - 3 * beads, name="beads")
    find()
    assert "round spots, 14 pixels wide" in widget.status.value
    assert widget.flaws.options_toggle.value
    widget.flaws.kind.value = "spots"
    flaws = find()
    assert flaws.data[beads].all()
    assert 15 <= flaws.brush_size <= 20
    assert "also round spots" not in widget.status.value


def test_a_protected_layer_and_neighbouring_slices(viewer, widget, find):
    stack = STACK.copy()
    stack[:, 10, 10] = 900
    viewer.add_image(stack, name="stack")
    keep = viewer.add_labels(np.pad(np.ones((10, 80), int), ((65, 21), (0, 0))), name="keep")
    assert widget.mask.value is keep
    widget.flaws.protect.value = keep
    assert widget.mask.value is None
    assert find().data[0, (20, 10, 70), (30, 10, 50)].tolist() == [1, 1, 0]
    widget.along.value = True
    assert find().data[0, (20, 10, 70), (30, 10, 50)].tolist() == [1, 0, 0]
    assert "untick Use neighbouring slices" in widget.status.value
