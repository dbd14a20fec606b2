"""Each speck's conditioning set, compiled. Import it lazily: it loads the compiler."""

from typing import Any

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.fills.specks.cutting import DEPTH
from napari_gausstex.numerics.compiling import compact, compiled, inlined, zeros

_OVERLAP = 2  # pixels of its hole round a piece; filtering their noise too, it joins its neighbours


@compact
def gather(
    known: Array, holes: Array, specks: Any, border: int, points: Array, marks: Array
) -> None:
    """Write the `points` and `marks` of `Borders`."""
    pixels, starts, is_cut = specks
    for speck in range(len(is_cut)):
        own = pixels[starts[speck] : starts[speck + 1]]
        marks[speck, 0] = marks[speck - 1, 3] if speck else 0
        _gather(known, holes, own, is_cut[speck], border, points, marks[speck])


@compact
def _gather(
    known: Array, holes: Array, own: Array, is_cut: bool, border: int, points: Array, marks: Array
) -> None:
    low, high = corners(own)
    border = max(border, DEPTH) if is_cut else border
    top, left = max(low[0] - border, 0), max(low[1] - border, 0)
    rows, columns = min(high[0] + border, len(known)), min(high[1] + border, known.shape[1])
    # Rings are numbered from the outside in, from 1. The holes come last.
    rings, inside = zeros((rows - top, columns - left), np.int64), border + 1
    for i in range(len(own)):
        _stamp(rings, own[i, 0] - top, own[i, 1] - left, border)
    last = own[-1, 0] * columns + own[-1, 1]
    starts = zeros(border + 2, np.int64)
    for y in range(top, rows):
        for x in range(left, columns):
            ring = rings[y - top, x - left]
            if (ring != inside) & ~known[y, x]:
                joins = (
                    is_cut & (inside - ring <= _OVERLAP) & holes[y, x] & (y * columns + x < last)
                )
                ring = rings[y - top, x - left] = inside * joins
            starts[ring] += ring > 0
    starts[0] = marks[0]
    for i in range(border + 1):
        starts[i + 1] += starts[i]
    marks[1], marks[2], marks[3] = starts[-3], starts[-2], starts[-1]
    for y in range(top, rows):
        for x in range(left, columns):
            group = rings[y - top, x - left] - 1
            if group >= 0:
                points[starts[group], 0], points[starts[group], 1] = y, x
                starts[group] += 1


@compiled
def _stamp(rings: Array, y: int, x: int, radius: int) -> None:
    for v in range(max(y - radius, 0), min(y + radius + 1, len(rings))):
        for u in range(max(x - radius, 0), min(x + radius + 1, rings.shape[1])):
            rings[v, u] = max(rings[v, u], radius + 1 - max(abs(v - y), abs(u - x)))


@inlined
def corners(points: Array) -> tuple[tuple[int, int], tuple[int, int]]:
    """The start and the stop of the box round some points ``(n, 2)``."""
    top, left = bottom, right = points[0, 0], points[0, 1]
    for i in range(len(points)):
        top, bottom = min(top, points[i, 0]), max(bottom, points[i, 0])
        left, right = min(left, points[i, 1]), max(right, points[i, 1])
    return (top, left), (bottom + 1, right + 1)


@compact
def rows_of(points: Array, seen: int, own: Array) -> Array:
    """Where a speck's `own` pixels stand among the `points`."""
    rows, row = zeros(len(own), np.int64), seen
    for i in range(len(own)):
        while points[row, 0] != own[i, 0] or points[row, 1] != own[i, 1]:
            row += 1
        rows[i] = row
    return rows
