"""Stars, beads and dead pixels: what stands far out from the texture round a hole."""

from functools import cache

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.jobs.adapting.trend import Trend, thinned
from napari_gausstex.kriging.conditioning import Conditioning
from napari_gausstex.kriging.observation import Observation
from napari_gausstex.models.model import TextureModel
from napari_gausstex.tiling.box import Box
from napari_gausstex.tiling.windows import dilate

P = dict(far=5.0, q=0.15, dil=2, ell=1.5)


def separate(
    values: Array, weights: Array, box: Box, ring: Array | None = None
) -> tuple[Trend, Array, Array | None]:
    """Fit a trend round the objects. Returns it, the weights without them, and their excess.

    What is common on the hole's own `ring` is no object: a hole in a cell is filled with cell.
    """
    _, some, _ = thinned(values, weights, box)
    # Sparse counts have no spread between their quantiles, yet a count is no star.
    gaps = np.diff(np.sort(some), append=np.inf)
    quantum = np.where(gaps > 0, gaps, np.inf).min(1)
    trend = Trend.fit_box(values, weights, box)
    kept, excess = weights, None
    for _ in range(2):
        residual = values - trend(box)
        low, high = _usual_range(residual, weights, box, ring, quantum)
        beyond = ((residual.T < low) | (residual.T > high)).T.any(0) & (weights > 0)
        trimmed = weights * ~dilate(beyond, P["dil"])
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
        low, middle, high = ranked[
            :, (np.array([P["q"], 0.5, 1 - P["q"]]) * ranked.shape[1]).astype(int)
        ].T
        spread = np.maximum(np.maximum(high - middle, middle - low), quantum)
        lows.append(middle - P["far"] * spread)
        highs.append(middle + P["far"] * spread)
    return np.min(lows, 0), np.max(highs, 0)


def continued(excess: Array, ring: Array) -> Array:
    """The objects' `excess` on the `ring`, carried a few pixels into the hole."""
    conditioning = Conditioning(_blob_model(ring.ndim), Observation(ring), (0,) * ring.ndim)
    return conditioning.krige(excess[:, None])[0][:, 0]


@cache
def _blob_model(dims: int) -> TextureModel:
    distance = np.linalg.norm(np.indices((17,) * dims) - 8, axis=0)
    root = np.exp(-distance / P["ell"]) * (1 - (distance / 9) ** 2).clip(0)
    return TextureModel(np.zeros(1), np.eye(1), root[None, None], np.full(1, 1e-3))
