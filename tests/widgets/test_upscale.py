import numpy as np
import pytest
from numpy.testing import assert_allclose

import napari_gausstex as gt
from napari_gausstex.widgets import UpscaleWidget

pytestmark = pytest.mark.filterwarnings("ignore::napari_gausstex.GausstexWarning")


@pytest.fixture
def widget(qapp, empty_viewer):
    widget = UpscaleWidget(empty_viewer)
    widget.show()
    yield widget
    widget.close()


def test_run_works_with_one_image(empty_viewer, widget, finish, grain):
    widget.run()
    assert "no image" in widget.status.value
    empty_viewer.add_image(grain[:20, :24], name="a")
    widget.run_button.native.click()
    finish(widget)
    assert empty_viewer.layers["a result"].data.shape == (80, 96)
    assert "plausible draw" in widget.status.value
    assert "extrapolated" in widget.status.value
    assert widget.image.value.name == "a"


def test_the_samples_layers_are_picked(empty_viewer, widget):
    empty_viewer.open_sample("napari-gausstex", "coarse")
    assert (widget.image.value.name, widget.reference.value.name) == ("plank", "plank reference")
    assert widget.region.visible


def test_the_blur_takes_a_width_or_a_layer(empty_viewer, widget, finish, grain):
    small, psf = grain[:20, :24], np.array([[1.0, 2], [3, 4]])
    empty_viewer.add_image(small, name="a")
    widget.factor.value, widget.noise.value, widget.seed.value = 2, 0.5, 1
    widget.blur_width.value, widget.blur.value = 0.7, "psf"
    widget.run()
    assert "Choose the layer" in widget.status.value
    empty_viewer.add_image(psf, name="a psf")
    for blur, options in {"psf": {"blur": psf}, "gaussian": {"width": 0.7}}.items():
        widget.blur.value = blur
        assert widget.psf.visible == (blur == "psf") != widget.blur_width.visible
        widget.run()
        finish(widget)
        expected = gt.upscale(small, 2, noise=0.5, seed=1, **{"blur": blur} | options)
        assert_allclose(empty_viewer.layers["a result"].data, expected.result)


def test_a_stack_goes_whole_or_by_the_slice_on_show(empty_viewer, widget, finish, grain):
    empty_viewer.add_image(grain[:40, :20].reshape(2, 20, 20), name="a")
    assert widget.scope.choices == ("slice", "stack")
    for scope, depth in {"stack": 2, "slice": 1}.items():
        widget.scope.value, widget.factor.value = scope, 2
        widget.run()
        finish(widget)
        assert empty_viewer.layers["a result"].data.shape == (depth, 40, 40)


def test_any_factor_or_size(empty_viewer, widget, finish, grain):
    empty_viewer.add_image(grain[:20, :24], name="a")
    widget.factor.value = 1.5
    for height, shape in {None: (30, 36), 25: (25, 30)}.items():
        widget.result_height.value = height
        assert widget.factor.visible == (height is None)
        widget.run()
        finish(widget)
        result = empty_viewer.layers["a result"]
        assert result.data.shape == shape
        assert_allclose(result.data_to_world(np.subtract(shape, 0.5)), (19.5, 23.5))
