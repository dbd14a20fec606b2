"""A tile's law, brought to values that the image could hold."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from napari_gausstex._cached import cached_property
from napari_gausstex._types import Array, per_channel
from napari_gausstex.engine import report
from napari_gausstex.engine.fill import Draw
from napari_gausstex.engine.simulator import Simulator
from napari_gausstex.fills.calibration import Calibration, turns
from napari_gausstex.inputs.rounding import ROUNDING
from napari_gausstex.inputs.transforms import Stabiliser
from napari_gausstex.inputs.values import ValueRange
from napari_gausstex.kriging.conditioning import Unconditional
from napari_gausstex.kriging.system import Convergence
from napari_gausstex.kriging.variance import Variance
from napari_gausstex.tiling.windows import Tile
from napari_gausstex.upscaling.outlines import sharpening
from napari_gausstex.upscaling.projection import Projection

_TRIED = 2  # draws in a trial; each of its squares has many pixels
_EXACT = 1e-9  # of the greatest value; about what the solvers leave
_UNSEEN = 0.4  # of a step between whole numbers, which their rounding hides
_UNCOUNTED = 0.02  # of a count; in the dark, more would move the mean
_MISFIT = 0.03  # of the input's standard deviation; a few clipped highlights leave less
_BINNED = (
    "No image within the bounds of these values gives the input under this blur, so each coarse "
    'pixel keeps its mean instead. For counts or a camera\'s binning, give blur="box".'
)
_UNFITTED = (
    "The result does not shrink back to the input, which lies outside bounds or is too sharp for "
    "the blur. Check bounds, blur and noise."
)


@dataclass(eq=False)
class SharpSimulator(Simulator):
    """Its grain is scaled before it is conditioned, so a draw still shrinks back to the input."""

    trend: Any
    grain: Array | None
    """(*extent): the factor on the model's standard deviation."""
    outlined: float
    """How far to sharpen the kriging's outlines."""

    def _unconditional(self, seed: int) -> Unconditional:
        even = super()._unconditional(seed)
        if self.grain is None:
            return even
        change = (self.grain - 1) * even.field
        seen = self.conditioning.observation.measure(change)
        return Unconditional(even.field + change, even.seen + seen)

    def _best_guess(self, kriging: Array) -> Array:
        kriging += self.trend
        if self.outlined:
            kriging += sharpening(self.conditioning, kriging, self.outlined)
        return kriging


