import pytest
from qtpy.QtCore import Qt

from napari_gausstex.widgets import InspectWidget


def test_every_view_runs_and_plots(qapp, viewer, finish, tmp_path):
    widget = InspectWidget(viewer)
    views = {"model": "standard deviation", "check": "95 % band", "borders": "border of"}
    for view, words in views.items():
        widget.view.value = view
        widget.run()
        finish(widget)
        assert words in widget.status.value
    assert [x.name for x in viewer.layers[2:4]] == ["grain covariance", "grain spectrum"]
    finish(widget.plot)
    assert not widget.plot.pixmap().isNull()
    before = widget.plot.canvas.figure.get_facecolor()
    viewer.theme = "light" if viewer.theme == "dark" else "dark"
    finish(widget.plot)
    assert widget.plot.canvas.figure.get_facecolor() != before
    widget.save_plot(tmp_path / "plot.png")
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.usefixtures("needs_display")
def test_a_click_in_a_hole_shows_its_weights(qtbot, make_napari_viewer, finish, grain, painted):
    viewer = make_napari_viewer(show=True)
    _, widget = viewer.window.add_plugin_dock_widget("napari-gausstex", "Inspect texture")
    viewer.add_image(grain, name="a", scale=(2, 2))
    viewer.add_labels(painted, scale=(2, 2)).mode = "paint"
    widget.view.value, viewer.scene.camera.center = "pixel", (0, 44, 50)
    qtbot.wait(100)
    qtbot.mouseClick(viewer.window._qt_viewer.canvas.native, Qt.MouseButton.LeftButton)
    finish(widget)
    assert viewer.layers["a weights"].metadata["gausstex"]["pixel"] == [22, 25]
    viewer.window.remove_dock_widget(widget.native)
    viewer.theme = "light"
