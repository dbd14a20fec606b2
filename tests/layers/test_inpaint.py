import json

import numpy as np
import pytest
from napari.layers import Image, Labels, Points, Shapes
from numpy.testing import assert_allclose, assert_array_equal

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
        assert_allclose(got.data, expected.data, atol=1e-3)
        assert got.metadata == expected.metadata


def test_an_array_is_refused(grain):
    with pytest.raises(TypeError, match="Image layer"):
        layers.inpaint(grain)


SKEWED = {
    "scale": (3, 0.5, 0.25),
    "translate": (1, 10, -3),
    "rotate": 20,
    "shear": (0, 0.1, 0.3),
    "affine": [[2, 0, 0, 1], [0, 1, 0.2, 4], [0, -0.4, 1.5, 5], [0, 0, 0, 1]],
}


@pytest.fixture
def stack(grain):
    return Image(np.stack([grain, 2 * grain[::-1], grain + 50]), **SKEWED)


@pytest.mark.parametrize("flat", [True, False])
def test_one_slice_is_that_slice_of_the_stack_in_its_place(stack, painted, flat):
    mask = layers.new_mask(stack)
    mask.data[1:] = painted
    if flat:
        stack, mask = Image(stack.data, scale=(3, 1, 1)), Labels(painted)
    every, one = (layers.inpaint(stack, mask, seed=3, plane=plane) for plane in ((), 2))
    for whole, part in zip(every, one, strict=True):
        assert_array_equal(part.data, whole.data[2:])
        assert_allclose(part.data_to_world((0, 5, 7)), stack.data_to_world((2, 5, 7)))


def test_a_grown_canvas_and_its_draws_keep_the_image_in_place(stack):
    output = layers.extend(stack, ((2, 0), (5, 3)), plane=1, draws=3, seed=0)
    result, draws = output[0], output[-1]
    assert_array_equal(result.data[0, 2:, 5:-3], stack.data[1])
    assert_array_equal(draws.data[:, 0], output.fill.draws(3))
    for y, x in [(0, 0), (9, 4)]:
        world = stack.data_to_world((1, y, x))
        assert_allclose(result.data_to_world((0, y + 2, x + 5)), world)
        assert_allclose(draws.data_to_world((2, 0, y + 2, x + 5)), (2, *world))


def test_a_ball_is_filled_in_a_volume():
    volume = np.random.default_rng(0).normal(size=(16, 18, 20))
    ball = np.linalg.norm(np.indices(volume.shape) - 8, axis=0) <= 2
    output = layers.inpaint(Image(volume), Points([(8, 8, 8)], size=4), spatial_dims=3, seed=0)
    assert_array_equal(output[0].data, gt.inpaint(volume, ball, spatial_dims=3, seed=0).result)


def test_a_kept_frame_leaves_the_contrast_finite(grain):
    grain[:3] = grain[20:26, 20:26] = np.nan
    output = layers.inpaint(Image(grain), missing="inner")
    assert np.isnan(output[0].data).sum() == grain[:3].size
    assert np.isfinite([layer.contrast_limits for layer in output]).all()


def test_examples_and_models_are_recorded_by_name(grain, painted):
    image, mask = Image(grain), Labels(painted)
    output = layers.inpaint(image, mask, example=Image(grain.T, name="other"), seed=np.int64(1))
    assert_array_equal(output[0].data, gt.inpaint(grain, painted, example=grain.T, seed=1).result)
    given = layers.inpaint(image, mask, model=gt.estimate(grain), nodata=np.float32(-1))
    first, second = (json.loads(json.dumps(x[0].metadata))["gausstex"] for x in (output, given))
    assert (first["example"], second["model"], second["nodata"]) == ("other", "TextureModel", -1)


def test_a_region_may_be_a_shape(grain, painted):
    shape = Shapes([np.array([(0, 0), (47, 39)])], shape_type="rectangle")
    region = np.indices(grain.shape)[1] < 40
    result = layers.inpaint(Image(grain), Labels(painted), region=shape, seed=0)[0]
    assert_array_equal(result.data, gt.inpaint(grain, painted, region=region, seed=0).result)


def test_bad_options_are_refused(stack):
    for options, words in [
        ({"plane": 3}, "no slice"),
        ({"plane": -1}, "no slice"),
        ({"plane": 0, "spatial_dims": 3}, "no slice"),
        ({"draws": 0}, "draws"),
        ({"draws": 10**12}, "fewer draws"),
        ({"example": stack}, "another layer"),
        ({"example": stack.data}, "Image layer"),
        ({"region": Points()}, "Labels or Shapes"),
    ]:
        with pytest.raises((ValueError, TypeError), match=words):
            layers.inpaint(stack, **options)
    with pytest.raises(ValueError, match="margin"):
        layers.extend(stack, (1, 2, 3))
