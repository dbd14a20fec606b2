"""A fill whose variance and draws carry all the doubt that its trials showed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from napari_gausstex._types import Array, Shape
from napari_gausstex.draws.noise import WhiteNoise
from napari_gausstex.draws.smooth import SmoothField
from napari_gausstex.engine.fill import Draw
from napari_gausstex.fills.calibration import Calibration
from napari_gausstex.fills.marginals import Marginals
from napari_gausstex.inputs.values import ValueRange
from napari_gausstex.kriging.variance import Variance
from napari_gausstex.tiling.windows import Placed

_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True, eq=False)
class Calibrated:
    """A `Fill`."""

    fill: Marginals
    calibration: Calibration
    radius: float
    """Of the trial holes, and so of the places that share one contrast."""
    plane: Shape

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
        variance, error = self.fill.normal_variance()
        widened = self.calibration.factor * variance + self.fill.trend_variance()
        return Variance(self.fill.of_values(widened), error)

    def sample(self, seeds: Sequence[int]) -> list[Draw]:
        """See `Fill`."""
        fill, learnt, points = self.fill, self.calibration, self.fill.window.points
        lacking = learnt.lacking * fill.normal_variance().values
        trend, channels = np.sqrt(fill.trend_variance()), len(lacking)
        fine, wide = SmoothField(points, learnt.length), SmoothField(points, 2 * self.radius)
        start = special.ndtr(wide(WhiteNoise(0, self.plane), "contrast", 1))
        shares = np.sqrt([learnt.correlation, 1 - learnt.correlation])

        def drawn(seed: int, raw: Draw) -> Draw:
            noise, innovation = WhiteNoise(seed, self.plane), raw.values
            if learnt.lacking:
                field = fine(noise, "lacking", 1 + channels * (channels > 1))
                field = shares[0] * field[0] + shares[1] * field[1:] if channels > 1 else field
                innovation = innovation + np.sqrt(lacking) * field
            # Successive seeds take evenly spread quantiles, so that few draws show them all.
            ranks = abs(2 * ((start + seed % 2**32 * _GOLDEN) % 1) - 1)
            innovation = innovation * learnt.contrasts(ranks) + trend * wide(noise, "trend", 1)
            return raw._replace(values=fill.drawn(innovation))

        return list(map(drawn, seeds, fill.innovations(seeds)))
