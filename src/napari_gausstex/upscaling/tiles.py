"""Split an area into tiles, and solve each.

Tiles share one model and one noise and look well beyond their edges, so they need no cross-fade.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from napari_gausstex._cached import cached_property
from napari_gausstex._types import Array, per_channel
from napari_gausstex.engine.gaussian_window import Adjustment, GaussianWindow
from napari_gausstex.engine.solved_window import Draw, SolvedWindow
from napari_gausstex.engine.solver_cache import SolverCache
from napari_gausstex.inputs.planes import Plane
from napari_gausstex.inputs.values import ValueRange
from napari_gausstex.kriging import solvers
from napari_gausstex.kriging.system import Solver, System
from napari_gausstex.learning.trend import Trend, thinned
from napari_gausstex.models.model import Model
from napari_gausstex.numerics.box import Box
from napari_gausstex.tiling.windows import Grid
from napari_gausstex.upscaling.blurs import Camera
from napari_gausstex.upscaling.sharp_model import SharpLearner, SharpModel
from napari_gausstex.upscaling.variants import Denoised, Variant

Denoiser = Callable[[Array], Array]

_TILE = 768  # fine pixels; larger transforms leave the cache


class Tiles(NamedTuple):
    """The `Split` step of upscaling."""

    grid: Grid

    @classmethod
    def of(cls, camera: Camera, model: Model | None) -> "Tiles":
        """Tiles whose margin outlasts both the blur and the model's correlations."""
        reach = min(max(model.reach) // 2, 256) if model else 0
        margin = max(16, (reach + 2 * max(camera.weights.shape)) // camera.factor)
        return cls(Grid(max(_TILE // camera.factor, 2 * margin), 0, margin))

    @property
    def halo(self) -> int:
        """See `Split`."""
        return self.grid.largest

    @property
    def block(self) -> int:
        """See `Split`."""
        return 2 * self.grid.cell

    def __call__(self, plane: Plane, area: Box, _: SharpModel) -> list[tuple[Box, Box]]:
        """Each tile, and the box that it is conditioned in."""
        tiles = (tile for tile, _ in self.grid.tiles(area, plane.image))
        return [(tile, tile.grown(self.grid.margin) & plane.image) for tile in tiles]


@dataclass(frozen=True)
class TileSolver:
    """The `Solve` step of upscaling."""

    values: ValueRange
    learn: SharpLearner
    variant: Variant
    denoiser: Denoiser | None

    def __call__(
        self, plane: Plane, fitted: SharpModel, seed: int, cache: SolverCache, tile: tuple[Box, Box]
    ) -> tuple[SolvedWindow, Draw]:
        """See `Solve`."""
        factor, context = self.learn.camera.factor, tile[1]
        box, (values, known) = tile[0].scaled(factor), plane.read(context)
        observation = self._camera(fitted).observing(known.copy())
        corner = np.add(context.scaled(factor).start, self.learn.camera.offset)
        extent = Box.at(corner, observation.extent)
        trend, base = None, np.zeros_like(values)
        if self.learn.detrends and known.any():
            points, some, weights = thinned(values, known * 1.0, context)
            trend = Trend.fit(factor * (points + 0.5) - 0.5, some, weights)(extent)
            trend -= per_channel(fitted.model.mean, trend)
            trend, base = trend[box.within(extent)].copy(), observation.measure(trend)
        make_solver = self.variant.make_solver or self._quickest
        conditioning = self.variant.conditioning(fitted.model, observation, make_solver)
        if self.denoiser is not None:
            conditioning = Denoised.of(conditioning, partial(self._denoise, base))
        adjustment = Adjustment(self.learn.kind, trend, doubts=fitted.doubts)
        share = np.broadcast_to(True, box.shape)
        solved = GaussianWindow(
            box, share, extent, conditioning, adjustment, self.values, plane.index
        )
        simulation = conditioning.simulate(solved.unconditional(seed), values - base)
        return solved, solved.first_draw(simulation, cache)

    @cached_property
    def _is_singular(self) -> bool:
        return not self.variant.published and self.learn.camera.weakest_gain() < 1e-6

    def _camera(self, fitted: SharpModel) -> Camera:
        """The camera, with a trace of noise if its blur wipes out some frequencies."""
        camera = self.learn.camera
        if camera.noise or not self._is_singular:
            return camera
        return camera._replace(noise=1e-3 * np.sqrt(fitted.model.pixel_covariance.diagonal().max()))

    def _quickest(self, system: System) -> Solver:
        whole = system.covariance.torus == system.where.shape and system.where.all()
        # The closed form knows nothing of edges and gaps, which a strong blur makes costly.
        suits = (
            self.learn.camera.factor > 1
            and not self._is_singular
            and system.size > 500
            and system.where.mean() > 0.9
        )
        return solvers.Spectral(system) if whole or suits else solvers.quickest(system)

    def _denoise(self, base: Array, values: Array) -> Array:
        assert self.denoiser is not None
        noisy = self.values.layout.outward(values + base)
        clean = np.asarray(self.denoiser(noisy), float)
        if clean.shape != noisy.shape or not np.isfinite(clean).all():
            raise ValueError(
                f"The denoiser must return finite values of its input's shape, {noisy.shape}."
            )
        return self.values.layout.inward(clean) - base
