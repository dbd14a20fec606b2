import json

import dask.array as da
import numpy as np
import pytest
from napari.layers import Image, Labels, Points
from numpy.testing import assert_allclose

import napari_gausstex as gt
from napari_gausstex import layers

pytestmark = pytest.mark.filterwarnings("ignore::napari_gausstex.GausstexWarning")


@pytest.fixture
def small(grain):
    return grain[:40, :48].reshape(20, 2, 24, 2).mean((1, 3))


def test_the_layers_hold_what_a_script_gets(small, grain):
    region, psf = np.ones(grain.shape, np.uint8), np.array([[1.0, 2], [3, 4]])
    region[:, 40:] = 0
    made = layers.upscale(
        Image(small),
        2,
        reference=Image(grain, translate=(0, 99)),
        region=Labels(region, translate=(0, 99)),
        blur=Image(psf, name="bead"),
        noise=0.5,
        seed=1,
    )
    expected = gt.upscale(small, 2, reference=grain, region=region, blur=psf, noise=0.5, seed=1)
    for layer, role in zip(made, ("result", "kriging", "innovation", "variance"), strict=True):
        assert_allclose(layer.data, getattr(expected, role))
    assert json.loads(json.dumps(made[0].metadata))["gausstex"]["blur"] == "bead"


@pytest.mark.parametrize("factor", [2, 3, 1.5])
def test_the_layers_corners_are_the_images_under_any_transform(small, factor):
    affine = [[1, 0.2, 4], [-0.3, 2, 5], [0, 0, 1]]
    image = Image(small, scale=(2, -3), translate=(7, 1), rotate=30, shear=[0.4], affine=affine)
    *flat, draws = layers.upscale(image, factor, draws=2)
    for corner in np.array([(0, 0), (20, 0), (0, 24), (20, 24)]):
        expected, fine = image.data_to_world(corner - 0.5), factor * corner - 0.5
        assert_allclose([layer.data_to_world(fine) for layer in flat], [expected] * 4)
        assert_allclose(draws.data_to_world([1, *fine]), [1, *expected])


def test_one_slice_gets_its_place_and_pixels_in_the_stack(small):
    image = Image(np.stack([small, small[::-1]]), scale=(5, 2, 2))
    whole, one = (layers.upscale(image, 2, plane=plane, seed=1)[0] for plane in ((), 1))
    assert_allclose(one.data, whole.data[1:])
    assert_allclose([one.data_to_world((0, 0, 0)), one.scale], [(5, -0.5, -0.5), (5, 1, 1)])


def test_a_lazy_pyramid_is_worked_on_at_full_resolution(small):
    small[8:11, 8:11] = np.nan
    pyramid = Image([da.from_array(small), da.from_array(small[::2, ::2])], multiscale=True)
    assert_allclose(layers.upscale(pyramid, 2, seed=1)[0].data, gt.upscale(small, 2, seed=1).result)
    assert_allclose(layers.inpaint(pyramid, seed=1)[0].data, gt.inpaint(small, seed=1).result)


def test_a_result_too_large_for_memory_is_refused_unread():
    pyramid = Image([da.zeros((10**6,) * 2, chunks=10**5), da.zeros((9, 9))], multiscale=True)
    with pytest.raises(ValueError, match="crop the image"):
        layers.upscale(pyramid, 2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"factor": 17}, "from 1 to 16"),
        ({"region": Labels(np.ones((4, 4), int))}, "Choose a reference"),
        ({"reference": Points()}, "must be an Image layer"),
        ({"blur": Image(np.ones((2, 5, 5)))}, "one grey plane"),
    ],
)
def test_bad_input_is_explained(small, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        layers.upscale(Image(small), **{"factor": 2} | options)
