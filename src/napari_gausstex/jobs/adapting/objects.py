"""Stars, beads and dead pixels: what stands far out from the texture round a hole."""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from napari_gausstex._types import Array, per_channel, trailing
from napari_gausstex.jobs.adapting.trend import Trend, thinned
from napari_gausstex.kriging.conditioning import Conditioning
from napari_gausstex.kriging.observation import Observation
from napari_gausstex.models.correlogram import curvature, interior
from napari_gausstex.models.model import TextureModel
from napari_gausstex.tiling.box import Box
from napari_gausstex.tiling.windows import dilate

_FAR = 5  # robust standard deviations; normal noise never gets there
_RANKS = np.array([0.15, 0.5, 0.85])


def separate(
    values: Array, weights: Array, box: Box, ring: Array | None = None, base: Array | float = 0
) -> tuple[Array, Array, Array | None]:
    """Fit a trend on `base`, round the objects.

    Returns their sum, the weights without the objects, and their excess over the usual range.
    What is common on the hole's own `ring` is no object: a hole in a cell is filled with cell.
    """
    points, some, shares = thinned(values, weights, box)
    # Sparse counts have no spread between their quantiles, yet a count is no star.
    gaps = np.diff(np.sort(some), append=np.inf)
    quantum = np.where(gaps > 0, gaps, np.inf).min(1)
    samples = [trailing(*(points.T - box.start).T)]
    samples += [] if ring is None or not ring.any() else [trailing(*np.nonzero(ring))]
    values = values - base
    trend = Trend.fit(points, values[samples[0]], shares)(box)
    kept, excess = weights, None
    for _ in range(2):
        residual = values - trend
        low, high = (
            per_channel(x, values) for x in _usual_range([residual[s] for s in samples], quantum)
        )
        beyond = ((residual < low) | (residual > high)).any(0) & (weights > 0)
        if beyond.any():
            beyond[beyond] = _stands_out(residual / (high - low), weights > 0, beyond)
        if (
            not beyond.any()
            or (trimmed := weights * ~dilate(beyond, 2)).sum() < 0.3 * weights.sum()
        ):
            break
        kept, trend = trimmed, Trend.fit_box(values, trimmed, box)(box)
        excess = (residual - residual.clip(low, high)) * beyond
    return trend + base, kept, excess


def _usual_range(samples: list[Array], quantum: Array) -> tuple[Array, Array]:
    """The range that holds what is usual in any of the samples ``(channels, n)``."""
    quantiles = [np.sort(x)[:, (_RANKS * x.shape[1]).astype(int)].T for x in samples]
    low, middle, high = np.stack(quantiles, 1)
    spread = np.maximum(np.maximum(high - middle, middle - low), quantum)
    return (middle - _FAR * spread).min(0), (middle + _FAR * spread).max(0)


def _stands_out(residual: Array, known: Array, suspects: Array) -> Array:
    """Which `suspects` are far out even for the roughness round them: a rough patch is no object.

    The residual is in units of the usual range, which is 1 wide.
    """
    bends = abs(curvature(residual, known.ndim)).max(0) * interior(known, known.ndim)
    # Judged against the typical bend, so that the slopes of a large object don't count as rough.
    typical = np.median(bends[bends > 0]) if bends.any() else np.inf
    coarse = bends[(slice(None, None, 3),) * known.ndim]
    rough = _medians(coarse, np.argwhere(suspects).T // 3, 7) / typical
    # A mast against the sky is rough too, but lies far beyond any gradual change.
    return (rough < 2) | (abs(residual[:, suspects]).max(0) > rough.clip(max=3) / 2)


def _medians(image: Array, points: Array, size: int) -> Array:
    """A median filter's values at a few `points` ``(dims, n)``."""
    places, which = np.unique(np.ravel_multi_index(tuple(points), image.shape), return_inverse=True)
    squares = sliding_window_view(np.pad(image, size // 2, "symmetric"), (size,) * image.ndim)
    around = squares[np.unravel_index(places, image.shape)].reshape(len(places), -1)
    return np.median(around, 1, overwrite_input=True)[which]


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
