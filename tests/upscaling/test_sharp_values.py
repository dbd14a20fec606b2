import dask.array as da
import numpy as np
import pytest
from helpers import rms, texture
from scipy import ndimage
from skimage import data

import napari_gausstex as gt

CODES = np.array([11, 41, 82], "u1")
rng = np.random.default_rng


def binned(image, factor):
    rows, columns = (n // factor for n in image.shape[:2])
    return image.reshape(rows, factor, columns, factor, *image.shape[2:]).mean((1, 3))


def field(sigma, side=128):
    return texture((side, side), sigma=sigma)


def covered(big, sharp):
    return np.mean(abs(big.kriging - sharp) <= 1.96 * np.sqrt(big.variance))


def stars():
    points = (rng(0).random((128, 128)) < 0.001) * 1e5
    return rng(1).poisson(5 + ndimage.gaussian_filter(points, 1.5)) * 1.0


class Masked(np.ndarray):
    """Carries a mask as astropy's does."""

    mask = None


SKEWED = {
    "rain": 10 * np.maximum(0, field(3) - 0.7) ** 2,
    "speckle": np.exp(field(2)),
    "stars": stars(),
}


@pytest.mark.parametrize("referred", [False, True])
@pytest.mark.parametrize("kind", SKEWED)
def test_positive_values_stay_so_and_shrink_back(kind, referred):
    sharp = SKEWED[kind]
    small = binned(sharp, 4)
    big = gt.upscale(small, 4, reference=sharp.T if referred else None, blur="box", seed=0)
    for values in (big.result, big.kriging, big.resample(1).result):
        assert values.min() >= 0
        np.testing.assert_allclose(binned(values, 4), small, atol=1e-4 * small.max())
    assert rms(big.kriging - sharp) < rms(np.kron(small, np.ones((4, 4))) - sharp)


@pytest.mark.parametrize("rate", [0.05, 0.5, 3])
def test_counts_keep_each_coarse_pixels_total(rate):
    small = rng(0).poisson(rate, (32, 32)).astype("i4")
    big = gt.upscale(small, 3, blur="box", seed=0).result
    assert big.min() == 0
    np.testing.assert_array_equal(binned(big, 3), small)


@pytest.mark.parametrize("dtype", ["u2", "f4"])
def test_counts_that_no_bicubic_shrinking_gives_keep_their_totals(dtype):
    small = rng(0).poisson(0.3, (24, 24)).astype(dtype)
    big = gt.upscale(small, 4, seed=0)
    assert big.result.min() == 0
    np.testing.assert_allclose(binned(big.result, 4), small, atol=1e-3)
    assert any("keeps its mean" in warning for warning in big.report.warnings)


def test_a_picture_too_sharp_for_the_blur_is_not_shattered():
    sharp = data.astronaut()[320:, 240:432, 0]
    big = gt.upscale(sharp[::4, ::4], 4, seed=0).result
    np.testing.assert_allclose(binned(big, 4), sharp[::4, ::4], atol=1)


def test_noise_grows_with_the_signal():
    rate = np.broadcast_to(np.geomspace(20, 5000, 96), (96, 96))
    sharp, reference = rng(0).poisson(rate, (2, 96, 96)) * 1.0
    big = gt.upscale(binned(sharp, 2), 2, reference=reference, blur="box", seed=0)
    for side in (np.s_[:, :24], np.s_[:, -24:]):
        assert rms((big.result - rate)[side]) == pytest.approx(rms((sharp - rate)[side]), rel=0.25)
        assert rms((big.kriging - sharp)[side]) == pytest.approx(
            np.sqrt(big.variance[side].mean()), rel=0.25
        )


@pytest.mark.parametrize("given", [False, True])
def test_bounds_hold_and_the_result_shrinks_back(given):
    sharp = field(1.5, 96).clip(-1, 0.7)
    small, model = binned(sharp, 3), gt.estimate(sharp) if given else None
    big = gt.upscale(small, 3, model=model, blur="box", bounds=(-1, 0.7), seed=0)
    for values in (big.result, big.kriging):
        assert -1 <= values.min() < values.max() <= 0.7
        np.testing.assert_allclose(binned(values, 3), small, atol=1e-4)


def test_noise_that_reaches_below_the_floor_makes_no_spikes():
    small = binned(data.camera()[128:384, :256] * 1.0, 4)
    held, free = (
        binned(gt.upscale(small, 4, blur="box", noise=3, bounds=(low, None), seed=0).result, 4)
        for low in (0, None)
    )
    assert free.min() < 0
    np.testing.assert_allclose(held, free.clip(0), atol=0.1)


def test_open_bounds_lift_the_floor():
    small = binned(SKEWED["rain"], 4)
    assert gt.upscale(small, 4, bounds=(None, None), seed=0).result.min() < 0


def test_an_input_beyond_the_bounds_is_told():
    with pytest.raises(ValueError, match="less than"):
        gt.upscale(field(1, 24), 2, bounds=(1, 0))
    big = gt.upscale(field(1, 24), 2, bounds=(0, None), seed=0)
    assert big.result.min() >= 0
    assert any("outside bounds" in warning for warning in big.report.warnings)


@pytest.mark.parametrize("nodata", [0, -9999])
def test_nodata_is_neither_seen_nor_drawn(nodata):
    small = np.rint(3 * field(1, 32)).astype("i2")
    small[small == 0] = 1
    small[8:14, 8:14] = nodata
    big = gt.upscale(small, 3, nodata=nodata, seed=0).result
    assert (big != nodata).all()
    assert abs(big).max() < 30


def test_any_carried_mask_counts_as_nan():
    small, hidden = field(1, 24), rng(0).random((24, 24)) < 0.1
    wanted = gt.upscale(np.where(hidden, np.nan, small), 2, seed=0).result
    spoilt = np.where(hidden, 1e6, small)
    carrier = spoilt.view(Masked)
    carrier.mask = hidden
    for image in (np.ma.array(spoilt, mask=hidden), carrier):
        np.testing.assert_array_equal(gt.upscale(image, 2, seed=0).result, wanted)


def test_a_cutout_keeps_a_clean_alpha_and_no_hidden_colour():
    inside = np.hypot(*np.indices((32, 32)) - 16) < 11
    image = np.dstack([100 + 10 * texture((32, 32), 3), 255 * inside]).astype("u1")
    results = []
    for hidden in (0, 255):
        image[~inside, :3] = hidden
        results.append(gt.upscale(image, 4, seed=0).result)
    np.testing.assert_array_equal(*results)
    alpha = ndimage.zoom(255.0 * inside, 4, order=1, mode="nearest", grid_mode=True)
    np.testing.assert_allclose(results[0][..., 3], alpha, atol=0.51)
    assert abs(results[0][alpha > 0, :3] - 100.0).max() < 70


def test_a_blank_frame_is_named_and_the_others_are_done():
    stack = np.stack([field(1, 16), np.full((16, 16), np.nan), field(2, 16)])
    big = gt.upscale(stack, 2, channel_axis=None, seed=0)
    assert np.isfinite(big.result[::2]).all()
    assert np.isnan(big.result[1]).all()
    assert any("1" in warning and "known" in warning for warning in big.report.warnings)


def test_classes_are_the_inputs_own_with_smoother_outlines():
    sharp = CODES[np.digitize(ndimage.gaussian_filter(field(8), 3), [-0.5, 0.5])]
    small = sharp[1::3, 1::3][:42, :42]
    sharp = sharp[:126, :126]
    big = gt.upscale(small, 3, categorical=True, seed=0)
    assert np.unique(big.result).tolist() == CODES.tolist()
    blocky = small.repeat(3, 0).repeat(3, 1)
    assert (big.result != sharp).mean() < 0.8 * (blocky != sharp).mean()
    assert binned(big.result == blocky, 3).min() > 0.5
    lazy = gt.upscale(da.from_array(small, 20), 3, categorical=True, seed=0)
    np.testing.assert_array_equal(lazy.result.compute(), big.result)
    assert any("categorical=True" in w for w in gt.upscale(small, 3, seed=0).report.warnings)


@pytest.mark.parametrize("options", [{"noise": 1}, {"bounds": (0, 1)}, {"blur": "gaussian"}])
def test_classes_refuse_what_needs_amounts(options):
    with pytest.raises(ValueError, match="categorical"):
        gt.upscale(np.eye(8, dtype=int), 2, categorical=True, **options)


@pytest.mark.parametrize("photograph", [data.grass, data.gravel])
def test_the_band_covers_the_truth_on_photographs(photograph):
    sharp, reference = photograph()[:192, :192] * 1.0, photograph()[-192:, -192:] * 1.0
    big = gt.upscale(binned(sharp, 4), 4, reference=reference, blur="box", seed=0)
    assert covered(big, sharp) == pytest.approx(0.955, abs=0.025)
