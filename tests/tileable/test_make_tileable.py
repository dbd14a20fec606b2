"""Photographs made to tile: by the function, the command, the accessor and the layers."""

from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import tifffile
import xarray as xr
from helpers import texture
from napari.layers import Image
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from skimage import data
from skimage.feature import match_template

import napari_gausstex as gt
import napari_gausstex.xarray
from napari_gausstex import layers
from napari_gausstex.tileable.lighting import evened
from napari_gausstex.tileable.make_tileable import tile_of

NOISE = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(3, 48, 56)), (0, 1, 1))


def wall(turn=0.0, tilt=(0, 0), side=200):
    """Running bond, of bricks 14 by 34, with light mortar."""
    y, x = np.indices((side, side)) - side / 2
    y, x = np.array([y, x]) / (1 + (tilt[0] * y + tilt[1] * x) * 2 / side)
    y, x = y * np.cos(turn) + x * np.sin(turn), x * np.cos(turn) - y * np.sin(turn)
    mortar = (y % 14 < 3) | ((x + 17 * (y // 14)) % 34 < 3)
    noise = np.random.default_rng(0).normal(0, 0.02, mortar.shape)
    return ndimage.gaussian_filter(mortar.astype(float), 0.7) + noise


def brick_areas(tile):
    """Of the whole bricks in a sheet, over their median. A broken joint merges two."""
    labels, _ = ndimage.label(np.tile(tile, (2, 2)) < 0.45)
    cut = np.r_[0, labels[[0, -1]].ravel(), labels[:, [0, -1]].ravel()]
    areas = np.delete(np.bincount(labels.ravel()), cut)
    return areas / np.median(areas)


@pytest.mark.parametrize(
    ("turn", "tilt"), [(0, (0, 0)), (0.04, (0, 0)), (0, (0.12, 0)), (-0.03, (0.05, -0.1))]
)
def test_every_brick_of_a_sheet_is_whole(turn, tilt):
    areas = brick_areas(gt.make_tileable(wall(turn, tilt), seed=0))
    assert len(areas) > 100
    assert abs(areas - 1).max() < 0.2


def test_a_straight_pattern_is_only_cropped_to_whole_periods():
    tile = tile_of(wall(), 0, "auto", None)
    assert (tile.pixels.shape, tile.is_bent) == ((6 * 28, 5 * 34), False)


def test_grain_keeps_its_middle_and_loses_its_light_and_its_edges():
    image = texture((128, 128))
    image = 100 + 10 * (image - image.mean()) / image.std()
    tile = gt.make_tileable(image * np.linspace(0.5, 1, 128), seed=0)
    assert match_template(image, tile[40:72, 40:72]).max() > 0.95
    left, right = tile[:, :40], tile[:, -40:]
    assert_allclose(left.mean(), right.mean(), rtol=0.03)
    assert_allclose(left.std(), right.std(), rtol=0.15)
    for axis in (0, 1):
        steps = (tile - np.roll(tile, 1, axis)).std(1 - axis)
        assert steps.max() < 1.5 * np.median(steps)


def test_a_tilt_is_taken_from_a_height_and_a_mask_is_left():
    seen, ramp = np.ones((48, 56), bool), np.linspace(-3, 3, 56)
    level = evened(NOISE[0] + ramp, seen).clip(NOISE[0].min(), NOISE[0].max())
    assert_allclose(level, evened(NOISE[0], seen), atol=1e-3)
    mask = (NOISE[0] > ramp / 9).astype(float)
    assert_array_equal(evened(mask, seen), mask)


def test_maps_of_any_range_stay_in_register_and_normals_stay_unit():
    height = wall(0.04, side=120)
    normals = np.stack([*np.gradient(height), np.ones_like(height)])
    maps = np.stack([*normals / np.linalg.norm(normals, axis=0), height, 5e4 - 3e4 * height])
    tile = gt.make_tileable(maps, channel_axis=0, seed=0)
    assert_allclose(np.linalg.norm(tile[:3], axis=0), 1, atol=0.01)
    assert_allclose(tile[4], 5e4 - 3e4 * tile[3], atol=1)


@pytest.mark.parametrize("dtype", [bool, "u1", "i2", ">u2", "i8", "f2", "f4"])
def test_the_dtype_stays_and_the_input_is_untouched(dtype):
    image = (NOISE[0] > 0 if dtype is bool else 100 + 60 * NOISE[0]).astype(dtype)
    image.flags.writeable = False
    tile = gt.make_tileable(image, seed=0)
    assert tile.dtype == image.dtype
    assert_allclose(tile.std(dtype=float), image.std(dtype=float), rtol=0.15)


@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (2, 3), (9, 9), (12, 70, 3)])
@pytest.mark.parametrize("contrast", [0, 1])
def test_tiny_and_flat_images(shape, contrast):
    tile = gt.make_tileable(7 + contrast * np.random.default_rng(0).random(shape), seed=0)
    assert tile.ndim == len(shape)
    assert abs(tile - 7).max() <= 2 * contrast


def test_what_is_missing_is_filled_and_has_no_effect():
    hole = np.zeros((48, 56), bool)
    hole[20:28, :30] = True
    tile = gt.make_tileable(np.where(hole, np.nan, NOISE[0]), seed=0)
    assert np.isfinite(tile).all()
    masked = np.ma.masked_array(np.where(hole, 1e9, NOISE[0]), hole)
    assert_array_equal(gt.make_tileable(masked, seed=0), tile)
    with pytest.warns(gt.GausstexWarning, match="no known pixel"):
        tile = gt.make_tileable(NOISE[:2] * [[[1]], [[np.nan]]], channel_axis=0, seed=0)
    assert np.isnan(tile).mean((1, 2)).tolist() == [0, 1]


def test_alpha_is_tiled_like_a_colour():
    image = (128 + 100 * np.dstack([*NOISE, NOISE[0]])).astype(np.uint8)
    image[..., 3] = 255
    assert (gt.make_tileable(image, seed=0)[..., 3] == 255).all()
    image[..., 3] = 255 * (NOISE[0] > 0)
    tile = tile_of(image, 0, "auto", None)
    assert 0.3 < np.mean(tile.pixels[tile.band, 3] > 127) < 0.7


def test_bad_input_is_refused_and_progress_can_cancel():
    with pytest.raises(ValueError, match="channel_axis"):
        gt.make_tileable(NOISE)
    with pytest.raises(ValueError, match="missing"):
        gt.make_tileable(np.full((20, 20), np.nan))
    with pytest.raises(ZeroDivisionError):
        gt.make_tileable(NOISE[0], progress=lambda done, _: 1 / (done < 1))


def test_labelled_and_lazy_arrays_give_the_same_tile():
    expected = gt.make_tileable(NOISE, channel_axis=0, seed=1)
    image = xr.DataArray(NOISE, dims=("band", "y", "x"), coords={"x": 2.0 * np.arange(56)})
    tile = image.transpose("y", "band", "x").gausstex.make_tileable(channel_axis="band", seed=1)
    assert_allclose(tile.transpose(*image.dims), expected)
    assert_array_equal(tile.x, 2 * np.arange(expected.shape[2]))
    assert_allclose(gt.make_tileable(da.from_array(NOISE, 20), channel_axis=0, seed=1), expected)


def test_the_command_writes_the_tile_and_counts_the_pixels_made(gausstex):
    image = data.grass()[:64, :80]
    tifffile.imwrite("lawn.tif", image)
    outcome = gausstex("tile", "lawn.tif", "--seed", "3", "-o", "tile.tif")
    assert outcome.exit_code == 0, outcome.output
    tile = tile_of(image, 3, "auto", None)
    assert_array_equal(tifffile.imread("tile.tif"), tile.pixels)
    record = f"tile made {tile.made.sum()} of {tile.made.size} pixels"
    assert record.encode() in Path("tile.tif").read_bytes()


def test_the_sheet_lies_round_the_tile_of_a_slice():
    stack = Image(NOISE, name="stack", scale=(1, 2, 2), translate=(0, 5, 7))
    tile, sheet = layers.make_tileable(stack, plane=1, sheet=True, seed=2)
    assert_array_equal(tile.data, gt.make_tileable(NOISE[1], seed=2))
    assert_array_equal(sheet.data, np.tile(tile.data, (3, 3)))
    assert_allclose(sheet.data_to_world(tile.data.shape), (5, 7))
