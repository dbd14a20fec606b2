"""Lines: dead rows and columns, scan-line faults and thin scratches.

Straight segments at every angle are screened by their sums. Those that pass are judged by their
profile: a flaw is even along its length, sharp, alike on both sides, and unlike its parallels.
"""

from collections.abc import Sequence

import numpy as np

from napari_gausstex._progress import checkpoint
from napari_gausstex._types import Array
from napari_gausstex.flaws.noise import block_noise

_LENGTH, _STRIDE = 32, 8  # pixels, of a segment and from one to the next
_SIDE = 2  # rows from a line to the pixels that it is compared with
_PARALLELS = 16  # rows each way that tell what is usual for a segment
_CLIPPED = 2.5  # standard deviations; so one bright pixel makes no segment
_SCREEN = 0.75  # the mean of a segment's clipped scores; noise gives 0.18
_TRIMMED = 5  # pixels at each end of a segment's ranks, for it may cross a star
_BATCH = 4096  # segments at a time, which bounds the memory
_ALONG = np.arange(_LENGTH)


def line_scores(values: Array, known: Array, signs: Sequence[int], floor: float) -> Array:
    """At each pixel on a line, how far that stands out, in standard deviations."""
    flat = _shallow_lines(values, known, signs, floor)
    steep = _shallow_lines(values.T.copy(), known.T.copy(), signs, floor)
    return np.maximum(flat, steep.T) * known


def _shallow_lines(values: Array, known: Array, signs: Sequence[int], floor: float) -> Array:
    """The scores of the lines within 45 degrees of the rows."""
    margin = _LENGTH + _PARALLELS + _SIDE
    padding = (margin, margin), (0, _LENGTH + -values.shape[1] % _STRIDE)
    padded, seen = np.pad(values, padding, "edge"), np.pad(known, padding)
    ridge = padded - (np.roll(padded, _SIDE, 0) + np.roll(padded, -_SIDE, 0)) / 2
    seen &= np.roll(seen, _SIDE, 0) & np.roll(seen, -_SIDE, 0)
    ridge *= seen
    noise, scores = block_noise(ridge, seen, floor), np.zeros_like(padded)
    sums = _segment_sums((ridge / noise).clip(-_CLIPPED, _CLIPPED))
    for sign in signs:
        best = sums.max(0) if sign > 0 else -sums.min(0)
        best[:margin] = best[len(best) - margin :] = 0
        top, left = np.nonzero(best > _SCREEN * _LENGTH)
        drop = (sign * sums[:, top, left]).argmax(0) - (_LENGTH - 1)
        rows = top[:, None] + np.rint(drop[:, None] * _ALONG / (_LENGTH - 1)).astype(int)
        places = rows * padded.shape[1] + _STRIDE * left[:, None] + _ALONG
        for start in range(0, len(places), _BATCH):
            checkpoint()
            _judge(places[start : start + _BATCH], sign, padded, ridge, noise, scores)
    return scores[margin:-margin, : values.shape[1]]


def _segment_sums(values: Array) -> Array:
    """``(drops, rows, starts)``: sums along digital segments, each from those of its halves."""
    sums, length = values[None], 1
    while length < _LENGTH:
        stride, step = min(length, _STRIDE), min(2 * length, _STRIDE)
        first = sums[..., : sums.shape[-1] - length // stride : step // stride]
        second = sums[..., length // stride :: step // stride]
        joined = []
        for drop in range(1 - 2 * length, 2 * length):
            half = int(drop / 2)
            own = half + length - 1
            joined.append(first[own] + np.roll(second[own], half - drop, 0))
        sums, length = np.stack(joined), 2 * length
    return sums


def _judge(places: Array, sign: int, values: Array, ridge: Array, noise: Array, out: Array) -> None:
    """Raise `out` on the segments whose flat indices are `places`, ``(n, length)``."""
    ranked = np.sort(sign * ridge.take(places))[:, _TRIMMED:-_TRIMMED]
    height = ranked.mean(1)
    white = noise.take(places[:, _LENGTH // 2]) / np.sqrt(_LENGTH)
    error = np.maximum((ranked[:, -1] - ranked[:, 0]) / 8, white)
    likely = height > 3 * error
    places, height, error = places[likely], height[likely], error[likely]
    width, middle = values.shape[1], _PARALLELS + _SIDE
    across = width * np.arange(-middle, middle + 1)[:, None]
    band = sign * values.take(places[:, None, ::2] + across)
    steps = np.sort(np.diff(band, axis=1))[..., 3:-3].mean(-1)
    profile = np.pad(steps - np.median(steps, 1, keepdims=True), ((0, 0), (1, 0))).cumsum(1)
    near, far = (profile[:, [middle - k, middle + k]] for k in (_SIDE, 2 * _SIDE))
    ridges = profile[:, _SIDE:-_SIDE] - (profile[:, 2 * _SIDE :] + profile[:, : -2 * _SIDE]) / 2
    parallels = abs(np.delete(ridges, _PARALLELS + np.arange(-3, 4), 1))
    usual = np.quantile(parallels, 0.8, 1)
    shoulders = (near - far).mean(1).clip(0) / 2
    lopsided = abs(near[:, 0] - near[:, 1]) / 2
    score = (height - lopsided) / np.hypot(np.maximum(error, usual), shoulders)
    _paint(places, score, height, sign * ridge, out)


def _paint(places: Array, score: Array, height: Array, ridge: Array, out: Array) -> None:
    """Give a segment's score to those of its pixels, and of their neighbours, that bear it out."""
    places, score, height = (x[score > 2] for x in (places, score, height))
    for row in (-1, 0, 1):
        own = places + row * ridge.shape[1]
        heights = ridge.take(own)
        if not row:  # on the line itself, noise must not leave gaps
            padded = np.pad(heights, ((0, 0), (2, 2)), "reflect")
            nearby = np.median([padded[:, i : i + _LENGTH] for i in range(5)], 0)
            heights = np.maximum(heights, nearby)
        borne_out = heights > 0.4 * height[:, None]
        np.maximum.at(out.ravel(), own[borne_out], (score[:, None] * borne_out)[borne_out])
