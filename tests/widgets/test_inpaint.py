import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QComboBox, QLineEdit, QPushButton

import napari_gausstex as gt
from napari_gausstex.widgets import InpaintWidget


def test_an_empty_viewer_gets_a_hint_and_then_follows_a_sample(qapp, empty_viewer):
    viewer = empty_viewer
    widget = InpaintWidget(viewer)
    widget.run()
    assert "no image" in widget.status.value
    for sample, region in [("table", "table region"), ("lawn", None)]:
        viewer.open_sample("napari-gausstex", sample)
        assert (widget.image.value.name, widget.mask.value.name) == (sample, f"{sample} mask")
        assert getattr(widget.region.value, "name", None) == region


def test_the_choices_follow_renaming_and_removal(viewer, widget, painted):
    first = viewer.layers["hole"]
    second = viewer.add_labels(painted.copy())
    assert widget.mask.value is second
    widget.mask.value = first
    first.name = "<b>new</b>"
    viewer.layers["grain"].name = "other"
    viewer.layers.reverse()
    assert widget.mask.native.currentText() == "<b>new</b>"
    viewer.layers.remove(first)
    assert widget.mask.value is second
    viewer.layers.clear()
    assert widget.image.value is widget.mask.value is None


def test_a_new_mask_is_chosen_and_must_be_painted(viewer, widget, finish):
    widget.new_mask_button.native.click()
    mask = viewer.layers.selection.active
    assert (mask, mask.mode) == (widget.mask.value, "paint")
    widget.run()
    assert "nothing to fill" in widget.status.value
    mask.paint((20, 20), 1)
    widget.run()
    finish(widget)
    assert_array_equal(viewer.layers["grain innovation"].data != 0, mask.data != 0)


def test_reruns_and_other_draws_update_the_layers(viewer, widget, finish, monkeypatch):
    assert not widget.redraw_button.enabled
    draws = []
    for button in (widget.run_button, widget.run_button, widget.redraw_button):
        if button is widget.redraw_button:
            monkeypatch.setattr(gt, "inpaint", None)  # another draw must not solve again
        button.native.click()
        finish(widget)
        draws.append(viewer.layers["grain result"].data)
    assert len({draw.tobytes() for draw in draws}) == 3
    assert len(viewer.layers) == 6
    assert widget.image.value.name == "grain"
    monkeypatch.undo()
    assert_allclose(widget.last_call()[0].data, draws[-1], atol=1e-3)


def test_advanced_controls_set_keywords(viewer, widget, finish):
    assert not widget.seed.native.isVisible()
    widget.advanced_toggle.native.click()
    assert widget.seed.native.isVisible()
    widget.border.value, widget.seed.value = None, 2**40
    widget.run()
    finish(widget)
    record = viewer.layers["grain result"].metadata["gausstex"]
    assert (record["border"], record["seed"]) == (None, 2**40)


def test_every_control_has_a_tooltip(widget):
    controls = widget.native.findChildren((QComboBox, QLineEdit, QPushButton))
    assert len(controls) >= 10
    assert all(control.toolTip() for control in controls)


def test_cancelling_adds_nothing_and_run_works_again(
    qtbot, viewer, widget, finish, slow_job, monkeypatch
):
    widget.run()
    qtbot.waitUntil(lambda: widget.progress_bar.native.value() == widget.progress_bar.max / 4)
    assert widget.cancel_button.visible
    assert not widget.run_button.enabled
    widget.cancel_button.native.click()
    finish(widget)
    assert (widget.status.value, len(viewer.layers)) == ("Cancelled.", 2)
    monkeypatch.undo()
    widget.run_button.native.click()
    finish(widget)
    assert len(viewer.layers) == 6


def test_removing_an_input_cancels(viewer, widget, finish, slow_job):
    widget.run()
    viewer.layers.remove("grain")
    finish(widget)
    assert (widget.status.value, len(viewer.layers)) == ("Cancelled.", 1)


def test_bad_input_is_a_sentence_and_run_works_again(viewer, widget, finish, grain):
    viewer.layers["hole"].data = np.ones(grain.shape, np.uint8)
    with pytest.raises(ValueError, match=r"\w") as refusal:
        gt.inpaint(grain, viewer.layers["hole"].data)
    widget.run()
    finish(widget)
    assert (widget.status.value, len(viewer.layers)) == (str(refusal.value), 2)
    assert widget.status.native.textFormat() == Qt.TextFormat.PlainText
    viewer.layers["hole"].data[5:] = 0
    widget.run_button.native.click()
    finish(widget)
    assert len(viewer.layers) == 6


def test_the_solvers_warnings_are_shown(widget, finish, grain, painted, monkeypatch):
    fill = gt.inpaint(grain, painted)
    fill.report = dataclasses.replace(fill.report, warnings=("The solve stopped early.",))
    monkeypatch.setattr(gt, "inpaint", lambda *args, **options: fill)
    widget.run()
    finish(widget)
    assert "The solve stopped early." in widget.status.value
