"""Operations between neighbouring pixels, by shifts of whole arrays.

The arrays are shifted flat, which is several times quicker than row by row.
"""

from math import prod

import numpy as np
from scipy import ndimage

from napari_gausstex._types import Array


def _strides(shape: tuple[int, ...]) -> list[int]:
    """How far apart neighbours lie in the flat array, along each axis."""
    return [prod(shape[axis + 1 :]) for axis in range(len(shape))]


def indices(pixels: Array) -> Array:
    """Those ``(dims, n)`` of the true pixels, as `numpy.nonzero` gives them, but sooner."""
    return np.array(np.unravel_index(np.flatnonzero(pixels), pixels.shape))


def dilate(pixels: Array, distance: int) -> Array:
    """The pixels within a Chebyshev `distance` of the true ones."""
    if distance <= 0 or not pixels.size:
        return pixels.copy()
    # Each line is padded at its start, which also keeps the line before from reaching it.
    pads = [min(distance, n - 1) for n in pixels.shape]
    shape = tuple([n + pad for n, pad in zip(pixels.shape, pads, strict=True)])
    axes = list(zip(pads, _strides(shape), strict=True))
    flat = np.zeros(prod(shape) + sum([2 * pad * stride for pad, stride in axes]), pixels.dtype)
    flat[: prod(shape)].reshape(shape)[tuple([slice(pad, None) for pad in pads])] = pixels
    for pad, stride in axes:
        covered = 1
        while step := min(covered, 2 * pad + 1 - covered):  # doubling
            flat = flat[: -step * stride] | flat[step * stride :]
            covered += step
    return flat.reshape(shape)[tuple(map(slice, pixels.shape))].copy()


def interior(known: Array, dims: int) -> Array:
    """Where a pixel and its nearest neighbours along the last `dims` axes are all known."""
    inside = known.copy()
    source, target = known.ravel(), inside.ravel()
    for axis, stride in enumerate(_strides(known.shape)[-dims:], -dims):
        target[stride:] &= source[:-stride]
        target[:-stride] &= source[stride:]
        lines = inside.swapaxes(axis, 0)
        lines[0] = lines[-1] = False
    return inside


def curvature(values: Array, dims: int) -> Array:
    """Minus the Laplacian along the last `dims` axes; meaningless at the array's edge."""
    source = values.ravel()
    target = 2 * dims * source
    for stride in _strides(values.shape)[-dims:]:
        target[stride:] -= source[:-stride]
        target[:-stride] -= source[stride:]
    return target.reshape(values.shape)


def block_sums(values: Array, side: int) -> Array:
    """The sums over blocks of `side` pixels along every axis."""
    # Whole rows first: that is much the quickest, and leaves little for the other axes.
    count = len(values) // side
    rows, rest = values[: count * side], values[count * side :]
    values = np.add.reduce(rows.reshape(count, side, *values.shape[1:]), 1)
    if len(rest):
        values = np.concatenate([values, np.add.reduce(rest, keepdims=True)])
    for axis in range(1, values.ndim):
        values = np.add.reduceat(values, np.arange(0, values.shape[axis], side), axis)
    return values


def from_nearest(values: Array, known: Array) -> Array:
    """``(..., rows, columns)``, in which each unknown pixel has the nearest known one's value."""
    if known.all():
        return values
    rows, columns = ndimage.distance_transform_edt(
        ~known, return_distances=False, return_indices=True
    )
    return values[..., rows, columns]
