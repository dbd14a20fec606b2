from dataclasses import replace

import numpy as np
import pytest
from helpers import assert_law, dense_covariance, rms, texture
from PIL import Image
from scipy import linalg, ndimage
from skimage import data
from skimage.restoration import denoise_tv_chambolle

import napari_gausstex as gt
from napari_gausstex.kriging import variance
from napari_gausstex.models.texture_model import unwrapped
from napari_gausstex.upscaling import blurs

STREAK = np.array([[1.0, 2, 0, 0], [0, 1, 3, 0], [0, 0, 1, 1], [0, 0, 0, 0.5]])
MODELS = {c: gt.estimate(5 + texture((48, 48), c, sigma=0.8)) for c in (None, 3)}


def binned(image, factor):
    rows, columns = (n // factor for n in image.shape[:2])
    return image.reshape(rows, factor, columns, factor, *image.shape[2:]).mean((1, 3))


def resized(image, shape):
    return np.asarray(Image.fromarray(image.astype("f4")).resize(shape[::-1], Image.BICUBIC), float)


def dense_posterior(model, small, weights, factor, noise, periodic):
    """The textbook mean and covariance of the sharp pixels."""
    channels, shape = len(model.mean), np.multiply(small.shape[:2], factor)
    pad = 0 if periodic else len(weights)
    grid = np.argwhere(np.ones(shape + 2 * pad)) - pad
    rows = []
    for pixel in np.argwhere(np.isfinite(small.reshape(*small.shape[:2], -1)[..., 0])):
        row = np.zeros(shape + 2 * pad)
        places = (
            np.argwhere(np.ones(weights.shape)) + factor * pixel + (factor - len(weights) + 1) // 2
        )
        np.add.at(row, tuple(((places + pad) % row.shape).T), weights.ravel())
        rows.append(row.ravel())
    used = np.any(rows, 0) | (inside := ((grid >= 0) & (grid < shape)).all(1))
    operator = np.kron(np.array(rows)[:, used], np.eye(channels))
    law = (
        gt.TextureModel(replace(unwrapped(model), period=tuple(shape.tolist())))
        if periodic
        else model
    )
    prior = dense_covariance(law, grid[used], grid[used])
    inside = np.repeat(inside[used], channels)
    cross = (prior @ operator.T)[inside]
    gain = linalg.solve(operator @ prior @ operator.T + noise**2 * np.eye(len(operator)), cross.T).T
    seen = (small - model.mean).ravel()
    mean = np.tile(model.mean, shape.prod()) + gain @ seen[np.isfinite(seen)]
    return mean, prior[np.ix_(inside, inside)] - gain @ cross.T


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("channels", [None, 3])
@pytest.mark.parametrize("noise", [0, 0.3])
@pytest.mark.parametrize(
    ("blur", "factor"), [("bicubic", 2), ("gaussian", 2), ("box", 3), (STREAK, 2), (STREAK, 1)]
)
def test_kriging_and_variance_meet_a_dense_solve(blur, factor, noise, channels, periodic):
    model, small = MODELS[channels], 5 + texture((5, 6), channels)
    if noise:
        small[1, 2] = np.nan
    big = gt.upscale(small, factor, model=model, blur=blur, noise=noise, periodic=periodic, seed=0)
    named = isinstance(blur, str)
    weights = blurs.named(blur, factor, factor / 2, 2) if named else blur[::-1, ::-1] / blur.sum()
    mean, covariance = dense_posterior(model, small, weights, factor, noise, periodic)
    np.testing.assert_allclose(big.kriging.ravel(), mean, atol=1e-4)
    np.testing.assert_allclose(big.variance.ravel(), covariance.diagonal(), atol=1e-5)


def test_noisy_draws_follow_the_posterior():
    small = 5 + texture((3, 4))
    big = gt.upscale(small, 2, model=MODELS[None], blur="box", noise=0.4, seed=0)
    law = dense_posterior(MODELS[None], small, np.full((2, 2), 0.25), 2, 0.4, periodic=False)
    assert_law(big.draws(300).reshape(300, -1), *law)


@pytest.mark.parametrize("factor", [2, 3, 7, 16])
def test_the_result_shrinks_back_under_pillows_bicubic(factor):
    small = texture((25, 23))
    big = gt.upscale(small, factor, reference=texture((70, 50), sigma=3), seed=0)
    assert big.result.shape == (25 * factor, 23 * factor)
    assert big.report.residual <= 1e-6
    np.testing.assert_allclose(
        resized(big.result, small.shape)[2:-2, 2:-2], small[2:-2, 2:-2], atol=1e-4
    )


def test_a_kernel_deblurs_as_scipy_blurs():
    sharp = 5 + texture((40, 40), sigma=0.8)
    blurred = ndimage.convolve(sharp, STREAK / STREAK.sum(), mode="wrap")
    big = gt.upscale(blurred, 1, model=MODELS[None], blur=STREAK, noise=0.01, periodic=True, seed=0)
    assert rms(big.kriging - sharp) < 0.2 * rms(blurred - sharp)


def test_rounding_is_not_deblurred():
    sharp = 128 + 30 * texture((60, 60), sigma=1.5)
    blurred = np.rint(ndimage.gaussian_filter(sharp, 2)).astype(np.uint8)
    big = gt.upscale(blurred, 1, reference=sharp.T, blur="gaussian", width=2, seed=0)
    assert rms((big.kriging - sharp)[8:-8, 8:-8]) < rms((blurred - sharp)[8:-8, 8:-8])


def test_the_variance_repeats_in_the_interior_and_its_fast_form_meets_the_dense_one(monkeypatch):
    small = 5 + texture((26, 28))
    exact = gt.upscale(small, 3, model=MODELS[None], seed=0).variance
    np.testing.assert_allclose(exact[30:42, 30:42], exact[33:45, 36:48], rtol=1e-3)
    monkeypatch.setattr(variance, "_EXACT_FLOPS", 0)
    fast = gt.upscale(small, 3, model=MODELS[None], seed=0).variance
    np.testing.assert_allclose(fast[27:-27, 27:-27], exact[27:-27, 27:-27], rtol=1e-3)
    np.testing.assert_allclose(fast, exact, rtol=0.02)


def test_the_papers_closed_form_is_its_iterative_solution_for_grey_and_works_by_channel():
    reference, small = texture((24, 24), 3, sigma=0.5), texture((12, 12), 3)
    closed, iterative = (
        gt.upscale(small[..., 0], 2, reference=reference[..., 0], variant=variant, seed=0)
        for variant in ("paper", "paper_iterative")
    )
    np.testing.assert_allclose(closed.result, iterative.result, atol=1e-4)
    assert (closed.report.iterations, iterative.report.solver) == (1, "normal_equations")
    colour = gt.upscale(small, 2, reference=reference, variant="paper", seed=0)
    np.testing.assert_allclose(colour.result[..., 0], closed.result, atol=1e-8)


@pytest.mark.parametrize(("gain", "offset"), [(1, 60), (0.4, 0), (1 / 255, 0)])
def test_the_references_exposure_and_the_inputs_slope_do_not_matter(gain, offset):
    grain = 100 + 10 * texture((160, 160))
    sharp = grain + np.linspace(-40, 40, 160)
    big = gt.upscale(binned(sharp, 4), 4, reference=gain * grain.T + offset, blur="box", seed=0)
    assert rms(np.diff(big.result)) == pytest.approx(rms(np.diff(sharp)), rel=0.1)
    assert rms(big.kriging - sharp) == pytest.approx(np.sqrt(big.variance.mean()), rel=0.15)
    assert not big.report.warnings


@pytest.mark.parametrize("sharp", [data.grass()[:192, :192] * 1.0, texture((192, 192), sigma=2)])
def test_without_a_reference_the_spectrum_is_nearer_than_bicubics(sharp):
    def misfit(image):
        bands = [
            (ndimage.gaussian_laplace(x, s).std() for x in (image, sharp)) for s in (0.7, 1.4, 2.8)
        ]
        return rms([np.log(ours / true) for ours, true in bands])

    small = resized(sharp, (48, 48))
    big = gt.upscale(small, 4, seed=0)
    assert "extrapolated" in big.report.warnings[0]
    assert misfit(big.result) < 0.6 * misfit(resized(small, sharp.shape))


@pytest.mark.parametrize("angle", [5, 90])
def test_a_turned_reference_is_not_amplified(angle):
    noise = np.random.default_rng(0).standard_normal((2, 300, 300))
    sharp, other = (
        ndimage.gaussian_filter(x, (12, 0.8)) * (1 + np.cos(1.3 * np.arange(300))) for x in noise
    )
    sharp, reference = (
        sharp[:192, :192],
        ndimage.rotate(other, angle, reshape=False)[50:242, 50:242],
    )
    small = resized(sharp, (48, 48))
    big = gt.upscale(small, 4, reference=reference, seed=0)
    assert rms(big.kriging - sharp) < 1.1 * rms(resized(small, sharp.shape) - sharp)
    if angle == 90:
        assert "implausible" in big.report.warnings[0]
    assert not gt.upscale(small, 4, reference=other, seed=0).report.warnings


def test_a_denoiser_takes_the_wiener_filters_place():
    sharp = 0.5 + 0.1 * texture((96, 96), sigma=6)
    clean = binned(sharp, 2)
    noisy = clean + np.random.default_rng(0).normal(0, 0.08, clean.shape)

    def denoise(image):
        return denoise_tv_chambolle(image, weight=0.1)

    big = gt.upscale(noisy, 2, reference=sharp.T, blur="box", noise=0.08, denoiser=denoise, seed=0)
    np.testing.assert_allclose(binned(big.kriging, 2), denoise(noisy), atol=1e-5)
    assert rms(big.resample(1).result - sharp) < rms(noisy - clean)


def test_tiles_meet_without_a_seam():
    small = binned(5 + texture((40, 2000), sigma=0.8), 8)
    tiled = gt.upscale(small, 8, model=MODELS[None], blur="box", seed=0)
    alone = gt.upscale(small[:, :125], 8, model=MODELS[None], blur="box", seed=0)
    assert (tiled.report.models, alone.report.models) == ({"given": 3}, {"given": 1})
    np.testing.assert_allclose(tiled.result[:, :880], alone.result[:, :880], atol=1e-3)


def test_stacks_integers_alpha_and_flat_planes():
    colour = np.dstack([128 + 30 * texture((16, 16), 3), np.full((16, 16), 255)]).astype(np.uint8)
    stack = np.stack([colour, np.full_like(colour, 9), colour])
    result = gt.upscale(stack, 2, seed=0).result
    assert (result.shape, result.dtype) == ((3, 32, 32, 4), np.uint8)
    assert (result[0, ..., 3] == 255).all()
    assert (result[1] == 9).all()
    assert (result[0] != result[2]).any()
    np.testing.assert_array_equal(gt.upscale(colour, 2, plane=2, seed=0).result, result[2])


@pytest.mark.parametrize("shape", [(1, 1), (2, 9), (5, 5)])
@pytest.mark.parametrize("reference", [None, texture((30, 30))])
def test_tiny_inputs_shrink_back_too(shape, reference):
    small = np.random.default_rng(0).random(shape)
    big = gt.upscale(small, 3, reference=reference, blur="box", seed=0)
    np.testing.assert_allclose(binned(big.result, 3), small, atol=1e-5)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"factor": 17}, "from 1 to 16"),
        ({"factor": "2"}, "a number"),
        ({"factor": 1}, "Factor 1 deblurs"),
        ({"blur": "lanczos"}, "blur must be one of"),
        ({"blur": np.zeros((3, 3))}, "sum above 0"),
        ({"width": 2}, "width belongs"),
        ({"noise": -1}, "0 or more"),
        ({"denoiser": abs}, "goes with a noise"),
        ({"variant": "paper"}, "need a reference"),
        ({"reference": texture((9, 9), 3)}, "3 channels"),
        ({"image": np.full((8, 8), np.nan)}, "No known pixel"),
        ({"image": np.broadcast_to(0.0, (10**5, 10**5))}, "dask array"),
    ],
)
def test_bad_input_is_refused_with_its_cause(options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        gt.upscale(**{"image": texture((8, 8)), "factor": 2} | options)


def test_the_rounding_of_an_almost_grey_input_is_not_implausible():
    grey = 128 + 30 * texture((2, 200, 200), sigma=(0, 1.5, 1.5))
    sharp, reference = np.rint(grey[..., None] * [1, 0.9, 0.7])
    small = np.rint(binned(sharp, 4)).astype(np.uint8)
    assert not gt.upscale(small, 4, reference=reference, blur="box", seed=0).report.warnings


@pytest.mark.parametrize("factor", [1, 2])
def test_a_blur_that_wipes_out_frequencies_is_still_solved(factor):
    sharp = texture((64, 64), sigma=2)
    small = binned(ndimage.gaussian_filter(sharp, 2 * factor), factor)
    big = gt.upscale(small, factor, reference=sharp.T, blur="gaussian", width=2 * factor, seed=0)
    assert big.report.residual <= 1e-6
    assert big.result.std() == pytest.approx(1, rel=0.2)


def test_many_channels_take_few_steps():
    image = np.stack([texture((32, 32), seed=seed) for seed in range(6)], -1)
    big = gt.upscale(image, 2, channel_axis=-1, seed=1)
    assert big.report.iterations < 40
