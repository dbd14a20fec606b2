import numpy as np
import pytest
from napari.layers import Image, Labels
from numpy.testing import assert_allclose, assert_array_equal

from napari_gausstex.layers import new_mask
from napari_gausstex.layers._masks import rasterize


def test_a_new_mask_lies_on_the_image_ready_to_paint():
    image = Image(np.zeros((40, 50, 3)), scale=(2, 3), translate=(5, 1), rotate=20, units="nm")
    mask = new_mask(image)
    assert (mask.data.shape, mask.mode, mask.units) == ((40, 50), "paint", image.units)
    assert_allclose(mask.data_to_world((7, 9)), image.data_to_world((7, 9)))


def test_a_mask_on_the_same_grid_is_copied(grain, painted):
    array = rasterize(Labels(painted), Image(grain))
    assert_array_equal(array, painted)
    assert not np.shares_memory(array, painted)


def test_another_grid_agrees_with_looking_up_each_pixel(grain):
    image = Image(grain, scale=(0.5, 0.25), translate=(3.1, -2.2), rotate=15)
    labels = np.random.default_rng(0).integers(1, 5, (15, 12))
    mask = Labels(labels, scale=(1.3, 0.9), translate=(4, 1))
    expected = np.zeros(grain.shape, int)
    for index in np.ndindex(grain.shape):
        at = np.rint(mask.world_to_data(image.data_to_world(index))).astype(int)
        if np.all((at >= 0) & (at < labels.shape)):
            expected[index] = labels[tuple(at)]
    assert 0.1 < (expected > 0).mean() < 0.9
    assert_array_equal(rasterize(mask, image), expected)


def test_a_thin_stroke_on_a_finer_grid_is_not_lost(grain):
    labels = np.zeros((192, 224), np.uint8)
    labels[41, 40:77] = 1
    array = rasterize(Labels(labels, scale=(0.25, 0.25)), Image(grain))
    assert np.argwhere(array).tolist() == [[10, column] for column in range(10, 20)]


def test_units_are_converted(grain, painted):
    image = Image(grain, scale=(500, 500), units="nm")
    assert_array_equal(rasterize(Labels(painted, scale=(0.5, 0.5), units="um"), image), painted)


def test_a_flat_mask_serves_a_stack(grain, painted):
    stack = Image(np.stack([grain] * 2), scale=(9, 2, 2))
    assert_array_equal(rasterize(Labels(painted, scale=(2, 2)), stack), painted)


def test_unusable_masks_are_refused(grain, painted):
    image = Image(grain)
    with pytest.raises(ValueError, match="outside the image"):
        rasterize(Labels(painted, translate=(500, 0)), image)
    with pytest.raises(ValueError, match="3 dimensions"):
        rasterize(Labels(painted[None]), image)
    with pytest.raises(TypeError, match="Labels"):
        rasterize(painted, image)
