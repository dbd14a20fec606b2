import numpy as np
import pytest
from napari.layers import Image, Labels, Points, Shapes
from numpy.testing import assert_allclose, assert_array_equal

from napari_gausstex.layers import new_mask
from napari_gausstex.layers.masks.marks import rasterize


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
    with pytest.raises(TypeError, match="Labels or Shapes"):
        rasterize(painted, image)


def centres(image, layer=None):
    """Every pixel's centre, in the world or in a layer's coordinates."""
    world = [image.data_to_world(index) for index in np.ndindex(image.data.shape)]
    at = world if layer is None else [layer.world_to_data(point) for point in world]
    return np.transpose(at).reshape(-1, *image.data.shape)


BOX = [(4, 3), (4, 13), (10, 13), (10, 3)]


@pytest.mark.parametrize(
    ("kind", "data", "width", "covers"),
    [
        ("rectangle", BOX, 0, lambda y, x: (abs(y - 7) <= 3) & (abs(x - 8) <= 5)),
        (
            "rectangle",
            BOX,
            2,
            lambda y, x: np.hypot((abs(y - 7) - 3).clip(0), (abs(x - 8) - 5).clip(0)) <= 1,
        ),
        ("ellipse", BOX, 0, lambda y, x: np.hypot((y - 7) / 3, (x - 8) / 5) <= 1),
        ("polygon", [(2, 2), (2, 12), (12, 2)], 0, lambda y, x: (y > 2) & (x > 2) & (x + y < 14)),
        ("line", BOX[:2], 3, lambda y, x: np.hypot(y - 4, x - x.clip(3, 13)) <= 1.5),
        (
            "path",
            BOX[:3],
            3,
            lambda y, x: (
                np.minimum(np.hypot(y - 4, x - x.clip(3, 13)), np.hypot(y - y.clip(4, 10), x - 13))
                <= 1.5
            ),
        ),
    ],
)
def test_shapes_cover_their_inside_and_edge_in_the_world(kind, data, width, covers):
    image = Image(np.zeros((30, 40)), scale=(0.7, 0.45), translate=(3.1, -2.2), rotate=15)
    shapes = Shapes(
        [np.array(data)], shape_type=kind, edge_width=width, scale=(1.3, 0.9), translate=(1, 1)
    )
    expected = covers(*centres(image, shapes))
    assert expected.sum() > 50
    assert_array_equal(rasterize(shapes, image), expected)


def test_a_hairline_and_a_speck_are_not_lost(grain):
    line = Shapes([np.array([(5.4, 2), (5.4, 9)])], shape_type="line", edge_width=0.1)
    assert np.argwhere(rasterize(line, Image(grain))).tolist() == [[5, x] for x in range(2, 10)]
    speck = Points([(5.4, 2.4)], size=0.1)
    assert np.argwhere(rasterize(speck, Image(grain))).tolist() == [[5, 2]]


def test_a_shape_stays_in_its_slice():
    shapes = Shapes([np.array([(4, *corner) for corner in BOX])], edge_width=3)
    marks = rasterize(shapes, Image(np.zeros((4, 16, 16)), scale=(2, 1, 1)))
    assert marks.any(axis=(1, 2)).tolist() == [False, False, True, False]


def test_points_are_balls_in_a_volume_and_discs_in_a_stack():
    image = Image(np.zeros((8, 20, 24)), scale=(2, 1, 0.5), translate=(0, 1, 0))
    points = Points(
        [(3, 5, 3), (0, 1, 0), (5, 8, 5)],
        size=[4.2, 3.1, 5],
        shown=[True, True, False],
        scale=(2, 2, 2),
    )
    z, y, x = centres(image)
    first, second = np.hypot(y - 10, x - 6), np.hypot(y - 2, x)
    balls = (np.hypot(z - 6, first) <= 4.2) | (np.hypot(z, second) <= 3.1)
    assert_array_equal(rasterize(points, image, 3), balls)
    assert_array_equal(
        rasterize(points, image), (z == 6) & (first <= 4.2) | (z == 0) & (second <= 3.1)
    )


@pytest.mark.parametrize("kind", [Points, Shapes])
def test_an_empty_layer_marks_nothing(grain, kind):
    assert not rasterize(kind(), Image(grain)).any()


def test_points_off_the_image_are_refused(grain):
    with pytest.raises(ValueError, match="outside the image"):
        rasterize(Points([(500, -90)]), Image(grain))
