from itertools import product

import numpy as np
import pytest
from napari.layers import Labels
from napari.utils.colormaps import DirectLabelColormap
from qtpy.QtCore import QLocale, Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QAbstractSpinBox, QApplication

from napari_gausstex.layers.outputs.blocks import _shrunk
from napari_gausstex.widgets import InpaintWidget, SynthesizeWidget, UpscaleWidget

WIDGETS = [InpaintWidget, UpscaleWidget, SynthesizeWidget]


def small(kind, viewer):
    widget = kind(viewer)
    for name, value in {"rows": 64, "columns": 64, "factor": 2, "seed": 1}.items():
        if hasattr(widget, name):
            getattr(widget, name).value = value
    return widget


def made(viewer):
    return next(layer for layer in viewer.layers if "gausstex" in layer.metadata)


def repeated(widget, viewer):
    widget.copy_script()
    scope = {"viewer": viewer}
    exec(QApplication.clipboard().text(), scope)
    return scope["output"][0].data


@pytest.mark.parametrize("kind", WIDGETS)
def test_labels_come_back_as_labels_with_their_colours(qapp, viewer, finish, kind):
    image = viewer.layers["grain"]
    colours = DirectLabelColormap(color_dict={None: "black", 3: "red", 9: "blue"})
    codes = np.where(image.data > image.data.mean(), 3, 9)
    cover = viewer.add_labels(codes, name="cover", colormap=colours, opacity=1)
    widget = small(kind, viewer)
    assert widget.image.value is image
    widget.image.value = cover
    if kind is InpaintWidget:
        assert widget.mask.value is viewer.layers["hole"]
    widget.run()
    finish(widget)
    assert len(viewer.layers) == 4 + (kind is InpaintWidget), widget.status.value
    new = made(viewer)
    assert isinstance(new, Labels)
    assert np.unique(new.data).tolist() == [3, 9]
    assert np.array_equal(new.get_color(9), cover.get_color(9))
    assert np.array_equal(repeated(widget, viewer), new.data)
    assert len(viewer.layers) == 4


@pytest.mark.parametrize("kind", WIDGETS)
def test_bounds_reach_the_job_and_its_script(qapp, viewer, finish, kind):
    image = viewer.layers["grain"]
    top = int(np.ceil(np.quantile(image.data, 0.7)))
    image.data = image.data.clip(max=top)
    widget = small(kind, viewer)
    widget.bounds.value = (None, top)
    widget.run()
    finish(widget)
    new = made(viewer).data
    assert widget.last_call.keywords["bounds"] == (None, top)
    assert new.max() <= top
    assert np.array_equal(repeated(widget, viewer), new)
    widget.restore_defaults()
    assert widget.bounds.value is None


def test_coarse_levels_of_classes_hold_no_means():
    codes = np.tile([3, 9], (4, 2))
    assert (_shrunk(codes, (0, 0), (4, 4), (2, 2), thin=True)[1] == 3).all()


@pytest.mark.parametrize("kind", WIDGETS)
@pytest.mark.parametrize("step", ["run", "redraw"])
def test_the_next_draw_is_of_the_image_as_it_is_now(qapp, viewer, finish, kind, step):
    image = viewer.layers["grain"]
    image.data = image.data.astype(float)
    widget = small(kind, viewer)
    widget.run()
    finish(widget)
    for layer in (image, viewer.layers["hole"]):
        layer.scale = (4, 4)
    getattr(widget, step)()
    finish(widget)
    assert made(viewer).scale[0] == (2 if kind is UpscaleWidget else 4)
    image.data[:] += 1000
    getattr(widget, step)()
    finish(widget)
    assert made(viewer).data.min() > 900


@pytest.fixture(params=["en_US", "de_DE", "fr_FR", "ar_EG"])
def synthesis(request, qapp, viewer):
    before = QLocale()
    QLocale.setDefault(QLocale(request.param))
    yield SynthesizeWidget(viewer)
    QLocale.setDefault(before)


def typed(control, text):
    native = control.native.findChild(QAbstractSpinBox) or control.native
    native.selectAll()
    QTest.keyClicks(native, text)
    QTest.keyClick(native, Qt.Key.Key_Return)
    return control.value


def test_a_comma_is_a_decimal_mark(synthesis):
    for text, value in {"0,25": 0.25, "0.75": 0.75, ",5": 0.5, "0,10": 0.1}.items():
        assert typed(synthesis.nodata, text) == typed(synthesis.mix, text) == value
    assert typed(synthesis.nodata, "-1,5e3") == -1500


def test_a_doubtful_number_is_refused_whole(synthesis):
    for text in ("1,000", "1.000,5", "1 5", "2x3"):
        with pytest.raises(ValueError, match="No-data value is"):
            typed(synthesis.nodata, text)
    assert typed(synthesis.rows, "300") == 300
    for text, field in product(("0,5", "2.5", "1,000", "1e3", "-4"), ("rows", "seed")):
        with pytest.raises(ValueError, match=r"no whole number|must be from 1 to"):
            typed(getattr(synthesis, field), text)
    synthesis.run()
    assert synthesis.status.value.startswith("Height must be")
