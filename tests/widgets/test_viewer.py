"""The plugin as napari loads it, in a real window."""

import threading

import numpy as np
import pytest
from napari._app_model import get_app_model
from numpy.testing import assert_allclose
from qtpy.QtCore import Qt

import napari_gausstex as gt
from napari_gausstex.widgets._demo import open_demo

pytestmark = pytest.mark.usefixtures("needs_display")

ROLES = ("result", "kriging", "innovation", "variance")


@pytest.fixture
def window(make_napari_viewer):
    viewer = make_napari_viewer(show=True)
    dock, widget = viewer.window.add_plugin_dock_widget("napari-gausstex", "Inpaint texture")
    return viewer, dock, widget


def test_run_adds_its_layers_between_the_image_and_the_mask(qtbot, window, finish, grain, painted):
    viewer, _, widget = window
    image = viewer.add_image(
        grain,
        name="grain",
        scale=(0.5, 0.25),
        translate=(10, -3),
        affine=[[1, 0.2, 4], [0, 1, 5], [0, 0, 1]],
        units=("um", "um"),
    )
    qtbot.mouseClick(widget.new_mask_button.native, Qt.MouseButton.LeftButton)
    viewer.layers["grain mask"].data = painted
    widget.seed.value = 5
    qtbot.mouseClick(widget.run_button.native, Qt.MouseButton.LeftButton)
    finish(widget)

    expected = gt.inpaint(grain, painted, seed=5)
    assert [x.name for x in viewer.layers][1:] == [f"grain {x}" for x in (*ROLES, "record", "mask")]
    for role, layer in zip(ROLES, viewer.layers[1:5], strict=True):
        assert_allclose(layer.data, getattr(expected, role))
        assert_allclose(layer.scale, image.scale)
        assert_allclose(layer.translate, image.translate)
        assert_allclose(layer.affine.affine_matrix, image.affine.affine_matrix)
        assert layer.units == image.units
        assert layer.visible == (role == "result")
        assert layer.metadata["gausstex"]["seed"] == 5


@pytest.mark.parametrize("closed", ["dock", "viewer"])
def test_closing_mid_run_stops_the_job(qtbot, window, slow_job, grain, painted, closed):
    viewer, dock, widget = window
    viewer.add_image(grain)
    viewer.add_labels(painted)
    widget.run()
    qtbot.waitUntil(slow_job.is_set)
    if closed == "dock":
        dock.destroyOnClose()
    else:
        viewer.close()
    qtbot.waitUntil(lambda: not any("gausstex-runner" in t.name for t in threading.enumerate()))
    qtbot.wait(100)
    assert len(viewer.layers) == (2 if closed == "dock" else 0)


def test_the_widget_is_in_the_plugins_and_layers_menus(qapp, finish):
    viewer, widget = open_demo("lawn", 1)
    try:
        finish(widget)
        assert not np.array_equal(viewer.layers["lawn result"].data, viewer.layers["lawn"].data)
        menus = {
            menu
            for menu, items in get_app_model().menus
            if any(
                "Inpaint texture" in item.command.title
                for item in items
                if hasattr(item, "command")
            )
        }
        assert {"napari/plugins/napari-gausstex", "napari/layers/filter"} <= menus
    finally:
        viewer.close()
