"""Measures of quality. Images are (rows, columns) or (rows, columns, channels)."""

import numpy as np
from scipy import ndimage, signal


def grey(image):
    return np.asarray(image, float).reshape(*image.shape[:2], -1).mean(-1)


def spectrum_error(image, truth, mask=...):
    """The root mean square difference in dB between the energies of twelve oriented bands."""
    energies = [
        [
            np.mean(ndimage.gaussian_filter(x - x.mean(), 2.0**octave, order)[mask] ** 2)
            for octave in (-0.5, 0.5, 1.5, 2.5)
            for order in ((2, 0), (1, 1), (0, 2))
        ]
        for x in (grey(image), grey(truth))
    ]
    return float(np.sqrt(np.mean((10 * np.log10(np.divide(*energies) + 1e-9)) ** 2)))


def relative_error(image, truth, mask):
    """The root mean square error in the holes, over the texture's standard deviation."""
    return float(np.sqrt(np.mean((image - truth * 1.0)[mask] ** 2) / truth.var((0, 1)).mean()))


def seam_error(image, truth, mask):
    """The `relative_error` of the holes' outermost pixels, where a step would show."""
    return relative_error(image, truth, mask & ndimage.binary_dilation(~mask))


def psnr(image, truth):
    return float(10 * np.log10(255**2 / (np.mean((image - truth * 1.0) ** 2) + 1e-30)))


def best_match(patch, texture):
    """The greatest cosine between a patch and any place in a texture; both are centred."""
    energies = signal.correlate(texture**2, np.ones_like(patch), "valid")
    return float(
        (signal.correlate(texture, patch, "valid") / np.sqrt(energies * (patch**2).sum())).max()
    )
