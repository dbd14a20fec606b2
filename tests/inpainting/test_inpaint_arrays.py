"""The arrays and masks that people really have."""

import numpy as np
import pytest
from helpers import disc, rms, roughness, texture
from scipy import ndimage

import napari_gausstex as gt

SHAPE = (64, 64)
GREY, HOLE = texture(SHAPE), disc(SHAPE, 8)


def filled(image, mask=HOLE, **options):
    return gt.inpaint(image, mask, seed=0, **options).result


@pytest.mark.parametrize("value", [np.uint8(128), 0.1, np.float32(-3e20)])
def test_a_flat_image_stays_flat(value):
    fill = gt.inpaint(np.full((5, 5), value), np.pad(np.ones((3, 3)), 1))
    assert (fill.result == value).all()
    assert not fill.variance.any()


def test_a_very_smooth_image_is_filled_smoothly():
    image = ndimage.gaussian_filter(np.random.default_rng(0).standard_normal((128, 128)), 8)
    mask = disc(image.shape, 10)
    fill = gt.inpaint(image, mask, seed=0)
    assert rms((fill.kriging - image)[mask]) < 0.3 * image.std()
    assert roughness(fill.result, mask) < 2 * roughness(image, ~mask)
    assert (fill.variance >= 0).all()


def test_equal_dead_and_opaque_channels_stay_so():
    grey = np.rint(128 + 30 * GREY).astype(np.uint8)
    result = filled(np.stack([grey, grey, grey, np.full_like(grey, 255)], -1))
    assert (result[..., :3] == result[..., :1]).all()
    assert (result[..., 3] == 255).all()
    assert result[HOLE, 0].std() > 10


def test_many_channels_of_any_scale_keep_their_correlations_on_any_axis():
    image, mask = texture((96, 96), 8, sigma=0.7), disc((96, 96), 20)
    scales = 10.0 ** np.arange(-8, 8, 2)
    result = filled(np.moveaxis(image * scales, -1, 0), mask, channel_axis=0)[:, mask].T / scales
    np.testing.assert_allclose(np.cov(result.T), np.cov(image[~mask].T), atol=0.3)


def test_nothing_wraps_from_the_far_side():
    mask = np.zeros(SHAPE, bool)
    mask[:, :16] = True
    model, changed = gt.estimate(GREY), GREY.copy()
    changed[:, -8:] += 50
    np.testing.assert_array_equal(
        filled(changed, mask, model=model)[mask], filled(GREY, mask, model=model)[mask]
    )


def test_an_empty_mask_gives_a_copy_and_a_full_one_a_draw_of_the_model():
    fill = gt.inpaint(GREY, np.zeros(SHAPE))
    np.testing.assert_array_equal(fill.result, GREY)
    assert not np.shares_memory(fill.result, GREY)
    assert not fill.variance.any()
    for source in ({"model": gt.estimate(GREY)}, {"example": GREY}):
        assert filled(np.zeros(SHAPE), np.ones(SHAPE), **source).std() == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize("sigma", [1.2, 4])
def test_interlaced_lines_are_guessed_as_well_as_by_interpolation(axis, sigma):
    image = texture((97, 97), sigma=sigma)
    mask = np.indices(image.shape)[axis] % 2 == 1
    linear = (np.roll(image, 1, axis) + np.roll(image, -1, axis)) / 2
    kriging = gt.inpaint(image, mask, seed=0).kriging
    assert rms((kriging - image)[mask]) < 1.1 * rms((linear - image)[mask])


def test_every_spelling_of_a_mask_gives_one_result():
    expected = filled(GREY)
    for mask in (HOLE * 1, HOLE * np.uint8(255), HOLE * 7, HOLE * 0.25, HOLE * -1, HOLE.tolist()):
        np.testing.assert_array_equal(filled(GREY, mask), expected)
    for bad in (np.nan, np.inf, -np.inf):
        np.testing.assert_array_equal(filled(np.where(HOLE, bad, GREY), None), expected)
    np.testing.assert_array_equal(filled(np.ma.masked_array(GREY, HOLE), None), expected)
    np.testing.assert_array_equal(filled(np.where(HOLE, -99, GREY), None, nodata=-99), expected)


