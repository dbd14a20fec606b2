"""Specks: a few pixels that end more sharply than anything in the image itself.

A pixel's excess over a prediction from its neighbours is set against the noise, and against the
structure that those neighbours show. A star lifts its neighbours too; a cosmic ray does not.
"""

from collections.abc import Iterator, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from napari_gausstex._progress import checkpoint
from napari_gausstex._types import Array
from napari_gausstex.flaws.filters import extreme, median_of_others, neighbours
from napari_gausstex.flaws.noise import PLAIN, RIM, local_noise, raised
from napari_gausstex.flaws.wings import with_wings

HALO = 48  # pixels; the noise is read from three blocks round
_ROUNDS = 5  # each peels one layer of pixels off a thick speck
_RADIUS = 2  # of the opening that tells the background; wider things are never specks
_SLACK = np.array([(0.25, 0.75), (2, 1)])  # of each prediction: at least, and at most
_SHARPEST = 5  # times a peak's lowest neighbour, for a star 1.5 pixels wide
_CELL, _CHANCE = 4, 6  # pixels, of which 5 x 5 are counted; and standard deviations of the count
_MANY = 0.002  # specks to a pixel, from which they may be a pattern
_MOST_RISE = 16  # what stands out so many times further is a flaw even in a crowd
_TYPICAL_PEAK = 2.5, 1.2  # the scores that nine in ten of the image's own peaks stay under
_OVERSHOOT = 0.25  # of an edge's height, by which sharpening and aliasing ring beside it
_TAIL = 2.5, 3.5, 5.0, 7.0, 10.0  # scores between which peaks are counted
_BESIDE_EDGES = 4  # times higher, at most, that its detail is taken to be there
_EVEN = 3  # times less that a pixel scores on a ridge or in a valley
_FALSE = 2e-5  # the share of the pixels at which the image's own peaks may pass for flaws


class _Prediction(NamedTuple):
    """Of a bright pixel, from its neighbours."""

    level: Array
    background: Array
    structure: Array
    """How far the neighbours stand above the background; the error is the slack times this."""
    error: Array
    """What noise and edges add to that."""


class Sharpness(NamedTuple):
    """Of the image itself."""

    slack: Array
    """For each prediction, its error at the image's own peaks, over the structure there."""
    detail: float
    """The error that keeps its own sharp detail unmarked; 0 if it has only noise and stars."""


def learn_sharpness(patches: Sequence[tuple[Array, Array]], floor: float) -> Sharpness:
    """Learn from some parts of a plane, each as values and known pixels."""
    seen, scene = [], [np.zeros((2, 0))]
    ratios: list[list[Array]] = [[np.zeros(0)], [np.zeros(0)]]
    for values, known in patches:
        median = median_of_others(values)
        noise = local_noise(values - median, known, floor)
        peaks = known & (values == extreme(np.maximum, values, _RADIUS))
        predictions = list(_predictions(values, median, noise))
        smooth = median_of_others(median, 3)
        contrast = _contrast(smooth)
        scene.append(np.array([smooth[known], contrast[known]])[:, ::7])
        ground = _unevenness(values), contrast
        seen.append((values, peaks.copy(), predictions, *ground))
        dark = known & (values == extreme(np.minimum, values, _RADIUS))
        seen.append((-values, dark, list(_predictions(-values, -median, noise)), *ground))
        # A flaw's lowest neighbour is mostly background, and then it is left out.
        lifted = predictions[1].level - predictions[1].background
        peaks &= lifted > np.maximum(5 * noise, (values - predictions[1].level) / _SHARPEST)
        for found, guess in zip(ratios, predictions, strict=True):
            found.append((values - guess.level)[peaks] / np.maximum(guess.structure, noise)[peaks])
    typical = [np.quantile(x, 0.9) if len(x) >= 10 else 0 for x in map(np.concatenate, ratios)]
    slack = np.divide(typical, _TYPICAL_PEAK).clip(*_SLACK)
    tails, woven = [np.zeros((3, 0))], 0.0
    for values, peaks, predictions, uneven, contrast in seen:
        guesses = [_Prediction(*(x[peaks] for x in guess)) for guess in predictions]
        heights = np.array([values[peaks] - guess.level for guess in guesses])
        errors = [np.hypot(g.error, s * g.structure) for s, g in zip(slack, guesses, strict=True)]
        ratio = heights / errors / np.where(heights > 2 * uneven[peaks], _EVEN, 1)
        tails.append(np.array([ratio.max(0), heights.max(0), contrast[peaks]]))
        plain = tails[-1][0] > _TAIL[1]
        peaks[peaks] = plain
        if _repeats(peaks):
            woven = max(woven, float(np.quantile(tails[-1][1, plain], 0.9)) / _TAIL[1])
    area = sum(known.sum() for _, known in patches)
    if not area:
        return Sharpness(slack, 0.0)
    (scores, heights, contrast), (levels, contrasts) = np.hstack(tails), np.hstack(scene)
    # What is far higher than the scene's whole range is none of its detail.
    own = heights < 2 * np.ptp(np.quantile(levels, [0.01, 0.99]))
    scores, heights, busy = scores[own], heights[own], contrast[own] > np.median(contrasts)
    expected = max(_by_slope(scores), _by_place(scores, busy))
    near = heights[(scores > _TAIL[1]) & (scores < _TAIL[3])]
    if expected <= _FALSE * area or not len(near):
        return Sharpness(slack, woven)
    detail = float(np.quantile(near, 1 - _FALSE * area / expected)) / PLAIN
    return Sharpness(slack, max(woven, detail))


