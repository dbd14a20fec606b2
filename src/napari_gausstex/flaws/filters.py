"""Small rank filters as elementwise minima and maxima: many times quicker than scipy's."""

from functools import reduce

import numpy as np

from napari_gausstex._types import Array


def neighbours(values: Array, step: int = 1) -> list[Array]:
    """The eight shifts of an image by a `step`: along the axes, and then along the diagonals."""
    padded, (rows, columns) = np.pad(values, step, "reflect"), values.shape
    starts = step * np.array([(0, 1), (1, 0), (1, 2), (2, 1), (0, 0), (0, 2), (2, 0), (2, 2)])
    return [padded[y : y + rows, x : x + columns] for y, x in starts]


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


def median_of_others(values: Array, step: int = 1) -> Array:
    """The median of each pixel's eight `neighbours`."""
    around = neighbours(values, step)
    first, second = _sorted(*around[:4]), _sorted(*around[4:])
    # Pairing one sorted half with the other reversed splits the eight into the low and the high.
    lower = reduce(np.maximum, map(np.minimum, first, second[::-1]))
    upper = reduce(np.minimum, map(np.maximum, first, second[::-1]))
    return (lower + upper) / 2


def _sorted(*four: Array) -> list[Array]:
    ranked = list(four)
    for i, j in ((0, 1), (2, 3), (0, 2), (1, 3), (1, 2)):
        ranked[i], ranked[j] = np.minimum(ranked[i], ranked[j]), np.maximum(ranked[i], ranked[j])
    return ranked
