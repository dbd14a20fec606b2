"""The best guess and the variance of a patch fill, from several draws.

The draws copy from the same few places, so they agree better than they are right. Two terms make
up for it: how far patches miss the known pixels nearby, and how much the brightness wanders. The
weights were fitted to hidden pixels of textures and photographs, for 95 % intervals that hold.
"""

from typing import Any

import numpy as np
from scipy import ndimage

from napari_gausstex._types import Array, per_channel
from napari_gausstex.draws.patches.canvas import Canvas
from napari_gausstex.numerics.neighbours import dilate

DRAWS = 8

_SPREAD_WEIGHT, _SPREAD_SCALE = 0.6, 1  # pixels; eight draws alone give a speckled variance
_MISFIT_RING, _MISFIT_SCALE = 2, 8  # pixels
_MISFIT_GROWTH = 0.35  # a power of the depth; the search has fitted the border, but not the inside
_WANDER_WEIGHT = 0.09  # for each pixel of depth
_WANDER_SCALES = (4, 16)  # pixels: finer detail is left to the draws; the reach of the comparison
_DEEPEST = 32  # pixels, beyond which the border tells nothing more


def misfit(canvas: Canvas, drawn: Array) -> Array:
    """The mean square ``(channels, *shape)`` by which a draw misses the border nearby."""
    ring = canvas.known & dilate(canvas.holes, _MISFIT_RING)
    return _local_mean((drawn - canvas.values) ** 2, ring, _MISFIT_SCALE)


def variance(draws: Array, misfits: Array, canvas: Canvas, inner: Any) -> Array:
    """The variance of draws ``(n, channels, *box)``, which lie at `inner` on the canvas."""
    holes, filled = canvas.holes[inner], canvas.values.copy()
    np.copyto(filled[inner], draws.mean(0), where=holes)
    seen = canvas.known.copy()
    seen[inner] |= holes
    filled -= per_channel(filled[:, seen].mean(1), filled)
    brightness = _local_mean(filled, seen, _WANDER_SCALES[0])
    first, second = (_local_mean(brightness**n, seen, _WANDER_SCALES[1])[inner] for n in (1, 2))
    depth: Array = np.full(holes.shape, _DEEPEST)
    if canvas.known.any():
        depth = ndimage.distance_transform_edt(~canvas.known)[inner].clip(max=_DEEPEST)
    return (
        _SPREAD_WEIGHT * _local_mean(draws.var(0, ddof=1), holes, _SPREAD_SCALE)
        + misfits.mean(0) * depth**_MISFIT_GROWTH
        + _WANDER_WEIGHT * (second - first**2).clip(0) * depth
    )


def _local_mean(values: Array, where: Array, scale: float) -> Array:
    """A Gaussian-weighted mean over the pixels `where`; far from them, their plain mean."""
    axes, slight = tuple(range(1, values.ndim)), 1e-4
    overall = per_channel(values[:, where].sum(1) / max(where.sum(), 1), values)
    total = ndimage.gaussian_filter(values * where, scale, axes=axes)
    return (total + slight * overall) / (ndimage.gaussian_filter(where * 1.0, scale) + slight)
