"""A fill whose variance and draws carry all the doubt that its trials showed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from napari_gausstex._cached import cached_property
from napari_gausstex._types import Array, Shape
from napari_gausstex.draws.noise import WhiteNoise
from napari_gausstex.draws.smooth import SmoothField
from napari_gausstex.engine.fill import Draw
from napari_gausstex.fills.calibration import RANKS, Calibration, turns
from napari_gausstex.fills.marginals import Marginals
from napari_gausstex.inputs.rounding import ROUNDING
from napari_gausstex.inputs.values import ValueRange
from napari_gausstex.kriging.variance import Variance
from napari_gausstex.tiling.windows import Placed


@dataclass(frozen=True, eq=False)
class Calibrated:
    """A `Fill`."""

    fill: Marginals
    calibration: Calibration
    radius: float
    """Of the trial holes, and so of the places that share one contrast."""
    plane: Shape
    is_rounded: bool = False
    """The image holds whole numbers as floats. Its ties count in an area above a level."""

    @property
    def window(self) -> Placed:
        """See `Fill`."""
        return self.fill.window

    @property
    def values(self) -> ValueRange:
        """See `Fill`."""
        return self.fill.values

    @property
    def mean(self) -> Array:
        """See `Fill`."""
        return self.fill.mean

    def variance(self) -> Variance:
        """See `Fill`."""
        return self._variance

    @cached_property
    def _variance(self) -> Variance:
        (variance, error), (detail, local) = self.fill.normal_variance(), self._detail
        trend = self._trend_variance
        # A transform bends a wide draw more than a narrow one.
        groups = np.split(RANKS, 4 if self.fill.transform else 1)
        normal = (self.calibration.widened(variance, local, detail, x) + trend for x in groups)
        return Variance(np.mean(list(map(self.fill.of_values, normal)), 0), error)

    def sample(self, seeds: Sequence[int]) -> list[Draw]:
        """See `Fill`."""
        raw = list(self.fill.ensemble(seeds))
        innovations = self._widened(np.stack([draw.values for draw in raw]), seeds)
        values = map(self._rounded if self.is_rounded else self.fill.drawn, innovations)
        return [draw._replace(values=x) for draw, x in zip(raw, values, strict=True)]

    def _widened(self, innovations: Array, seeds: Sequence[int]) -> Array:
        learnt, points, (detail, local) = self.calibration, self.fill.window.points, self._detail
        noises = [WhiteNoise(seed, self.plane) for seed in seeds]
        lengths, periods = (2 * self.radius, learnt.length), self.fill.window.periods
        wide, fine = (SmoothField(points, length, periods) for length in lengths)
        ranks = abs(2 * ((self._start + turns(seeds)[:, None, None]) % 1) - 1)
        field = np.sqrt(learnt.correlation) * fine(noises, "lacking", 1)
        if learnt.correlation < 1:
            field = field + np.sqrt(1 - learnt.correlation) * fine(noises, "apart", len(local))
        widened = learnt.contrasts(ranks) * (innovations + detail) - detail
        widened += learnt.amplitudes(ranks) * np.sqrt(local) * field
        return widened + np.sqrt(self._trend_variance) * wide(noises, "trend", 1)

    def _rounded(self, innovation: Array) -> Array:
        """Whole values, where rounding keeps the mean; it brings a variance of its own."""
        rounds = (variance := self._own_variance) > 3 * ROUNDING
        values = self.fill.drawn(
            innovation * np.sqrt(1 - ROUNDING / np.where(rounds, variance, np.inf))
        )
        return np.where(rounds, np.rint(values), values)

    @cached_property
    def _start(self) -> Array:
        """Where each pixel's ranks begin, from 0 to 1.

        A trial shows the contrast of a whole hole. Ranks that differed within one would average
        its doubt away, so they change only over the distance from one trial hole to the next.
        """
        field = SmoothField(self.fill.window.points, 4 * self.radius, self.fill.window.periods)
        return special.ndtr(field([WhiteNoise(0, self.plane)], "rank", 1))

    @cached_property
    def _detail(self) -> tuple[Array, Array]:
        return self.fill.detail()

    @cached_property
    def _trend_variance(self) -> Array:
        return self.fill.trend_variance()

    @cached_property
    def _own_variance(self) -> Array:
        return self.fill.of_values(self._detail[1])
