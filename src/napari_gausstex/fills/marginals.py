"""From each pixel's normal law to values that the image could hold."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any, ClassVar

import numpy as np

from napari_gausstex._cached import cached_property
from napari_gausstex._types import Array, per_channel
from napari_gausstex.engine.fill import Draw
from napari_gausstex.inputs.rounding import Correction, correction
from napari_gausstex.inputs.transforms import NormalScores, Transform
from napari_gausstex.inputs.values import ValueRange
from napari_gausstex.kriging.variance import Variance

DRAWS = 8  # enough for a mean, and for what draws are like


class Marginals(ABC):
    """The law of a window's values ``(channels, ...)``: normal, transformed back, kept in range."""

    method: ClassVar[Any] = "gaussian"
    trials: ClassVar[int] = 24
    """How many trial holes a calibration can afford."""
    window: Any
    values: ValueRange
    transform: Transform | None

    @property
    @abstractmethod
    def normal_mean(self) -> Array:
        """The conditional mean, before the transform is undone."""

    @abstractmethod
    def normal_variance(self) -> Variance:
        """The variance of the innovations, before the transform is undone."""

    def _is_biased(self) -> bool:
        """Whether the cast may move the mean, so that a correction is worth its cost."""
        return True

    @abstractmethod
    def innovations(self, seeds: Sequence[int]) -> Iterable[Draw]:
        """Draws of the normal law, less its mean."""

    def ensemble(self, seeds: Sequence[int]) -> Iterable[Draw]:
        """Like `innovations`, but a seed may select another, where that is quicker for many."""
        return self.innovations(seeds)

    def trend_variance(self) -> Array:
        """That of smooth errors in the mean, which the normal law leaves out."""
        return np.zeros_like(self.normal_mean)

    def detail(self) -> tuple[Array, Array]:
        """The part of the mean whose contrast is in doubt, and the variance that misses follow."""
        return np.zeros_like(self.normal_mean), self.normal_variance().values

    def trial(self) -> tuple[Array, ...]:
        """What a `Trial` holds of the law."""
        drawn = np.stack([draw.values for draw in self.ensemble(range(DRAWS))])
        variance = self.normal_variance().values
        return self.normal_mean, variance, drawn, self.trend_variance(), *self.detail()

    @cached_property
    def mean(self) -> Array:
        """See `Fill`."""
        return self.values.bounded(self._moments[0] if self.transform else self.normal_mean)

    def variance(self) -> Variance:
        """See `Fill`."""
        values, error = self.normal_variance()
        return Variance(self.of_values(values), error)

    def sample(self, seeds: Sequence[int]) -> list[Draw]:
        """See `Fill`."""
        return [draw._replace(values=self.drawn(draw.values)) for draw in self.innovations(seeds)]

    def of_values(self, variance: Array) -> Array:
        """The variance of the values, given the normal law's."""
        return self.transform.moments(self.normal_mean, variance)[1] if self.transform else variance

    def drawn(self, innovation: Array) -> Array:
        """The values for an `innovation` of the normal law, which this overwrites."""
        if self.transform:
            innovation *= per_channel(self.transform.stretch, innovation)
        values = np.add(innovation, self.normal_mean, out=innovation)
        if self.transform:
            values = self.transform.backward(values)
        if self._correction is not None:
            shift, stretch = self._correction
            values = self.mean + shift + stretch * (values - self._moments[0])
        if self.values.counts and self.values.layout.dtype.kind == "f":
            values = np.rint(values)
        return self.values.bounded(values)

    @cached_property
    def _moments(self) -> tuple[Array, Array]:
        mean, variance = self.normal_mean, self.normal_variance().values
        return self.transform.moments(mean, variance) if self.transform else (mean, variance)

    @cached_property
    def _correction(self) -> Correction | None:
        # Normal scores give back the image's own values.
        if isinstance(self.transform, NormalScores) or self.values.is_free or not self._is_biased():
            return None
        return correction(self.mean, self._moments[1], self.values)
