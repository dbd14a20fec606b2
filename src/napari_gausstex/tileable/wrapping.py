"""Lay a picture's opposite edges over each other, and cut where they differ least.

The work is done on places ``(2, rows, columns)``, which say where in the photograph each pixel
comes from. So the photograph is resampled once at most, and a join is wherever the places jump.
"""

import numpy as np
from scipy import ndimage

from napari_gausstex._progress import checkpoint
from napari_gausstex._types import Array
from napari_gausstex.tileable.periods import repeat
from napari_gausstex.tileable.perspective import head_on

_OVERLAP, _MOST_OVERLAP = 0.11, 128  # of a side; and in pixels
_NEIGHBOUR = 1.5  # pixels; no place is further from the nearest that is listed
_CLEARANCE = 3  # pixels; a cut keeps about this far from a misfit


def wrapped(guide: Array) -> Array:
    """The places of a tile, for a picture whose pattern the `guide` shows."""
    places = _joined(guide, head_on(guide), closed=False)
    return _joined(guide, places.swapaxes(1, 2), closed=True).swapaxes(1, 2)


def taken(values: Array, places: Array, order: int) -> Array:
    """One channel at some places, by a spline of that order; exactly, if they are pixels."""
    checkpoint()
    if are_pixels(places):
        return values[tuple(places.astype(np.intp))]
    return ndimage.map_coordinates(values, places, order=order, mode="mirror")


def are_pixels(places: Array) -> bool:
    """Whether no place lies between pixels. A sample mostly settles it."""
    return all(np.array_equal(x, x.round()) for x in (places[:, ::17, ::17], places))


def _joined(guide: Array, places: Array, *, closed: bool) -> Array:
    """Places whose last row goes on into their first. If `closed`, the columns do so already."""
    overlap = min(int(_OVERLAP * places.shape[1]), _MOST_OVERLAP)
    if not overlap:
        return places
    shifts = repeat(taken(guide, places, 1), overlap, closed=closed)
    # Whatever the crop to whole periods leaves over gives the cut more room.
    overlap = int(np.clip(places.shape[1] - 1 - shifts[0].max(), overlap, 2 * overlap))
    places = _straightened(places, shifts, overlap, closed=closed)
    top, bottom = places[:, :overlap], places[:, -overlap:]
    cut = _cheapest_cut(_misfit(taken(guide, top, 1), taken(guide, bottom, 1)))
    shared = np.where(np.arange(overlap)[:, None] < cut, bottom, top)
    middle = int(np.median(cut))
    return np.concatenate([shared[:, middle:], places[:, overlap:-overlap], shared[:, :middle]], 1)


def _straightened(places: Array, shifts: Array, overlap: int, *, closed: bool) -> Array:
    """Cropped, and bent so that the last `overlap` rows show what the first do."""
    height = round(shifts[0].mean())
    if not (np.ptp(shifts[0]) or shifts[1].any()):
        return places[:, : height + overlap]
    rows = np.arange(height + overlap)[:, None] / height
    down = rows * shifts[0]
    across = np.arange(places.shape[2]) + (rows - rows.mean()) * shifts[1]
    down *= min((places.shape[1] - 1) / down.max(), 1)
    if closed:
        across %= places.shape[2]
        places = np.concatenate([places, places[..., :1]], 2)
    else:
        inside = ((across >= 0) & (across <= places.shape[2] - 1)).all(0)
        down, across = down[:, inside], across[:, inside]
    at = np.stack([down, across], dtype=np.float32)
    between = np.stack([taken(x, at, 1) for x in places])
    if not closed:
        return between
    # Between the two sides of the first join lies no place at all.
    nearest = places[:, *at.round().astype(np.intp)]
    return np.where((abs(between - nearest) > _NEIGHBOUR).any(0), nearest, between)


def _misfit(top: Array, bottom: Array) -> Array:
    """How much a cut would show. It shows less along an edge that both have (Kwatra and others)."""
    slopes = [ndimage.gaussian_filter(x, 1, order=(1, 0)) for x in (top, bottom)]
    shared = ndimage.gaussian_filter(slopes[0] * slopes[1], _CLEARANCE).clip(0)
    misfit = ndimage.gaussian_filter((top - bottom) ** 2, _CLEARANCE)
    return misfit / (shared + shared.mean() + 1e-12)


def _cheapest_cut(misfit: Array) -> Array:
    """Each column's row on a path of least misfit that ends where it starts."""
    rows, columns = misfit.shape

    def lap(first: Array, costs: Array) -> Array:
        totals = [first]
        for column in costs.T[1:]:
            totals.append(ndimage.minimum_filter1d(totals[-1], 3) + column)
        return np.array(totals)

    # The start suits both what leads up to it and what follows it.
    start = (lap(np.zeros(rows), misfit)[-1] + lap(np.zeros(rows), misfit[:, ::-1])[-1]).argmin()
    totals = lap(np.where(np.arange(rows) == start, 0, np.inf), misfit)
    cut = np.full(columns, start)
    for column in range(columns - 2, 0, -1):
        first = max(cut[column + 1] - 1, 0)
        cut[column] = first + totals[column, first : cut[column + 1] + 2].argmin()
    return cut
