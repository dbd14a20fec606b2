"""What the tests of every format share."""

import warnings
from dataclasses import replace

import numpy as np
from scipy import ndimage

from napari_gausstex import GausstexWarning
from napari_gausstex.files.formats import read
from napari_gausstex.files.saving import drafting, save


def noise(shape, dtype="uint8", seed=0):
    return np.random.default_rng(seed).integers(-(2**15), 2**15, shape).astype(dtype)


def grain(shape=(48, 64), dtype="uint8", mean=120, std=20, seed=0):
    smooth = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), 1.0)
    return (mean + std * smooth / smooth.std()).astype(dtype)


def write(path, picture, overwrite=False):
    with drafting(path, picture, overwrite=overwrite) as draft:
        save([draft], [picture])
    return path


def told(path, picture, overwrite=False):
    """Write, and return what the user is told."""
    with warnings.catch_warnings(record=True, action="always", category=GausstexWarning) as said:
        write(path, picture, overwrite)
    return " ".join(str(w.message) for w in said if w.category is GausstexWarning)


def enlarged(source, factor=2):
    """A file's picture with each pixel repeated, as an upscaling would hand it to the writer."""
    picture = read(source).loaded()
    pixels = picture.pixels
    for axis in "YX":
        pixels = pixels.repeat(factor, picture.axes.index(axis))
    return replace(picture.enlarged(factor), pixels=pixels)
