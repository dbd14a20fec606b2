import pytest
from numpy.testing import assert_allclose

import napari_gausstex as gt
from napari_gausstex.learning.kernels.families import FAMILIES
from napari_gausstex.widgets import InpaintWidget, InspectWidget, SynthesizeWidget, UpscaleWidget


@pytest.mark.parametrize("kind", [InpaintWidget, UpscaleWidget, SynthesizeWidget, InspectWidget])
def test_every_widget_offers_every_model(qapp, viewer, kind):
    widget = kind(viewer)
    assert widget.model.choices == ("learnt", "texton", *FAMILIES)
    assert widget.model in widget._keywords


def test_a_kernel_sets_the_learnt_models_options_aside(viewer, widget, finish):
    widget.advanced_toggle.value, widget.adapt.value = True, "local"
    widget.model.value = "rational_quadratic"
    assert not widget.adapt.visible
    widget.run()
    finish(widget)
    assert "Model: rational quadratic." in widget.status.value
    assert viewer.layers["grain result"].metadata["gausstex"]["model"] == "rational_quadratic"
    widget.model.value = "learnt"
    assert widget.adapt.visible


def test_a_saved_model_serves_another_widget(
    viewer, widget, finish, empty_viewer, grain, painted, tmp_path
):
    widget.save_model(path := tmp_path / "<b>sand.gausstex")
    finish(widget)
    model = gt.load_model(path)
    assert_allclose(model.covariance(3), gt.estimate(grain, painted == 0).covariance(3))
    widget.save_model(path)
    finish(widget)
    assert "exists already" in widget.status.value

    other = SynthesizeWidget(empty_viewer)
    other.rows.value, other.columns.value, other.seed.value = 20, 30, 1
    for each in (widget, other):
        each.load_model(path)
        finish(each)
        each.run()
        finish(each)
    assert "from a file" in widget.status.value
    expected = gt.inpaint(grain, painted, model=model).kriging
    assert_allclose(viewer.layers["grain kriging"].data, expected, atol=1e-3)
    drawn = empty_viewer.layers["<b>sand synthesis"].data
    assert_allclose(drawn, gt.synthesize(model, (20, 30), seed=1))


def test_a_foreign_file_is_refused(widget, finish, tmp_path):
    (path := tmp_path / "notes.txt").write_text("no model")
    widget.load_model(path)
    finish(widget)
    assert "notes.txt" in widget.status.value
    assert widget.model.value == "learnt"
