"""The best guess and the variance of a patch fill, from several draws.

The draws copy from the same few places, so they agree better than they are right. Two terms make
up for it: how far patches miss the known pixels nearby, and how much the brightness wanders. The
weights were fitted to hidden pixels of textures and photographs, for 95 % intervals that hold.
"""

import numpy as np
from scipy import ndimage

from napari_gausstex._types import Array, per_channel
from napari_gausstex.draws.patches.classes import Classes, elected
from napari_gausstex.draws.patches.sources import Sources
from napari_gausstex.fills.vote import change_of_class
from napari_gausstex.inputs.values import ValueRange
from napari_gausstex.kriging.variance import Variance
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.neighbourhood import Neighbourhood
from napari_gausstex.numerics.neighbours import dilate

DRAWS = 8

_SPREAD_WEIGHT, _SPREAD_SCALE = 0.6, 1  # pixels; eight draws alone give a speckled variance
_MISFIT_RING, _MISFIT_SCALE = 2, 8  # pixels
_MISFIT_GROWTH = 0.35  # a power of the depth; the search has fitted the border, but not the inside
_TREND_WEIGHT = 0.09  # for each pixel of depth
_TREND_SCALES = (4, 16)  # pixels: finer detail is left to the draws; the reach of the comparison
_UNSEEN = 0.6  # the weight of how often classes change, beside how the draws differ
_DEEPEST = 32  # pixels, beyond which the border tells nothing more


def misfit(near: Neighbourhood, drawn: Array) -> Array:
    """The mean square ``(channels, *shape)`` by which a draw misses the border nearby."""
    ring = near.known & dilate(near.holes, _MISFIT_RING)
    return _local_mean((drawn - near.values) ** 2, ring, _MISFIT_SCALE)


def variance(draws: Array, misfits: Array, near: Neighbourhood, box: Box) -> Variance:
    """The variance of draws ``(n, channels, pixels)`` of the holes, which lie in `box`."""
    inner, filled = box.within(near.box), near.values.copy()
    holes, filled[:, near.holes] = near.holes[inner], draws.mean(0)
    seen = near.known | near.holes
    filled -= per_channel(filled[:, seen].mean(1), filled)
    brightness = _local_mean(filled, seen, _TREND_SCALES[0])
    first, second = (_local_mean(brightness**n, seen, _TREND_SCALES[1]) for n in (1, 2))
    depth, spread = _depth(near).clip(max=_DEEPEST), np.zeros(filled[inner].shape)
    spread[:, holes] = draws.var(0, ddof=1)
    total = (
        _SPREAD_WEIGHT * _local_mean(spread, holes, _SPREAD_SCALE)[:, holes]
        + misfits.mean(0) * depth**_MISFIT_GROWTH
        + _TREND_WEIGHT * (second - first**2)[:, near.holes].clip(0) * depth
    )
    one, other = (half.var(0, ddof=1) for half in np.array_split(draws, 2))
    return Variance(total, float(abs(one - other).sum() / max((one + other).sum(), 1e-300)))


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


def _local_mean(values: Array, where: Array, scale: float) -> Array:
    """A Gaussian-weighted mean over the pixels `where`; far from them, their plain mean."""
    axes, slight = tuple(range(1, values.ndim)), 1e-4
    overall = per_channel(values[:, where].sum(1) / max(where.sum(), 1), values)
    total = ndimage.gaussian_filter(values * where, scale, axes=axes)
    return (total + slight * overall) / (ndimage.gaussian_filter(where * 1.0, scale) + slight)
