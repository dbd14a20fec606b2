"""Stars, beads and dead pixels: what stands far out from the texture round a hole."""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from napari_gausstex._types import Array, per_channel, trailing
from napari_gausstex.kriging.conditioning import Conditioning
from napari_gausstex.kriging.observation import Observation
from napari_gausstex.learning.correlogram import is_sparse
from napari_gausstex.learning.trend import Trend, thinned
from napari_gausstex.models.model import Model
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.neighbours import curvature, dilate, interior

_FAR = 5  # robust standard deviations; normal noise never gets there
_RANKS = np.array([0.15, 0.5, 0.85])  # a normal law's mean, and one standard deviation each way
_RIM = 2  # pixels round an outlier, which hold its faint wings
_LEAST_KEPT = 0.3  # of the weight; what covers more than the rest is the texture itself
_ROUGHNESS_STEP, _ROUGHNESS_SIDE = 3, 7  # a median over 21 pixels, wider than a star
_ROUGH = 2  # times the typical bend, from which a patch is rough
_ROUGHEST = 3  # times the typical bend; no roughness excuses more
_CARRIED = 4  # pixels into a hole, about a star's radius
_LINE_LENGTH, _LINE_ASPECT = 16, 2.5  # pixels, and widths; two stars that touch are less
_BLOB_RADIUS, _BLOB_DECAY = 8, 1.5  # pixels; a root that makes kriging fall off as a star does


def separate(
    values: Array, weights: Array, box: Box, ring: Array | None = None, base: Array | float = 0
) -> tuple[Array, Array, Array | None]:
    """Fit a trend on `base`, round the objects.

    Returns their sum, the weights without the objects, and their excess over the usual range.
    What is common on the hole's own `ring` is no object: a hole in a cell is filled with cell.
    """
    points, some, shares = thinned(values, weights, box)
    # Sparse counts have no gap between their quantiles, yet a count is no star.
    gaps = np.diff(np.sort(some), append=np.inf)
    quantum = np.where(gaps > 0, gaps, np.inf).min(1)
    samples = [trailing(*(points.T - box.start).T)]
    if ring is not None and (solid := ring & ~isolated(weights > 0)).any():
        samples.append(trailing(*np.nonzero(solid)))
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
            or (trimmed := weights * ~dilate(beyond, _RIM)).sum() < _LEAST_KEPT * weights.sum()
        ):
            break
        kept, trend = trimmed, Trend.fit_box(values, trimmed, box)(box)
        excess = (residual - residual.clip(low, high)) * beyond
    return trend + base, kept, excess


def isolated(known: Array) -> Array:
    """Pixels and thin lines amid holes. No spectrum is learnt from them: they vouch for nothing."""
    if is_sparse(known, known.ndim):  # then it is learnt from just such pixels
        return np.zeros_like(known)
    return known & ~dilate(interior(known, known.ndim), _RIM)


def _usual_range(samples: list[Array], quantum: Array) -> tuple[Array, Array]:
    """The range that holds what is usual in any of the samples ``(channels, n)``."""
    quantiles = [np.sort(x)[:, (_RANKS * x.shape[1]).astype(int)].T for x in samples]
    low, middle, high = np.stack(quantiles, 1)
    std = np.maximum(np.maximum(high - middle, middle - low), quantum)
    return (middle - _FAR * std).min(0), (middle + _FAR * std).max(0)


def _stands_out(residual: Array, known: Array, suspects: Array) -> Array:
    """Which `suspects` are far out even for the roughness round them: a rough patch is no object.

    The residual is in units of the usual range, which is 1 wide.
    """
    bends = abs(curvature(residual, known.ndim)).max(0) * interior(known, known.ndim)
    # Judged against the typical bend, so that the slopes of a large object don't count as rough.
    typical = np.median(bends[bends > 0]) if bends.any() else np.inf
    coarse = bends[(slice(None, None, _ROUGHNESS_STEP),) * known.ndim]
    rough = _medians(coarse, np.argwhere(suspects).T // _ROUGHNESS_STEP, _ROUGHNESS_SIDE) / typical
    # A mast against the sky is rough too, but lies far beyond any gradual change.
    return (rough < _ROUGH) | (abs(residual[:, suspects]).max(0) > rough.clip(max=_ROUGHEST) / 2)


def _medians(image: Array, points: Array, size: int) -> Array:
    """A median filter's values at a few `points` ``(dims, n)``."""
    places, which = np.unique(np.ravel_multi_index(tuple(points), image.shape), return_inverse=True)
    squares = sliding_window_view(np.pad(image, size // 2, "symmetric"), (size,) * image.ndim)
    around = squares[np.unravel_index(places, image.shape)].reshape(len(places), -1)
    return np.median(around, 1, overwrite_input=True)[which]


def continued(excess: Array, ring: Array, alone: Array) -> Array:
    """The objects' `excess` on the `ring`, carried a few pixels into the hole."""
    excess = excess * ring
    # A lone hot pixel, or a dead column amid a hole, says nothing about its neighbours.
    bright = excess.any(0) & ~alone
    bright &= ndimage.uniform_filter(bright * 3.0**ring.ndim, 3, mode="constant") > 2.5
    if not bright.any():
        return excess
    near = Observation(ring & dilate(bright, _CARRIED))
    conditioning = Conditioning(_blob_model(ring.ndim), near)
    carried = conditioning.krige((excess * bright)[:, None])[0][:, 0]
    fade = ndimage.uniform_filter(dilate(bright, _CARRIED) * 1.0, 3)
    return np.where(ring, excess, carried * fade)


@cache
def _blob_model(dims: int) -> Model:
    distance = np.linalg.norm(np.indices((2 * _BLOB_RADIUS + 1,) * dims) - _BLOB_RADIUS, axis=0)
    root = np.exp(-distance / _BLOB_DECAY) * (1 - (distance / (_BLOB_RADIUS + 1)) ** 2).clip(0)
    return Model(np.zeros(1), np.eye(1), root[None, None], np.full(1, 1e-3))


def has_line(objects: Array, ring: Array) -> bool:
    """Whether one of the `objects` on the `ring` is long and thin, as a membrane is and no star."""
    labels, _ = ndimage.label(objects, np.ones((3,) * objects.ndim))
    for label in np.unique(labels[ring & objects]):
        points = np.argwhere(labels == label)
        *_, width, length = np.sqrt(12 * np.linalg.eigvalsh(np.cov(points.T, ddof=0)).clip(0))
        if length > max(_LINE_LENGTH, _LINE_ASPECT * width):
            return True
    return False
