"""A fill of what the guides left unexplained, with their drift added back."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, NamedTuple
from zlib import crc32

import numpy as np

from napari_gausstex._cached import cached_property
from napari_gausstex._types import Array, Shape
from napari_gausstex.draws.likeness import Copies
from napari_gausstex.draws.noise import WhiteNoise, noise_at
from napari_gausstex.engine.fill import Draw, Fill
from napari_gausstex.engine.report import Report
from napari_gausstex.fills.marginals import Marginals
from napari_gausstex.inputs.rounding import will_bias
from napari_gausstex.inputs.values import ValueRange
from napari_gausstex.kriging.variance import Variance
from napari_gausstex.learning.gaussianity import NOT_GAUSSIAN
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
    copies: Copies | None = None
    """They stand in for a share of the residual's innovation, to give it shapes."""
    kin: Mapping[Shape, float] | None = None
    """See `Explanation`. With these, the residual's noise must not depend on the plane."""
    level: Array | None = None
    """See `Explanation`."""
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
        level = 0 if self.level is None else self.level**2
        return Variance(self.scale**2 * values + level, error)

    def innovations(self, seeds: Sequence[int]) -> list[Draw]:
        """See `Marginals`."""
        kin, (kept, gain) = self.kin or {(): 1.0}, self._shares
        keyed = [[_seed_of(plane, seed) for plane in kin] for seed in seeds]
        draws, shares = self.residual.sample([*chain(*keyed)]), np.array([*kin.values()])
        each = np.array([x.values for x in draws]).reshape(len(seeds), len(kin), *self.drift.shape)
        mixed = kept * self.scale * np.tensordot(shares, each - self.residual.mean, (0, 1))
        if self.copies:
            mixed += gain * np.array(
                [self.copies.draw([*map(WhiteNoise, x)], shares) for x in keyed]
            )
        if self.level is not None:  # one number for the whole plane, so that its windows agree
            noises = [*map(WhiteNoise, chain(*keyed))]
            numbers = noise_at(noises, "level", 1, np.zeros((1, 1), int)).reshape(len(seeds), -1)
            mixed += self.level * (numbers @ shares)[:, None, None]
        reports = (self._said(x.report) for x in draws[:: len(kin)])
        return [*map(Draw, mixed, reports)]

    @cached_property
    def _shares(self) -> tuple[Any, Any]:
        """Factors on the residual's innovation and on the copies, which keep the variance."""
        if self.copies is None:
            return 1.0, 0.0
        wanted = self.scale**2 * self.residual.variance().values + 1e-300
        offered = np.maximum(self.copies.variance, self.copies.local_variance) + 1e-300
        gain = np.minimum(self.copies.likeness.share * wanted, offered) / offered
        return np.sqrt(1 - gain * self.copies.variance / wanted), np.sqrt(gain)

    def _said(self, report: Report) -> Report:
        # That is said of the residual, and the guides give the shapes.
        report = replace(report, warnings=tuple(x for x in report.warnings if x != NOT_GAUSSIAN))
        count = sum(report.methods.values())
        methods = {"guided: other planes, bands or images show the place": count}
        return (
            replace(report, methods=methods, explained=self.explained) if self.explained else report
        )

    def _is_biased(self) -> bool:
        return will_bias(self.normal_mean, self.scale * self.spread, self.values)


def _seed_of(plane: Shape, seed: int) -> int:
    """One that selects a plane's own noise; successive seeds stay successive."""
    return seed + (crc32(repr([*map(int, plane)]).encode()) << 20 if plane else 0)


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
