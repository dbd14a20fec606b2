"""A speck's conditioning set, compiled. Import it lazily: it loads the compiler."""

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.fills.specks.cutting import DEPTH
from napari_gausstex.numerics.compiling import compiled, inner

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
    border = max(border, DEPTH) if is_cut else border
    top, left = max(low[0] - border, 0), max(low[1] - border, 0)
    rows, columns = min(high[0] + border, len(known)), min(high[1] + border, known.shape[1])
    distance = np.full((rows - top, columns - left), _FAR, np.int8)
    for i in range(len(own)):
        _stamp(distance, own[i, 0] - top, own[i, 1] - left, border)
    last = own[-1, 0] * columns + own[-1, 1]
    # Sort by ring, counting from the outside; the holes come last, as ring 0.
    starts = np.zeros(border + 2, np.int64)
    for y in range(top, rows):
        for x in range(left, columns):
            ring = distance[y - top, x - left]
            if ring and not known[y, x]:
                joins = is_cut & (ring <= _OVERLAP) & holes[y, x] & (y * columns + x < last)
                ring = distance[y - top, x - left] = 0 if joins else _FAR
            starts[max(border - ring + 1, 0)] += ring != _FAR
    for i in range(border + 1):
        starts[i + 1] += starts[i]
    points, nearest, seen = np.empty((starts[-1], 2), np.int64), starts[-3], starts[-2]
    for y in range(top, rows):
        for x in range(left, columns):
            group = border - distance[y - top, x - left]
            if group >= 0:
                points[starts[group], 0], points[starts[group], 1] = y, x
                starts[group] += 1
    return points, seen, nearest


@inner
def _stamp(distance: Array, y: int, x: int, radius: int) -> None:
    for v in range(max(y - radius, 0), min(y + radius + 1, len(distance))):
        for u in range(max(x - radius, 0), min(x + radius + 1, distance.shape[1])):
            distance[v, u] = min(distance[v, u], max(abs(v - y), abs(u - x)))


@inner
def corners(points: Array) -> tuple[tuple[int, int], tuple[int, int]]:
    """The start and the stop of the box round some points ``(n, 2)``."""
    top, left = bottom, right = points[0, 0], points[0, 1]
    for i in range(len(points)):
        top, bottom = min(top, points[i, 0]), max(bottom, points[i, 0])
        left, right = min(left, points[i, 1]), max(right, points[i, 1])
    return (top, left), (bottom + 1, right + 1)


@inner
def rows_of(points: Array, seen: int, own: Array) -> Array:
    """Where a speck's `own` pixels stand among the `points`."""
    rows, row = np.empty(len(own), np.int64), seen
    for i in range(len(own)):
        while points[row, 0] != own[i, 0] or points[row, 1] != own[i, 1]:
            row += 1
        rows[i] = row
    return rows
