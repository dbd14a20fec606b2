"""The best guess and the variance of a patch fill, from several draws."""

import numpy as np
from scipy import ndimage

from napari_gausstex._types import Array
from napari_gausstex.draws.patches.classes import Classes, elected
from napari_gausstex.draws.patches.sources import Sources
from napari_gausstex.fills.vote import change_of_class
from napari_gausstex.inputs.values import ValueRange
from napari_gausstex.kriging.variance import Variance
from napari_gausstex.numerics.neighbourhood import Neighbourhood
from napari_gausstex.tiling.windows import Window

_POOLED = 2  # pixels
_UNSEEN = 0.6  # the weight of how often classes change, beside how the draws differ


def moments(draws: Array, window: Window) -> tuple[Array, Variance]:
    """The mean and the variance of draws ``(n, channels, pixels)``.

    So few draws give a speckled variance, so neighbours pool theirs.
    """
    one, other = (half.var(0) for half in np.array_split(draws, 2))
    error = float(abs(one - other).sum() / max((one + other).sum(), 1e-300))
    mean = draws[0] + (draws - draws[0]).mean(0)  # exact where all draws agree
    return mean, Variance(_local_mean(draws.var(0, ddof=1), window, _POOLED), error)


def detail(mean: Array, variance: Array, window: Window) -> tuple[Array, Array]:
    """The mean less its local mean, and the draws' local variance.

    Draws copy from the same few places, so they agree better than they are right. Where the
    picture is busy tells more of their misses than where they differ.
    """
    fine = mean - mean[:, :1] - _local_mean(mean - mean[:, :1], window, 2 * _POOLED)
    return fine, _local_mean(fine**2 + variance, window, 2 * _POOLED)


def _local_mean(values: Array, window: Window, width: float) -> Array:
    inside, laid = window.inside, np.zeros((len(values), *window.box.shape))
    laid[:, inside], axes = values, tuple(range(-inside.ndim, 0))
    total, weight = (
        ndimage.gaussian_filter(x, width, mode="constant", axes=axes) for x in (laid, 1.0 * inside)
    )
    return total[:, inside] / weight[inside]


def likeliest(
    draws: Array, near: Neighbourhood, sample: Sources, values: ValueRange
) -> tuple[Array, Variance]:
    """The commonest class in draws ``(n, channels, pixels)``, and the chance that it is wrong."""
    codes = np.moveaxis(draws, 0, -1)
    classes = Classes.of(codes.reshape(len(codes), -1))
    winner, support = elected(classes.index(codes), np.ones(codes.shape[1:]))
    wrong = (1 - _UNSEEN) * (1 - support) + _UNSEEN * change_of_class(sample, _depth(near))
    best = classes.codes[:, winner].astype(values.layout.float_dtype)
    return best, Variance(np.broadcast_to(wrong, best.shape), np.nan)


def _depth(near: Neighbourhood) -> Array:
    if not near.known.any():
        return np.full(near.holes.sum(), np.inf)
    return ndimage.distance_transform_edt(~near.known)[near.holes]
