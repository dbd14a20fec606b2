"""What holds for the widgets that take a model."""

import threading
from itertools import combinations

import numpy as np
import pytest
from magicgui.widgets import CheckBox, ComboBox, LineEdit
from napari.qt import get_stylesheet
from qtpy.QtCore import QPoint, QPointF, Qt
from qtpy.QtGui import QWheelEvent
from qtpy.QtWidgets import (
    QApplication,
    QComboBox,
    QFileDialog,
    QPushButton,
    QScrollArea,
    QStyle,
    QStyleOptionComboBox,
)

from napari_gausstex.widgets import InpaintWidget, InspectWidget, SynthesizeWidget, UpscaleWidget
from napari_gausstex.widgets._choices import LayerChoice

pytestmark = pytest.mark.filterwarnings("ignore::napari_gausstex.GausstexWarning")

KINDS = [InpaintWidget, UpscaleWidget, SynthesizeWidget, InspectWidget]
DOCK = (320, 600)  # what napari leaves of a screen of 1366 x 768


@pytest.fixture(params=KINDS)
def widget(request, qapp, viewer):
    widget = request.param(viewer)
    for name, small in {"factor": 2, "rows": 20, "columns": 20}.items():
        if hasattr(widget, name):
            getattr(widget, name).value = small
    widget.show()
    yield widget
    widget.close()


@pytest.fixture
def resume(widget, monkeypatch):
    """The widget's job waits at its start until this is called."""
    gate, start = threading.Event(), widget.runner.start
    monkeypatch.setattr(
        widget.runner, "start", lambda job: start(lambda **x: gate.wait(60) and job(**x))
    )
    yield gate.set
    gate.set()


def room_for_text(choice):
    option = QStyleOptionComboBox()
    choice.initStyleOption(option)
    part = QStyle.ComplexControl.CC_ComboBox, option, QStyle.SubControl.SC_ComboBoxEditField
    return choice.style().subControlRect(*part, choice).width()


def test_the_same_controls_have_the_same_words_and_order(qapp, viewer):
    controls = [{x.name: x.label for x in kind(viewer)._keywords} for kind in KINDS]
    for ours, theirs in combinations(controls, 2):
        shared = [x for x in ours.items() if x[0] in theirs or x[1] in theirs.values()]
        assert len(shared) >= 3
        assert shared == [x for x in theirs.items() if x[0] in ours]


def test_every_control_has_a_tooltip(widget):
    assert all(control.tooltip for control in widget._keywords)
    buttons = widget.native.findChildren(QPushButton)
    assert len(buttons) >= 7
    assert all(button.toolTip() for button in buttons)


@pytest.mark.usefixtures("needs_display")
@pytest.mark.parametrize("theme", ["dark", "light"])
def test_it_fits_a_laptops_dock(qtbot, viewer, widget, finish, theme):
    widget.native.setStyleSheet(get_stylesheet(theme))
    widget.run()
    finish(widget)
    viewer.layers["grain"].name = "a long name " * 20
    widget.status.value = "A long warning. " * 100
    widget.advanced_toggle.value = True
    for control in widget._keywords:
        control.show()
    qtbot.wait(50)
    widget.native.resize(*DOCK)
    qtbot.wait(50)

    assert (widget.native.width(), widget.native.height()) == DOCK
    assert not widget.run_button.native.visibleRegion().isEmpty()
    for area in widget.native.findChildren(QScrollArea):
        assert area.widget().width() <= area.viewport().width()
    for choice in widget.native.findChildren(QComboBox):
        texts = {choice.itemText(n) for n in range(choice.count())} - {widget.image.value.name}
        widest = max(texts, key=choice.fontMetrics().horizontalAdvance)
        assert choice.fontMetrics().horizontalAdvance(widest) <= room_for_text(choice), widest


def test_the_settings_do_not_scroll_where_there_is_room(qtbot, widget):
    widget.native.setStyleSheet(get_stylesheet("dark"))
    widget.native.resize(DOCK[0], 1000)
    for advanced in (False, True):
        widget.advanced_toggle.value = advanced
        qtbot.wait(50)
        areas = widget.native.findChildren(QScrollArea)
        assert [area.verticalScrollBar().maximum() for area in areas] == [0, 0]


def test_the_wheel_scrolls_past_a_control_without_setting_it(widget):
    at, plain = QPointF(5, 5), (Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier)
    turn = QWheelEvent(at, at, QPoint(), QPoint(0, -120), *plain, Qt.ScrollPhase(0), False)
    QApplication.sendEvent(widget.model.native, turn)
    assert widget.model.value == "learnt"


def test_an_empty_viewer_gets_a_hint(viewer, widget, grain):
    assert "Open Sample" not in widget.status.value
    viewer.layers.clear()
    assert "Open Sample" in widget.status.value
    widget.run_button.native.click()
    assert "no image" in widget.status.value
    viewer.add_image(grain)
    assert widget.status.value.endswith("then press Run.")
    assert "Open Sample" not in widget.status.value


def test_layers_may_be_added_and_renamed_mid_run(viewer, widget, resume, finish, grain):
    image = widget.image.value
    widget.run()
    image.name = "sand"
    assert widget.image.native.currentText() == "sand"
    other = viewer.add_image(np.zeros_like(grain))
    assert widget.image.value is other
    resume()
    finish(widget)
    assert viewer.layers[3].name.startswith("sand ")
    assert widget.last_call.keywords["image"] is image
    viewer.layers.remove(other)
    assert widget.image.value is image


def test_removing_the_image_mid_run_cancels(viewer, widget, resume, finish):
    widget.run()
    viewer.layers.remove("grain")
    resume()
    finish(widget)
    assert (widget.status.value, len(viewer.layers)) == ("Cancelled.", 1)
    assert widget.image.value is None
    assert widget.run_button.enabled


def test_defaults_can_be_restored(viewer, widget):
    defaults = type(widget)(viewer)._values()
    for control in widget._keywords:
        if isinstance(control, LayerChoice) and control.name in ("image", "mask"):
            continue
        if isinstance(control, ComboBox):
            control.value = next(x for x in control.choices if x != control.value)
        elif isinstance(control, LineEdit):
            control.native.setText("7")
        elif control.name == "bounds":
            control.value = (1, 7)
        else:
            control.value = not control.value if isinstance(control, CheckBox) else control.max
        assert control.value != defaults[control.name]
    widget.defaults_button.native.click()
    assert widget._values() == defaults


def test_a_loaded_model_takes_the_place_of_the_region(
    viewer, widget, finish, painted, monkeypatch, tmp_path
):
    (path := tmp_path / "old.gausstex").touch()
    for dialog in ("getSaveFileName", "getOpenFileName"):
        monkeypatch.setattr(QFileDialog, dialog, lambda *_: (str(path), ""))
    viewer.add_image(viewer.layers["grain"].data, name="grain reference")
    widget.region.value = viewer.add_labels(painted == 0, name="a region")
    for button in (widget.save_button, widget.load_button):
        button.native.click()
        finish(widget)
    assert widget.model.value == path
    assert not widget.region.enabled
    widget.run()
    finish(widget)
    assert widget.last_call.keywords["model"] == path
