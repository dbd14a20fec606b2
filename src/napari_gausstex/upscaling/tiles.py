"""Split an area into tiles, and solve each.

Tiles share one model and one noise and look well beyond their edges, so they need no cross-fade.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from napari_gausstex._cached import cached_property
from napari_gausstex._types import Array, Zoom, per_channel
from napari_gausstex.engine.area import Area
from napari_gausstex.engine.report import Report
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
from napari_gausstex.numerics.neighbourhood import Neighbourhood
from napari_gausstex.numerics.neighbours import from_nearest
from napari_gausstex.tiling.windows import Grid, Tile
from napari_gausstex.upscaling.blurs import Camera
from napari_gausstex.upscaling.framed import Framed
from napari_gausstex.upscaling.highlights import Highlights
from napari_gausstex.upscaling.interpolation import interpolated
from napari_gausstex.upscaling.resizing import nearest, zoomed
from napari_gausstex.upscaling.sharp_fill import SharpFill, SharpSimulator
from napari_gausstex.upscaling.sharp_model import SharpLearner, SharpModel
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


class Enlargement(NamedTuple):
    """The `Backdrop` of upscaling: tiles cover all of it."""

    layout: Layout
    factor: Zoom
    spares_blank_bands: bool = False

    def has_work(self, _: Plane) -> bool:
        """See `Backdrop`."""
        return True

    def __call__(self, plane: Plane, box: Box, *, blank: bool) -> Area:
        """See `Backdrop`."""
        area = Area(
            zoomed(box, self.factor), len(plane.values), self.layout, warnings=plane.warnings
        )
        if not blank:
            return area
        given = nearest(plane.part(box).values, box, self.factor, area.box)
        return replace(area, given=given, unfilled=np.broadcast_to(True, area.box.shape))


@dataclass(frozen=True)
class TileSolver:
    """The `fit` step of upscaling."""

    learn: SharpLearner
    variant: Variant
    denoiser: Denoiser | None

    def __call__(
        self, plane: Plane, fitted: SharpModel, boxes: tuple[Box, Box], cache: SolverCache
    ) -> SharpFill:
        """The law of one tile."""
        tile, near = Tile(zoomed(boxes[0], self.learn.zoom)), plane.part(boxes[1])
        coarse, known = near.read(near.box)
        values = _range(fitted.values, coarse[:, known], has_alpha=plane.opaque is not None)
        lens, place = self.learn.lens(near.box, known.copy(), periodic=bool(self.learn.period))
        highlights = Highlights.of(fitted.sky, coarse, lens, place, values.limits)
        coarse = highlights.rest if highlights else coarse
        scores = fitted.transform.forward(coarse) if fitted.transform else coarse
        simulator, widening = self._simulator(fitted, scores, near, cache)
        keeps_range = fitted.roughness is not None or values.is_stated
        alpha = None if plane.opaque is None else self._alpha(near, tile.box)
        said = Report(warnings=fitted.warnings, models={self.learn.kind: 1})
        law = simulator, widening, fitted.least_widening, fitted.transform
        return SharpFill(
            tile, *law, lens, place.extent, highlights, coarse, values, keeps_range, alpha, said
        )

    def _simulator(
        self, fitted: SharpModel, scores: Array, near: Neighbourhood, cache: SolverCache
    ) -> tuple[SharpSimulator, Any]:
        """The unbounded solve, and the factor on its variance."""
        factor, periodic, known = self.learn.camera.factor, bool(self.learn.period), near.known
        observation = self._camera(fitted).observing(known.copy())
        extent = self.learn.extent(near.box, known)
        trend: Any = 0.0
        base = np.zeros_like(scores)
        if self.learn.detrends and known.any():
            points, some, weights = thinned(scores, known * 1.0, near.box)
            trend = Trend.fit(factor * (points + 0.5) - 0.5, some, weights)(extent)
            trend -= per_channel(fitted.model.mean, trend)
            base = observation.measure(trend)
        make_solver = self.variant.make_solver or partial(self._quickest, fitted, observation)
        conditioning = self.variant.conditioning(fitted.model, observation, make_solver)
        if self.denoiser is not None:
            conditioning = Denoised.of(conditioning, partial(self._denoise, base))
        grain, widening = None, np.ones(1)
        if fitted.roughness is not None:
            drawn, expected = fitted.roughness.contrast(scores - base, known, periodic=periodic)
            enlarged = partial(
                interpolated, context=near.box, zoom=(factor, factor), box=extent, periodic=periodic
            )
            grain = None if (drawn == 1).all() else enlarged(np.sqrt(drawn))
            widening = enlarged(expected)
        place = extent, (...,), near.index
        simulator = SharpSimulator(
            conditioning,
            scores - base,
            *place,
            cache.budget,
            trend=trend,
            grain=grain,
            outlined=self._outlined(fitted),
        )
        return simulator, widening

    def _outlined(self, fitted: SharpModel) -> float:
        """How far to sharpen outlines. A denoiser's output is taken as it is."""
        suits = self.learn.camera.factor > 1 and not self.denoiser
        return fitted.roughness.outlined if fitted.roughness and suits else 0.0

    def _alpha(self, near: Neighbourhood, box: Box) -> Array:
        assert near.opaque is not None
        seen = ~near.holes
        alpha: Array = np.where(seen, near.values[-1].astype(float), near.opaque)
        alpha = from_nearest(alpha, seen) if seen.any() else alpha
        return interpolated(alpha, near.box, self.learn.zoom, box, periodic=bool(self.learn.period))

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
        # does a scene, with its steep spectrum and its several solves, and so do many channels.
        costly = self._weakest_gain < _STRONG or self._outlined(fitted) or system.components > 3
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
