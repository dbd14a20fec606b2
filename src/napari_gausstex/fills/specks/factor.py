"""The Cholesky factor of a small matrix, compiled. Import it lazily: it loads the compiler.

At these sizes LAPACK is far slower, and it gives up where rounding leaves a pivot at 0.
"""

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.fills.specks.lanes import WIDTH, load, store
from napari_gausstex.numerics.compiling import compact

PANEL = 4  # rows at a time; a matrix's height must be a multiple of it
SPARE = WIDTH  # columns that a matrix must have beyond its square
_LEAST_PIVOT = 1e-11  # of the diagonal


@compact
def factorise(matrix: Array) -> None:
    """Overwrite the upper triangle with its factor, and spoil the lower one.

    The first spare column is whitened on the way: it is divided by the factor's transpose.
    """
    for top in range(0, len(matrix), PANEL):
        least = _LEAST_PIVOT * matrix[top, top]
        _subtract_earlier(matrix, top)
        _factorise_panel(matrix, top, least)


@compact
def _subtract_earlier(matrix: Array, top: int) -> None:
    """Take the earlier rows off a panel, a tile at a time, which stays in registers."""
    r0, r1, r2, r3 = top, top + 1, top + 2, top + 3
    for left in range(top, len(matrix) + 1, WIDTH):
        a, b = load(matrix, r0, left), load(matrix, r1, left)
        c, d = load(matrix, r2, left), load(matrix, r3, left)
        for k in range(top):
            above = load(matrix, k, left)
            a, b = a - above * matrix[k, r0], b - above * matrix[k, r1]
            c, d = c - above * matrix[k, r2], d - above * matrix[k, r3]
        store(matrix, r0, left, a)
        store(matrix, r1, left, b)
        store(matrix, r2, left, c)
        store(matrix, r3, left, d)


@compact
def _factorise_panel(matrix: Array, top: int, least: float) -> None:
    """Factorise a panel's first square, and divide the rest by that."""
    r0, r1, r2, r3 = top, top + 1, top + 2, top + 3
    p0 = np.sqrt(max(matrix[r0, r0], least))
    b0, c0, d0 = matrix[r0, r1] / p0, matrix[r0, r2] / p0, matrix[r0, r3] / p0
    p1 = np.sqrt(max(matrix[r1, r1] - b0 * b0, least))
    c1, d1 = (matrix[r1, r2] - c0 * b0) / p1, (matrix[r1, r3] - d0 * b0) / p1
    p2 = np.sqrt(max(matrix[r2, r2] - c0 * c0 - c1 * c1, least))
    d2 = (matrix[r2, r3] - d0 * c0 - d1 * c1) / p2
    p3 = np.sqrt(max(matrix[r3, r3] - d0 * d0 - d1 * d1 - d2 * d2, least))
    for left in range(top, len(matrix) + 1, WIDTH):
        a = load(matrix, r0, left) * (1 / p0)
        b = (load(matrix, r1, left) - a * b0) * (1 / p1)
        c = (load(matrix, r2, left) - a * c0 - b * c1) * (1 / p2)
        d = (load(matrix, r3, left) - a * d0 - b * d1 - c * d2) * (1 / p3)
        store(matrix, r0, left, a)
        store(matrix, r1, left, b)
        store(matrix, r2, left, c)
        store(matrix, r3, left, d)
    matrix[r0, r0], matrix[r1, r1], matrix[r2, r2], matrix[r3, r3] = p0, p1, p2, p3
