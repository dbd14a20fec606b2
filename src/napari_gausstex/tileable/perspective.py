"""Undo the perspective of a regular pattern: seen head-on, its spectrum has the sharpest peaks."""

from itertools import product

import numpy as np
from scipy import ndimage, optimize
from skimage.measure import block_reduce

from napari_gausstex._progress import checkpoint
from napari_gausstex._types import Array, Shape
from napari_gausstex.numerics import fourier

_SIDE, _LEAST_SIDE = 128, 48  # pixels of the reduced picture that is searched
_TILTS = np.linspace(-0.25, 0.25, 9)  # the change of scale from the middle to an edge
_BROAD = 4  # pixels of the reduced picture; anything wider is too few periods to count
_LEAST_GAIN = 1.5  # in sharpness; streaks gain less by chance
_BLUNTEST = 0.01  # frequencies that share the power, per pixel; grain has more


def head_on(guide: Array) -> Array:
    """The places ``(2, rows, columns)`` of a frontal view, as large as fits in the picture.

    The middle keeps its scale and its angles. Without a pattern, they are the pixels' own.
    """
    tilt = _tilt(guide)
    if not tilt.any():
        return np.indices(guide.shape, np.float32)
    corners = np.array([[[-1, -1], [1, 1]], [[-1, 1], [-1, 1]]])
    rows, columns = corners / (1 - np.tensordot(tilt, corners, 1))
    spans = (rows[0].max(), rows[1].min()), (columns[:, 0].max(), columns[:, 1].min())
    axes = [np.arange(*span, 2 / (n - 1)) for span, n in zip(spans, guide.shape, strict=True)]
    return _projected(axes, tilt, guide.shape)


def _projected(axes: list[Array], tilt: Array, shape: Shape) -> Array:
    """The places in a picture of a grid, on whose `axes` the picture spans about -1 to 1."""
    grid = np.ix_(*(x.astype(np.float32) for x in axes))
    depth = 1 + float(tilt[0]) * grid[0] + float(tilt[1]) * grid[1]
    return np.stack([(x / depth + 1) * ((n - 1) / 2) for x, n in zip(grid, shape, strict=True)])


def _tilt(guide: Array) -> Array:
    if min(guide.shape) < _LEAST_SIDE:
        return np.zeros(2)
    small = block_reduce(guide, tuple(max(round(n / _SIDE), 1) for n in guide.shape), np.mean)
    small = ndimage.gaussian_filter(small, 0.7) - ndimage.gaussian_filter(small, _BROAD)
    axes = [np.linspace(-1, 1, n) for n in small.shape]
    window = fourier.outer([1 - x**4 for x in axes])
    torus = fourier.fast_shape(3 * n // 2 for n in small.shape)

    def bluntness(tilt: Array) -> float:
        checkpoint()
        view = ndimage.map_coordinates(small, _projected(axes, tilt, small.shape), order=1)
        power = abs(fourier.forward(view * window, torus)).astype(float) ** 2 + 1e-30
        return float(power.sum() ** 2 / (power**2).sum() / small.size)

    start = min(map(np.array, product(_TILTS, _TILTS)), key=bluntness)
    simplex = start - np.copysign(0.03, start) * np.eye(3, 2)
    best = optimize.minimize(
        bluntness,
        start,
        method="Nelder-Mead",
        bounds=[(_TILTS[0], _TILTS[-1])] * 2,
        options={"initial_simplex": simplex, "xatol": 2e-3, "fatol": np.inf},
    )
    is_sure = best.fun < min(bluntness(np.zeros(2)) / _LEAST_GAIN, _BLUNTEST)
    return best.x if is_sure else np.zeros(2)
