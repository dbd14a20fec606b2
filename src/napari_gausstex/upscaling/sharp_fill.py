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
from napari_gausstex.numerics.box import Box
from napari_gausstex.tiling.windows import Tile
from napari_gausstex.upscaling.highlights import Highlights
from napari_gausstex.upscaling.lenses import Lens
from napari_gausstex.upscaling.outlines import sharpening
from napari_gausstex.upscaling.projection import Projection
from napari_gausstex.upscaling.resizing import ResizedLens

_TRIED = 2  # draws in a trial; each of its squares has many pixels
_RESAMPLED = 1 << 18  # pixels of draws, from which the variance that resampling keeps is found
_EXACT = 1e-9  # of the greatest value; about what the solvers leave
_UNSEEN = 0.4  # of a step between whole numbers, which their rounding hides
_UNCOUNTED = 0.02  # of a count; in the dark, more would move the mean
_MISFIT = 0.03  # of the input's standard deviation; a few clipped highlights leave less
_BINNED = (
    "No image within the bounds of these values gives the input under this blur, so each coarse "
    'pixel keeps its mean instead. For counts or a camera\'s binning, give blur="box".'
)
_TOTALS = (
    "No light gives some of the brightest spots under this blur, so they keep only their totals. "
    'For a camera\'s binning give blur="box", and for its optics "gaussian".'
)
_UNFITTED = (
    "The result does not shrink back to the input, which lies outside bounds or is too sharp for "
    "the blur. Check bounds, blur and noise."
)


