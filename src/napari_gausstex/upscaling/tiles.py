"""Split an area into tiles, and solve each.

Tiles share one model and one noise and look well beyond their edges, so they need no cross-fade.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from napari_gausstex._cached import cached_property
from napari_gausstex._types import Array, Shape, per_channel
from napari_gausstex.engine.gaussian_window import Adjustment
from napari_gausstex.engine.solved_window import Draw, SolvedWindow
from napari_gausstex.engine.solver_cache import SolverCache
from napari_gausstex.inputs.planes import Plane
from napari_gausstex.inputs.values import ValueRange
from napari_gausstex.kriging import solvers
from napari_gausstex.kriging.observation import Observation
from napari_gausstex.kriging.system import Solver, System
from napari_gausstex.learning.trend import Trend, thinned
from napari_gausstex.models.layout import Layout
from napari_gausstex.models.model import Model
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.neighbours import from_nearest
from napari_gausstex.tiling.windows import Grid
from napari_gausstex.upscaling.blurs import Camera
from napari_gausstex.upscaling.framed import Framed
from napari_gausstex.upscaling.interpolation import interpolated
from napari_gausstex.upscaling.outlines import sharpening
from napari_gausstex.upscaling.sharp_model import SharpLearner, SharpModel
from napari_gausstex.upscaling.sharp_window import SharpWindow, UnevenWindow
from napari_gausstex.upscaling.variants import Denoised, Variant

Denoiser = Callable[[Array], Array]

_TILE = 768  # fine pixels; larger transforms leave the cache
_STRONG = 1e-3  # a blur that passes less of some frequency needs `Framed`
_FEW = 2500  # unknowns, which a dense solve is as quick for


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

    def __call__(self, plane: Plane, area: Box, _: object) -> list[tuple[Box, Box]]:
        """Each tile, and the box that it is conditioned in."""
        tiles = (tile for tile, _ in self.grid.tiles(area, plane.image))
        return [(tile, tile.grown(self.grid.margin) & plane.image) for tile in tiles]


@dataclass(frozen=True)
class TileSolver:
    """The `Solve` step of upscaling."""

    learn: SharpLearner
    variant: Variant
    denoiser: Denoiser | None

    def __call__(
        self, plane: Plane, fitted: SharpModel, seed: int, cache: SolverCache, tile: tuple[Box, Box]
    ) -> tuple[SolvedWindow, Draw]:
        """See `Solve`."""
        box, context = tile[0].scaled(self.learn.camera.factor), tile[1]
        coarse, known = plane.read(context)
        scores = fitted.transform.forward(coarse) if fitted.transform else coarse
        normal, residuals = self._normal(fitted, scores, known, box, context, plane.index)
        simulation = normal.conditioning.simulate(normal.unconditional(seed), residuals)
        if strength := self._outlined(fitted):
            trend = normal.adjustment.trend
            whole = simulation.kriging + (0 if trend is None else trend)
            change = sharpening(normal.conditioning, whole, strength)
            simulation = simulation._replace(kriging=simulation.kriging + change)
        values = _range(fitted.values, coarse[:, known], has_alpha=plane.opaque is not None)
        keeps_range = fitted.roughness is not None or values.is_stated
        alpha = None if plane.opaque is None else self._alpha(plane, context, box)
        solved = SharpWindow(box, normal, fitted.transform, coarse, values, keeps_range, alpha)
        return solved, solved.finished(normal.first_draw(simulation, cache))

    def _normal(
        self, fitted: SharpModel, scores: Array, known: Array, box: Box, context: Box, index: Shape
    ) -> tuple[UnevenWindow, Array]:
        """The unbounded window, and the data that it is to be conditioned on."""
        factor, periodic = self.learn.camera.factor, bool(self.learn.period)
        observation = self._camera(fitted).observing(known.copy())
        corner = np.add(context.scaled(factor).start, self.learn.camera.offset)
        extent = Box.at(corner, observation.extent)
        trend, base = None, np.zeros_like(scores)
        if self.learn.detrends and known.any():
            points, some, weights = thinned(scores, known * 1.0, context)
            trend = Trend.fit(factor * (points + 0.5) - 0.5, some, weights)(extent)
            trend -= per_channel(fitted.model.mean, trend)
            base = observation.measure(trend)
        make_solver = self.variant.make_solver or partial(self._quickest, fitted, observation)
        conditioning = self.variant.conditioning(fitted.model, observation, make_solver)
        if self.denoiser is not None:
            conditioning = Denoised.of(conditioning, partial(self._denoise, base))
        grain = widen = None
        if fitted.roughness is not None:
            drawn, doubted = fitted.roughness.contrast(scores - base, known, periodic=periodic)
            enlarged = partial(
                interpolated, context=context, factor=factor, box=extent, periodic=periodic
            )
            grain = None if (drawn == 1).all() else enlarged(np.sqrt(drawn))
            widen = partial(np.multiply, enlarged(fitted.error * doubted))
        adjustment = Adjustment(self.learn.kind, trend, doubts=fitted.doubts, model_error=widen)
        share = np.zeros(extent.shape, bool)
        share[box.within(extent)] = True
        free = ValueRange.of(Layout(np.dtype(float), None, 2), len(scores))
        window = UnevenWindow(
            extent, share, extent, conditioning, adjustment, free, index, grain=grain
        )
        return window, scores - base

    def _outlined(self, fitted: SharpModel) -> float:
        """How far to sharpen outlines. A denoiser's output is taken as it is."""
        suits = self.learn.camera.factor > 1 and not self.denoiser
        return fitted.roughness.outlined if fitted.roughness and suits else 0.0

    def _alpha(self, plane: Plane, context: Box, box: Box) -> Array:
        place = context.within(plane.held)
        seen = ~plane.holes[place]
        assert plane.opaque is not None
        alpha: Array = np.where(seen, plane.values[-1][place].astype(float), plane.opaque)
        alpha = from_nearest(alpha, seen) if seen.any() else alpha
        factor, periodic = self.learn.camera.factor, bool(self.learn.period)
        return interpolated(alpha, context, factor, box, periodic=periodic)

    @cached_property
    def _weakest_gain(self) -> float:
        return self.learn.camera.weakest_gain()

    @property
    def _is_singular(self) -> bool:
        return not self.variant.published and self._weakest_gain < 1e-6

    def _camera(self, fitted: SharpModel) -> Camera:
        """The camera, with a trace of noise if its blur wipes out some frequencies."""
        camera = self.learn.camera
        if camera.noise or not self._is_singular:
            return camera
        return camera._replace(noise=1e-3 * np.sqrt(fitted.model.pixel_covariance.diagonal().max()))

    def _quickest(self, fitted: SharpModel, lens: Observation, system: System) -> Solver:
        camera, whole = self.learn.camera, system.where.all()
        if whole and system.covariance.torus == system.where.shape:
            return solvers.Spectral(system)
        # The closed form knows nothing of edges and gaps. A strong blur makes that costly, and so
        # does a scene, with its steep spectrum and its several solves.
        costly = self._weakest_gain < _STRONG or self._outlined(fitted)
        if whole and costly and system.size > _FEW and not self.denoiser:
            return solvers.ConjugateGradient(system, Framed(system, fitted.model, lens))
        suits = (
            camera.factor > 1
            and not self._is_singular
            and system.size > 500
            and system.where.mean() > 0.9
        )
        return solvers.Spectral(system) if suits else solvers.quickest(system)

    def _denoise(self, base: Array, values: Array) -> Array:
        assert self.denoiser is not None
        noisy = self.learn.values.layout.outward(values + base)
        clean = np.asarray(self.denoiser(noisy), float)
        if clean.shape != noisy.shape or not np.isfinite(clean).all():
            raise ValueError(
                f"The denoiser must return finite values of its input's shape, {noisy.shape}."
            )
        return self.learn.values.layout.inward(clean) - base


def _range(values: ValueRange, seen: Array, *, has_alpha: bool) -> ValueRange:
    """What a tile may hold, in which ``(channels, n)`` were seen."""
    values = values.near(seen.min(1, initial=np.inf))
    if values.layout.dtype.kind == "f":  # rounded floats would no longer shrink back exactly
        values = replace(values, counts=False)
    if not has_alpha:
        return values
    low, high = np.append(values.low[:-1], -np.inf), np.append(values.high[:-1], np.inf)
    return replace(values, low=low, high=high)
