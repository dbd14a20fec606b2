"""The Cholesky factor of a small matrix, compiled. Import it lazily: it loads the compiler.

At these sizes LAPACK takes 1.5 times as long, and it gives up where rounding leaves a pivot at 0.
"""

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.numerics.compiling import compact, compiled

PANEL = 4  # columns at a time; a matrix's size must be a multiple of it
_LEAST_PIVOT = 1e-11  # of the diagonal


@compiled
def factorise(matrix: Array) -> None:
    """Overwrite the lower triangle with its factor, and spoil the upper one."""
    for first in range(0, len(matrix), PANEL):
        least = _LEAST_PIVOT * matrix[first, first]
        _subtract_earlier(matrix, first)
        _factorise_panel(matrix[first:, first:], least)


@compact
def _factorise_panel(panel: Array, least: float) -> None:
    """Factorise the first four rows, and divide the others by them, all in registers."""
    p0 = np.sqrt(max(panel[0, 0], least))
    b0, c0, d0 = panel[1, 0] / p0, panel[2, 0] / p0, panel[3, 0] / p0
    p1 = np.sqrt(max(panel[1, 1] - b0 * b0, least))
    c1, d1 = (panel[2, 1] - c0 * b0) / p1, (panel[3, 1] - d0 * b0) / p1
    p2 = np.sqrt(max(panel[2, 2] - c0 * c0 - c1 * c1, least))
    d2 = (panel[3, 2] - d0 * c0 - d1 * c1) / p2
    p3 = np.sqrt(max(panel[3, 3] - d0 * d0 - d1 * d1 - d2 * d2, least))
    for row in range(len(panel)):
        x0 = panel[row, 0] * (1 / p0)
        x1 = (panel[row, 1] - x0 * b0) * (1 / p1)
        x2 = (panel[row, 2] - x0 * c0 - x1 * c1) * (1 / p2)
        x3 = (panel[row, 3] - x0 * d0 - x1 * d1 - x2 * d2) * (1 / p3)
        panel[row, 0], panel[row, 1], panel[row, 2], panel[row, 3] = x0, x1, x2, x3
    panel[0, 0], panel[1, 1], panel[2, 2], panel[3, 3] = p0, p1, p2, p3


@compiled
def _subtract_earlier(matrix: Array, first: int) -> None:
    """Take the earlier columns off a panel, eight sums at once, so that they stay in registers."""
    for row in range(first, len(matrix), 2):
        a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = 0.0
        for k in range(np.uint64(first)):  # unsigned, it needs no check for wrapping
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
