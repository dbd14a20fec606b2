"""Undo the perspective of a regular pattern: seen head-on, its spectrum has the sharpest peaks."""

from collections.abc import Callable
from itertools import product

import numpy as np
from scipy import ndimage, optimize

from napari_gausstex._progress import checkpoint
from napari_gausstex._types import Array, Shape
from napari_gausstex.numerics import fourier

_LEAST_SIDE, _SIDE = 48, 160  # pixels: of a picture, and of the view that is searched
_SMOOTHING = 1.3  # pixels, before halving; the alias of a fine weave has another perspective
_TILTS = np.linspace(-0.25, 0.25, 9)  # the change of scale from the middle to an edge
_BROAD = 4  # pixels; anything wider is too few periods to count
_LEAST_GAIN = 1.5  # in sharpness; streaks gain less by chance
_BLUNTEST = 0.005  # frequencies that share the power, per pixel; grain and streaks have more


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
    """That of the scale at which it matters most, or zeros."""
    if min(guide.shape) < _LEAST_SIDE:
        return np.zeros(2)
    levels = [guide]
    while min(levels[-1].shape) > _SIDE:
        levels.append(ndimage.gaussian_filter(levels[-1], _SMOOTHING)[::2, ::2])
    gain, tilt = max(map(_gain_and_tilt, levels), key=lambda found: found[0])
    return tilt if gain > _LEAST_GAIN else np.zeros(2)


def _gain_and_tilt(picture: Array) -> tuple[float, Array]:
    """The tilt that sharpens the spectrum most, and by how much; by nothing if it is grain's."""
    bluntness = _bluntness(picture, _SIDE)
    tilt = _refined(bluntness, min(map(np.array, product(_TILTS, _TILTS)), key=bluntness))
    if bluntness(tilt) > _BLUNTEST:
        return 1, tilt
    if max(picture.shape) > _SIDE:  # A wider view's peaks are found only from close by.
        tilt = _refined(bluntness := _bluntness(picture, 2 * _SIDE), tilt)
    return bluntness(np.zeros(2)) / bluntness(tilt), tilt


def _bluntness(picture: Array, side: int) -> Callable[[Array], float]:
    """For a tilt, the share of frequencies that hold the power of the picture's middle."""
    middle = picture[*(slice(cut := max(n - side, 0) // 2, n - cut) for n in picture.shape)]
    middle = ndimage.gaussian_filter(middle, 0.7) - ndimage.gaussian_filter(middle, _BROAD)
    axes = [np.linspace(-1, 1, n, dtype=np.float32) for n in middle.shape]
    window, share = fourier.outer([1 - x**4 for x in axes]), np.divide(middle.shape, picture.shape)
    torus = fourier.fast_shape(3 * n // 2 for n in middle.shape)

    def bluntness(tilt: Array) -> float:
        checkpoint()
        places = _projected(axes, tilt * share, middle.shape)
        view = ndimage.map_coordinates(middle, places, order=1)
        power = abs(fourier.forward(view * window, torus)).astype(float) ** 2 + 1e-30
        return float(power.sum() ** 2 / (power**2).sum() / middle.size)

    return bluntness


def _refined(bluntness: Callable[[Array], float], start: Array) -> Array:
    simplex = start - np.copysign(0.02, start) * np.eye(3, 2)
    options = {"initial_simplex": simplex, "xatol": 3e-3, "fatol": np.inf}
    bounds = [(_TILTS[0], _TILTS[-1])] * 2
    found = optimize.minimize(
        bluntness, start, method="Nelder-Mead", bounds=bounds, options=options
    )
    return np.asarray(found.x)
