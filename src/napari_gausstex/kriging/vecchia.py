"""Vecchia's sparse inverse Cholesky factor, as a preconditioner.

The pixels are put in compact groups, and each group is regressed on the nearest pixels of the
groups before it. The normalised regressions are the rows of a sparse U, and U'U is close to the
inverse covariance. A group costs no more than its pixels would one by one, and sees much further.
"""

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.kriging.system import System
from napari_gausstex.numerics.cholesky import Factor
from napari_gausstex.numerics.threads import each

_GROUP = 144  # unknowns
_CACHED = 100_000  # numbers in single precision that stay in the cache
_AMPLE = 200_000  # unknowns; a larger system gets smaller groups, to bound the factor's memory


class Vecchia:
    """The product with U'U, up to a constant, for rows of vectors."""

    def __init__(self, system: System, neighbours: int = 120) -> None:
        """Regress each group on `neighbours` unknowns; more take fewer steps, but no less time."""
        points, components = system.points, system.components
        shrink = np.clip(system.size / _AMPLE, 1, 3)
        side, wanted = (max(int(n / shrink / components), 4) for n in (_GROUP, neighbours))
        order = _compact_order(points, side)
        ranks = np.full(system.where.shape, len(points))
        ranks[tuple(points[order].T)] = np.arange(len(points))
        starts, width = range(0, len(points), side), (side + wanted) * components
        self._columns = np.zeros((len(starts), width), np.intp)
        # Single precision halves the time and the memory, and does not limit the solution's.
        self._blocks = np.zeros((len(starts), side * components, width), np.float32)
        self.nbytes = self._columns.nbytes + self._blocks.nbytes
        unit = np.sqrt(system.covariance.table.max())

        def regress(start: int) -> None:
            group = order[start : start + side]
            pixels = np.append(order[_nearest(ranks, start, points[group], wanted)], group)
            factor = Factor(system.covariance.matrix(points[pixels], points[pixels]))
            rows = factor.inverse_rows(len(group) * components, unit)
            self._blocks[start // side, : len(rows), : factor.size] = rows
            unknowns = pixels[:, None] * components + np.arange(components)
            self._columns[start // side, : factor.size] = unknowns.ravel()

        # A group's factorisation is large enough for LAPACK, so this loop needs no compiler.
        each(regress, starts, steps=0)

    def __call__(self, vectors: Array) -> Array:
        """Multiply vectors ``(k, unknowns)``, none of them 0."""
        units = abs(vectors).max(1, keepdims=True)
        near = (vectors / units).astype(np.float32).take(self._columns, 1)
        changes = np.empty_like(near)
        # A few blocks at a time, which are then read from memory once for all their products.
        step = 1 + _CACHED // self._blocks[0].size
        for start in range(0, len(self._blocks), step):
            blocks, part = self._blocks[start : start + step], np.s_[:, start : start + step]
            changes[part] = ((blocks @ near[part][..., None]).mT @ blocks)[..., 0, :]
        columns, size = self._columns.ravel(), vectors.shape[1]
        return units * [np.bincount(columns, change.ravel(), size) for change in changes]


def _compact_order(points: Array, side: int) -> Array:
    """An order in which each run of `side` points lies close together: the leaves of a k-d tree."""
    order, pending = np.arange(len(points)), [(0, len(points))]
    while pending:
        start, stop = pending.pop()
        if stop - start > side:
            part = points[order[start:stop]].T.copy()
            along = part[np.ptp(part, axis=1).argmax()]
            order[start:stop] = order[start:stop][np.argsort(along, kind="stable")]
            middle = start + -(-(stop - start) // side) // 2 * side
            pending += [(start, middle), (middle, stop)]
    return order


def _nearest(ranks: Array, before: int, group: Array, wanted: int) -> Array:
    """The `wanted` ranks under `before` that lie nearest to any pixel of a `group`."""
    low, high, margin = group.min(0), group.max(0) + 1, 4
    while True:
        corner = np.maximum(low - margin, 0)
        around = ranks[tuple(map(slice, corner, high + margin))]
        found = np.nonzero(around < before)
        if len(found[0]) >= min(1.5 * wanted, before):
            break
        margin *= 2
    places, own = np.array(found, np.float32), (group - corner).astype(np.float32)
    squares = ((own**2).sum(1)[:, None] - 2 * own @ places).min(0) + (places**2).sum(0)
    return around[found][np.argsort(squares, kind="stable")[:wanted]]