@dataclass(eq=False, kw_only=True)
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
    lens: Lens
    extent: Box
    """The result's pixels that the `lens` sees."""
    highlights: Highlights | None
    coarse: Array
    """(channels, *grid): the input, without the highlights."""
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
        return self._held(self.normal.kriging, None)[0]

    def variance(self) -> Variance:
        """See `Fill`."""
        variance, error = self._normal_variance()
        if self.calibration:
            variance *= self.calibration.factor
        if self.transform:
            variance = self.transform.moments(
                self._resampled(self.normal.kriging)[self._own], variance
            )[1]
        if self.highlights:
            variance += self.highlights.variance(self.normal.plane)[self._own]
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
        wanted = np.full(self.normal.extent.shape, isinstance(self.lens, ResizedLens))
        wanted[self._own] = True
        variance, error = self.normal.variance(wanted)
        variance = variance * self.widening
        if isinstance(self.lens, ResizedLens):
            return self._resized_variance(self.lens, variance, error)
        return Variance(variance[self._own], error)

    def _resized_variance(self, lens: ResizedLens, variance: Array, error: float) -> Variance:
        """Draws show what share of it is kept, which changes from row to row and across."""
        normal, shape = self.calibrated(Calibration()).normal, self.window.box.shape
        count = int(np.clip(_RESAMPLED // np.prod(shape), 2, 16))
        kept, whole = np.zeros((2, len(variance), *lens.box.shape))
        for innovation, _ in normal.innovations(range(count)):
            kept += self._unbounded(innovation) ** 2
            whole += lens.averaged(innovation**2)
        variance = lens.averaged(variance)
        # Each pixel counts alike, or a few outlines would decide.
        weights = np.divide(1, variance, out=np.zeros_like(variance), where=variance > 0)
        rows, columns, both = (
            (kept * weights).sum(axes, keepdims=True)
            / (whole * weights).sum(axes, keepdims=True).clip(1e-300)
            for axes in (2, 1, (1, 2))
        )
        shares = rows * columns / both.clip(1e-300)
        return Variance(
            (variance * shares)[self._own], float(np.hypot(error, (2 / count / min(shape)) ** 0.5))
        )

    def _unbounded(self, innovation: Array) -> Array:
        """An innovation on the result's grid, where it shrinks to what it did."""
        project, fields = Projection(self.lens), self._resampled(innovation)
        pairs = zip(fields, self.normal.conditioning.observation.measure(innovation), strict=True)
        even = np.ones(fields.shape[1:])
        return np.stack(
            [project(x, seen, even, -np.inf, np.inf, 0.03 * x.std()) for x, seen in pairs]
        )

    def _resampled(self, solved: Array) -> Array:
        return self.lens.resampled(solved) if isinstance(self.lens, ResizedLens) else solved

    def _drawn(self, seed: int, innovation: Array, convergence: Convergence) -> Draw:
        if self.calibration:  # one contrast for the whole plane, so the draw still shrinks back
            innovation *= self.calibration.contrasts(turns([seed]))
        values, warnings = self._held(np.add(innovation, self.normal.kriging, out=innovation), seed)
        if self.values.counts and isinstance(self.lens, ResizedLens):
            values = _carried(values)
        elif self.values.counts:
            values = _rounded(values, self.normal.conditioning.observation.factor)
        said = self.report, report.of_solve(convergence), report.Report(warnings=warnings)
        return Draw(values, report.merged(said))

    @property
    def _own(self) -> tuple[Any, ...]:
        return self.window.box.within(self.extent)

    def _held(self, normal: Array, seed: int | None) -> tuple[Array, tuple[str, ...]]:
        values, warnings = self._projected(normal) if self.keeps_range else (normal, ())
        values = values[self._own].copy()
        if self.highlights:
            values += self.highlights.light(seed if self.calibration else None, self.normal.plane)[
                self._own
            ]
            values = np.minimum(values, per_channel(self.values.limits[1], values))
            warnings += () if self.highlights.fits else (_TOTALS,)
        if self.alpha is not None:
            values[-1] = self.alpha
        return values, warnings

    def _projected(self, normal: Array) -> tuple[Array, tuple[str, ...]]:
        lens, (low, high) = self.normal.conditioning.observation, self.values.limits
        values = self._resampled(normal)
        if self.transform:
            values, coarse = self.transform.backward(values), self.coarse
            # Each pixel gives way as far as its noise lets it.
            mean, step = self._resampled(self.normal.kriging), self.transform.knee[:, None, None]
            rise = self.transform.backward(mean + step) - self.transform.backward(mean)
            freedom = (rise / step) ** 2
        elif (
            values is normal
            and (normal.min((1, 2)) >= low).all()
            and (normal.max((1, 2)) <= high).all()
        ):
            return normal, ()
        else:  # a noisy input is fitted only as closely as the solve fitted it
            coarse, freedom = lens.measure(normal), np.ones_like(values)
            if lens.noise:  # which may leave that fit beyond the limits, where no image reaches
                coarse = coarse.clip(per_channel(low, coarse), per_channel(high, coarse))
        tolerance = _EXACT * abs(coarse).max((1, 2))
        if self.values.is_whole:
            tolerance[:] = _UNCOUNTED if self.values.counts else _UNSEEN

        def attempt(project: Projection) -> tuple[Array, bool]:
            held = np.stack(list(map(project, values, coarse, freedom, low, high, tolerance)))
            if not lens.where.any():
                return held, True
            misfit = (project.lens.measure(held) - coarse)[:, lens.where]
            allowed = _MISFIT * coarse[:, lens.where].std(1) + tolerance
            return held, bool((np.sqrt(np.mean(misfit**2, 1)) <= allowed).all())

        held, fits = attempt(Projection(self.lens))
        if fits:
            return held, ()
        # The nearest misfit has spikes and too high a mean, so it is never kept.
        if lens.factor > 1:
            held, fits = attempt(Projection(self.lens.binned()))
        if fits:
            return held, (_BINNED,)
        return values.clip(per_channel(low, values), per_channel(high, values)), (_UNFITTED,)


def _carried(values: Array) -> Array:
    """Whole numbers with the same total: each pixel's remainder goes to the next."""
    sums = np.rint(values.reshape(len(values), -1).cumsum(-1))
    return np.diff(sums, prepend=0).reshape(values.shape)


def _rounded(values: Array, factor: int) -> Array:
    """Whole numbers with each coarse pixel's total, which plain rounding would lose in the dark."""
    channels, rows, columns = values.shape
    split = values.reshape(channels, rows // factor, factor, columns // factor, factor)
    blocks = split.swapaxes(2, 3).reshape(channels, rows // factor, columns // factor, -1)
    whole, parts = np.divmod(blocks, 1)
    ranks = (-parts).argsort(kind="stable").argsort()
    whole += ranks < np.rint(parts.sum(-1, keepdims=True))
    return whole.reshape(split.swapaxes(2, 3).shape).swapaxes(2, 3).reshape(values.shape)
