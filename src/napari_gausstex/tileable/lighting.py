"""Even out the light: the brightness and the contrast that change slowly across a photograph."""

import numpy as np
from scipy import linalg
from scipy.interpolate import make_interp_spline

from napari_gausstex._types import Array

_CELLS, _LEAST_CELL = 20, 4  # along a side; and pixels along a cell
_BRIGHTNESS, _CONTRAST = 0.4, 0.8  # of a side: the wavelengths of which half is taken for light
_MOST_GAIN = 3.0
_MASK = 0.5  # of the pixels; a channel with more at its two extremes is a mask, and is not lit


def evened(values: Array, seen: Array) -> Array:
    """One channel, with its mean brightness and contrast everywhere, and within its own range.

    Light scales a colour, and a tilt adds to a height. Fitting both spares telling them apart.
    """
    shown = values[seen]
    if not shown.size:
        return values
    low, high = shown.min(), shown.max()
    if np.mean((shown == low) | (shown == high)) > _MASK:
        return values
    detail = values - _slow(values, seen, _BRIGHTNESS)
    if not (usual := abs(detail[seen]).mean(dtype=float)):
        return values
    contrast = _slow(abs(detail), seen, _CONTRAST) / float(usual)
    detail /= contrast.clip(1 / _MOST_GAIN, _MOST_GAIN)
    return np.where(seen, (detail + float(shown.mean(dtype=float))).clip(low, high), values)


def _slow(values: Array, seen: Array, wavelength: float) -> Array:
    """A smoothing spline through cells' means. Unlike a blur, it follows a ramp to the edge."""
    counts = [int(np.clip(n // _LEAST_CELL, 1, _CELLS)) for n in values.shape]
    edges = [np.arange(k + 1) * n // k for n, k in zip(values.shape, counts, strict=True)]
    totals, weights = (
        np.add.reduceat(np.add.reduceat(x, edges[1][:-1], 1, float), edges[0][:-1]).ravel()
        for x in (np.where(seen, values, 0), seen)
    )
    mean = totals.sum() / weights.sum()

    def bending(*orders: int) -> Array:
        down, across = (
            np.diff(np.eye(k), order, axis=0) * (wavelength * k / (2 * np.pi)) ** order
            for k, order in zip(counts, orders, strict=True)
        )
        return np.kron(down.T @ down, across.T @ across)

    stiffness = bending(2, 0) + 2 * bending(1, 1) + bending(0, 2) + 1e-6 * bending(0, 0)
    system = np.diag(weights) + weights.mean() * stiffness
    cells = mean + linalg.solve(system, totals - mean * weights, assume_a="pos").reshape(counts)
    down, across = (_spreading(x).astype(values.dtype) for x in edges)
    return down @ cells.astype(values.dtype) @ across.T


def _spreading(edges: Array) -> Array:
    """The matrix ``(pixels, cells)`` that draws straight lines through the middles of cells."""
    if len(edges) == 2:
        return np.ones((edges[-1], 1))
    middles = (edges[:-1] + edges[1:] - 1) / 2
    return make_interp_spline(middles, np.eye(len(middles)), k=1)(np.arange(edges[-1]))
