import dask.array as da
import numpy as np
import pytest
from napari.layers import Image, Labels
from numpy.testing import assert_allclose, assert_array_equal

import napari_gausstex as gt
from napari_gausstex import layers

_GENERATOR = np.random.default_rng(0)
STACK = _GENERATOR.normal(100, 2, (3, 64, 80)) + _GENERATOR.normal(0, 6, (3, 1, 80))


@pytest.mark.parametrize("large", [False, True])
def test_one_slice_with_a_mask_lies_on_the_image(large, monkeypatch):
    monkeypatch.setattr("napari_gausstex.layers.grid.MOST_LOADED", 0)
    image = Image(da.from_array(STACK) if large else STACK, name="a", scale=(5, 2, 2))
    mask = Labels(np.zeros((64, 80), np.uint8), scale=(2, 2))
    mask.data[:30, 20:40] = 1
    output = layers.destripe(image, mask, plane=1, variance=True)
    clean = gt.destripe(STACK[1], mask.data)
    for layer, part in zip(output, ("result", "stripes", "variance"), strict=True):
        assert (layer.name, layer.visible) == (f"a {part}", part == "result")
        assert layer.translate.tolist() == [5, 0, 0]
        assert_allclose(np.asarray(layer.data)[0], getattr(clean, part))
    assert output[0].metadata["gausstex"]["summary"] == clean.report.summary


def test_the_stripes_of_a_transparent_image_can_be_seen():
    colours = np.dstack([*STACK, np.full((64, 80), 255)]).astype(np.uint8)
    result, stripes = layers.destripe(Image(colours))
    assert_array_equal(result.data, gt.destripe(colours).result)
    assert stripes.rgb
    assert stripes.data.shape == (64, 80, 3)


def test_labels_are_refused():
    with pytest.raises(TypeError, match="an Image layer"):
        layers.destripe(Labels(STACK.astype(int)))
