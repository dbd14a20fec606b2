"""Choose the transform that an example's values call for."""

from functools import reduce
from operator import add, and_

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.inputs.transforms import NormalScores, Stabiliser, Transform
from napari_gausstex.inputs.values import ValueRange
from napari_gausstex.learning.example import Example, quantiles

_TIED = 0.03  # of the pixels; so many at a bound are a class of their own, as dry ground is
_CLIPPED = 0.25  # the same for a picture, whose shadows and highlights are often clipped
_SKEWED = 1.4  # the far tail's length over the near one's
_LONGEST_TAIL = 30  # spreads above the median; no texture reaches so far
_ENOUGH, _MOST = 10_000, 60_000  # squares; between them, as many as fit without overlap
_LEVELS, _FEWEST = 12, 40  # steps of brightness, and the pixels that make one count
_UNEVEN = 3  # the brightest noise over the faintest, from which evening it out pays
_EXPLAINED = 0.8  # of the changes in the log of the noise
_GROWTHS, _KNEES = np.array([0.5, 0.75, 1]), np.geomspace(1e-6, 1, 40)


def choose_transform(example: Example, values: ValueRange) -> Transform | None:
    """Normal scores for values that crowd a bound, a stabiliser for noise that grows, or none."""
    seen = example.seen
    ranked = quantiles(seen[:, :: seen.shape[1] // _ENOUGH | 1])  # odd, so not in step with rows
    most = _CLIPPED if values.is_picture else _TIED
    channels = zip(ranked, *values.limits, strict=True)
    tied, skewed = np.any([_tied_and_skewed(*channel, most) for channel in channels], 0)
    if values.counts:  # their ties are the noise, which rounding gives back
        tied = skewed = False
    skewed &= not values.is_picture
    has_objects = has_bright_objects(ranked, ranked[:, -1]).any()  # ranks keep too little of them
    if not tied and (not skewed or has_objects) and (found := _stabiliser(example, ranked)):
        return found
    return NormalScores(example.quantiles, tails=True) if tied or skewed else None


def has_bright_objects(ranked: Array, top: Array) -> Array:
    """For each channel of `quantiles`, whether its `top` value is an object's, such as a star's."""
    middle, upper = ranked[:, [511, 860]].T
    return top - middle > _LONGEST_TAIL * (upper - middle)


def _stabiliser(example: Example, ranked: Array) -> Stabiliser | None:
    """One for all channels, if the noise grows in each that varies."""
    laws, known = [], example.weights > 0
    for channel, own in zip(example.values, ranked, strict=True):
        laws.append(_noise_law(channel, known))
        if not laws[-1] and own[-1] > own[0]:
            return None
    return Stabiliser(*np.transpose([law or (0, 1, 1, 0) for law in laws])) if any(laws) else None


def _tied_and_skewed(rising: Array, low: float, high: float, most: float) -> tuple[bool, bool]:
    """Whether many values lie at a bound, and whether the rest are skewed away from it."""
    tied = skewed = False
    for bound, ranked in ((low, rising), (-high, -rising[::-1])):
        least, near, lower, middle, far = ranked[[0, 10, 163, 511, -11]]
        if ranked[-1] > least:
            tied |= bool(np.mean(ranked <= bound) > most)
            close = least - bound < middle - lower
            skewed |= close and far - middle > _SKEWED * (middle - near)
    return tied, skewed


def _noise_law(values: Array, known: Array) -> tuple[float, float, float, float] | None:
    """A `Stabiliser`'s numbers for one channel ``(patches, *spatial)``, if its noise grows."""
    level, noise, own = _level_and_noise(values, known)
    # Where neighbours are unlike, a bright mean is one bright pixel, and says nothing of a law.
    if len(level) < _LEVELS * _FEWEST or np.var(level) <= 0.3 * np.var(own) or not noise.any():
        return None
    start, lower, stop = np.sort(level)[[len(level) // 1000, len(level) * 16 // 100, -1]]
    if not stop - start > 1e-12 * abs(stop):
        return None
    unit = max(lower - start, 1e-6 * (stop - start))
    steps = np.log1p((level - start).clip(0) / unit)
    step = (steps * (_LEVELS / steps.max())).astype(int)
    counts = np.bincount(step)
    used = (counts >= _FEWEST) & (np.bincount(step, noise) > 0)
    if used.sum() < 4:
        return None
    levels, noises = (np.bincount(step, x)[used] / counts[used] for x in (level - start, noise))
    if noises.max() < _UNEVEN / 2 * noises.min():
        return None
    knees = _KNEES * (stop - start)
    laws = _GROWTHS[:, None, None] * np.log1p(levels.clip(0) / knees[:, None])
    misfit = np.var(np.log(noises) - laws, -1)
    growth, knee = np.unravel_index(misfit.argmin(), misfit.shape)
    if np.ptp(laws[growth, knee]) < np.log(_UNEVEN) or misfit.min() > (1 - _EXPLAINED) * np.var(
        np.log(noises)
    ):
        return None
    return start, own.max(), knees[knee], _GROWTHS[growth]


def _level_and_noise(values: Array, known: Array) -> tuple[Array, Array, Array]:
    """Of some 3 x 3 squares: the mean, a difference that ridges hardly move, and the middle."""
    rows, columns = known.shape[-2:]
    step = round(max(min(np.sqrt(known.size / _ENOUGH), 3), np.sqrt(known.size / _MOST), 1))
    if min(rows, columns) < 3:
        return np.zeros(0), np.zeros(0), np.zeros(0)

    def thirds(array: Array, axis: int) -> list[Array]:
        turned = array.swapaxes(axis, -1)
        return [
            turned[..., i : turned.shape[-1] - 2 + i : step].swapaxes(axis, -1) for i in range(3)
        ]

    whole = reduce(and_, thirds(reduce(and_, thirds(known, -2)), -1))
    above, middle, below = thirds(values, -2)
    left, centre, right = thirds(above + below - 2 * middle, -1)
    level = reduce(add, thirds(above + middle + below, -1))[whole] / 9
    return level, abs(left + right - 2 * centre)[whole], thirds(middle, -1)[1][whole]
