"""Retouching in a real window, by the mouse and the keyboard."""

import numpy as np
import pytest
from helpers import texture
from numpy.testing import assert_array_equal
from qtpy.QtCore import QPoint, Qt
from qtpy.QtGui import QOpenGLContext
from qtpy.QtTest import QTest
from vispy.gloo.glir import GlirParser

pytestmark = [
    pytest.mark.usefixtures("needs_display"),
    pytest.mark.filterwarnings("ignore::napari_gausstex.GausstexWarning"),
]

LEFT, CONTROL = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.ControlModifier
STACK = 100 + 10 * np.stack([texture((96, 96), seed=n) for n in range(3)])


class User:
    def __init__(self, viewer, finish):
        self.viewer, self._finish = viewer, finish
        viewer.window.resize(1100, 700)
        self.image = viewer.add_image(STACK.copy(), name="sand")
        self.canvas = viewer.window._qt_viewer.canvas.native
        self.open()

    def open(self):
        window = self.viewer.window
        self.dock, self.widget = window.add_plugin_dock_widget("napari-gausstex", "Inpaint texture")
        self.widget.scope.value = "slice"
        QTest.qWait(100)
        self.viewer.reset_view()

    def click(self, control):
        QTest.mouseClick(control.native, LEFT, pos=QPoint(8, control.native.height() // 2))

    def drag(self, row, column):
        camera, canvas = self.viewer.scene.camera, self.canvas
        middle = np.array([canvas.height(), canvas.width()]) / 2
        path = [(row, column + step) for step in (0, 4, 8)]
        places = middle + (np.array(path) - camera.center[-2:]) * camera.zoom
        first, *rest = (QPoint(int(x), int(y)) for y, x in places)
        QTest.mousePress(canvas, LEFT, pos=first)
        for place in rest:
            QTest.qWait(20)  # napari drops moves that come too fast
            QTest.mouseMove(canvas, place)
        QTest.qWait(20)
        QTest.mouseRelease(canvas, LEFT, pos=rest[-1])

    def finish(self):
        self._finish(self.widget)

    def __getitem__(self, role):
        return self.viewer.layers[f"sand {role}"].data

    def shown(self):
        return self.viewer.screenshot(flash=False)


@pytest.fixture
def user(make_napari_viewer, finish):
    return User(make_napari_viewer(show=True), finish)


def test_the_brush_stays_in_hand_from_run_to_run(user):
    user.click(user.widget.new_mask_button)
    centre = user.viewer.scene.camera.center
    for number, row in enumerate((20, 50, 80), 1):
        user.drag(row, 40)
        user.click(user.widget.run_button)
        user.finish()
        assert user["record"][1, row, 44] == number
    assert user.viewer.scene.camera.center == centre
    controls = user.viewer.window._qt_viewer.controls.currentWidget()
    assert controls.paint_button.isChecked()


def test_strokes_heal_and_keys_undo_compare_and_draw_again(user):
    user.click(user.widget.retouch.heal_box)
    user.finish()
    original = user.shown()
    for row in (20, 50, 80):
        user.drag(row, 40)
    user.finish()
    assert user["record"][1, [20, 50, 80], 44].tolist() == [1, 2, 3]
    healed, picture = user["result"].copy(), user.shown()
    assert (picture != original).any()

    QTest.keyPress(user.canvas, Qt.Key.Key_H)
    assert [layer.name for layer in user.viewer.layers if layer.visible] == ["sand"]
    QTest.keyRelease(user.canvas, Qt.Key.Key_H)
    assert_array_equal(user.shown(), picture)
    QTest.keyClick(user.canvas, Qt.Key.Key_N)
    user.finish()
    assert_array_equal(user["result"] != healed, user["record"] == 3)
    for _ in range(4):
        QTest.keyClick(user.canvas, Qt.Key.Key_Z, CONTROL)
    assert_array_equal(user["result"], STACK)
    for _ in range(3):
        QTest.keyClick(user.canvas, Qt.Key.Key_Z, CONTROL | Qt.KeyboardModifier.ShiftModifier)
    assert_array_equal(user["result"], healed)
    user.dock.destroyOnClose()
    assert not user.viewer.keymap


def test_layers_go_with_the_canvas_current(user, monkeypatch):
    """In any other OpenGL context, freeing their shaders crashes a later draw."""
    parse, strays = GlirParser.parse, []

    def watched(parser, commands):
        if commands and QOpenGLContext.currentContext() is not user.canvas.context():
            strays.append(commands)
            user.canvas.makeCurrent()
        parse(parser, commands)

    monkeypatch.setattr(GlirParser, "parse", watched)
    for _ in range(2):
        user.click(user.widget.new_mask_button)
        user.drag(30, 30)
        user.click(user.widget.run_button)
        user.finish()
        user.widget.image.value = user.viewer.layers["sand result"]
    QTest.qWait(100)
    user.viewer.layers.clear()
    QTest.qWait(100)
    assert not strays


@pytest.mark.parametrize("seed", [0, 1])
def test_a_random_walk_keeps_the_layers_true(user, seed):
    random, viewer = np.random.default_rng(seed), user.viewer

    def stroke():
        if not user.widget.retouch.heal_box.value:
            user.click(user.widget.retouch.heal_box)
        user.drag(*random.integers(5, 85, 2))

    def run():
        user.finish()
        user.widget.retouch.heal_box.value = False
        user.drag(*random.integers(5, 85, 2))
        user.click(user.widget.run_button)

    def delete():
        if len(viewer.layers) > 1:
            viewer.layers.pop(int(random.integers(1, len(viewer.layers))))

    def close():
        user.dock.destroyOnClose()
        user.open()

    steps = [
        *[stroke] * 5,
        *(run, delete, close),
        lambda: user.click(user.widget.retouch.undo_button),
        lambda: user.click(user.widget.retouch.redo_button),
        lambda: user.click(user.widget.redraw_button),
        lambda: viewer.dims.set_point(0, random.integers(3)),
    ]
    checked = 0
    for _ in range(12):
        for step in random.choice(steps, 3):  # with no wait between them
            step()
        user.finish()
        assert "failed" not in user.widget.status.value
        assert_array_equal(user.image.data, STACK)
        assert not any("result " in layer.name for layer in viewer.layers)
        if "sand result" in viewer.layers and "sand record" in viewer.layers:
            assert_array_equal(user["result"] != STACK, user["record"] != 0)
            checked += user["record"].any()
    assert checked > 5
