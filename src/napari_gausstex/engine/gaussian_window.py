"""A window that is solved with a Gaussian model."""

from dataclasses import dataclass, field, replace

import numpy as np

from napari_gausstex._types import Array, Shape
from napari_gausstex.draws.noise import WhiteNoise
from napari_gausstex.engine import report
from napari_gausstex.engine.solved_window import Draw
from napari_gausstex.engine.solver_cache import SolverCache
from napari_gausstex.inputs.rounding import unbiasing_shift, will_bias
from napari_gausstex.inputs.scores import NormalScores
from napari_gausstex.kriging.conditioning import (
    Conditioning,
    Simulation,
    Unconditional,
    gaussian_draw,
)
from napari_gausstex.kriging.variance import Variance, conditional_variance
from napari_gausstex.models.layout import Layout
from napari_gausstex.numerics.box import Box


@dataclass(frozen=True, eq=False)
class Adjustment:
    """From the model to the image: ``scores(trend + kriging + amplitude innovation)``."""

    kind: str
    """What the report calls the model."""
    trend: Array | None = None
    amplitude: Array | None = None
    scores: NormalScores | None = None
    doubts: tuple[str, ...] = ()
    reason: str | None = None
    """Why a hole is not filled with patches."""


@dataclass(eq=False)
class GaussianWindow:
    """A `SolvedWindow`: all its draws share one conditioning."""

    box: Box
    """The pixels that it answers for."""
    share: Array
    extent: Box
    """The pixels that the conditioning covers."""
    conditioning: Conditioning
    adjustment: Adjustment
    layout: Layout
    plane: Shape
    kriging: Array = field(init=False)
    _gaussian_mean: Array = field(init=False)
    _variance: Variance | None = field(init=False, default=None)
    _shift: Array | None = field(init=False, default=None)
    _keep: bool = field(init=False, default=False)

    def unconditional(self, seed: int) -> Unconditional:
        """The draw that a seed selects at this place."""
        return gaussian_draw(self.conditioning, WhiteNoise(seed, self.plane), self.extent.start)

    def first_draw(self, simulation: Simulation, cache: SolverCache) -> Draw:
        """Keep a simulation's kriging, and bring its innovation to the image's terms."""
        self._gaussian_mean = self.kriging = self._crop(simulation.kriging)
        if self.adjustment.trend is not None:
            self._gaussian_mean += self.adjustment.trend
        self._keep = cache.grant(self.conditioning.nbytes)
        std = np.sqrt(self.conditioning.model.pixel_covariance.diagonal())
        if scores := self.adjustment.scores:
            self.kriging, _ = scores.moments(self._gaussian_mean, self._gaussian_variance().values)
        elif self.layout.dtype.kind != "f" and will_bias(
            self.kriging[:, self.share > 0], std, self.layout
        ):
            self._shift = unbiasing_shift(self.kriging, self.variance().values, self.layout)
        return self._adjusted(simulation)

    def redraw(self, seed: int) -> Draw:
        """Another draw."""
        return self._adjusted(self.conditioning.simulate(self.unconditional(seed)))

    def variance(self) -> Variance:
        """The variance ``(channels, *box)`` in the data's units."""
        variance = self._gaussian_variance()
        if scores := self.adjustment.scores:
            return variance._replace(values=scores.moments(self._gaussian_mean, variance.values)[1])
        return variance

    def _gaussian_variance(self) -> Variance:
        if self._variance is None:
            wanted = np.zeros(self.extent.shape, bool)
            wanted[self.box.within(self.extent)] = self.share > 0
            values, error = conditional_variance(self.conditioning, wanted)
            self._variance = Variance(self._scaled(values[self.box.within(self.extent)], 2), error)
            self._release()
        return self._variance

    def _adjusted(self, simulation: Simulation) -> Draw:
        self._release()
        innovation = self._scaled(self._crop(simulation.innovation), 1)
        values, how = np.add(innovation, self._gaussian_mean, out=innovation), self.adjustment
        if how.scores:
            values = how.scores.backward(values)
        if self._shift is not None:
            values += self._shift
        return Draw(
            values, report.of_window(simulation.convergence, how.kind, how.doubts, how.reason)
        )

    def _crop(self, values: Array) -> Array:
        return values[self.box.within(self.extent)].copy()

    def _scaled(self, values: Array, power: int) -> Array:
        amplitude = self.adjustment.amplitude
        return values if amplitude is None else values * amplitude**power

    def _release(self) -> None:
        if not self._keep:
            self.conditioning = replace(self.conditioning)
