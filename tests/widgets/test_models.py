import pytest

from napari_gausstex.models.kernels.families import FAMILIES
from napari_gausstex.widgets import InpaintWidget, SynthesizeWidget, UpscaleWidget


@pytest.mark.parametrize("kind", [InpaintWidget, UpscaleWidget, SynthesizeWidget])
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
    assert "Model: rational quadratic kernel." in widget.status.value
    assert viewer.layers["grain result"].metadata["gausstex"]["model"] == "rational_quadratic"
    widget.model.value = "learnt"
    assert widget.adapt.visible
