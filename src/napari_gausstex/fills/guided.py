"""A fill of what the guides left unexplained, with their drift added back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.engine.fill import Draw, Fill
from napari_gausstex.engine.report import Report
from napari_gausstex.fills.marginals import Marginals
from napari_gausstex.inputs.rounding import will_bias
from napari_gausstex.inputs.values import ValueRange
from napari_gausstex.kriging.variance import Variance
from napari_gausstex.numerics.box import Box
from napari_gausstex.tiling.windows import Placement


class OfChannels(NamedTuple):
    """A window, or a batch, in which only some channels are holes."""

    window: Any
    channels: tuple[int, ...]

    def placed(self, box: Box) -> Placement:
        """See `Placed`."""
        own, (_, *place), share = self.window.placed(box)
        return Placement(own, (np.array(self.channels)[:, None], *place), share)


@dataclass(eq=False)
class Guided(Marginals):
    """A `Fill`. Its arrays are ``(channels, pixels)``."""

    window: Any
    residual: Fill
    drift: Array
    scale: Array
    spread: Array
    """(channels, 1): the residual's standard deviation."""
    values: ValueRange
    explained: float
    calibrate: Callable[[Fill], Fill]
    """By trials in the residual."""
    transform: None = None

    def calibrated(self) -> "Guided":
        """With all of the residual's doubt."""
        return replace(self, residual=self.calibrate(self.residual))

    @property
    def normal_mean(self) -> Array:
        """See `Marginals`."""
        return self.drift + self.scale * self.residual.mean

    def normal_variance(self) -> Variance:
        """See `Marginals`."""
        values, error = self.residual.variance()
        return Variance(self.scale**2 * values, error)

    def innovations(self, seeds: Sequence[int]) -> list[Draw]:
        """See `Marginals`."""
        draws, mean = self.residual.sample(seeds), self.residual.mean
        return [Draw(self.scale * (x.values - mean), self._said(x.report)) for x in draws]

    def _said(self, report: Report) -> Report:
        count = sum(report.methods.values())
        methods = {"guided: other planes, bands or images show the place": count}
        return (
            replace(report, methods=methods, explained=self.explained) if self.explained else report
        )

    def _is_biased(self) -> bool:
        return will_bias(self.normal_mean, self.scale * self.spread, self.values)


class Unfilled(NamedTuple):
    """A `Fill` of holes that nothing shows. They are left as they were, with no best guess."""

    window: Any
    given: Array
    values: ValueRange
    warning: str

    @property
    def mean(self) -> Array:
        """See `Fill`."""
        return np.full(self.given.shape, np.nan)

    def variance(self) -> Variance:
        """See `Fill`."""
        return Variance(self.mean, 0.0)

    def sample(self, seeds: Sequence[int]) -> list[Draw]:
        """See `Fill`."""
        return [Draw(self.given, Report(warnings=(self.warning,)))] * len(seeds)