def _by_slope(scores: Array) -> float:
    """How many of the image's own peaks pass the threshold, by following their scores' tail.

    They thin out steadily as the score rises. Flaws lie apart, and add no slope.
    """
    counts = np.histogram(scores, _TAIL)[0]
    first, second = counts[:2] - counts[2:].min()
    if min(first, second) <= 0:
        return 0.0
    ratio = min(second / first, 0.7)
    # Noise falls off ever faster, so a steep tail ends sooner than its slope says.
    return second * ratio / (1 - ratio) - np.sqrt(second)


def _by_place(scores: Array, busy: Array) -> float:
    """The same, by how many more lie in the `busy` half of the scene. Flaws fall on both alike."""
    passing = busy[(scores > PLAIN) & (scores < 2 * _TAIL[-1])]
    return 2 * passing.sum() - len(passing) - 3 * np.sqrt(len(passing))


def speck_scores(
    values: Array, known: Array, signs: Sequence[int], floor: float, sharpness: Sharpness
) -> Array:
    """Each pixel's excess, in standard deviations, once the plain flaws round it are repaired."""
    scores, repaired, marked = np.zeros_like(values), values.copy(), np.zeros_like(known)
    (slack, detail), uneven = sharpness, _unevenness(values)
    for turn in range(_ROUNDS):
        checkpoint()
        median = median_of_others(repaired)
        if turn < 2:  # learnt again without what was found
            noise = local_noise(repaired - median, known & ~marked, floor)
            scene = median_of_others(median, 3)
            wide, least = median_of_others(scene, 5), _beside_edges(scene, detail)
        rim = np.where(extreme(np.maximum, marked, 1), np.float32(RIM), np.float32(1))
        current, found, peeled = repaired.copy(), np.zeros_like(known), set()
        for sign in signs:
            own = sign * current
            highest = reduce(np.maximum, neighbours(own))
            lone = own - highest > highest - sign * median
            for share, guess in zip(slack, _predictions(own, sign * median, noise), strict=True):
                error = np.sqrt(guess.error**2 + (float(share) * guess.structure) ** 2)
                excess = own - guess.level
                score = excess / np.maximum(raised(error, detail), least)
                # A gap between two bright things is no dark flaw: it is nearer to what is usual.
                score *= lone | (own + guess.level > 2 * sign * wide)
                # What is even along a row or a column is left to the tests for lines.
                score /= np.where(excess > 2 * uneven, np.float32(_EVEN), np.float32(1))
                score *= (excess < 4 * uneven) | (excess > 4 * (highest - own))  # a line's flank
                scores = np.maximum(scores, score)
                new = (score * rim > PLAIN) & known & ~found & ~marked
                repaired[new] = sign * guess.level[new]
                found |= new
                if new.any():
                    peeled.add(sign)
        marked |= found
        if not peeled:
            break
        if turn:  # the noise is settled, so a sign that found nothing is done
            signs = [sign for sign in signs if sign in peeled]
    scores = _with_rims(_without_crowds(scores * known))
    return with_wings(scores, values, known, np.maximum(raised(noise, detail), least))


