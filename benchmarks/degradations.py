"""The experiments of the paper on upscaling: medians over the textures, as in `upscaling`."""

from functools import partial
from time import process_time

import numpy as np
from scipy import ndimage, signal
from skimage.metrics import structural_similarity
from skimage.restoration import denoise_nl_means

import napari_gausstex as gt
from benchmarks import inputs, scores
from benchmarks.measuring import header, row
from benchmarks.upscaling import SIDE
from napari_gausstex.learning.estimators import periodic_component
from napari_gausstex.upscaling.blurs import named

VARIANTS = ("paper", "auto")


def degraded(image, kernel, factor):
    """Convolved round the edges with a kernel centred on each coarse pixel, and subsampled."""
    before = (len(kernel) - factor) // 2
    wrapped = np.pad(image, [(before, len(kernel) - 1 - before)] * 2 + [(0, 0)], "wrap")
    return signal.fftconvolve(wrapped, kernel[..., None], "valid", (0, 1))[::factor, ::factor]


def shake(seed, side=61):
    """The trace of a camera whose heading drifts at random."""
    heading = np.random.default_rng(seed).normal(0, 0.1, 600).cumsum()
    path = np.stack([np.sin(heading), np.cos(heading)]).cumsum(1)
    path -= path.mean(1, keepdims=True)
    path *= 0.4 * side / abs(path).max()
    kernel = np.histogram2d(*path, side, [(-side / 2, side / 2)] * 2)[0]
    return ndimage.gaussian_filter(kernel / kernel.sum(), 0.5)


def quality(big, truth, shrink):
    """The paper's scores, but for the spectrum error in the place of its LPIPS."""
    similarity = structural_similarity(big.result, truth, data_range=255, channel_axis=2)
    shrunk = scores.psnr(shrink(big.result), shrink(truth))
    guess, error = scores.psnr(big.kriging, truth), scores.spectrum_error(big.result, truth)
    return scores.psnr(big.result, truth), shrunk, similarity, guess, error


def noises(truth, reference):
    """Its tables 2 and 3. Non-local means stands in for BM3D."""
    shrink = partial(degraded, kernel=named("bicubic", 8, 0, 2), factor=8)
    upscale = partial(gt.upscale, factor=8, reference=reference, periodic=True, seed=0)
    for noise in (0, 2, 10):
        small = shrink(truth)
        small += np.random.default_rng(0).normal(0, noise, small.shape)
        methods = {name: {"variant": name} for name in VARIANTS}
        if noise:
            means = partial(
                denoise_nl_means, patch_size=3, h=noise / 2, sigma=noise, channel_axis=2
            )
            methods["paper, with a denoiser"] = {"variant": "paper", "denoiser": means}
        for name, options in methods.items():
            big = upscale(small, noise=noise, **options)
            yield f"Noise {noise}, {name}", quality(big, truth, shrink)


def motions(truth, reference):
    """Its figure 10."""
    kernels = {"stride": shake(0), "bicubic": signal.convolve(shake(1), named("bicubic", 4, 0, 2))}
    for name, kernel in kernels.items():
        shrink = partial(degraded, kernel=kernel, factor=4)
        for variant in VARIANTS:
            options = {"reference": reference, "blur": kernel, "variant": variant}
            big = gt.upscale(shrink(truth), 4, periodic=True, seed=0, **options)
            yield f"Motion, then {name} 4, {variant}", quality(big, truth, shrink)


def steps(truth, _):
    """Its table 1, where the truth is its own reference; on a crop, for the steps are many."""
    for name, image in {"grey": truth.mean(2, keepdims=True), "colour": truth}.items():
        sharp = image[:128, :128]
        small = degraded(periodic(sharp), named("bicubic", 4, 0, 2), 4)
        upscale = partial(gt.upscale, small, 4, reference=sharp, seed=0, channel_axis=-1)
        closed = upscale(variant="paper")
        for count in (100, 1000, 10_000):
            big = upscale(variant="paper_iterative", iterations=count)
            yield (
                f"{name}, {count:,}",
                (big.report.residual, scores.psnr(big.result, closed.result)),
            )


def deblurring(truth, reference):
    """Noiseless, at factor 1, and not periodic."""
    for name, kernel in {"Gaussian, 2": named("gaussian", 1, 2, 2), "Motion": shake(0, 21)}.items():
        inner = np.s_[12:-12, 12:-12]
        blurred, start = degraded(truth, kernel, 1)[inner], process_time()
        big = gt.upscale(blurred, 1, reference=reference, blur=kernel, seed=0)
        seconds = process_time() - start
        gain = scores.psnr(big.kriging, truth[inner]) - scores.psnr(blurred, truth[inner])
        yield name, (seconds, big.report.iterations, gain)


def periodic(image):
    return np.moveaxis(periodic_component(np.moveaxis(image, 2, 0), 2), 0, 2)


def run(arguments):
    textures = [texture * 1.0 for texture in inputs.textures(arguments.images).values()]
    cases = [(periodic(texture[:SIDE, :SIDE]), texture[-SIDE:, -SIDE:]) for texture in textures]
    scored = "PSNR", "PSNR shrunk back", "SSIM", "PSNR of the kriging", "Spectrum error, dB"
    tables = {
        noises: ("Factor 8", *scored),
        motions: ("Blur", *scored),
        steps: ("Most steps", "Relative residual", "PSNR against the closed form"),
        deblurring: ("Deblurring", "CPU seconds", "Steps", "PSNR gained"),
    }
    for experiment, titles in tables.items():
        found = [dict(experiment(*case)) for case in cases]
        header(*titles)
        for name in found[0]:
            row(name, *np.median([each[name] for each in found], 0))
        print()
