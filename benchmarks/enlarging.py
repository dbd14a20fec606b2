"""Upscaling with no reference, beside Lanczos: means over the middle 256 pixels of each image."""

import numpy as np
from PIL import Image
from skimage import data

import napari_gausstex as gt
from benchmarks import inputs, scores
from benchmarks.measuring import header, row
from benchmarks.upscaling import resized

SCENES = ("astronaut", "camera", "chelsea", "coffee", "coins")
MICROGRAPHS = ("immunohistochemistry", "cell")


def middle(image):
    top, left = (max(n - 256, 0) // 2 for n in image.shape[:2])
    side = min(256, *image.shape[:2]) // 8 * 8
    return np.atleast_3d(image)[top : top + side, left : left + side] * 1.0


def quality(truth, factor):
    small = resized(truth, len(truth) // factor)
    big = gt.upscale(small, factor, seed=0, channel_axis=-1)
    images = big.kriging, big.result, resized(small, len(truth), Image.Resampling.LANCZOS)
    return (
        *(scores.psnr(image, truth) for image in images),
        *(scores.spectrum_error(image, truth) for image in images[1:]),
        np.mean(abs(big.kriging - truth) <= 1.96 * np.sqrt(big.variance)),
    )


def run(arguments):
    groups = {
        "textures": inputs.textures(arguments.images).values(),
        "micrographs": [getattr(data, name)() for name in MICROGRAPHS],
        "scenes": [getattr(data, name)() for name in SCENES],
    }
    header(
        *("Images", "Factor", "PSNR: best guess", "result", "Lanczos"),
        *("Spectrum error, dB: result", "Lanczos", "In the 95 % band"),
    )
    for name, images in groups.items():
        for factor in (2, 4, 8):
            row(name, factor, *np.mean([quality(middle(x), factor) for x in images], 0))
