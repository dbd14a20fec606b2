"""Lines: dead rows and columns, scan-line faults and thin scratches.

Straight segments at every angle are screened by their sums. Those that pass are judged by their
profile: a flaw is even along its length, sharp, alike on both sides, and unlike its parallels.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_gausstex._progress import checkpoint
from napari_gausstex._types import Array
from napari_gausstex.flaws.noise import PLAIN, RIM, block_noise, raised

_LENGTH, _STRIDE = 32, 8  # pixels, of a segment and from one to the next
_SIDE = 2  # rows from a line to the pixels that it is compared with
_PARALLELS = 16  # rows each way that tell what is usual for a segment
_CLIPPED = 2.5  # standard deviations; so one bright pixel makes no segment
_SCREEN = 0.75  # the mean of a segment's clipped scores; noise gives 0.18
_TRIMMED = 5  # pixels at each end of a segment's ranks, for it may cross a star
_SEARCHED = 1.45  # on the error; a segment is the best of many angles, and one marks many pixels
_OF_DETAIL = 0.3  # the error that the image's own detail gives a segment, over a pixel's
_REACH = 4  # segments, over which a line carries on
_NEARLY, _SCENERY = 3.0, 0.03  # a score; and the share of pixels above it that halves all scores
_MOST_RISE = 1.7  # times; a line that stands out so much further is a flaw in any scene
_BATCH = 2048  # segments at a time, which bounds the memory
_ALONG = np.arange(_LENGTH)


class _Segments(NamedTuple):
    places: Array
    """(n, length): flat indices."""
    height: Array
    score: Array


def line_scores(
    values: Array, known: Array, signs: Sequence[int], floor: float, detail: float
) -> Array:
    """At each pixel on a line, how far that stands out, in standard deviations."""
    flat = _shallow_lines(values, known, signs, floor, detail)
    steep = _shallow_lines(values.T.copy(), known.T.copy(), signs, floor, detail)
    return _without_scenery(np.maximum(flat, steep.T) * known)


def _without_scenery(scores: Array) -> Array:
    """Where many lines nearly pass, the scene has thin lines, and those that just pass are its."""
    nearly = int(np.count_nonzero((scores > _NEARLY) & (scores <= PLAIN)))
    share = max(nearly - sum(scores.shape), 0) / scores.size  # a row and a column may be flaws
    return scores / np.float32(1 + min(share / _SCENERY, _MOST_RISE - 1))


def _shallow_lines(
    values: Array, known: Array, signs: Sequence[int], floor: float, detail: float
) -> Array:
    """The scores of the lines within 45 degrees of the rows."""
    margin = _LENGTH + _PARALLELS + _SIDE
    padding = (margin, margin), (0, _LENGTH + -values.shape[1] % _STRIDE)
    padded, seen = np.pad(values, padding, "reflect"), np.pad(known, padding)
    ridge = padded - (np.roll(padded, _SIDE, 0) + np.roll(padded, -_SIDE, 0)) / 2
    seen &= np.roll(seen, _SIDE, 0) & np.roll(seen, -_SIDE, 0)
    ridge *= seen
    noise, scores = block_noise(ridge, seen, floor), np.zeros_like(padded)
    sums = _segment_sums((ridge / noise).clip(-_CLIPPED, _CLIPPED))
    # A weave or a grain makes the sums of some directions larger than noise would.
    some = sums[:, margin:-margin:3, : max(values.shape[1] // _STRIDE - 3, 1) : 2]
    sizes = abs(some[:, some[0] != 0])
    typical = np.quantile(sizes, 0.68, 1) if sizes.size else np.zeros(len(sums))
    usual = np.maximum(typical, np.sqrt(_LENGTH)) / _LENGTH
    for sign in signs:
        best = sums.max(0) if sign > 0 else -sums.min(0)
        best[:margin] = best[len(best) - margin :] = 0
        top, left = np.nonzero(best > _SCREEN * _LENGTH)
        drop = (sign * sums[:, top, left]).argmax(0) - (_LENGTH - 1)
        rows = top[:, None] + np.rint(drop[:, None] * _ALONG / (_LENGTH - 1)).astype(int)
        places = rows * padded.shape[1] + _STRIDE * left[:, None] + _ALONG
        error = noise.take(places[:, _LENGTH // 2]) * usual[drop + _LENGTH - 1]
        error = raised(error, _OF_DETAIL * detail)
        batches = (np.s_[start : start + _BATCH] for start in range(0, len(places), _BATCH))
        found = [_judged(places[i], error[i], sign, padded, ridge) for i in batches]
        if found:
            segments = _Segments(*map(np.concatenate, zip(*found, strict=True)))
            np.maximum(scores, _painted(segments, sign * ridge), out=scores)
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


def _judged(places: Array, error: Array, sign: int, values: Array, ridge: Array) -> _Segments:
    """Those of some segments that may be flaws, given the `error` that noise gives their mean."""
    checkpoint()
    ranked = np.sort(sign * ridge.take(places))[:, _TRIMMED:-_TRIMMED]
    height = ranked.mean(1)
    error = np.maximum((ranked[:, -1] - ranked[:, 0]) / 12, error)
    likely = height > 2.5 * error
    places, height, error = places[likely], height[likely], error[likely]
    width, middle = values.shape[1], _PARALLELS + _SIDE
    across = width * np.arange(-middle, middle + 1)[:, None]
    band = sign * values.take(places[:, None] + across)
    steps = np.sort(np.diff(band, axis=1))[..., _TRIMMED:-_TRIMMED].mean(-1)
    profile = np.pad(steps - np.median(steps, 1, keepdims=True), ((0, 0), (1, 0))).cumsum(1)
    near, far = (profile[:, [middle - k, middle + k]] for k in (_SIDE, 2 * _SIDE))
    ridges = profile[:, _SIDE:-_SIDE] - (profile[:, 2 * _SIDE :] + profile[:, : -2 * _SIDE]) / 2
    parallels = abs(np.delete(ridges, _PARALLELS + np.arange(-3, 4), 1))
    usual = np.quantile(parallels, 0.8, 1)
    beside = profile[:, middle + np.r_[-7:-1, 2:8]]
    shoulders = np.maximum((near - far).mean(1) / 2, np.ptp(beside, axis=1) / 3)
    lopsided = abs(near[:, 0] - near[:, 1]) / 2
    core = np.s_[height > 2 * usual, middle - 3 : middle + 4]
    shoulders[core[0]] = np.maximum(shoulders[core[0]], 0.7 * _blur(band[core], profile[core]))
    # The profile is itself noisy, and within that a line counts as even and sharp.
    lopsided, shoulders = ((x - error).clip(0) for x in (lopsided, shoulders))
    score = height / (_SEARCHED * np.hypot(np.maximum(error, usual), np.hypot(shoulders, lopsided)))
    kept = score > 1.5
    return _Segments(places[kept], height[kept], score[kept])


def _blur(band: Array, profile: Array) -> Array:
    """How much of a line's height is not climbed in one step. Optics need several, a flaw one."""
    steps, rough = np.diff(profile), np.diff(band, axis=1)
    sheer = (steps.max(1) - steps.min(1)) / 2
    # A slanted line's step moves between rows. It is sought in each column, less what noise adds.
    ranges = np.sort(np.ptp(rough, axis=1))[:, _LENGTH // 2]
    jitter = np.sort(abs(np.diff(rough[:, [0, -1]]))).mean(1)[:, _LENGTH // 2]
    sheer = np.maximum(sheer, ranges / 2 - jitter)
    return profile[:, 2:5].max(1) - (profile[:, 0] + profile[:, -1]) / 2 - sheer


def _painted(segments: _Segments, ridge: Array) -> Array:
    """A segment's score, on those of its pixels and of their neighbours that bear it out."""
    places, height, own_score = segments
    pixels = places[:, None] + ridge.shape[1] * np.arange(-1, 2)[:, None]
    heights = ridge.take(pixels)
    # A segment that overhangs a line's end is held to that line's height, not to its own.
    tallest = np.zeros_like(ridge)
    np.maximum.at(tallest.ravel(), places, height[:, None])
    height = _shared(tallest, places)
    half, level = height[:, None] / 2, heights[:, 1].clip(max=1.5 * height[:, None])
    # Running means leave no gaps where noise hides a pixel; the likeliest stretch has the ends.
    present = ndimage.uniform_filter1d(level, 9, mode="mirror") > 0.8 * half
    present &= _greatest_stretch(level - half)
    borne_out = present[:, None] & (heights > half[..., None])
    borne_out[:, 1] = present
    out, score, owner = np.zeros_like(ridge), own_score, np.nonzero(borne_out)[0]
    for _ in range(_REACH):
        np.maximum.at(out.ravel(), pixels[borne_out], score[owner].astype(out.dtype))
        # A segment that carries on a line needs a lower score.
        score = np.clip(_shared(out, places), own_score, RIM * own_score)
    return out


def _greatest_stretch(gains: Array) -> Array:
    """In each row, the unbroken stretch with the greatest sum."""
    totals = np.pad(gains, ((0, 0), (1, 0))).cumsum(1)
    least = np.minimum.accumulate(totals, 1)
    stop = (totals - least).argmax(1)[:, None]
    return (least[:, :-1] == np.take_along_axis(least, stop, 1)) & (stop > _ALONG)


def _shared(values: Array, places: Array) -> Array:
    """For each segment, the value that a third of its pixels reach."""
    return np.sort(values.take(places))[:, -_LENGTH // 3]
