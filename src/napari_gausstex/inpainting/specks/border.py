"""A speck's conditioning set, compiled. Import it lazily: it loads the compiler."""

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.numerics.compiling import compiled

_OVERLAP = 2  # pixels of its hole round a piece; filtering their noise too, it joins its neighbours
_FAR = 127


@compiled
def gather(
    known: Array, holes: Array, own: Array, is_cut: bool, border: int
) -> tuple[Array, int, int]:
    """A speck's border from the outside in, then its holes in reading order.

    Also how many are border, and where the border's innermost pixels begin.
    """
    low, high = corners(own)
    margin = border + _OVERLAP * is_cut
    top, left = max(low[0] - margin, 0), max(low[1] - margin, 0)
    rows, columns = (
        min(high[0] + margin, len(known)) - top,
        min(high[1] + margin, known.shape[1]) - left,
    )
    distance = np.full((rows, columns), _FAR, np.int8)
    for y, x in own:
        _stamp(distance, y - top, x - left, _OVERLAP if is_cut else border)
    if is_cut:
        near = (distance <= _OVERLAP) & holes[top : top + rows, left : left + columns]
        distance[:] = _FAR
        for y in range(rows):
            for x in range(columns):
                if near[y, x]:
                    _stamp(distance, y, x, border)
    points, count, nearest, seen = np.empty((distance.size, 2), np.int64), 0, 0, 0
    for ring in range(border, -1, -1):
        nearest, seen = seen, count
        for y in range(rows):
            for x in range(columns):
                if distance[y, x] == ring and (ring == 0 or known[top + y, left + x]):
                    points[count, 0], points[count, 1] = top + y, left + x
                    count += 1
    return points[:count], seen, nearest


@compiled
def _stamp(distance: Array, y: int, x: int, radius: int) -> None:
    for v in range(max(y - radius, 0), min(y + radius + 1, len(distance))):
        for u in range(max(x - radius, 0), min(x + radius + 1, distance.shape[1])):
            distance[v, u] = min(distance[v, u], max(abs(v - y), abs(u - x)))


@compiled
def corners(points: Array) -> tuple[Array, Array]:
    """The start and the stop of the box round some points ``(n, 2)``."""
    low, high = points[0].copy(), points[0] + 1
    for i in range(len(points)):
        for axis in range(2):
            low[axis], high[axis] = (
                min(low[axis], points[i, axis]),
                max(high[axis], points[i, axis] + 1),
            )
    return low, high


@compiled
def rows_of(points: Array, seen: int, own: Array) -> Array:
    """Where a speck's `own` pixels stand among the `points`."""
    rows, row = np.empty(len(own), np.int64), seen
    for i in range(len(own)):
        while points[row, 0] != own[i, 0] or points[row, 1] != own[i, 1]:
            row += 1
        rows[i] = row
    return rows
