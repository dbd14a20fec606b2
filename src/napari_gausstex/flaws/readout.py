"""Faults of the readout, which follow rows or columns exactly: bands, and a probe's scars."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from napari_gausstex._progress import checkpoint
from napari_gausstex._types import Array
from napari_gausstex.flaws.noise import block_noise, raised

_WIDEST = 40  # rows of a band; a tile's halo holds its far edge
_PARTS, _SHORTEST = 6, 48  # a band's edge shows in every part of a row, of so many pixels at least
_MOST_BANDS = 0.25  # of the rows; more are a grating
_RUN, _SHARE = 25, 0.6  # pixels, and the share of them that must show a scar
_SHOWS = 2.5  # standard deviations
_OF_DETAIL = 2  # a scene's thin lines stand higher than its peaks, and don't average out
_GAP = 11  # pixels, over which steep ground may hide a scar


def readout_scores(
    values: Array, known: Array, signs: Sequence[int], floor: float, detail: float
) -> Array:
    """At each pixel of a band or a scar, how far that stands out, in standard deviations."""

    def along_rows(values: Array, known: Array) -> Array:
        checkpoint()
        if values.shape[1] < _SHORTEST or len(values) < 8:
            return np.zeros_like(values)
        bands = _bands(values, signs, floor, detail)
        return np.maximum(_scars(values, known, signs, floor, detail), bands[:, None])

    return (
        np.maximum(along_rows(values, known), along_rows(values.T.copy(), known.T.copy()).T) * known
    )


def _bands(values: Array, signs: Sequence[int], floor: float, detail: float) -> Array:
    """Each row's score: a band lies between two opposite steps, each sharp and unbroken."""
    parts = np.array([_medians(x) for x in np.array_split(np.diff(values, axis=0), _PARTS, 1)])
    steps = np.median(parts, 0)
    unbroken = (parts * np.sign(steps)).min(0)
    # What the optics drew takes more than one pixel to rise.
    padded = np.pad(steps, 2)
    blur = (np.array([padded[k : k + len(steps)] for k in (0, 1, 3, 4)]) * np.sign(steps)).max(0)
    usual = ndimage.median_filter(abs(parts).mean(0), 2 * _WIDEST + 1)
    edges = unbroken / np.hypot(raised(np.maximum(usual, floor), detail / 6), blur.clip(0)).clip(
        1e-15
    )
    scores, places = np.zeros(len(values), np.float32), np.flatnonzero(edges > _SHOWS)
    closed = -1
    for first in places:
        if first <= closed or np.sign(steps[first]) not in signs:
            continue
        for last in places[(places > first) & (places <= first + _WIDEST)]:
            if 1 / 2 < -steps[last] / steps[first] < 2:
                scores[first + 1 : last + 1], closed = min(edges[first], edges[last]), last
                break
    return scores * ((scores > 0).mean() < _MOST_BANDS)


def _scars(values: Array, known: Array, signs: Sequence[int], floor: float, detail: float) -> Array:
    """Stretches of one or two rows that leave the smooth curve through the rows on either side."""
    bends = np.diff(values, 2, 0)
    # Each row has its own offset. One that is far larger than the others' is a fault itself.
    offsets = _medians(bends)
    most = 6 * np.median(abs(offsets))
    bends -= offsets.clip(-most, most)[:, None]
    scores = np.zeros_like(values)
    for width in (1, 2):
        count = len(values) - width - 5
        outer, above, first = (bends[k : k + count] for k in range(3))
        last, below, further = (bends[k + width + 1 : k + width + 1 + count] for k in range(3))
        height = (above - first - last + below) / (8 - 2 * width)
        noise = block_noise(height, known[3 : 3 + count], floor)
        across = values[width + 4 : -1] - values[1 : 1 + count]
        tilt = np.median(across[::4, ::4])
        for sign in signs:
            shows = sign * height > _SHOWS * noise
            shows &= np.minimum(sign * above, sign * below) > sign * height / 3
            rows = np.flatnonzero(shows.sum(1) >= _SHARE * _RUN)
            rows = rows[(_share(shows[rows]) > _SHARE).any(1)]
            # Beside an edge of the scene, ringing looks the same.
            error = raised(noise[rows], _OF_DETAIL * detail)
            error = np.maximum(error, abs(across[rows] - tilt) / 3)
            # The median of a stretch is far surer than one pixel.
            own = 1.5 * _running(sign * height[rows] / error * shows[rows])
            # Both sides must run up to it unbent: beside a sky line they are already rising.
            for inner, far in (above, outer), (below, further):
                own *= _running(sign * (inner[rows] - far[rows] - height[rows] / 2)) > 0
            found = _stretches(shows[rows], own)
            for row in range(3, 3 + width):
                scores[rows + row] = np.maximum(scores[rows + row], found)
    return scores


def _stretches(shows: Array, scores: Array) -> Array:
    """On each stretch where most pixels show a scar, the best of its `scores`."""
    share = _share(shows)
    joined = ndimage.grey_closing(shows & (share > _SHARE / 2), (1, _GAP))
    labels, count = ndimage.label(joined, [[0] * 3, [1] * 3, [0] * 3])
    best = np.zeros(count + 1, np.float32)
    np.maximum.at(best, labels, scores * (joined & (share > _SHARE)))
    return best[labels]


def _share(shows: Array) -> Array:
    return ndimage.uniform_filter1d(shows, _RUN, output=np.float32, mode="constant")


def _running(values: Array) -> Array:
    return ndimage.median_filter(values, (1, _RUN), mode="constant")


def _medians(values: Array) -> Array:
    """Of each row; sorting is quicker than numpy's median."""
    return np.sort(values)[:, values.shape[1] // 2]
