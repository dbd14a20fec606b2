import json

import numpy as np
import pytest
from napari.layers import Image, Labels
from numpy.testing import assert_array_equal

import napari_gausstex as gt
from napari_gausstex import layers


def test_options_and_region_reach_the_job_and_the_metadata(grain, painted):
    region = np.zeros_like(painted)
    region[:, :40] = 1
    output = layers.inpaint(
        Image(grain, name="a"), Labels(painted, name="b"), region=Labels(region), seed=4, border=2
    )
    expected = gt.inpaint(grain, painted, region=region, seed=4, border=2)
    assert_array_equal(output[0].data, expected.result)
    settings = {"image": "a", "mask": "b", "seed": 4, "border": 2, "variant": "auto"}
    for layer in output:
        assert settings.items() <= json.loads(json.dumps(layer.metadata))["gausstex"].items()


def test_each_layer_has_a_fitting_look(grain, painted):
    image = Image(grain, contrast_limits=(70, 120), colormap="green", gamma=0.7)
    result, kriging, innovation, variance = layers.inpaint(image, Labels(painted), seed=0)
    for layer in (result, kriging):
        assert (layer.contrast_limits, layer.colormap.name, layer.gamma) == (
            [70, 120],
            "green",
            0.7,
        )
    swing = np.abs(innovation.data).max()
    assert innovation.contrast_limits == pytest.approx([-swing, swing])
    assert variance.contrast_limits == pytest.approx([0, variance.data.max()])


def test_alpha_stays_in_the_result_and_does_not_hide_the_maps(grain, painted):
    rgba = np.dstack([grain, grain[::-1], grain[:, ::-1], np.full_like(grain, 255)])
    output = layers.inpaint(Image(rgba.astype(np.uint8)), Labels(painted), seed=0)
    assert [layer.data.shape[-1] for layer in output if layer.rgb] == [4, 4, 3, 3]
    assert (output[0].data[..., 3] == 255).all()


def test_a_multiscale_image_is_filled_at_full_resolution(grain, painted):
    pyramid = Image([grain, grain[::2, ::2]], multiscale=True)
    result = layers.inpaint(pyramid, Labels(painted), seed=0)[0]
    assert_array_equal(result.data, gt.inpaint(grain, painted, seed=0).result)


def test_another_draw_is_the_run_with_that_seed(grain, painted):
    image, mask = Image(grain), Labels(painted)
    redrawn = layers.inpaint(image, mask, seed=1).resample(2)
    for got, expected in zip(redrawn, layers.inpaint(image, mask, seed=2), strict=True):
        np.testing.assert_allclose(got.data, expected.data, atol=1e-3)
        assert got.metadata == expected.metadata


def test_an_array_is_refused(grain):
    with pytest.raises(TypeError, match="Image layer"):
        layers.inpaint(grain)