def _beside_edges(scene: Array, detail: float) -> Array:
    """Where an image has sharp `detail`, a flaw must exceed the contrast round it."""
    if not detail:
        return np.zeros((), np.float32)
    return (_contrast(scene) / PLAIN).clip(max=_BESIDE_EDGES * detail)


def _contrast(scene: Array) -> Array:
    return extreme(np.maximum, scene, 3 * _RADIUS) - extreme(np.minimum, scene, 3 * _RADIUS)


def _unevenness(values: Array) -> Array:
    """How much the values change within six pixels, along the row or the column if that is less."""
    near, far = ([abs(x - values) for x in neighbours(values, step)[:4]] for step in (3, 6))
    up, left, right, down = map(np.maximum, near, far)
    return np.minimum(np.maximum(up, down), np.maximum(left, right))


def _without_crowds(scores: Array) -> Array:
    """Flaws fall at random. Where specks crowd far beyond that, such ones are the texture."""
    labels, count = ndimage.label(scores > PLAIN, np.ones((3, 3)))
    if count <= _CHANCE:
        return scores
    flat = np.flatnonzero(labels)
    firsts = flat[np.unique(labels.ravel()[flat], return_index=True)[1]]
    cells = tuple(np.array(np.unravel_index(firsts, scores.shape)) // _CELL)
    counts, logs = np.zeros((2, *(-(-n // _CELL) for n in scores.shape)))
    np.add.at(counts, cells, 1)
    np.add.at(logs, cells, np.log(scores.ravel()[firsts]))
    counts, logs = (ndimage.correlate(x, np.ones((5, 5))) for x in (counts, logs))
    usual = np.median(counts)
    crowded = counts > usual + _CHANCE * np.sqrt(usual + 1)
    rise = extreme(np.maximum, np.where(crowded, np.exp(logs / counts.clip(1)) / 2, 1), 2)
    spread = rise.clip(1, _MOST_RISE).astype(np.float32).repeat(_CELL, 0).repeat(_CELL, 1)
    return scores / spread[: len(scores), : scores.shape[1]]


def _repeats(marked: Array) -> bool:
    """Whether some shift lays a good share of the specks on others, as in a weave."""
    if marked.sum() < max(_MANY * marked.size, 20):
        return False
    marked = extreme(np.maximum, marked, 1)
    power = abs(fft.rfft2(marked - np.float32(marked.mean()))) ** 2
    alike = fft.irfft2(power, marked.shape)
    far = 4 * _RADIUS
    return bool(alike[far:-far, far:-far].max(initial=0) > alike[0, 0] / 3)


def _with_rims(scores: Array) -> Array:
    """Hysteresis for every threshold at once: a pixel that touches a flaw needs a lower score."""
    most = RIM * scores
    for _ in range(_ROUNDS):
        scores = np.minimum(most, extreme(np.maximum, scores, 1))
    return scores


def _predictions(values: Array, median: Array, noise: Array) -> Iterator[_Prediction]:
    """The neighbours' median finds faint specks, and their least the edges of thick ones."""
    lowest = extreme(np.minimum, values, _RADIUS)
    background = extreme(np.maximum, lowest, _RADIUS)
    # Noise alone gives either kind of structure about 1.3 standard deviations.
    edge = extreme(np.maximum, background, _RADIUS) - extreme(np.minimum, background, _RADIUS)
    edge = (edge - 1.5 * noise).clip(0)
    level = np.maximum(median, background)
    # On a star's flank the next pixel is brighter. A brighter flaw is gone by the next round.
    below_peak = extreme(np.maximum, values, 1) - values
    structure = (level - background + below_peak / 2 - 1.5 * noise).clip(0)
    yield _Prediction(level, background, structure, noise + _OVERSHOOT * edge)
    level = np.maximum(reduce(np.minimum, neighbours(values)[:4]), background)
    # On a Gaussian's flank a pixel is near the geometric mean of the next ones inward and outward.
    structure = np.sqrt((level - lowest) * (values + below_peak - lowest))
    yield _Prediction(level, background, structure, 1.2 * noise + _OVERSHOOT * edge)
