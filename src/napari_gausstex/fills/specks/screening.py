"""Find the few specks whose surroundings need a closer look, compiled. Import it lazily."""

from typing import Any

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.fills.specks.border import corners
from napari_gausstex.fills.spikes import FAR
from napari_gausstex.fills.surfaces import REACH, RING, STEP
from napari_gausstex.numerics.compiling import compact, compiled

Span = tuple[int, int]

_BINS, _GAP = 16, 5  # of the range round a speck, and how many in a row a step leaves empty


@compact
def screen(
    image: Array, known: Array, pixels: Array, starts: Array, suspects: Array, stepped: Array
) -> None:
    """Mark the `suspects` that may be spikes, and the specks that may lie at a step."""
    for speck in range(len(stepped)):
        own = pixels[starts[speck] : starts[speck + 1]]
        (top, left), (bottom, right) = corners(own)
        rows = max(top - REACH, 0), min(bottom + REACH, len(known))
        columns = max(left - REACH, 0), min(right + REACH, known.shape[1])
        for channel in range(len(image)):
            values = image[channel]
            mean, largest, span = _steps(values, known, rows, columns)
            if largest > FAR * mean:
                _mark_peaks(values, known, rows, columns, FAR * mean, suspects)
            if span > STEP * mean:
                stepped[speck] |= _has_gap(values, known, rows, columns)


@compiled
def _steps(values: Array, known: Array, rows: Span, columns: Span) -> tuple[float, float, float]:
    """The mean and the largest step between neighbours, and the range of the values."""
    total = count = largest = 0.0
    low, high, one = 1e300, -1e300, np.uint64(1)
    for y in range(np.uint64(rows[0] + 1), np.uint64(rows[1])):
        for x in range(np.uint64(columns[0] + 1), np.uint64(columns[1])):
            if known[y, x]:
                up = abs(values[y, x] - values[y - one, x]) * known[y - one, x]
                back = abs(values[y, x] - values[y, x - one]) * known[y, x - one]
                total, largest = total + up + back, max(largest, max(up, back))  # noqa: PLW3301
                count += 1.0 * known[y - one, x] + known[y, x - one]
                low, high = min(low, values[y, x]), max(high, values[y, x])
    return total / max(count, 1.0), largest, high - low


@compiled
def _mark_peaks(
    values: Array, known: Array, rows: Span, columns: Span, limit: float, peaks: Array
) -> None:
    """Mark the pixels that lie beyond `limit` from all of their four neighbours but one."""
    for y in range(rows[0], rows[1]):
        for x in range(columns[0], columns[1]):
            near = far = 0
            for v, u in ((y, x - 1), (y - 1, x), (y, x + 1), (y + 1, x)):
                if 0 <= v < known.shape[0] and 0 <= u < known.shape[1] and known[v, u]:
                    is_far = abs(values[y, x] - values[v, u]) > limit
                    near, far = near + 1 - is_far, far + is_far
                if near > 1:
                    break
            peaks[y, x] |= near <= 1 and far > near


@compiled
def _has_gap(values: Array, known: Array, rows: Span, columns: Span) -> bool:
    """Whether the values have a wide gap, with more than a spike on either side."""
    low, high = 1e300, -1e300
    for y in range(np.uint64(rows[0]), np.uint64(rows[1])):
        for x in range(np.uint64(columns[0]), np.uint64(columns[1])):
            if known[y, x]:
                low, high = min(low, values[y, x]), max(high, values[y, x])
    filled: Any = 0
    lower = upper = filled
    scale = (_BINS - 0.01) / (high - low)
    for y in range(np.uint64(rows[0]), np.uint64(rows[1])):
        for x in range(np.uint64(columns[0]), np.uint64(columns[1])):
            if known[y, x]:
                place = int((values[y, x] - low) * scale)
                filled |= 1 << place
                lower, upper = lower + (place < _GAP), upper + (place >= _BINS - _GAP)
    empty = ~filled & (2**_BINS - 1)
    for _ in range(_GAP - 1):
        empty &= empty >> 1
    return empty != 0 and min(lower, upper) > RING
