"""Vecchia's sparse inverse Cholesky factor, as a preconditioner.

The pixels are put in a coarse-to-fine order and each is regressed on its nearest predecessors.
The normalised regressions are the rows of a sparse U, and U'U is close to the inverse covariance.
"""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.kriging import spare
from napari_gausstex.kriging.system import System
from napari_gausstex.models.compiled import compiled

_BATCH = 2048  # pixels between two chances to cancel
_SEARCH_RADIUS = {2: 32, 3: 10}
_COARSE = 96
_NEIGHBOURS = 16  # more take fewer steps, but no less time


def preconditioner(system: System) -> Callable[[Array], Array]:
    """The product with U'U, for rows of vectors."""
    count, components = len(system.points), system.components
    neighbours = _predecessors(system.points, max(4, min(_NEIGHBOURS, 48 // components)))
    table = system.covariance.table
    lags = np.ascontiguousarray(table.reshape(components, components, -1).transpose(2, 0, 1))
    torus = np.array(system.covariance.torus)
    blocks = np.zeros((count, components, neighbours.shape[1], components))

    def regress(start: int) -> None:
        rows = slice(start, start + _BATCH)
        _regress(system.points, neighbours[rows], lags, torus, blocks[rows])

    spare.spread(regress, range(0, count, _BATCH))
    columns = neighbours.clip(0)[..., None] * components + np.arange(components)
    return partial(
        _multiply,
        columns.reshape(count, -1).astype(np.uint32),
        blocks.reshape(count, components, -1),
    )


@compiled
def _multiply(columns: Array, blocks: Array, vectors: Array) -> Array:
    """U'U times each row of `vectors`, in one pass over U."""
    products, width = np.zeros(vectors.shape), columns.shape[1]
    near, change = np.empty(width), np.empty(width)
    for pixel in range(len(columns)):
        for k in range(len(vectors)):
            for j in range(width):
                near[j], change[j] = vectors[k, columns[pixel, j]], 0
            for a in range(blocks.shape[1]):
                surprise = 0.0
                for j in range(width):
                    surprise += blocks[pixel, a, j] * near[j]
                for j in range(width):
                    change[j] += blocks[pixel, a, j] * surprise
            for j in range(width):
                products[k, columns[pixel, j]] += change[j]
    return products


@cache
def _offsets(dims: int) -> Array:
    """The steps to nearby pixels, shortest first."""
    radius = _SEARCH_RADIUS[dims]
    steps = np.indices((2 * radius + 1,) * dims).reshape(dims, -1).T - radius
    lengths = (steps**2).sum(1)
    return steps[np.argsort(lengths, kind="stable")[1 : np.count_nonzero(lengths <= radius**2)]]


def _predecessors(points: Array, wanted: int) -> Array:
    """For each point, its nearest predecessors and then itself; -1 pads the rows in front."""
    count, dims = points.shape
    coarseness = np.bitwise_or.reduce(points, axis=1) | 1024
    order = np.lexsort((np.random.default_rng(0).random(count), -(coarseness & -coarseness)))
    radius = _SEARCH_RADIUS[dims]
    ranks = np.full(points.max(0) + 1 + 2 * radius, count, np.int32)
    strides = np.array(ranks.strides) // ranks.itemsize
    places = (points[order] + radius) @ strides
    ranks.flat[places] = np.arange(count)
    found = np.full((count, wanted + 1), -1)
    _scan(ranks.ravel(), places, _offsets(dims) @ strides, found)
    # The first points lie too far apart for a scan of their surroundings.
    first = points[order[:_COARSE]]
    distances = ((first[:, None] - first) ** 2).sum(-1) + np.triu(
        np.full((len(first),) * 2, np.inf), 1
    )
    nearest = np.argsort(distances, kind="stable")[:, : wanted + 1]
    nearest[nearest > np.arange(len(first))[:, None]] = -1
    found[: len(first), -nearest.shape[1] :] = nearest[:, ::-1]
    return np.where(found < 0, -1, order[found])


@compiled
def _scan(ranks: Array, places: Array, steps: Array, found: Array) -> None:
    for rank, place in enumerate(places):
        slot = found.shape[1] - 1
        found[rank, slot] = rank
        for step in steps:
            if ranks[place + step] < rank:
                slot -= 1
                found[rank, slot] = ranks[place + step]
                if slot == 0:
                    break


@compiled
def _regress(points: Array, neighbours: Array, lags: Array, torus: Array, blocks: Array) -> None:
    """Fill `blocks` with the last rows of each neighbourhood's inverse Cholesky factor."""
    width, components = neighbours.shape[1], lags.shape[1]
    upper = np.empty((width * components, width * components))
    solution = np.empty(width * components)
    for row in range(len(neighbours)):
        near = neighbours[row][neighbours[row] >= 0]
        size, skip = len(near) * components, width - len(near)
        _gather(points[near], lags, torus, upper)
        _factorise(upper, size)
        for a in range(components):
            last = size - components + a
            solution[:] = 0
            solution[last] = upper[last, last]
            for i in range(last - 1, -1, -1):
                solution[i] = -upper[i, i] * _dot(upper[i], solution, i + 1, last + 1)
            for i in range(len(near)):
                for b in range(components):
                    blocks[row, a, skip + i, b] = solution[i * components + b]


@compiled
def _gather(points: Array, lags: Array, torus: Array, upper: Array) -> None:
    components = lags.shape[1]
    for i in range(len(points)):
        for j in range(i, len(points)):
            lag = 0
            for axis in range(len(torus)):
                step = points[i, axis] - points[j, axis]
                lag = lag * torus[axis] + step + (torus[axis] if step < 0 else 0)
            for a in range(components):
                for b in range(components):
                    upper[i * components + a, j * components + b] = lags[lag, a, b]


@compiled
def _factorise(upper: Array, size: int) -> None:
    """Cholesky in place, with reciprocals on the diagonal."""
    # Unsigned indices spare the test for negative ones, which lets the loops vectorise.
    end = np.uint64(size)
    for i in range(size):
        row, start, floor = upper[i], np.uint64(i), 1e-12 * upper[i, i]
        for k in range(0, i - 3, 4):
            a, b, c, d = upper[k, i], upper[k + 1, i], upper[k + 2, i], upper[k + 3, i]
            for j in range(start, end):
                row[j] -= (
                    a * upper[k, j]
                    + b * upper[k + 1, j]
                    + c * upper[k + 2, j]
                    + d * upper[k + 3, j]
                )
        for k in range(i - i % 4, i):
            a = upper[k, i]
            for j in range(start, end):
                row[j] -= a * upper[k, j]
        scale = 1 / np.sqrt(max(row[i], floor))
        for j in range(start, end):
            row[j] *= scale
        row[i] = scale


@compiled
def _dot(left: Array, right: Array, start: int, stop: int) -> float:
    total = 0.0
    for k in range(np.uint64(start), np.uint64(stop)):
        total += left[k] * right[k]
    return total
