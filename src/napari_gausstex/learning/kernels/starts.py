"""Where a fit starts. The likelihood has a local optimum for every way to miss a peak."""

import numpy as np
from scipy import ndimage, special

from napari_gausstex._types import Array
from napari_gausstex.learning.kernels.families import LONGEST, SHORTEST, Waves
from napari_gausstex.learning.kernels.likelihoods import Whittle
from napari_gausstex.numerics import fourier


def _grid(whittle: Whittle) -> Array:
    """The frequencies of the periodogram, ``(n, 2)``."""
    return np.stack(np.broadcast_arrays(*fourier.frequencies(whittle.torus)), -1).reshape(-1, 2)


def background() -> Waves:
    """Broad bumps for what lies between the peaks."""
    return Waves(
        np.array([0.05, 0.1, 0.05]), np.full((3, 2), 0.01), np.outer([0.8, 2.5, 10], [1, 1])
    )


def at_peaks(whittle: Whittle, expected: Array, count: int) -> Waves:
    """Narrow bumps on the peaks of the periodogram that `expected` explains worst."""
    ratio = whittle.periodogram / expected
    peaks = ratio == ndimage.maximum_filter(ratio, 5, mode=("wrap", "nearest"))
    peaks[len(peaks) // 2 + 1 :, 0] = False  # mirror images
    best = np.argsort(-ratio * peaks, None, kind="stable")[:count]
    lengths = np.tile(_peak_length(whittle), (len(best), 1))
    return Waves(weights_of(whittle, whittle.periodogram.flat[best]), _grid(whittle)[best], lengths)


def weights_of(whittle: Whittle, power: Array) -> Array:
    """The weights of narrow bumps that raise the periodogram to `power`."""
    return (power / (np.pi * _peak_length(whittle).prod() / 2)).clip(1e-7, 1)


def _peak_length(whittle: Whittle) -> Array:
    return np.minimum(np.array(whittle.reach) / 2, LONGEST / 2).clip(1)


def at_random(whittle: Whittle, count: int, generator: np.random.Generator) -> Waves:
    """The thesis's first way: equal weights, any frequency up to Nyquist, and long lengths."""
    frequencies = generator.uniform([-0.5, 0], 0.5, (count, 2))
    lengths = abs(generator.standard_normal((count, 2))) * whittle.reach / 4
    return Waves(np.full(count, 1 / count), frequencies, lengths.clip(SHORTEST, LONGEST))


def from_mixture(whittle: Whittle, count: int, generator: np.random.Generator) -> Waves:
    """The thesis's second way: a Gaussian mixture, fitted by EM to the log of the spectrum."""
    power = whittle.periodogram.ravel()
    height = np.log(power / np.median(power)).clip(1e-9)
    points = _grid(whittle)[generator.choice(len(power), 4000, p=height / height.sum())]
    least = (2 * np.pi * np.minimum(whittle.reach, LONGEST)) ** -2.0
    means, variances = points[:count], np.full((count, 2), 0.03**2)
    shares = np.full(count, 1 / count)
    for _ in range(25):
        misfit = ((points[:, None] - means) ** 2 / variances + np.log(variances)).sum(-1)
        members = special.softmax(np.log(shares) - misfit / 2, 1) + 1e-12
        shares, members = members.mean(0), members / members.sum(0)
        means = members.T @ points
        variances = (members.T @ points**2 - means**2).clip(least)
    return Waves(shares, means, 1 / (2 * np.pi * np.sqrt(variances)))
