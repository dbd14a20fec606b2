import json

import numpy as np
import pytest
from napari.components import ViewerModel
from napari.layers import Image, Labels, Points
from numpy.testing import assert_allclose

import napari_gausstex as gt
from napari_gausstex import layers
from napari_gausstex.synthesis.endless import EndlessTexture


@pytest.mark.parametrize("method", ["gaussian", "spot_noise", "random_phase"])
def test_the_layer_holds_what_a_script_gets(grain, method):
    region = np.ones(grain.shape, np.uint8)
    region[:, 40:] = 0
    options = {"method": method, "tileable": True, "histogram": True, "seed": 3}
    (layer,) = layers.synthesize(Image(grain), (60, 70), region=Labels(region), **options)
    assert_allclose(layer.data, gt.synthesize(grain, (60, 70), region=region, **options))
    assert json.loads(json.dumps(layer.metadata))["gausstex"].items() >= options.items()


def test_a_window_of_a_stacks_texture_lies_at_its_origin(grain):
    image = Image(np.stack([grain] * 2), scale=(9, 2, 3), translate=(0, 5, 5), units=("um",) * 3)
    (layer,) = layers.synthesize(image, (8, 8), origin=(-10, 20))
    assert_allclose(layer.data_to_world((0, 0)), image.data_to_world((0, -10, 20))[1:])
    assert (layer.units, layer.contrast_limits) == (image.units[1:], image.contrast_limits)


def test_a_huge_layer_is_lazy_and_computes_a_view_once(grain, monkeypatch):
    boxes, values = [], EndlessTexture.values
    monkeypatch.setattr(
        EndlessTexture, "values", lambda *args: boxes.append(args[1]) or values(*args)
    )
    (layer,) = layers.synthesize(Image(grain), (100_000, 50_000), origin=(-7, 0), seed=1)
    expected = gt.synthesize(grain, (500, 20), origin=(69_993, 380), seed=1)
    assert layer.multiscale
    assert_allclose(layer.data[0][70_000:70_500, 380:400], expected)
    boxes.clear()
    assert_allclose(layer.data[0][70_010:70_500, 380:400], expected[10:])
    assert not boxes


def test_an_example_is_learnt_again_only_when_it_changes(grain, monkeypatch):
    image = Image(grain)
    first = layers.synthesize(image, (32, 32), seed=1)
    with monkeypatch.context() as patch:
        patch.setattr(gt, "estimate", None)
        assert_allclose(
            layers.synthesize(image, (32, 32), seed=2)[0].data, first.resample(2)[0].data
        )
    grain += 50
    assert_allclose(layers.synthesize(image, (32, 32), seed=1)[0].data, first[0].data + 50, 1e-4)


def test_a_second_example_is_mixed_in(grain):
    (layer,) = layers.synthesize(Image(grain), (40, 40), second=Image(3 * grain), mix=0.25, seed=1)
    model = gt.mix([gt.estimate(grain), gt.estimate(3 * grain)], [3, 1])
    assert_allclose(layer.data, gt.synthesize(model, (40, 40), seed=1))


@pytest.mark.parametrize(("kind", "soft"), [(Labels, True), (Image, False)])
def test_a_layer_is_stretched_over_the_output_to_vary_it(grain, kind, soft):
    halves = kind(np.array([[0, 5]] * 2, np.int16))
    options = {"second": Image(grain + 1000), "variation": halves, "softness": 4, "seed": 1}
    (layer,) = layers.synthesize(Image(grain), (30, 100), **options)
    share = (layer.data.mean(axis=0) - grain.mean()) / 1000
    assert_allclose(share[[0, 30, 70, 99]], [0, 0, 1, 1], atol=0.03)
    assert (0.2 < share[48] < 0.5) == soft


def test_the_texton_is_spot_noises_and_goes_when_not_asked_for(grain):
    viewer, image = ViewerModel(), Image(grain, name="a")
    layers.publish(viewer, layers.synthesize(image, (9, 9), texton=True, texton_size=7, seed=1))
    assert_allclose(viewer.layers["a texton"].data, gt.texton(grain, 7, seed=1).spot)
    layers.publish(viewer, layers.synthesize(image, (9, 9)))
    assert [layer.name for layer in viewer.layers] == ["a synthesis"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shape": 64}, "2 or 3 numbers"),
        ({"shape": (8, 8, 8)}, "is flat"),
        ({"mix": 2}, "from 0 to 1"),
        ({"variation": Labels(np.ones((4, 4), int))}, "second example"),
        ({"second": Image(np.ones((40, 40, 3)))}, "one is grey"),
        ({"second": Image(np.eye(9)), "variation": Points()}, "Labels or Image"),
    ],
)
def test_bad_input_is_explained(grain, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        layers.synthesize(Image(grain), **{"shape": (8, 8)} | options)
