import pytest
from numpy.testing import assert_array_equal
from qtpy.QtWidgets import QApplication

from napari_gausstex.widgets import DestripeWidget


@pytest.fixture
def widget(qapp, empty_viewer):
    widget = DestripeWidget(empty_viewer)
    widget.show()
    yield widget
    widget.close()


def names(viewer):
    return [layer.name for layer in viewer.layers]


def test_the_sample_is_cleaned_again_and_by_the_script(empty_viewer, widget, finish):
    widget.run()
    assert "no image" in widget.status.value
    empty_viewer.open_sample("napari-gausstex", "curtains")
    widget.variance.value = True
    widget.run_button.native.click()
    finish(widget)
    assert "Removed stripes at 12.0°" in widget.status.value
    assert names(empty_viewer)[1:] == ["section result", "section stripes", "section variance"]
    widget.variance.value, widget.angle.value = False, 12
    widget.run()
    finish(widget)
    assert names(empty_viewer) == ["section", "section result", "section stripes"]
    first = empty_viewer.layers.pop(1).data
    widget.copy_script()
    exec(QApplication.clipboard().text(), {"viewer": empty_viewer})
    assert_array_equal(empty_viewer.layers["section result"].data, first)


def test_the_status_says_what_was_kept_or_is_wrong(empty_viewer, widget, finish):
    empty_viewer.open_sample("napari-gausstex", "cloth")
    widget.run()
    finish(widget)
    assert "unchanged" in widget.status.value
    assert "weave" in widget.status.value
    widget.angle.value = float("inf")
    widget.run()
    finish(widget)
    assert "angle must be" in widget.status.value
