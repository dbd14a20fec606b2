"""Stars, beads and dead pixels: what stands far out from the texture round a hole."""

from functools import cache

import numpy as np
from scipy import ndimage

from napari_gausstex._types import Array
from napari_gausstex.jobs.adapting.trend import Trend, thinned
from napari_gausstex.kriging.conditioning import Conditioning
from napari_gausstex.kriging.observation import Observation
from napari_gausstex.models.model import TextureModel
from napari_gausstex.tiling.box import Box
from napari_gausstex.tiling.windows import dilate

_FAR = 5  # robust standard deviations; normal noise never gets there
_RANKS = np.array([0.15, 0.5, 0.85])


def separate(
    values: Array, weights: Array, box: Box, ring: Array | None = None, base: Array | float = 0
) -> tuple[Trend, Array, Array | None]:
    """Fit a trend on `base`, round the objects.

    Returns it, the weights without the objects, and their excess over the usual range.
    What is common on the hole's own `ring` is no object: a hole in a cell is filled with cell.
    """
    _, some, _ = thinned(values, weights, box)
    # Sparse counts have no spread between their quantiles, yet a count is no star.
    gaps = np.diff(np.sort(some), append=np.inf)
    quantum = np.where(gaps > 0, gaps, np.inf).min(1)
    values = values - base
    trend = Trend.fit_box(values, weights, box)
    kept, excess = weights, None
    for _ in range(2):
        residual = values - trend(box)
        low, high = _usual_range(residual, weights, box, ring, quantum)
        beyond = ((low > residual.T) | (high < residual.T)).T.any(0) & (weights > 0)
        trimmed = weights * ~dilate(beyond, 2)
        if not beyond.any() or trimmed.sum() < 0.3 * weights.sum():
            break
        kept, trend = trimmed, Trend.fit_box(values, trimmed, box)
        excess = (residual.T - residual.T.clip(low, high)).T * beyond
    return trend, kept, excess


def _usual_range(
    residual: Array, weights: Array, box: Box, ring: Array | None, quantum: Array
) -> tuple[Array, Array]:
    lows, highs = [], []
    for where in [weights] if ring is None or not ring.any() else [weights, ring]:
        ranked = np.sort(thinned(residual, where, box)[1])
        low, middle, high = ranked[:, (_RANKS * ranked.shape[1]).astype(int)].T
        spread = np.maximum(np.maximum(high - middle, middle - low), quantum)
        lows.append(middle - _FAR * spread)
        highs.append(middle + _FAR * spread)
    return np.min(lows, 0), np.max(highs, 0)


def continued(excess: Array, ring: Array) -> Array:
    """The objects' `excess` on the `ring`, carried a few pixels into the hole."""
    excess = excess * ring
    # A lone hot pixel says nothing about its neighbours.
    bright = excess.any(0)
    bright &= ndimage.uniform_filter(bright * 3.0**ring.ndim, 3, mode="constant") > 2.5
    if not bright.any():
        return excess
    near = Observation(ring & dilate(bright, 4))
    conditioning = Conditioning(_blob_model(ring.ndim), near, (0,) * ring.ndim)
    carried = conditioning.krige((excess * bright)[:, None])[0][:, 0]
    fade = ndimage.uniform_filter(dilate(bright, 4) * 1.0, 3)
    return np.where(ring, excess, carried * fade)


@cache
def _blob_model(dims: int) -> TextureModel:
    distance = np.linalg.norm(np.indices((17,) * dims) - 8, axis=0)
    root = np.exp(-distance / 1.5) * (1 - (distance / 9) ** 2).clip(0)
    return TextureModel(np.zeros(1), np.eye(1), root[None, None], np.full(1, 1e-3))
