"""A fill of many bands: those of their components, and each band's own noise."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from napari_gausstex._cached import cached_property
from napari_gausstex._types import Array, Shape
from napari_gausstex.draws.noise import WhiteNoise, noise_at
from napari_gausstex.engine.fill import Draw, Fill
from napari_gausstex.engine.report import merged
from napari_gausstex.fills.marginals import Marginals
from napari_gausstex.inputs.rounding import will_bias
from napari_gausstex.inputs.values import ValueRange
from napari_gausstex.kriging.variance import Variance
from napari_gausstex.learning.components import Components


@dataclass(eq=False)
class Bands(Marginals):
    """A `Fill`. Its arrays are ``(bands, pixels)``."""

    window: Any
    values: ValueRange
    components: Components
    groups: Sequence[Fill]
    """Of the components, a few each."""
    calibrations: Sequence[Callable[[Fill], Fill]]
    """What calibrates each."""
    plane: Shape
    warnings: tuple[str, ...]
    transform: None = None

    def calibrated(self) -> "Bands":
        """With all of the components' doubt."""
        return replace(
            self, groups=[f(x) for f, x in zip(self.calibrations, self.groups, strict=True)]
        )

    @property
    def normal_mean(self) -> Array:
        """See `Marginals`."""
        return self.components.mean + self.components.loadings @ self._scores

    def normal_variance(self) -> Variance:
        """See `Marginals`."""
        values, errors = zip(*(x.variance() for x in self.groups), strict=True)
        learnt = self.components
        noise = (learnt.root**2).sum(1, keepdims=True) * learnt.noisiness(self.normal_mean)
        return Variance(learnt.loadings**2 @ np.vstack(values) + noise, np.max(errors))

    def innovations(self, seeds: Sequence[int]) -> list[Draw]:
        """See `Marginals`."""
        return list(map(self._drawn, seeds, *(x.sample(seeds) for x in self.groups)))

    def _drawn(self, seed: int, *draws: Draw) -> Draw:
        learnt, first = self.components, draws[0].report
        signal = learnt.loadings @ (np.vstack([x.values for x in draws]) - self._scores)
        white = noise_at([WhiteNoise(seed, self.plane)], "bands", len(signal), self.window.points)
        noise = np.sqrt(learnt.noisiness(self.normal_mean + signal)) * (learnt.root @ white[0])
        # It is one window, whose look the first group decides.
        said = replace(first, warnings=(*first.warnings, *self.warnings))
        later = (replace(x.report, models={}, methods={}) for x in draws[1:])
        return Draw(signal + noise, merged([said, *later]), draws[0].source)

    @cached_property
    def _scores(self) -> Array:
        return np.vstack([x.mean for x in self.groups])

    def _is_biased(self) -> bool:
        return will_bias(self.normal_mean, self.components.spread, self.values)
