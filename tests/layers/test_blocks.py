"""Layers that go by blocks, held against the same pixels in memory."""

import gc
import tempfile

import dask.array as da
import numpy as np
import pytest
from napari.components import ViewerModel
from napari.layers import Image, Labels, Points, Shapes
from numpy.testing import assert_allclose, assert_array_equal

import napari_gausstex as gt
from napari_gausstex import layers
from napari_gausstex.engine.steps import Steps
from napari_gausstex.layers import grid
from napari_gausstex.layers.masks import marks, sparse
from napari_gausstex.layers.outputs import blocks

pytestmark = pytest.mark.filterwarnings("ignore::napari_gausstex.GausstexWarning")

ROLES = ("result", "kriging", "innovation", "variance")


@pytest.fixture(autouse=True)
def small_is_large(monkeypatch, tmp_path):
    monkeypatch.setattr(grid, "MOST_LOADED", 100)
    monkeypatch.setattr(marks, "_TILE", 16)
    monkeypatch.setattr(sparse, "_CELL", 8)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))


def halved(image):
    return image.reshape(len(image) // 2, 2, -1, 2).mean((1, 3))


def test_a_pyramid_is_filled_on_its_own_levels(grain, painted, tmp_path):
    image = Image([da.from_array(grain), da.from_array(halved(grain))], multiscale=True)
    made = layers.inpaint(image, Labels(painted), grow=1, seed=1)
    expected = gt.inpaint(grain, painted, grow=1, seed=1)
    for role, layer in zip(ROLES, made, strict=True):
        assert_allclose(layer.data[0], getattr(expected, role), atol=1e-4)
        assert_allclose(layer.data[1], halved(getattr(expected, role)), atol=1e-4)
    assert made[3].contrast_limits[1] == pytest.approx(expected.variance.max())
    assert_allclose(made.resample(2)[0].data[0], expected.resample(2).result, atol=1e-3)
    assert list(tmp_path.iterdir())
    del made, layer
    gc.collect()
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("plane", [(), (3,)])
def test_only_the_painted_slices_of_a_stack_are_read(grain, plane):
    stack, read = np.tile(grain.astype("u1")[..., None], (6, 1, 1, 4)), set()

    def noted(block, block_id=None):
        read.add(block_id[0])
        return block

    lazy = da.from_array(stack, (1, -1, -1, -1)).map_blocks(noted, meta=stack[:0])
    viewer = ViewerModel()
    image = viewer.add_image(lazy, rgb=True)
    mask = viewer.add_layer(layers.new_mask(image))
    mask.paint((3, 20, 20), 1)
    read.clear()
    made = layers.inpaint(image, mask, plane=plane, seed=1)
    assert {3} <= read <= {0, 3}  # a new layer shows its first slice
    expected = gt.inpaint(stack, mask.data[:], seed=1).result
    assert_array_equal(made[0].data, expected[3:4] if plane else expected)
    for _ in range(2):
        layers.publish(viewer, made)
    assert len(viewer.layers) == 6


def test_without_a_mask_every_block_is_searched(grain):
    strip = np.tile(grain[:24], 60)
    strip[2:5, 3:6] = strip[10:15, 2046:2050] = strip[8:11, 3300:3303] = np.nan
    made = layers.inpaint(Image(da.from_array(strip)), seed=1)
    assert made.fill.result.numblocks == (1, 2)
    assert_allclose(made[0].data, gt.inpaint(strip, seed=1).result, atol=1e-3)


def test_a_kind_of_model_is_fitted_to_a_lazy_layer(grain, painted):
    lazy, dense = (
        layers.inpaint(Image(data), Labels(painted), model="texton", seed=1)[0]
        for data in (da.from_array(grain), grain)
    )
    assert_allclose(lazy.data, dense.data, atol=1e-3)


def test_upscaling_makes_a_pyramid_or_a_part(grain, monkeypatch):
    monkeypatch.setattr(blocks, "_COARSEST", 30)
    small = grain[:20, :24]
    image, expected = Image(da.from_array(small)), gt.upscale(small, 2, seed=1).result
    whole = layers.upscale(image, 2, seed=1)[0]
    assert_allclose(whole.data[0], expected, atol=1e-3)
    assert_allclose(whole.data[1], halved(expected), atol=1e-3)
    part = layers.upscale(image, 2, within=((4, 6), (10, 20)), seed=1)[0]
    assert_allclose(part.data, expected[8:20, 12:40], atol=1e-3)
    assert_allclose(part.data_to_world((0, 0)), whole.data_to_world((8, 12)))


def test_the_canvas_of_a_lazy_layer_grows(grain):
    made = layers.extend(Image(da.from_array(grain)), 3, seed=1)
    assert_allclose(made[0].data, gt.extend(grain, 3, seed=1).result, atol=1e-3)


@pytest.mark.parametrize(
    "make",
    [
        Labels,
        lambda painted: Labels(da.from_array(painted), scale=(0.3, 0.4), translate=(9.1, 7.2)),
        lambda painted: Labels(painted, scale=(1.7, 1.3), rotate=11),
        lambda _: Shapes([[(3, 4), (30, 9), (20, 70)]], shape_type="polygon"),
        lambda _: Points([(8, 8), (47, 30)], size=7),
    ],
)
def test_masks_by_pieces_are_the_dense_ones(grain, painted, make, monkeypatch):
    mask = make(painted)
    lazy = marks.rasterize(mask, Image(da.from_array(grain)))
    monkeypatch.setattr(grid, "MOST_LOADED", 10**6)
    assert isinstance(lazy, da.Array)
    assert_array_equal(lazy, marks.rasterize(mask, Image(grain)))


def test_a_huge_plane_gets_shapes_for_a_mask():
    levels = [da.zeros((n, n), chunks=10_000) for n in (100_000, 100)]
    assert isinstance(layers.new_mask(Image(levels, multiscale=True)), Shapes)


def test_cancelling_stops_the_blocks(grain, painted, monkeypatch):
    started, solve = [], Steps.plan
    monkeypatch.setattr(Steps, "plan", lambda *args: started.append(1) or solve(*args))

    def progress(done, total):
        if started:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        layers.inpaint(Image(da.stack([grain] * 20)), Labels(painted), progress=progress)
    assert len(started) <= 4
