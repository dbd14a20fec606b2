import numpy as np
import pytest
import tifffile

from napari_gausstex.widgets import InpaintWidget, SynthesizeWidget, UpscaleWidget


@pytest.mark.parametrize("kind", [InpaintWidget, UpscaleWidget, SynthesizeWidget])
def test_the_selected_layers_stay_in_register(qapp, viewer, finish, grain, kind, tmp_path):
    first, other = viewer.layers["grain"], viewer.add_image(7 - grain.astype("f4"), name="other")
    widget = kind(viewer)
    widget.show()
    widget.image.value = first
    assert not widget.together.visible
    viewer.layers.selection = [first, other]
    assert widget.together.visible
    widget.together.value = True
    if kind is SynthesizeWidget:
        widget.rows.value = widget.columns.value = 32
    seen = []
    for start in (widget.run, widget.redraw, widget.run):
        start()
        finish(widget)
        assert "2 new layers are in register" in widget.status.value
        one, two = (x for x in viewer.layers if "gausstex" in x.metadata)
        np.testing.assert_allclose(one.data + two.data, 7, atol=0.51)
        assert not any(np.array_equal(two.data, earlier) for earlier in seen)
        seen.append(two.data)

    viewer.layers.selection = [two]
    widget.save_result(tmp_path / "two.tif")
    finish(widget)
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "two.tif"), two.data)
    widget.copy_script()
    exec(qapp.clipboard().text(), {"viewer": viewer})
    np.testing.assert_array_equal(two.data, seen[-1])
    viewer.layers.remove(other)
    assert not widget.together.value
    widget.close()
