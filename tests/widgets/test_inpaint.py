import dataclasses
import time

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from qtpy.QtCore import Qt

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
    assert len(viewer.layers) == 7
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
    assert len(viewer.layers) == 7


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
    assert len(viewer.layers) == 7


def test_the_solvers_warnings_are_shown(widget, finish, grain, painted, monkeypatch):
    fill = gt.inpaint(grain, painted)
    fill.report = dataclasses.replace(fill.report, warnings=("The solve stopped early.",))
    monkeypatch.setattr(gt, "inpaint", lambda *args, **options: fill)
    widget.run()
    finish(widget)
    assert "The solve stopped early." in widget.status.value


def test_the_status_names_the_filler_and_an_inexact_variance(viewer, widget, finish, monkeypatch):
    viewer.layers["hole"].data[12:38, 14:40] = 7  # too large for a speck
    widget.adapt.value = "local"
    for error, said in [(0.0, False), (0.004, False), (0.034, True)]:
        monkeypatch.setattr(gt.Result, "variance_error", error)
        widget.run()
        finish(widget)
        assert "Filled with new grain" in widget.status.value
        assert ("3.4%" in widget.status.value) == said


def test_this_slice_is_the_one_on_show(viewer, widget, finish, grain, painted):
    assert not widget.scope.visible
    stack = np.stack([grain, grain[::-1], grain + 9])
    viewer.add_image(stack, name="film", scale=(5, 1, 1), translate=(10, 0, 0))
    assert widget.scope.visible
    viewer.dims.set_point(0, 20)
    widget.scope.value, widget.seed.value = "slice", 1
    widget.run()
    finish(widget)
    result = viewer.layers["film result"]
    assert_array_equal(result.data, [*stack[:2], gt.inpaint(stack, painted, seed=1).result[2]])
    assert result.get_value((20, 22, 25), world=True) == result.data[2, 22, 25]
    assert viewer.dims.point[0] == 20
    viewer.dims.roll()
    widget.run()
    assert "last two axes" in widget.status.value


def test_a_margin_an_example_and_draws_need_no_mask(viewer, widget, finish, grain):
    widget.region.value = viewer.add_image(grain.T, name="other")
    widget.image.value = viewer.layers["grain"]
    widget.region.value, widget.mask.value = viewer.layers["other"], None
    widget.margin.value, widget.draws.value, widget.seed.value = 3, 2, 1
    for _ in range(2):
        widget.run()
        finish(widget)
    assert len(viewer.layers) == 8
    expected = gt.extend(grain, 3, example=grain.T, seed=1).draws(2)
    assert_array_equal(viewer.layers["grain draws"].data, expected)


def test_a_no_data_value_needs_no_mask(viewer, widget, finish, grain):
    grain[5:9, 5:9] = -9999
    widget.mask.value = None
    widget.nodata.native.setText("-")
    widget.run()
    assert "no number" in widget.status.value
    widget.nodata.value = -9999
    widget.run()
    finish(widget)
    assert viewer.layers["grain result"].data.min() > 0


def test_an_all_nan_layer_gets_a_message(viewer, widget, finish, grain):
    grain[:] = np.nan
    with pytest.raises(ValueError, match=r"\w") as refusal:
        gt.inpaint(grain)
    widget.run()
    finish(widget)
    assert (widget.status.value, len(viewer.layers)) == (str(refusal.value), 2)


@pytest.mark.parametrize("ending", ["cancel", "close", "error"])
def test_the_preview_precedes_the_variance_and_leaves_no_trace(
    qtbot, viewer, widget, finish, monkeypatch, ending
):
    widget.run()
    finish(widget)
    before, data = list(viewer.layers), viewer.layers["grain result"].data
    failed = []

    def slow_variance(fill, progress):
        while not failed:
            progress(0, 1)
            time.sleep(0.01)
        raise MemoryError

    monkeypatch.setattr(gt.Result, "compute_variance", slow_variance)
    widget.run()
    qtbot.waitUntil(lambda: "grain preview" in viewer.layers, timeout=60_000)
    {"cancel": widget.cancel, "close": widget.close, "error": lambda: failed.append(1)}[ending]()
    finish(widget)
    assert list(viewer.layers) == before
    assert viewer.layers["grain result"].data is data
    assert viewer.layers.selection.active.name == "hole"


def test_a_run_without_draws_removes_the_earlier_ones(viewer, widget, finish):
    for count in (2, 1):
        widget.draws.value = count
        widget.run()
        finish(widget)
        assert ("grain draws" in viewer.layers) == (count == 2)


@pytest.mark.parametrize("option", [{"grow": 2}, {"histogram": True}, {"by_label": True}], ids=str)
def test_an_option_changes_the_fill_as_in_a_script(viewer, widget, finish, grain, painted, option):
    region = np.where(np.arange(56) < 36, 7, 2) * (painted == 0)
    grain[:, 36:] *= 2
    widget.region.value = viewer.add_labels(region, name="grain region")
    widget.seed.value = 1
    for name, value in option.items():
        getattr(widget, name).value = value
    widget.run()
    finish(widget)
    result = viewer.layers["grain result"].data
    assert_allclose(result, gt.inpaint(grain, painted, region=region, seed=1, **option).result)
    assert not np.allclose(result, gt.inpaint(grain, painted, region=region, seed=1).result)
