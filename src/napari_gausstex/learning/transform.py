"""Choose the transform that an example's values call for."""

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.inputs.transforms import NormalScores, Stabiliser, Transform
from napari_gausstex.inputs.values import ValueRange
from napari_gausstex.learning.example import Example

_TIED = 0.03  # of the pixels; so many at a bound are a class of their own, as dry ground is
_CLIPPED = 0.25  # the same for a picture, whose shadows and highlights are often clipped
_SKEWED = 1.4  # the far tail's length over the near one's
_STARRY = 30  # upper spreads; a longer tail is objects, of which ranks keep too little
_ENOUGH, _MOST = 10_000, 60_000  # squares; between them, as many as fit without overlap
_LEVELS, _FEWEST = 12, 40  # steps of brightness, and the pixels that make one count
_UNEVEN = 3  # the brightest noise over the faintest, from which evening it out pays
_EXPLAINED = 0.8  # of the changes in the log of the noise
_GROWTHS, _KNEES = np.array([0.5, 0.75, 1]), np.geomspace(1e-6, 1, 40)


def choose_transform(example: Example, values: ValueRange) -> Transform | None:
    """Normal scores for values that crowd a bound, a stabiliser for noise that grows, or none."""
    quantiles = example.quantiles
    most = _CLIPPED if values.is_picture else _TIED
    channels = zip(quantiles, *values.limits, strict=True)
    tied, crowded = np.any([_crowding(*channel, most) for channel in channels], 0)
    if values.counts:  # their ties are the noise, which rounding gives back
        tied = crowded = False
    crowded &= not values.is_picture
    middle, upper, top = quantiles[:, [511, 860, -1]].T
    if not tied and (not crowded or (top - middle > _STARRY * (upper - middle)).any()):
        laws = [_noise_law(channel, example.weights > 0) for channel in example.values]
        if all(law or np.ptp(own) == 0 for law, own in zip(laws, quantiles, strict=True)) and any(
            laws
        ):
            return Stabiliser(*np.transpose([law or (0, 1, 1, 0) for law in laws]))
    return NormalScores(quantiles, tails=True) if tied or crowded else None


def _crowding(quantiles: Array, low: float, high: float, most: float) -> tuple[bool, bool]:
    """Whether many values lie at a bound, and whether the rest are skewed away from it."""
    tied = crowded = False
    for bound, ranked in ((low, quantiles), (-high, -quantiles[::-1])):
        least, near, lower, middle, far = ranked[[0, 10, 163, 511, -11]]
        if ranked[-1] > least:
            tied |= bool(np.mean(ranked <= bound) > most)
            close = least - bound < middle - lower
            crowded |= close and far - middle > _SKEWED * (middle - near)
    return tied, crowded


def _noise_law(values: Array, known: Array) -> tuple[float, float, float, float] | None:
    """A `Stabiliser`'s numbers for one channel ``(patches, *spatial)``, if its noise grows."""
    level, noise, own = _level_and_noise(values, known)
    # Where neighbours are unlike, a bright mean is one bright pixel, and says nothing of a law.
    if len(level) < _LEVELS * _FEWEST or np.var(level) <= 0.3 * np.var(own) or not noise.any():
        return None
    start, lower, stop = np.quantile(level, [0.001, 0.16, 1])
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
    shifts = [
        np.s_[..., y : rows - 2 + y : step, x : columns - 2 + x : step] for y, x in np.ndindex(3, 3)
    ]
    if min(rows, columns) < 3:
        return np.zeros(0), np.zeros(0), np.zeros(0)
    whole = np.logical_and.reduce([known[shift] for shift in shifts])
    squares = np.stack([values[shift][whole] for shift in shifts])
    return squares.mean(0), abs(np.outer([1, -2, 1], [1, -2, 1]).ravel() @ squares), squares[4]
