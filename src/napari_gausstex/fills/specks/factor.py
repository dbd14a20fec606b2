"""The Cholesky factor of a small matrix, compiled. Import it lazily: it loads the compiler.

At these sizes LAPACK takes 1.5 times as long, and it gives up where rounding leaves a pivot at 0.
"""

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.numerics.compiling import inner

PANEL = 4  # columns at a time; a matrix's size must be a multiple of it
_LEAST_PIVOT = 1e-11  # of the diagonal


@inner
def factorise(matrix: Array) -> None:
    """Overwrite the lower triangle with its factor."""
    size = np.uint64(len(matrix))  # unsigned indices need no check for wrapping, so loops vectorise
    for first in range(0, len(matrix), PANEL):
        least = _LEAST_PIVOT * matrix[first, first]
        _subtract_earlier(matrix, first)
        for column in range(np.uint64(first), np.uint64(first + PANEL)):
            for earlier in range(np.uint64(first), column):
                weight = matrix[column, earlier]
                for row in range(column, size):
                    matrix[row, column] -= weight * matrix[row, earlier]
            pivot = np.sqrt(max(matrix[column, column], least))
            for row in range(column, size):
                matrix[row, column] *= 1 / pivot
            matrix[column, column] = pivot


@inner
def _subtract_earlier(matrix: Array, first: int) -> None:
    """Take the earlier columns off a panel, eight sums at once, so that they stay in registers."""
    for row in range(first, len(matrix), 2):
        a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = 0.0
        for k in range(np.uint64(first)):
            a, b = matrix[row, k], matrix[row + 1, k]
            p0, p1, p2, p3 = (
                matrix[first, k],
                matrix[first + 1, k],
                matrix[first + 2, k],
                matrix[first + 3, k],
            )
            a0, a1, a2, a3 = a0 + a * p0, a1 + a * p1, a2 + a * p2, a3 + a * p3
            b0, b1, b2, b3 = b0 + b * p0, b1 + b * p1, b2 + b * p2, b3 + b * p3
        for column, (upper, lower) in enumerate(((a0, b0), (a1, b1), (a2, b2), (a3, b3))):
            matrix[row, first + column] -= upper
            matrix[row + 1, first + column] -= lower
