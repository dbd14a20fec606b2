"""Vecchia's sparse inverse Cholesky factor, as a preconditioner.

The pixels are put in a coarse-to-fine order and each is regressed on its nearest predecessors.
The normalised regressions are the rows of a sparse U, and U'U is close to the inverse covariance.
"""

from collections.abc import Callable

import numba
import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from napari_gausstex._progress import checkpoint
from napari_gausstex._types import Array
from napari_gausstex.kriging.system import System

_BATCH = 8192  # pixels between two chances to cancel
M = [30, 20, 16]


def preconditioner(system: System) -> Callable[[Array], Array]:
    """The product with U'U, for rows of vectors."""
    count, components = len(system.points), system.components
    neighbours = _predecessors(
        system.points, M[components - 1] if components < 4 else max(4, 60 // components)
    )
    table = system.covariance.table
    lags = np.ascontiguousarray(table.reshape(components, components, -1).transpose(2, 0, 1))
    torus = np.array(system.covariance.torus)
    blocks = np.zeros((*neighbours.shape, components, components))
    for start in range(0, count, _BATCH):
        checkpoint()
        batch = slice(start, start + _BATCH)
        _regress(system.points, neighbours[batch], lags, torus, blocks[batch])
    rows = np.arange(0, neighbours.size + 1, neighbours.shape[1])
    factor = sparse.bsr_array(
        (blocks.reshape(-1, components, components), neighbours.clip(0).ravel(), rows),
        shape=(system.size, system.size),
    ).tocsr()
    transposed = factor.T
    return lambda vectors: np.stack([transposed @ (factor @ vector) for vector in vectors])


def _predecessors(points: Array, wanted: int) -> Array:
    """For each point, its nearest predecessors and then itself; -1 pads the rows in front."""
    coarseness = np.bitwise_or.reduce(points, axis=1) | 1024
    order = np.lexsort((np.random.default_rng(0).random(len(points)), -(coarseness & -coarseness)))
    ordered = points[order]
    found = np.full((len(points), wanted + 1), -1)
    found[:, -1] = np.arange(len(points))
    start = 1
    while start < len(points):
        # At least two thirds of this tree precede each point asked about.
        stop = min(len(points), max(2 * wanted, start * 3 // 2))
        asked = range(1, min(stop, 2 * wanted) + 1)
        near = KDTree(ordered[:stop], balanced_tree=False).query(ordered[start:stop], asked)[1]
        earlier = near < np.arange(start, stop)[:, None]
        rank = earlier.cumsum(1)
        row, column = np.nonzero(earlier & (rank <= wanted))
        found[start + row, wanted - rank[row, column]] = near[row, column]
        start = stop
        checkpoint()
    return np.where(found < 0, -1, order[found])


@numba.njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _regress(points: Array, neighbours: Array, lags: Array, torus: Array, blocks: Array) -> None:
    """Fill `blocks` with the last rows of each neighbourhood's inverse Cholesky factor."""
    width, components = neighbours.shape[1], lags.shape[1]
    lower = np.empty((width * components, width * components))
    solution = np.empty(width * components)
    for row in range(len(neighbours)):
        skip = 0
        while neighbours[row, skip] < 0:
            skip += 1
        size = (width - skip) * components
        for i in range(width - skip):
            for j in range(i + 1):
                lag = 0
                for axis in range(len(torus)):
                    step = points[neighbours[row, skip + i], axis]
                    step -= points[neighbours[row, skip + j], axis]
                    lag = lag * torus[axis] + step % torus[axis]
                for a in range(components):
                    for b in range(components):
                        lower[i * components + a, j * components + b] = lags[lag, a, b]
        for i in range(size):
            left = lower[i]
            floor = 1e-12 * left[i]
            for j in range(i + 1):
                right = lower[j]
                value = left[j]
                for k in range(j):
                    value -= left[k] * right[k]
                # The diagonal holds reciprocals, which spares the divisions.
                left[j] = value * right[j] if j < i else max(value, floor) ** -0.5
        for a in range(components):
            solution[:] = 0
            solution[size - components + a] = 1
            for i in range(size - components + a, -1, -1):
                value = solution[i] * lower[i, i]
                blocks[row, skip + i // components, a, i % components] = value
                for k in range(i):
                    solution[k] -= value * lower[i, k]