def test_variance_rises_toward_the_middle_of_a_nan_block():
    image = texture((128, 128), sigma=3)
    image[34:94, 34:94] = np.nan
    image[np.random.default_rng(0).random(image.shape) < 0.05] = np.nan
    fill = gt.inpaint(image, seed=0)
    assert np.isfinite(fill.result).all()
    assert fill.variance[34, 64] < fill.variance[38, 64] < fill.variance[64, 64]


def test_a_nan_in_one_channel_leaves_the_others_alone():
    image = texture(SHAPE, 3)
    image[HOLE, 1] = np.nan
    fill = gt.inpaint(image, seed=0)
    np.testing.assert_array_equal(fill.result[..., ::2], image[..., ::2])
    assert np.isfinite(fill.result).all()
    np.testing.assert_array_equal(fill.variance > 0, np.isnan(image))


@pytest.mark.parametrize(("missing", "mask"), [("inner", None), ("keep", HOLE)])
def test_a_no_data_frame_is_kept_and_not_learnt_from(missing, mask):
    frame = ~disc(SHAPE, 28)
    image = np.where(frame | HOLE, -32768, 500 + 20 * GREY).astype(np.int16)
    result = filled(image, mask, nodata=-32768, missing=missing)
    assert (result[frame] == -32768).all()
    assert abs(result[HOLE] - 500).max() < 100


def test_a_mask_can_grow():
    grown = ndimage.maximum_filter(HOLE, 5)
    np.testing.assert_array_equal(filled(GREY, grow=2), filled(GREY, grown))


@pytest.mark.parametrize("level", [30100, 65500, 30])
def test_integers_keep_their_dtype_and_never_wrap(level):
    result = filled((level + 30 * GREY).clip(0, 65535).astype(np.uint16))
    assert result.dtype == np.uint16
    assert abs(result.astype(int) - level).max() < 200


def test_storage_changes_nothing(tmp_path):
    image = GREY.astype(np.float16).astype(np.float32)
    expected = filled(image)
    np.save(tmp_path / "image.npy", image)
    mapped = np.load(tmp_path / "image.npy", mmap_mode="r")
    for stored in (image.astype(">f4"), np.asfortranarray(image), mapped, image.astype(np.float16)):
        result = filled(stored)
        assert result.dtype == stored.dtype
        np.testing.assert_allclose(result, expected, atol=1e-6 if stored.itemsize == 4 else 2e-3)
        np.testing.assert_array_equal(stored, image)


def test_each_plane_of_a_stack_is_matched_with_its_own_noise():
    levels, spreads = np.array([0, 100, -5, 1e4, 3]), np.array([1, 20, 0.1, 300, 2])
    mask = disc(SHAPE, 14)
    stack = (np.multiply.outer(texture(SHAPE, sigma=0.5), spreads) + levels).transpose(2, 0, 1)
    fill = gt.inpaint(stack, mask, seed=0)
    standard = (fill.result[:, mask].T - levels) / spreads
    np.testing.assert_allclose(standard.mean(0), 0, atol=0.35)
    np.testing.assert_allclose(standard.std(0), 1, atol=0.2)
    assert abs(np.corrcoef(fill.innovation[:, mask]) - np.eye(5)).max() < 0.25
    np.testing.assert_array_equal(filled(stack[3], mask, plane=3), fill.result[3])


def test_a_full_mask_gives_each_plane_its_own_holes():
    stack, mask = np.stack([GREY, GREY.T]), np.stack([HOLE, np.zeros_like(HOLE)])
    np.testing.assert_array_equal(filled(stack, mask) != stack, mask)


@pytest.mark.parametrize("shape", [(1, 200), (200, 2), (5, 300)])
def test_thin_strips_are_filled(shape):
    image, mask = 10 + texture(shape), disc(shape, 6)
    assert 0.1 < rms(filled(image, mask)[mask] - 10) < 3


@pytest.mark.parametrize("count", [6, 60])
def test_a_handful_of_known_pixels_gives_their_own_spread(count):
    mask = np.ones(SHAPE, bool)
    mask.flat[np.random.default_rng(0).choice(mask.size, count, replace=False)] = False
    fill = gt.inpaint(GREY, mask, seed=0)
    assert np.sqrt(fill.variance[mask].mean()) == pytest.approx(GREY[~mask].std(), rel=0.35)


def test_a_mask_may_have_a_channel_axis():
    image = texture(SHAPE, 3)
    for mask in (HOLE[..., None], HOLE[..., None] * [0, 255, 0]):
        np.testing.assert_array_equal(filled(image, mask), filled(image))
