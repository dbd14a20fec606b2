"""From the misses of trial fills to how far the draws must be widened.

Each draw gets a log-normal factor on its contrast, and a smooth field for the variance that still
lacks. One rank, from 0 to 1, sets the size of both: a hole is seldom wrong by an average amount.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import special

from napari_gausstex._types import Array

_FEWEST = 3  # trials; fewer have no spread
_FINEST = 3.0  # pixels; a field of a shorter length would roughen the draws
RANKS = (np.arange(32) + 0.5) / 32
_SCORES = special.ndtri(RANKS)
_BAND, _INTERVAL = 0.95, 0.9  # the shares of pixels, and of holes, that are to be covered


def turns(seeds: Sequence[int]) -> Array:
    """From 0 to 1. Successive seeds spread evenly, so that few draws show all ranks."""
    return np.array([seed % 2**32 * (5**0.5 - 1) / 2 % 1 for seed in seeds])


class Trial(NamedTuple):
    """Pixels that were hidden and filled. The arrays are ``(..., channels, pixels)``."""

    points: Array
    """(dims, pixels)"""
    truth: Array
    mean: Array
    variance: Array
    innovations: Array
    trend_variance: Array
    detail: Any = 0.0
    """The part of the mean whose contrast is in doubt too."""
    local_variance: Array | None = None
    """What the field's variance follows, if not `variance`."""

    @property
    def scale(self) -> Array:
        """The field's standard deviation, for a `Calibration.lacking` of 1."""
        return np.sqrt(self.variance if self.local_variance is None else self.local_variance)


class _Pool(NamedTuple):
    """Trials laid end to end, for there may be hundreds."""

    pixels: Trial
    sizes: Array

    @classmethod
    def of(cls, trials: Sequence[Trial]) -> Self:
        whole = (
            x._replace(detail=x.detail + np.zeros_like(x.mean), local_variance=x.scale**2)
            for x in trials
        )
        parts = (np.concatenate(part, -1) for part in zip(*whole, strict=True))
        return cls(Trial(*parts), np.array([x.points.shape[1] for x in trials]))

    def sums(self, values: Array) -> Array:
        """From ``(..., pixels)`` to ``(..., trials)``."""
        return np.add.reduceat(values, self.sizes.cumsum() - self.sizes, -1, float)

    def roughness(self, values: Array) -> Array:
        """Each trial's mean square step between neighbours, in units of its `scale`."""
        points, numbers = self.pixels.points, np.arange(len(self.sizes)).repeat(self.sizes)
        points = np.vstack([numbers, points - points.min(1, keepdims=True)])
        shape, squares, pairs = points.max(1) + 2, np.zeros(values.shape), np.zeros(len(numbers))
        places = np.ravel_multi_index(points, shape)
        order = places.argsort()
        for axis in range(1, len(shape)):
            wanted = places + shape[axis + 1 :].prod()
            after = order.take(places.searchsorted(wanted, sorter=order), mode="clip")
            is_pair = places[after] == wanted
            squares += (values[..., after] - values) ** 2 * is_pair
            pairs += is_pair
        steps = _over(self.sums(squares), self.sums(self.pixels.scale**2) / self.sizes)
        return steps.mean(-2) / self.sums(pairs).clip(1)