@dataclass(eq=False)
class SharpFill:
    """A `Fill`. The blur is linear in values, so the way back ends in a `Projection`."""

    window: Tile
    normal: SharpSimulator
    """The solve, unbounded and over its whole extent; of scores, if there is a `transform`."""
    widening: Array
    """(*extent): the factor on its variance, for the roughness of each place."""
    least_widening: float
    """See `SharpModel`."""
    transform: Stabiliser | None
    coarse: Array
    """(channels, *grid): the input."""
    values: ValueRange
    keeps_range: bool
    """Whether to project. Else the solve stands, and only the cast clips it."""
    alpha: Array | None
    report: report.Report
    calibration: Calibration | None = None

    def calibrated(self, calibration: Calibration) -> "SharpFill":
        """With draws as wide as the variance: outlines get their share of grain."""
        normal = copy(self.normal)  # which keeps the kriging and the factorisation
        normal.grain = np.sqrt(self.widening)
        return replace(self, normal=normal, calibration=calibration)

    def trial(self) -> tuple[Array, Array, Array]:
        """What a `Trial` needs of the law: its mean, its variance and some innovations."""
        normal = self.calibrated(Calibration()).normal
        drawn = np.stack([innovation for innovation, _ in normal.innovations(range(_TRIED))])
        return normal.kriging[self._own], self._normal_variance().values, drawn[self._own]

    @cached_property
    def mean(self) -> Array:
        """See `Fill`."""
        return self._held(self.normal.kriging)[0]

    def variance(self) -> Variance:
        """See `Fill`."""
        variance, error = self._normal_variance()
        if self.calibration:
            variance *= self.calibration.factor
        if self.transform:
            variance = self.transform.moments(self.normal.kriging[self._own], variance)[1]
        if self.calibration and self.values.is_whole:  # the truth is rounded, as the draws are
            variance += ROUNDING * (variance > 0)
        if self.alpha is not None:
            variance[-1] = 0
        return Variance(variance, error)

    def sample(self, seeds: Sequence[int]) -> list[Draw]:
        """See `Fill`."""
        solved = zip(seeds, self.normal.innovations(seeds), strict=True)
        return [self._drawn(seed, *answer) for seed, answer in solved]

    def _normal_variance(self) -> Variance:
        wanted = np.zeros(self.normal.extent.shape, bool)
        wanted[self._own] = True
        variance, error = self.normal.variance(wanted)
        return Variance((variance * self.widening)[self._own], error)

    def _drawn(self, seed: int, innovation: Array, convergence: Convergence) -> Draw:
        if self.calibration:  # one contrast for the whole plane, so the draw still shrinks back
            innovation *= self.calibration.contrasts(turns([seed]))
        values, warnings = self._held(np.add(innovation, self.normal.kriging, out=innovation))
        if self.values.counts:
            values = _rounded(values, self.normal.conditioning.observation.factor)
        said = self.report, report.of_solve(convergence), report.Report(warnings=warnings)
        return Draw(values, report.merged(said))

    @property
    def _own(self) -> tuple[Any, ...]:
        return self.window.box.within(self.normal.extent)

    def _held(self, normal: Array) -> tuple[Array, tuple[str, ...]]:
        values, warnings = self._projected(normal) if self.keeps_range else (normal, ())
        values = values[self._own].copy()
        if self.alpha is not None:
            values[-1] = self.alpha
        return values, warnings

    def _projected(self, normal: Array) -> tuple[Array, tuple[str, ...]]:
        lens, (low, high) = self.normal.conditioning.observation, self.values.limits
        if self.transform:
            values, coarse = self.transform.backward(normal), self.coarse
            # Each pixel gives way as far as its noise lets it.
            mean, step = self.normal.kriging, self.transform.knee[:, None, None]
            rise = self.transform.backward(mean + step) - self.transform.backward(mean)
            freedom = (rise / step) ** 2
        elif (normal.min((1, 2)) >= low).all() and (normal.max((1, 2)) <= high).all():
            return normal, ()
        else:  # a noisy input is fitted only as closely as the solve fitted it
            values, coarse, freedom = normal, lens.measure(normal), np.ones_like(normal)
            if lens.noise:  # which may leave that fit beyond the limits, where no image reaches
                coarse = coarse.clip(per_channel(low, coarse), per_channel(high, coarse))
        tolerance = _EXACT * abs(coarse).max((1, 2))
        if self.values.is_whole:
            tolerance[:] = _UNCOUNTED if self.values.counts else _UNSEEN

        def attempt(project: Projection) -> tuple[Array, bool]:
            held = np.stack(list(map(project, values, coarse, freedom, low, high, tolerance)))
            if not lens.where.any():
                return held, True
            misfit = (project.observation.measure(held) - coarse)[:, lens.where]
            allowed = _MISFIT * coarse[:, lens.where].std(1) + tolerance
            return held, bool((np.sqrt(np.mean(misfit**2, 1)) <= allowed).all())

        project = Projection(lens, self.normal.conditioning.model.period)
        held, fits = attempt(project)
        if fits:
            return held, ()
        # The nearest misfit has spikes and too high a mean, so it is never kept.
        if lens.factor > 1:
            held, fits = attempt(project.binned())
        if fits:
            return held, (_BINNED,)
        return values.clip(per_channel(low, values), per_channel(high, values)), (_UNFITTED,)


def _rounded(values: Array, factor: int) -> Array:
    """Whole numbers with each coarse pixel's total, which plain rounding would lose in the dark."""
    channels, rows, columns = values.shape
    split = values.reshape(channels, rows // factor, factor, columns // factor, factor)
    blocks = split.swapaxes(2, 3).reshape(channels, rows // factor, columns // factor, -1)
    whole, parts = np.divmod(blocks, 1)
    ranks = (-parts).argsort(kind="stable").argsort()
    whole += ranks < np.rint(parts.sum(-1, keepdims=True))
    return whole.reshape(split.swapaxes(2, 3).shape).swapaxes(2, 3).reshape(values.shape)
