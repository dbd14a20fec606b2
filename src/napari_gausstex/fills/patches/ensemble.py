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
    inside, spread = window.inside, np.zeros((draws.shape[1], *window.box.shape))
    spread[:, inside] = draws.var(0, ddof=1)
    axes = tuple(range(-inside.ndim, 0))
    total, weight = (ndimage.gaussian_filter(x, _POOLED, axes=axes) for x in (spread, 1.0 * inside))
    one, other = (half.var(0) for half in np.array_split(draws, 2))
    error = float(abs(one - other).sum() / max((one + other).sum(), 1e-300))
    mean = draws[0] + (draws - draws[0]).mean(0)  # exact where all draws agree
    return mean, Variance(total[:, inside] / weight[inside], error)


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