class Calibration(NamedTuple):
    """By default it changes nothing."""

    contrast: float = 1.0
    """The median factor on the innovation."""
    spread: float = 0.0
    """The standard deviation of that factor's log."""
    lacking: float = 0.0
    """The variance that the field adds, over the fill's own."""
    length: float = _FINEST
    """That of the field, in pixels."""
    correlation: float = 1.0
    """Between the field's channels."""

    def contrasts(self, ranks: Array) -> Array:
        """The factors on the innovation, at these ranks."""
        return self.contrast * np.exp(self.spread * np.interp(ranks, RANKS, _SCORES))

    def amplitudes(self, ranks: Array) -> Array:
        """The field's, at these ranks; their mean square is `lacking`."""
        return np.sqrt(3 * self.lacking) * ranks

    def widened(self, variance: Any, local_variance: Any, detail: Any, ranks: Array = RANKS) -> Any:
        """The mean square about the best guess, of the draws that have these ranks."""
        contrasts = self.contrasts(ranks)
        scaled = np.mean(contrasts**2) * variance + np.mean((contrasts - 1) ** 2) * detail**2
        return scaled + np.mean(self.amplitudes(ranks) ** 2) * local_variance

    @property
    def factor(self) -> float:
        """On the variance of a Gaussian fill."""
        return float(self.widened(1, 1, 0))

    @classmethod
    def of(cls, trials: Sequence[Trial], radius: float) -> Self:
        """Learn from trials in holes of this `radius`."""
        trials = [trial for trial in trials if trial.scale.any()]
        if len(trials) < _FEWEST:
            return cls()
        pool = _Pool.of(trials)
        # A few holes hide a star, which no band should hold: the variance that the holes call for
        # may be twice that of the pixels, and no more.
        most = max(1 + cls()._lacking_in_pixels(pool.pixels), 1)
        contrast, spread = _contrast(pool)
        spread = min(spread, np.sqrt(max(np.log(2 * most / contrast**2), 0) / 2))
        learnt = cls(contrast, float(spread), correlation=_correlation(pool.pixels))
        pixels, sums = learnt._lacking_in_pixels(pool.pixels), learnt._lacking_in_sums(pool)
        # The longer the field, the more of its variance is left in a disc's mean.
        lengths = np.geomspace(_FINEST, max(radius, _FINEST), 16)
        left = (1 + (radius / lengths) ** 2 / 4) ** (-len(trials[0].points) / 2)
        lacking = max(pixels, min(sums / left[-1], most + max(pixels, 0)), 0)
        length = np.interp(sums / lacking, left, lengths) if lacking else _FINEST
        learnt = learnt._replace(lacking=float(lacking), length=float(length))
        # Where that is more than the pixels call for, the contrast gives way, within its doubt.
        surplus = lacking - learnt._lacking_in_pixels(pool.pixels)
        narrowing = np.clip(1 - surplus / learnt.factor, np.exp(-spread), 1) ** 0.5
        return learnt._replace(contrast=float(contrast * narrowing))

    def _lacking_in_pixels(self, trial: Trial) -> float:
        needed = ((trial.truth - trial.mean) / special.ndtri((1 + _BAND) / 2)) ** 2
        present = self.widened(trial.variance, 0, trial.detail) + trial.trend_variance
        return float(np.quantile(_over(needed - present, trial.scale**2)[trial.scale > 0], _BAND))

    def _lacking_in_sums(self, pool: _Pool) -> float:
        """Taken from the mean size of the misses, which one star sways less than their square."""
        trial, count, contrast = pool.pixels, len(pool.sizes), np.mean(self.contrasts(RANKS))
        total, trend = pool.sums(trial.scale), pool.sums(np.sqrt(trial.trend_variance))
        drawn = np.mean((contrast * pool.sums(trial.innovations)) ** 2, 0)
        misses = abs(_over(pool.sums(trial.truth - trial.mean), total))[total > 0]
        present = np.sqrt(_over(drawn + trend**2, total**2))[total > 0]
        # So few trials leave their own mean in doubt.
        needed = np.pi / 2 * np.mean(misses) ** 2 * (1 + 1 / count)
        lacking, chance = needed - np.mean(present) ** 2, np.mean(present) ** 4 * 2 / count
        return float(lacking**3 / (lacking**2 + chance + 1e-300))  # less, if chance explains it


def _contrast(pool: _Pool) -> tuple[float, float]:
    """The median and the spread of the factor that would make draws as rough as the truth."""
    trial = pool.pixels
    misses = np.concatenate([[trial.truth - trial.mean], trial.innovations])
    rough = pool.roughness(misses + trial.detail)
    rough = np.log(rough[:, rough.all(0)]) / 2
    logs, chance = rough[0] - rough[1:].mean(0), rough[1:].var(0, ddof=1)
    if len(logs) < _FEWEST:
        return 1.0, 0.0
    middle = np.median(logs)
    # This quantile is the one that a further trial stays under, as often as it says.
    reach = np.quantile(abs(logs - middle), _INTERVAL, method="weibull")
    spread = reach / special.ndtri((1 + _INTERVAL) / 2)
    beyond_chance = spread**2 * (1 + 2 / len(logs)) - np.mean(chance)
    return float(np.exp(middle)), float(np.sqrt(max(beyond_chance, 0)))


def _correlation(trial: Trial) -> float:
    """The mean correlation between the misses of two channels."""
    scores = _over(trial.truth - trial.mean, trial.scale)
    scores = scores[scores.any(1)]
    if (count := len(scores)) < 2:
        return 1.0
    scores /= np.linalg.norm(scores, axis=1, keepdims=True)
    return float(np.clip(((scores @ scores.T).sum() - count) / (count**2 - count), 0, 1))


def _over(values: Array, unit: Array) -> Array:
    """The ratio; 0 where nothing varies."""
    return values / np.where(unit > 0, unit, np.inf)
