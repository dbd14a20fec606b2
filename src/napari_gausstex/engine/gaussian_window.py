"""A window that is solved with a Gaussian model."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from napari_gausstex._types import Array, Shape, trailing
from napari_gausstex.draws.noise import WhiteNoise
from napari_gausstex.engine import report
from napari_gausstex.engine.marginals import Marginals
from napari_gausstex.engine.solved_window import Draw, Placement
from napari_gausstex.engine.solver_cache import SolverCache
from napari_gausstex.inputs.rounding import will_bias
from napari_gausstex.inputs.transforms import Transform
from napari_gausstex.inputs.values import ValueRange
from napari_gausstex.kriging.conditioning import (
    Conditioning,
    Simulation,
    Unconditional,
    gaussian_draw,
)
from napari_gausstex.kriging.variance import Variance, conditional_variance
from napari_gausstex.numerics.box import Box


@dataclass(frozen=True, eq=False)
class Adjustment:
    """From the model to the transformed image: ``trend + kriging + amplitude innovation``."""

    kind: str
    """What the report calls the model."""
    trend: Array | None = None
    amplitude: Array | None = None
    transform: Transform | None = None
    doubts: tuple[str, ...] = ()
    reason: str | None = None
    """Why a hole is not filled with patches."""
    model_error: Callable[[Array], Array] | None = None
    """From the innovation's variance to one that includes the error of the model and the trend."""


@dataclass(eq=False)
class GaussianWindow(Marginals):
    """A `SolvedWindow`: all its draws share one conditioning."""

    box: Box
    """The pixels that it answers for."""
    share: Array
    extent: Box
    """The pixels that the conditioning covers."""
    conditioning: Conditioning
    adjustment: Adjustment
    values: ValueRange
    plane: Shape
    _variance: Variance | None = field(init=False, default=None)
    _keep: bool = field(init=False, default=False)

    def __post_init__(self) -> None:
        self.transform = self.adjustment.transform

    def placed(self, area: Box) -> Placement:
        """See `SolvedWindow`."""
        return Placement.of_box(self.box, self.share, area)

    def unconditional(self, seed: int) -> Unconditional:
        """The draw that a seed selects at this place."""
        return gaussian_draw(self.conditioning, WhiteNoise(seed, self.plane), self.extent.start)

    def first_draw(self, simulation: Simulation, cache: SolverCache) -> Draw:
        """Keep a simulation's kriging, and bring its innovation to the image's terms."""
        self.normal_mean = self._crop(simulation.kriging)
        if self.adjustment.trend is not None:
            self.normal_mean += self.adjustment.trend
        self._keep = cache.grant(self.conditioning.nbytes)
        return self._adjusted(simulation)

    def redraw(self, seed: int) -> Draw:
        """Another draw."""
        return self._adjusted(self.conditioning.simulate(self.unconditional(seed)))

    def normal_variance(self) -> Variance:
        """See `Marginals`."""
        if self._variance is None:
            wanted = np.zeros(self.extent.shape, bool)
            wanted[self.box.within(self.extent)] = self.share > 0
            values, error = conditional_variance(self.conditioning, wanted)
            self._variance = Variance(self._scaled(values[self.box.within(self.extent)], 2), error)
            self._release()
        return self._variance

    def _is_biased(self) -> bool:
        filled = np.flatnonzero(self.share)
        pixels = np.unravel_index(filled[:: 1 + len(filled) // 4096], self.share.shape)
        mean = self.normal_mean[trailing(*pixels)]
        std = np.sqrt(self.conditioning.model.pixel_covariance.diagonal())[:, None]
        if self.adjustment.amplitude is not None:
            std = std * self.adjustment.amplitude[pixels]
        if self.transform:
            mean, lower = self.transform.backward(mean), self.transform.backward(mean - std)
            std = mean - lower
        return will_bias(mean, std, self.values)

    def _with_model_error(self, variance: Array) -> Array:
        return variance if (widen := self.adjustment.model_error) is None else widen(variance)

    def _adjusted(self, simulation: Simulation) -> Draw:
        values, how = (
            self.drawn(self._scaled(self._crop(simulation.innovation), 1)),
            self.adjustment,
        )
        self._release()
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
