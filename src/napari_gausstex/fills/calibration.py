"""From the misses of trial fills to how far the draws must be widened.

A draw's innovation becomes ``contrast * (innovation + sqrt(lacking * variance) * field)``. The
contrast is log-normal, and the field is smooth.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from napari_gausstex._types import Array

_FEWEST = 3  # trials; fewer have no spread
_FINEST = 2.0  # pixels; a field of a shorter length would roughen the draws
_RANKS = (np.arange(32) + 0.5) / 32
_SCORES = special.ndtri(_RANKS)


class Trial(NamedTuple):
    """Pixels that were hidden and filled. The arrays are ``(..., channels, pixels)``."""

    points: Array
    """(dims, pixels)"""
    truth: Array
    mean: Array
    variance: Array
    innovations: Array
    trend_variance: Array

    def steps(self, values: Array) -> Array:
        """The mean square step between neighbours, in the trial's own standard deviations."""
        points = self.points - self.points.min(1, keepdims=True)
        order = np.full(points.max(1) + 2, -1)
        order[tuple(points)] = range(points.shape[1])
        after = np.hstack(
            [order[tuple(points + step[:, None])] for step in np.eye(len(points), dtype=int)]
        )
        before = np.tile(range(points.shape[1]), len(points))[after >= 0]
        steps = values[..., after[after >= 0]] - values[..., before]
        unit = self.variance.mean(1, keepdims=True)
        return (steps**2 / unit).sum((-2, -1)) / max(len(unit) * len(before), 1)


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
        """The factors at these quantiles."""
        return self.contrast * np.exp(self.spread * np.interp(ranks, _RANKS, _SCORES))

    @property
    def factor(self) -> float:
        """On the variance."""
        return float(np.mean(self.contrasts(_RANKS) ** 2) * (1 + self.lacking))

    @classmethod
    def of(cls, trials: Sequence[Trial], radius: float) -> Self:
        """Learn from trials in holes of this `radius`."""
        trials = [trial for trial in trials if trial.variance.any()]
        if len(trials) < _FEWEST:
            return cls()
        learnt = cls(*_contrast(trials))
        return learnt._widened(trials, radius)

    def _widened(self, trials: Sequence[Trial], radius: float) -> Self:
        """With a field that makes up what the misses of pixels, and of sums, call for."""
        stds = [np.sqrt(trial.variance) for trial in trials]
        misses = [
            (trial.truth - trial.mean)
            * np.sqrt(
                trial.variance / (trial.variance + trial.trend_variance / self.factor).clip(1e-300)
            )
            for trial in trials
        ]
        scores = np.hstack(
            [miss / std.clip(1e-300) for miss, std in zip(misses, stds, strict=True)]
        )
        pixels = (np.quantile(abs(scores), 0.95) / 1.96) ** 2 / self.factor - 1
        totals = np.array([std.sum(1).clip(1e-300) for std in stds])
        sums = np.array([miss.sum(1) for miss in misses]) / totals
        drawn = np.mean(
            [(t.innovations.sum(-1) / total) ** 2 for t, total in zip(trials, totals, strict=True)]
        )
        typical = np.mean(self.contrasts(_RANKS)) * np.sqrt(2 / np.pi)
        lacking = (np.mean(abs(sums)) / typical) ** 2 * (1 + INFL / len(trials)) - drawn
        dims = len(trials[0].points)
        lengths = np.geomspace(_FINEST, max(radius, _FINEST), 16)
        kept = (1 + (radius / lengths) ** 2 / 4) ** (-dims / 2)  # of its variance, in a disc's mean
        amount = max(pixels, lacking / kept[-1], 0)
        length = np.interp(lacking / max(amount, 1e-9), kept, lengths)
        return self._replace(lacking=float(amount), length=float(length))


INFL = 1.0
Q = 0.85


def _contrast(trials: Sequence[Trial]) -> tuple[float, float]:
    """The median and the spread of the factor that would make draws as rough as the truth."""
    logs, chance = [], []
    for trial in trials:
        missed, drawn = trial.steps(trial.truth - trial.mean), trial.steps(trial.innovations)
        if len(trial.innovations) == 3:
            true, mean = trial.steps(trial.truth), trial.steps(trial.mean)
            missed = max(true - mean + drawn.mean() / 3, 0.1 * drawn.mean())
        if drawn.all() and missed:
            logs.append(np.log(missed) / 2 - np.log(drawn).mean() / 2)
            chance.append(np.log(drawn).var(ddof=1) / 4)
    if len(logs) < _FEWEST:
        return 1.0, 0.0
    middle = np.median(logs)
    spread = np.quantile(abs(logs - middle), Q) / special.ndtri((1 + Q) / 2)
    return float(np.exp(middle)), float(
        np.sqrt(max(spread**2 * (1 + 2 / len(logs)) - np.mean(chance), 0))
    )
