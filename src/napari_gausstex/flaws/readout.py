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
    usual = ndimage.percentile_filter(abs(parts).mean(0), 75, 2 * _WIDEST + 1)
    edges = unbroken / np.hypot(raised(np.maximum(usual, floor), detail / 3), blur.clip(0)).clip(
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
    """Stretches of a row that leave the smooth curve through the two rows on either side."""
    padded = np.pad(values, ((2, 2), (0, 0)), "reflect")
    bends = padded[2:] + padded[:-2] - 2 * padded[1:-1]
    # Each row has its own offset. One that is far larger than the others' is a fault itself.
    offsets = _medians(bends)
    most = 6 * np.median(abs(offsets))
    bends -= offsets.clip(-most, most)[:, None]
    above, below = bends[:-2], bends[2:]
    height = (above + below - 2 * bends[1:-1]) / 6
    noise, scores = block_noise(height, known, floor), np.zeros_like(values)
    tilt = np.median(padded[4::4, ::4] - padded[:-4:4, ::4])
    for sign in signs:
        # Both sides must run up to it unbent: beside a sky line they are already rising.
        shows = sign * height > _SHOWS * noise
        shows &= np.minimum(sign * above, sign * below) > sign * height / 3
        rows = np.flatnonzero(shows.sum(1) >= _SHARE * _RUN)
        shows = shows[rows]
        share = ndimage.uniform_filter1d(shows, _RUN, output=np.float32, mode="constant")
        dense = (share > _SHARE).any(1)
        rows, shows, share = rows[dense], shows[dense], share[dense]
        # Beside an edge of the scene, ringing looks the same.
        across = abs(padded[rows + 4] - padded[rows] - tilt)
        own = sign * height[rows] / np.maximum(raised(noise[rows], detail), across / 3) * shows
        # The median of a stretch is far surer than one pixel.
        typical = 1.5 * ndimage.median_filter(own, (1, _RUN), mode="constant") * (share > _SHARE)
        stretches, count = ndimage.label(
            ndimage.grey_closing(shows & (share > _SHARE / 2), (1, _GAP)),
            [[0] * 3, [1] * 3, [0] * 3],
        )
        best = np.zeros(count + 1, np.float32)
        np.maximum.at(best, stretches, typical * (stretches > 0))
        scores[rows] = np.maximum(scores[rows], best[stretches])
    return scores


def _medians(values: Array) -> Array:
    """Of each row; sorting is quicker than numpy's median."""
    return np.sort(values)[:, values.shape[1] // 2]
