"""The patch method in the widgets."""

import numpy as np
import pytest
from napari.components import ViewerModel
from numpy.testing import assert_array_equal
from qtpy.QtWidgets import QApplication
from skimage import data

import napari_gausstex as gt
from napari_gausstex.widgets import SynthesizeWidget

WALL = data.brick()[:128, :128]
HOLE = np.pad(np.ones((20, 20), np.uint8), 54)


@pytest.fixture
def viewer():
    viewer = ViewerModel()
    viewer.add_image(WALL, name="wall")
    viewer.add_labels(HOLE, name="hole")
    return viewer


def test_a_patch_fill_explains_itself_and_its_script_repeats_it(viewer, widget, finish):
    widget.method.value, widget.source.value, widget.seed.value = "patches", True, 1
    widget.run()
    finish(widget)
    expected = gt.inpaint(WALL, HOLE, method="patches", seed=1)
    assert [x.name for x in viewer.layers[1:4]] == ["wall result", "wall record", "wall source"]
    assert widget.mask.value.name == "hole"
    for words in ("copied patches (asked for)", "not measurements", "variance of patches"):
        assert words in widget.status.value.lower()
    widget.copy_script()
    del viewer.layers[1:4]
    exec(QApplication.clipboard().text(), {"viewer": viewer})
    assert_array_equal(viewer.layers["wall result"].data, expected.result)
    assert_array_equal(viewer.layers["wall source"].metadata["source"], expected.source)

    widget.patch_variance.value = True
    widget.run()
    finish(widget)
    assert_array_equal(viewer.layers["wall variance"].data, expected.variance)


def test_the_controls_of_patches_rest_where_there_are_none(widget, finish):
    widget.source.value, widget.method.value = True, "gaussian"
    assert not widget.source.visible
    widget.method.value, widget.model.value = "patches", "texton"
    assert not widget.method.visible
    widget.run()
    finish(widget)
    assert not widget.last_call.keywords.keys() & {"method", "source"}


def test_synthesis_by_patches_sets_the_mix_aside(qapp, viewer, finish):
    widget = SynthesizeWidget(viewer)
    widget.rows.value, widget.columns.value, widget.seed.value = 40, 60, 1
    widget.second.value, widget.method.value = viewer.layers["wall"], "patches"
    widget.run()
    finish(widget)
    expected = gt.synthesize(WALL, (40, 60), method="patches", seed=1)
    assert_array_equal(viewer.layers["wall synthesis"].data, expected)
