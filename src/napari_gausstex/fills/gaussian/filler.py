"""Fill a window with a draw of a Gaussian model, conditioned on its border."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import starmap

import numpy as np

from napari_gausstex._cached import cached_property
from napari_gausstex._types import Array
from napari_gausstex.engine import report
from napari_gausstex.engine.fill import Draw
from napari_gausstex.engine.simulator import Simulator
from napari_gausstex.engine.solver_cache import SolverCache
from napari_gausstex.fills.gaussian import local_model
from napari_gausstex.fills.gaussian.border import Border
from napari_gausstex.fills.gaussian.local_model import Adapt, Adjustment, LocalTexture
from napari_gausstex.fills.marginals import Marginals
from napari_gausstex.fills.texture import Texture
from napari_gausstex.inputs.rounding import will_bias
from napari_gausstex.inputs.values import ValueRange
from napari_gausstex.kriging.conditioning import Conditioning
from napari_gausstex.kriging.observation import Observation
from napari_gausstex.kriging.system import Convergence, Solver, System
from napari_gausstex.kriging.variance import Variance
from napari_gausstex.models.model import Model
from napari_gausstex.numerics.neighbourhood import Neighbourhood
from napari_gausstex.tiling.windows import Window

_MOST_DENSE = 1000  # values in a hole and on its border; their factor costs as much as ten draws


@dataclass(eq=False)
class Gaussian:
    """A `Filler`. A `Model` is used as it is, and a `Texture` is fitted to each window."""

    texture: Texture | Model
    values: ValueRange
    adapt: Adapt
    border: int
    link: int
    """See `Grid`."""
    make_solver: Callable[[System], Solver]
    cache: SolverCache
    why: str = "asked for"
    warnings: tuple[str, ...] = ()
    with_kernel: bool = False
    """Whether to fit a kernel in place of the texture's spectrum."""
    last: tuple[Window, int, LocalTexture] | None = field(default=None, repr=False)

    def local(self, near: Neighbourhood, window: Window) -> LocalTexture:
        """The pixels round a window, taken apart. Choosing needs that too, so the last is kept."""
        assert isinstance(self.texture, Texture)
        if (last := self.last) is None or last[:2] != (window, self.border):
            border = Border.of(near, window, self.border, self.link)
            found = local_model.local_texture(border, self.texture, self.adapt)
            last = self.last = window, self.border, found
        return last[2]

    def fit(self, near: Neighbourhood, window: Window) -> "GaussianFill":
        """See `Filler`."""
        texture = self.texture
        if isinstance(texture, Model):
            found = local_model.given(Border.of(near, window, self.border, self.link), texture)
        elif self.with_kernel:
            found = local_model.with_kernel(
                Border.of(near, window, self.border, self.link), texture
            )
        else:
            found = local_model.adapted(
                self.local(near, window), texture, texture.estimate, self.adapt
            )
        border, model, data, adjustment = found
        observation = Observation(border.cropped(border.pixels).copy())
        conditioning = self.cache.shared(Conditioning(model, observation, self.make_solver))
        own = window.index(border.extent)
        periods = () if window.is_whole else window.periods  # to agree across a join
        simulator = Simulator(
            conditioning, data, border.extent, own, near.index, self.cache.budget, periods=periods
        )
        said = report.Report(
            warnings=self.warnings,
            models={adjustment.kind: 1},
            methods={f"gaussian: {self.why}": 1},
        )
        return GaussianFill(window, simulator, adjustment, self.values, said)


@dataclass(eq=False)
class GaussianFill(Marginals):
    """A `Fill`."""

    window: Window
    simulator: Simulator
    adjustment: Adjustment
    values: ValueRange
    report: report.Report

    def __post_init__(self) -> None:
        self.transform = self.adjustment.transform

    @cached_property
    def normal_mean(self) -> Array:
        """See `Marginals`."""
        return self.simulator.kriging + self.adjustment.trend

    def normal_variance(self) -> Variance:
        """See `Marginals`."""
        wanted = np.zeros(self.simulator.extent.shape, bool)
        wanted[self.simulator.own] = True
        values, error = self.simulator.variance(wanted)
        return Variance(values * self.adjustment.amplitude**2, error)

    def innovations(self, seeds: Sequence[int]) -> Iterable[Draw]:
        """See `Marginals`."""
        return starmap(self._scaled, self.simulator.innovations(seeds))

    def _scaled(self, innovation: Array, convergence: Convergence) -> Draw:
        said = report.merged([self.report, report.of_solve(convergence)])
        return Draw(innovation * self.adjustment.amplitude, said)

    def ensemble(self, seeds: Sequence[int]) -> Iterable[Draw]:
        """See `Marginals`. Windows that are faded into each other must filter the same noise."""
        conditioning = self.simulator.conditioning
        pixels = self.window.points.shape[1] + np.count_nonzero(conditioning.observation.where)
        is_small = pixels * len(conditioning.model.root) <= _MOST_DENSE
        if conditioning.is_trivial or not (self.window.is_whole and is_small):
            return self.innovations(seeds)
        drawn = self.simulator.dense_innovations(seeds) * self.adjustment.amplitude
        return [Draw(innovation, self.report) for innovation in drawn]

    def _is_biased(self) -> bool:
        mean, amplitude = self.normal_mean, self.adjustment.amplitude
        some = np.s_[:, :: 1 + mean.shape[1] // 4096]
        std = np.sqrt(self.simulator.conditioning.model.pixel_covariance.diagonal())[:, None]
        mean, std = mean[some], np.broadcast_to(std * amplitude, mean.shape)[some]
        if self.transform:
            mean, lower = self.transform.backward(mean), self.transform.backward(mean - std)
            std = mean - lower
        return will_bias(mean, std, self.values)

    def trend_variance(self) -> Array:
        """See `Marginals`."""
        if (error := self.adjustment.trend_error) is None:
            return super().trend_variance()
        return error.variance(self.window) * (self.normal_variance().values > 0)
