"""Small rank filters as elementwise minima and maxima: many times quicker than scipy's."""

from functools import reduce

import numpy as np

from napari_gausstex._types import Array


def neighbours(values: Array) -> list[Array]:
    """The nine shifts of an image by up to a pixel, in reading order."""
    padded, (rows, columns) = np.pad(values, 1, "edge"), values.shape
    return [padded[y : y + rows, x : x + columns] for y, x in np.ndindex(3, 3)]


def extreme(pick: np.ufunc, values: Array, radius: int) -> Array:
    """The `np.minimum` or the `np.maximum` within a Chebyshev `radius`."""
    for axis in (0, 1):
        source = values.swapaxes(axis, 0)
        picked = source.copy(order="K")
        for step in range(1, radius + 1):
            pick(picked[step:], source[:-step], out=picked[step:])
            pick(picked[:-step], source[step:], out=picked[:-step])
        values = picked.swapaxes(axis, 0)
    return values


def median_of_others(values: Array) -> Array:
    """The median of each pixel's eight neighbours."""
    around = neighbours(values)
    first, second = _sorted(*around[:4]), _sorted(*around[5:])
    # Pairing one sorted half with the other reversed splits the eight into the low and the high.
    lower = reduce(np.maximum, map(np.minimum, first, second[::-1]))
    upper = reduce(np.minimum, map(np.maximum, first, second[::-1]))
    return (lower + upper) / 2


def _sorted(*four: Array) -> list[Array]:
    ranked = list(four)
    for i, j in ((0, 1), (2, 3), (0, 2), (1, 3), (1, 2)):
        ranked[i], ranked[j] = np.minimum(ranked[i], ranked[j]), np.maximum(ranked[i], ranked[j])
    return ranked
