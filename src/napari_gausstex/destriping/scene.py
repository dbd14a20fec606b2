"""The scene's model: independent gradients, each with the variance that is seen round it.

So stripes are read where the scene is quiet, and an edge counts for almost nothing.
"""

import numpy as np
from scipy import ndimage

from napari_gausstex._types import Array

FLATTERY = 1.7
"""The weights follow what a fit leaves, so the slopes seem surer than they are, by this much."""
ROUNDING = 1e-5
"""Of values in units of their range. A pattern that is weaker is none."""

_POOL = 1.3  # pixels over which a gradient's variance is taken
_SHARED = 0.2  # of that variance, which comes from the other axis
_QUIETEST = 1e-4  # of the mean variance


def gradient(values: Array) -> Array:
    """The differences ``(2, rows, columns)`` to the next row and column; 0 where there is none."""
    slopes = np.zeros((2, *values.shape), np.float32)
    np.subtract(values[1:], values[:-1], out=slopes[0, :-1])
    np.subtract(values[:, 1:], values[:, :-1], out=slopes[1, :, :-1])
    return slopes


def gathered(slopes: Array) -> Array:
    """The transpose of `gradient`, for slopes that are 0 where it is."""
    values = -slopes[0] - slopes[1]
    values[1:] += slopes[0, :-1]
    values[:, 1:] += slopes[1, :, :-1]
    return values


def read_slopes(values: Array, known: Array) -> tuple[Array, Array]:
    """The gradient less its tilt, and where both of its pixels are known."""
    pairs = np.zeros((2, *known.shape), bool)
    pairs[0, :-1], pairs[1, :, :-1] = known[1:] & known[:-1], known[:, 1:] & known[:, :-1]
    slopes = gradient(values)
    for slope, seen in zip(slopes, pairs, strict=True):
        if seen.any():
            slope[...] -= np.median(slope[seen][::7])
    return slopes * pairs, pairs


def untilted(slopes: Array, weights: Array) -> Array:
    """Less the weighted mean along each axis, for a scene may have any tilt."""
    sums = np.einsum("aij,aij->a", weights, slopes)
    return slopes - (sums / (weights.sum((1, 2)) + 1e-30))[:, None, None]


def precision(slopes: Array, pairs: Array) -> Array:
    """One over each slope's variance; 0 outside `pairs`."""
    squares, count = (
        ndimage.gaussian_filter(x, (0, _POOL, _POOL), truncate=2.5)
        for x in (slopes**2 * pairs, pairs.astype(np.float32))
    )
    variance = squares / (count + 1e-6)
    variance = (1 - _SHARED) * variance + _SHARED * variance[::-1]
    return (pairs / (variance + _QUIETEST * variance.mean() + 1e-12)).astype(np.float32)
