"""One small matrix per frequency, held as ``(rows, columns, *frequencies)``.

The loops run over the few channels and numpy over the many frequencies, which is far quicker
than a LAPACK call for each matrix.
"""

from collections.abc import Callable
from math import prod
from typing import Any

import numpy as np

from napari_gausstex._types import Array

CACHED = 1 << 15  # numbers that stay in the cache


def times(matrices: Array, vectors: Array) -> Array:
    """Multiply vectors ``(..., columns, *frequencies)``."""
    axis = vectors.ndim - matrices.ndim + 1
    shape = (*vectors.shape[:axis], len(matrices), *matrices.shape[2:])
    product = np.empty(shape, np.result_type(matrices, vectors))
    # A few rows of frequencies at a time, so that the partial sums stay in the cache.
    step = max(1, CACHED * matrices.shape[2] // max(product.size, 1))
    for start in range(0, matrices.shape[2], step):
        rows: Any = ..., slice(start, start + step), *[slice(None)] * (matrices.ndim - 3)
        part, block = product[rows], matrices[rows]
        columns = [vectors[rows][(*[slice(None)] * axis, k, None)] for k in range(block.shape[1])]
        np.multiply(block[:, 0], columns[0], out=part)
        for index in range(1, len(columns)):
            part += block[:, index] * columns[index]
    return product


def mixed(matrix: Array, vectors: Array) -> Array:
    """One matrix, the same everywhere, times vectors ``(columns, ...)``."""
    flat = vectors.reshape(len(vectors), prod(vectors.shape[1:]))
    product = matrix * flat if len(vectors) == 1 else matrix @ flat
    return product.reshape(len(matrix), *vectors.shape[1:])


def gram(roots: Array) -> Array:
    """``root @ root^H`` for each frequency."""
    product = np.empty((len(roots), len(roots), *roots.shape[2:]), roots.dtype)
    for row, root in enumerate(roots):
        product[row:, row] = times(roots[row:], root.conj())
        product[row, row + 1 :] = product[row + 1 :, row].conj()
    return product


def diagonal(matrices: Array) -> Array:
    """The real diagonals, ``(rows, *frequencies)``."""
    return np.einsum("aa...->a...", matrices).real


def cholesky(matrices: Array) -> Array:
    """Lower roots of Hermitian matrices; a pivot that is not positive gives a zero column."""
    lower = np.zeros_like(matrices)
    for j in range(len(matrices)):
        column = matrices[j:, j]
        if j:
            column = column - times(lower[j:, :j], lower[j, :j].conj())
        pivot = column[0].real
        usable = pivot > 1e-14 * abs(matrices[j, j].real)
        lower[j:, j] = column * (usable / np.sqrt(np.where(usable, pivot, 1)))
    return lower


def stacked(matrices: Array) -> Array:
    """The same matrices with their axes last, as `numpy.linalg` wants them."""
    return np.moveaxis(matrices, (0, 1), (-2, -1))


def unstacked(matrices: Array) -> Array:
    """The inverse of `stacked`."""
    return np.ascontiguousarray(np.moveaxis(matrices, (-2, -1), (0, 1)))


def map_eigenvalues(stack: Array, function: Callable[[Array], Array]) -> Array:
    """Apply `function` to the eigenvalues of `stacked` Hermitian matrices."""
    values, vectors = np.linalg.eigh(stack)
    return (vectors * function(values)[..., None, :]) @ vectors.conj().mT


def square_root(stack: Array) -> Array:
    """The Hermitian roots of `stacked` positive semi-definite matrices."""
    return map_eigenvalues(stack, lambda values: np.sqrt(values.clip(0)))


def congruent(change: Array, matrices: Array) -> Array:
    """``change @ matrix @ change.T`` for each frequency."""
    return mixed(change, mixed(change, matrices.swapaxes(0, 1)).swapaxes(0, 1))
