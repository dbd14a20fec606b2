"""Stripes added to photographs: the error beside VSNR at its best, and the cost of size."""

from importlib.util import find_spec

import numpy as np
from scipy import ndimage
from skimage import data

import napari_gausstex as gt
from benchmarks.measuring import header, measure, row

_SIDE = 256
_LEVELS = 1, 3, 10, 30, 100
_GABORS = {"columns": (0.1, 1000), "curtains": (1, 40), "scan lines": (0.1, 60)}


def pattern(kind, shape, generator):
    """Vertical stripes of deviation 1."""
    noise = generator.normal(size=shape)
    if kind == "columns":
        stripes = np.broadcast_to(noise[0], shape)
    elif kind == "curtains":
        tall = generator.normal(size=(3 * shape[0], shape[1]))
        stripes = ndimage.gaussian_filter(tall, (40, 1))[shape[0] : -shape[0]]
    else:
        stripes = noise[0] + noise.cumsum(0) / np.sqrt(len(noise))
    return (stripes - stripes.mean()) / stripes.std()


def gausstex(image):
    clean = gt.destripe(image)
    return clean.kriging, clean.variance


def vsnr(image, gabor, level=10):
    from pyvsnr import vsnr2d

    low, span, fft = image.min(), np.ptp(image), np.fft
    filters = [{"name": "Gabor", "noise_level": level, "sigma": gabor, "theta": 0}]
    clean = vsnr2d(((image - low) / span).astype("f4"), filters, maxit=50, algo="numpy", norm=False)
    np.fft = fft  # it puts pyFFTW in numpy's place
    return low + span * clean


def _beside_vsnr():
    photographs = data.coins(), data.moon(), data.gravel(), data.cell(), data.camera()
    truths = [x[:_SIDE, -_SIDE:].astype(float) for x in photographs]
    header("Stripes", "Left", "Error over VSNR's", "At worst", "Coverage", "Time over VSNR's")
    generator = np.random.default_rng(0)
    for kind, gabor in _GABORS.items():
        images = [x + 0.3 * x.std() * pattern(kind, x.shape, generator) for x in truths]
        cases = [(x,) for x in images], [(x, gabor) for x in images]
        ours, peer = measure(zip((gausstex, vsnr), cases, strict=True))
        scores = []
        for truth, image, (clean, variance) in zip(truths, images, ours.outputs, strict=True):
            miss = clean - truth - np.mean(clean - truth)
            best = min(np.std(vsnr(image, gabor, level) - truth) for level in _LEVELS)
            covered = np.mean(abs(miss) <= 1.96 * np.sqrt(variance))
            scores.append((miss.std() / np.std(image - truth), miss.std() / best, covered))
        (left, ratio, coverage), worst = np.mean(scores, 0), np.max(scores, 0)[1]
        row(kind, left, ratio, worst, coverage, ours.seconds / peer.seconds)


def _of_side(side):
    generator = np.random.default_rng(0)
    image = generator.standard_normal((side, side), "f4") + generator.standard_normal(side, "f4")
    return gt.destripe(image).report.found


def run(_):
    if find_spec("pyvsnr"):
        _beside_vsnr()
    else:
        print("Install pyvsnr and pyfftw to compare with VSNR.")
    print()
    header("Side", "Seconds", "Seconds a megapixel", "Peak MB")
    for side in 1024, 3240:
        (found,) = measure([(_of_side, [(side,)])])
        row(side, found.seconds, found.seconds / side**2 * 1e6, found.megabytes)
