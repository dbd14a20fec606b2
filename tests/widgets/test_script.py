"""Each widget in a real window, against the script that it copies."""

import pytest
from napari.components import ViewerModel
from numpy.testing import assert_array_equal
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication

import napari_gausstex as gt

pytestmark = pytest.mark.filterwarnings("ignore::napari_gausstex.GausstexWarning")

NAME = 'a\'b""" \\n\n{x} <b>é木🌲\u2028 # )'


@pytest.mark.usefixtures("needs_display")
@pytest.mark.parametrize(
    ("title", "settings"),
    [
        ("Inpaint", {"margin": 2, "nodata": -1.5}),
        ("Upscale", {"factor": 2, "on_show": True}),
        ("Synthesize", {"rows": 20, "columns": 30, "texton": True}),
        ("Inspect", {}),
    ],
)
def test_the_script_gives_the_same_layers(
    qtbot, make_napari_viewer, finish, grain, painted, title, settings
):
    shown, bare = make_napari_viewer(show=True), ViewerModel()
    _, widget = shown.window.add_plugin_dock_widget("napari-gausstex", f"{title} texture")
    for viewer in (shown, bare):
        viewer.add_image(grain, name=NAME)
        viewer.add_labels(painted, name=NAME[::-1])
    for name, value in settings.items():
        getattr(widget, name).value = value
    assert not widget.copy_button.enabled
    qtbot.mouseClick(widget.run_button.native, Qt.MouseButton.LeftButton)
    finish(widget)
    qtbot.mouseClick(widget.copy_button.native, Qt.MouseButton.LeftButton)
    exec(QApplication.clipboard().text(), {"viewer": bare})

    assert len(bare.layers) > 3
    for ours, theirs in zip(shown.layers, bare.layers, strict=True):
        assert ours.name == theirs.name
        assert_array_equal(ours.data, theirs.data)
        assert_array_equal(ours.translate, theirs.translate)


def test_the_script_follows_files_renaming_and_removal(viewer, widget, finish, grain, tmp_path):
    gt.estimate(grain).save(path := tmp_path / "it's é.gausstex")
    for step in (lambda: widget.load_model(path), widget.run):
        step()
        finish(widget)
    result = viewer.layers["grain result"].data
    viewer.layers["grain"].name = "sand"
    widget.copy_script()
    exec(QApplication.clipboard().text(), {"viewer": viewer})
    assert_array_equal(viewer.layers["sand result"].data, result)
    viewer.layers.remove("hole")
    widget.copy_script()
    assert "'hole', which is gone" in widget.status.value
