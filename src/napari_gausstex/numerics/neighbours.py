"""Operations between neighbouring pixels, by shifts of whole arrays."""

import numpy as np
from scipy import ndimage

from napari_gausstex._types import Array


def dilate(pixels: Array, distance: int) -> Array:
    """The pixels within a Chebyshev `distance` of the true ones."""
    grown = pixels.copy()
    for axis in range(grown.ndim):
        view, covered = grown.swapaxes(axis, 0), 0
        # Doubling shifts of whole rows are many times quicker than a sliding maximum.
        while covered < min(distance, len(view)):
            step = min(covered + 1, distance - covered)
            before = view.copy(order="K")
            view[step:] |= before[:-step]
            view[:-step] |= before[step:]
            covered += step
    return grown


def interior(known: Array, dims: int) -> Array:
    """Where a pixel and its nearest neighbours along the last `dims` axes are all known."""
    inside = known.copy()
    for axis in range(-dims, 0):
        source, target = known.swapaxes(axis, 0), inside.swapaxes(axis, 0)
        target[1:] &= source[:-1]
        target[:-1] &= source[1:]
        target[[0, -1]] = False
    return inside


def curvature(values: Array, dims: int) -> Array:
    """Minus the Laplacian along the last `dims` axes; meaningless at the array's edge."""
    result = 2 * dims * values
    for axis in range(-dims, 0):
        source, target = values.swapaxes(axis, 0), result.swapaxes(axis, 0)
        target[1:] -= source[:-1]
        target[:-1] -= source[1:]
    return result


def block_sums(values: Array, side: int) -> Array:
    """The sums over blocks of `side` pixels along every axis."""
    for axis in range(values.ndim):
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
