"""Specks: a few pixels that end more sharply than anything in the image itself.

A pixel's excess over a prediction from its neighbours is set against the noise, and against the
structure that those neighbours show. A star lifts its neighbours too; a cosmic ray does not.
"""

from collections.abc import Iterator, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from napari_gausstex._progress import checkpoint
from napari_gausstex._types import Array
from napari_gausstex.flaws.filters import extreme, median_of_others, neighbours
from napari_gausstex.flaws.noise import local_noise

HALO = 48  # pixels; the noise is read from three blocks round
_ROUNDS = 4  # each peels one layer of pixels off a thick speck
_REPAIRED = 5.0  # the score from which a pixel is taken out for the next round
_RIM = 1.8  # beside a flaw, a score counts so many times
_RADIUS = 2  # of the opening that tells the background; wider things are never specks
_LEAST_SLACK = np.array([0.25, 0.7])  # spares round stars down to 2 pixels wide
_TYPICAL_PEAK = 2.5  # the score that the upper quartile of the image's own peaks may have


class _Prediction(NamedTuple):
    """Of a bright pixel, from its neighbours."""

    level: Array
    structure: Array
    """How far the neighbours are from flat; the error grows by the slack times this."""
    noise: float
    """The error on a flat background, over that of the neighbours' median."""


def learn_slack(patches: Sequence[tuple[Array, Array]], floor: float) -> Array:
    """For each prediction, its error at the image's own peaks, over the structure there."""
    ratios: list[list[Array]] = [[np.zeros(0)], [np.zeros(0)]]
    for values, known in patches:
        median = median_of_others(values)
        noise = local_noise(values - median, known, floor)
        peaks = known & (values == extreme(np.maximum, values, _RADIUS))
        predictions = list(_predictions(values, median, 0))
        # A flaw's lowest neighbour is mostly background, so few flaws are among these.
        peaks &= predictions[1].structure > 5 * noise
        for found, (level, structure, _) in zip(ratios, predictions, strict=True):
            found.append((values - level)[peaks] / np.maximum(structure, noise)[peaks])
    typical = [np.quantile(x, 0.75) if len(x) >= 10 else 0 for x in map(np.concatenate, ratios)]
    return np.maximum(np.divide(typical, _TYPICAL_PEAK), _LEAST_SLACK)


def speck_scores(
    values: Array, known: Array, signs: Sequence[int], floor: float, slack: Array
) -> Array:
    """Each pixel's excess, in standard deviations, once the plain flaws round it are repaired."""
    scores, repaired, marked = np.zeros_like(values), values.copy(), np.zeros_like(known)
    for turn in range(_ROUNDS):
        checkpoint()
        median = median_of_others(repaired)
        if turn < 2:  # learnt again without what was found
            noise = local_noise(repaired - median, known & ~marked, floor) ** 2
            smooth = median_of_others(median)
            relief = extreme(np.maximum, smooth, 1) - extreme(np.minimum, smooth, 1)
        rim = np.where(extreme(np.maximum, marked, 1), np.float32(_RIM), np.float32(1))
        current, found = repaired.copy(), np.zeros_like(known)
        for sign in signs:
            own = sign * current
            for share, guess in zip(slack, _predictions(own, sign * median, relief), strict=True):
                error = np.sqrt(guess.noise**2 * noise + (np.float32(share) * guess.structure) ** 2)
                score = (own - guess.level) / error
                scores = np.maximum(scores, score)
                new = (score * rim > _REPAIRED) & known & ~found & ~marked
                repaired[new] = sign * guess.level[new]
                found |= new
        marked |= found
        if not found.any():
            break
    return _with_rims(scores * known)


def _with_rims(scores: Array) -> Array:
    """Hysteresis for every threshold at once: a pixel that touches a flaw needs a lower score."""
    most = _RIM * scores
    for _ in range(_ROUNDS):
        scores = np.minimum(most, extreme(np.maximum, scores, 1))
    return scores


def _predictions(values: Array, median: Array, relief: Array | float) -> Iterator[_Prediction]:
    """The neighbours' median finds faint specks, and their least the edges of thick ones."""
    background = extreme(np.maximum, extreme(np.minimum, values, _RADIUS), _RADIUS)
    level = np.maximum(median, background)
    yield _Prediction(level, level - background + relief, 1)
    around = neighbours(values)
    level = np.maximum(reduce(np.minimum, around[1::2]), background)
    below_peak = extreme(np.maximum, values, 1) - values
    yield _Prediction(level, level - background + below_peak, 1.6)
