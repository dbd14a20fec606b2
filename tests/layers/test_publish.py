import numpy as np
import pytest
from napari.components import ViewerModel
from napari.layers import Image, Labels
from numpy.testing import assert_array_equal

from napari_gausstex import layers


@pytest.fixture
def viewer():
    return ViewerModel()


@pytest.fixture
def run(viewer, grain, painted):
    def run(data=grain, **placement):
        image = Image(data, name="a (1)", **placement)
        output = layers.inpaint(image, Labels(painted, **placement))
        layers.publish(viewer, output)
        return output

    return run


def test_a_rerun_updates_the_same_layers_and_shows_the_result(viewer, run, grain):
    first = run()
    cover = viewer.add_image(grain)
    first[0].visible = False
    second = run(1000 * grain, scale=(2, 3), translate=(1, 1), rotate=10)
    assert list(viewer.layers) == [cover, *first]
    assert first[0].visible
    assert viewer.layers.selection.active is first[0]
    for old, new in zip(first, second, strict=True):
        assert_array_equal(old.data, new.data)
        assert (old.contrast_limits, old.metadata) == (new.contrast_limits, new.metadata)
        assert old.data_to_world((3, 4)) == pytest.approx(new.data_to_world((3, 4)))


def test_a_renamed_output_is_kept(viewer, run):
    kept = run()[0]
    kept.name, data = "good one", kept.data
    run()
    assert kept.data is data
    assert len(viewer.layers) == 5


def test_the_users_layer_of_the_same_name_is_left_alone(viewer, run, grain):
    own = viewer.add_image(grain, name="a (1) result")
    run()
    run()
    assert own.data is grain
    assert len(viewer.layers) == 5


def test_layers_of_another_form_are_replaced(viewer, run, grain):
    run()
    second = run(np.stack([grain] * 2))
    assert list(viewer.layers) == second


def test_layers_that_cannot_be_updated_go_in_one_batch(empty_viewer, grain, painted):
    """napari pauses for a garbage collection after each batch, or else after each layer."""
    batches = []
    empty_viewer.layers.events.end_batch.connect(lambda _: batches.append(len(empty_viewer.layers)))
    for data in (grain, grain, grain[None]):
        layers.publish(empty_viewer, layers.inpaint(Image(data, name="a"), Labels(painted)))
    assert batches == [0]
    assert [x.ndim for x in empty_viewer.layers] == [3] * 4


def test_a_lazy_layer_is_shown_and_then_updated_in_place(viewer, grain):
    first = layers.synthesize(Image(grain, name="a"), (20_000, 20_000), seed=0)
    layers.publish(viewer, first)
    assert first[0].visible
    second = first.resample(1)
    layers.publish(viewer, second)
    assert list(viewer.layers) == [first[0]]
    assert_array_equal(first[0].data[0][:8, :8], second[0].data[0][:8, :8])
    assert_array_equal(first[0]._slice.image.raw, second[0]._slice.image.raw)
    larger = layers.synthesize(Image(grain, name="a"), (30_000, 20_000), seed=0)
    layers.publish(viewer, larger)
    assert list(viewer.layers) == [larger[0]]
