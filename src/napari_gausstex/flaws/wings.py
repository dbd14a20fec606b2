"""Wings: the pixels round a speck that still stand out from what lies beyond them."""

import numpy as np

from napari_gausstex._progress import checkpoint
from napari_gausstex._types import Array
from napari_gausstex.flaws.filters import extreme
from napari_gausstex.flaws.noise import PLAIN
from napari_gausstex.numerics.neighbours import dilate

_STEPS = 5  # pixels that wings may reach
_AROUND = 3  # pixels; how far round a pixel its level is read
_STANDS_OUT = 2.5  # standard deviations; few pixels are tested, and one left spoils the fill
_FALLS = 3  # times, at least, from a wing's pixel to the next one outward
_BENDS = np.array([[5], [2.3], [5], [2.3]], np.float32)
"""A pixel over its two neighbours' geometric mean, in each direction, on a star 1.8 pixels wide."""
_FAINT = 0.4  # standard deviations; a rim that is lifted so far all round biases the fill
_FEWEST = 4  # pixels that tell a level


def with_wings(scores: Array, values: Array, known: Array, noise: Array) -> Array:
    """The `scores`, with each wing's pixels raised towards the speck's."""
    scores, values, known, noise = (np.pad(x, _AROUND) for x in (scores, values, known, noise))
    near, around = (_offsets(radius, scores.shape[1]) for radius in (1, _AROUND))
    marked = fresh = scores > PLAIN
    # What barely stands out has no wings to speak of, and may be no flaw.
    most = extreme(np.maximum, scores, _STEPS) / 1.5
    for step in range(_STEPS):
        checkpoint()
        touching = dilate(marked, 1)
        beyond, rim = known & ~touching, np.flatnonzero(dilate(fresh, 1) & known & ~marked)
        low, level, high = _quartiles(values, rim[:, None] + around, beyond, known & ~marked)
        places = rim + near[:, None]
        heights = values.take(places) - level
        specks = heights * marked.take(places)
        sign = np.sign(specks.max(0) + specks.min(0))
        excess = sign * (values.take(rim) - level)
        error = np.maximum(noise.take(rim), 1.5 * np.where(sign > 0, level - low, high - level))
        own = excess / error
        if not step:
            own = np.maximum(own, _pooled(own, marked.take(places[1::2]).any(0)))
        heights *= sign
        margin = _STANDS_OUT * error
        # A star beside the speck goes on beyond the rim, and a wing dies away.
        onward = (heights * beyond.take(places)).max(0) - margin
        dies = (_FALLS * onward < excess.clip(0)) & (_FALLS * excess < (sign * specks).max(0))
        # The logarithm of a star bends alike at its peak and on its flanks. A ray's is jagged.
        beside = np.sqrt(heights.clip(0) + margin)
        jagged = (_BENDS * beside[:4] * beside[:4:-1]).min(0) < excess
        own *= (dies | jagged) * (PLAIN / _STANDS_OUT)
        own = np.minimum(own, most.take(rim))
        joined = own > PLAIN
        if not joined.any():
            break
        scores.ravel()[rim[joined]] = own[joined]
        fresh = (scores > PLAIN) & ~marked
        marked = marked | fresh
    return scores[_AROUND:-_AROUND, _AROUND:-_AROUND]


def _quartiles(values: Array, places: Array, usable: Array, otherwise: Array) -> list[Array]:
    """Of the `usable` values in each row of `places`; among crowded specks, `otherwise`."""
    ranked = np.where(usable, values, np.inf).take(places)
    few = np.isfinite(ranked).sum(1) < _FEWEST
    ranked[few] = np.where(otherwise.take(places[few]), values.take(places[few]), np.inf)
    ranked.sort()
    count = np.isfinite(ranked).sum(1)
    return [ranked[np.arange(len(ranked)), count * k // 4] for k in (1, 2, 3)]


def _pooled(scores: Array, sides: Array) -> Array:
    """Wings under the noise show in the mean of the pixels at the `sides` of all specks."""
    if not (count := sides.sum()):
        return scores
    mean = scores[sides].clip(-2, 2).mean() - 2 / np.sqrt(count)
    return np.where(sides, np.float32(mean / _FAINT * _STANDS_OUT), scores)


def _offsets(radius: int, width: int) -> Array:
    steps = np.arange(-radius, radius + 1)
    return np.add.outer(width * steps, steps).ravel()
