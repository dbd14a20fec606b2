import numpy as np
import pytest
from numpy.testing import assert_allclose

import napari_gausstex as gt
from napari_gausstex.widgets import SynthesizeWidget


@pytest.fixture
def widget(qapp, viewer):
    widget = SynthesizeWidget(viewer)
    widget.rows.value, widget.columns.value = 40, 60
    widget.show()
    yield widget
    widget.close()


def test_an_empty_viewer_gets_a_hint_and_then_follows_a_sample(qapp, empty_viewer):
    widget = SynthesizeWidget(empty_viewer)
    widget.run()
    assert "no image" in widget.status.value
    empty_viewer.open_sample("napari-gausstex", "table")
    assert (widget.image.value.name, widget.region.value.name) == ("table", "table region")


def test_the_controls_set_keywords_and_another_draw_is_reproducible(viewer, widget, finish, grain):
    options = {"method": "spot_noise", "impacts": 5, "histogram": True, "seed": 4}
    for name, value in (options | {"top": -3, "left": 8}).items():
        getattr(widget, name).value = value
    widget.run_button.native.click()
    finish(widget)
    layer = viewer.layers["grain synthesis"]
    first = layer.data
    assert_allclose(first, gt.synthesize(grain, (40, 60), origin=(-3, 8), **options))
    widget.redraw_button.native.click()
    finish(widget)
    assert not np.allclose(layer.data, first)
    assert_allclose(widget.last_call()[0].data, layer.data)


def test_only_the_controls_that_apply_show(viewer, widget, finish, grain):
    def shown():
        names = ("impacts", "mix", "variation", "softness")
        return {name for name in names if getattr(widget, name).visible}

    assert not shown()
    widget.second.value = viewer.add_image(2 * grain)
    assert shown() == {"mix", "variation"}
    widget.variation.value = viewer.layers["hole"]
    assert shown() == {"variation", "softness"}
    viewer.layers.remove(widget.second.value)
    assert not shown()
    widget.run()
    finish(widget)
    assert "grain synthesis" in viewer.layers


def test_a_volume_comes_from_a_volume(viewer, widget, finish):
    viewer.add_image(np.random.default_rng(0).random((16, 16, 16)), name="foam")
    widget.slices.value = 5
    widget.run()
    finish(widget)
    assert viewer.layers["foam synthesis"].data.shape == (5, 40, 60)


@pytest.mark.usefixtures("needs_display")
def test_a_huge_layer_shows_the_scripts_pixels(make_napari_viewer, qtbot, finish, grain):
    viewer = make_napari_viewer(show=True)
    viewer.add_image(grain, name="grain")
    _, widget = viewer.window.add_plugin_dock_widget("napari-gausstex", "Synthesize texture")
    widget.rows.value = widget.columns.value = 100_000
    widget.seed.value = 1
    widget.run()
    finish(widget)
    viewer.scene.camera.center, viewer.scene.camera.zoom = (60_000, 70_000), 4
    viewer.screenshot(flash=False)
    level, value = viewer.layers["grain synthesis"].get_value((60_000, 70_000))
    assert level == 0
    assert_allclose(value, gt.synthesize(grain, (1, 1), origin=(60_000, 70_000), seed=1).item())


def test_a_photograph_is_made_to_tile_and_tiles_show_as_a_sheet(viewer, widget, finish, grain):
    assert not widget.sheet.visible
    widget.method.value, widget.seed.value = "photograph", 1
    assert (widget.sheet.visible, widget.rows.visible) == (True, False)
    widget.run()
    finish(widget)
    assert_allclose(viewer.layers["grain tile"].data, gt.make_tileable(grain, seed=1))
    assert "refilled" in widget.status.value
    widget.method.value, widget.tileable.value = "gaussian", True
    assert (widget.sheet.visible, widget.rows.visible) == (True, True)
    widget.run()
    finish(widget)
    tile = viewer.layers["grain synthesis"].data
    assert_allclose(viewer.layers["grain sheet"].data, np.tile(tile, (3, 3)))
    widget.tileable.value = False
    widget.run()
    finish(widget)
    assert "grain sheet" not in viewer.layers
