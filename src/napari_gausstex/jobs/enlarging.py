"""Upscale one area of one plane: cut it into tiles, and solve each."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from napari_gausstex._cached import cached_property
from napari_gausstex._types import Array, per_channel
from napari_gausstex.jobs.adapting.coarse import Fitted, Sharpener
from napari_gausstex.jobs.adapting.trend import Trend, thinned
from napari_gausstex.jobs.piece import Adjustment, Allowance, Draw, Piece
from napari_gausstex.jobs.plane import Plane
from napari_gausstex.jobs.sheet import Sheet
from napari_gausstex.kriging import solvers
from napari_gausstex.kriging.blurs import Camera
from napari_gausstex.kriging.conditioning import Conditioning
from napari_gausstex.kriging.system import Solver, System
from napari_gausstex.kriging.variants import Denoised, Uncoupled
from napari_gausstex.models.layout import Layout
from napari_gausstex.tiling.box import Box
from napari_gausstex.tiling.schedule import run
from napari_gausstex.tiling.windows import Grid

Variant = Literal["auto", "paper", "paper_iterative"]
Denoiser = Callable[[Array], Array]


@dataclass(frozen=True)
class Enlarging:
    """Upscaling, as a `Job`.

    Tiles share one model and one noise and look well beyond their edges, so they meet without a
    cross-fade.
    """

    layout: Layout
    grid: Grid
    learn: Sharpener
    variant: Variant
    denoiser: Denoiser | None

    @property
    def factor(self) -> int:
        """See `Job`."""
        return self.learn.camera.factor

    @property
    def halo(self) -> int:
        """See `Job`."""
        return self.grid.largest

    @property
    def block(self) -> int:
        """See `Job`."""
        return 2 * self.grid.cell

    def needs_model(self, _: Plane) -> bool:
        """See `Job`."""
        return True

    def sheet(
        self, plane: Plane, area: Box, fitted: Fitted, seed: int, allowance: Allowance
    ) -> Sheet:
        """See `Job`."""
        tiles = [tile for tile, _ in self.grid.tiles(area, plane.image)]
        pieces, draws = zip(
            *run(partial(self._solve, plane, fitted, seed, allowance), tiles), strict=True
        )
        return Sheet(area.scaled(self.factor), len(plane.values), self.layout, pieces, draws)

    def _solve(
        self, plane: Plane, fitted: Fitted, seed: int, allowance: Allowance, tile: Box
    ) -> tuple[Piece, Draw]:
        context, box = tile.grown(self.grid.margin) & plane.image, tile.scaled(self.factor)
        values, known = plane.read(context)
        observation = self._camera(fitted).observing(known.copy())
        window = Box.at(
            np.add(context.scaled(self.factor).start, self.learn.camera.offset), observation.extent
        )
        trend, base = None, np.zeros_like(values)
        if self.learn.detrends and known.any():
            points, some, weights = thinned(values, known * 1.0, context)
            trend = Trend.fit(self.factor * (points + 0.5) - 0.5, some, weights)(window)
            trend -= per_channel(fitted.model.mean, trend)
            trend, base = trend[box.within(window)].copy(), observation.measure(trend)
        kind = Uncoupled if self.variant == "paper" else Conditioning
        conditioning = kind(fitted.model, observation, window.start, self._solver)
        if self.denoiser is not None:
            conditioning = Denoised.of(conditioning, partial(self._denoise, base))
        adjustment = Adjustment(self.learn.kind, trend, doubts=fitted.doubts)
        piece = Piece(
            box,
            np.broadcast_to(True, box.shape),
            conditioning,
            adjustment,
            self.layout,
            plane.index,
        )
        return piece, piece.solve(values - base, seed, allowance)

    @cached_property
    def _is_singular(self) -> bool:
        return self.variant == "auto" and self.learn.camera.weakest_gain() < 1e-6

    def _camera(self, fitted: Fitted) -> Camera:
        """The camera, with a trace of noise if its blur wipes out some frequencies."""
        camera = self.learn.camera
        if camera.noise or not self._is_singular:
            return camera
        return camera._replace(
            noise=1e-3 * np.sqrt(fitted.model._pixel_covariance.diagonal().max())
        )

    def _solver(self, system: System) -> Solver:
        if self.variant == "paper_iterative":
            return solvers.NormalEquations(system)
        whole = system.covariance.torus == system.where.shape and system.where.all()
        # The closed form knows nothing of edges and gaps, which a strong blur makes costly.
        suits = (
            self.factor > 1
            and not self._is_singular
            and system.size > 500
            and system.where.mean() > 0.9
        )
        return solvers.Spectral(system) if whole or suits else solvers.quickest(system)

    def _denoise(self, base: Array, values: Array) -> Array:
        assert self.denoiser is not None
        noisy = self.layout.outward(values + base)
        clean = np.asarray(self.denoiser(noisy), float)
        if clean.shape != noisy.shape or not np.isfinite(clean).all():
            raise ValueError(
                f"The denoiser must return finite values of its input's shape, {noisy.shape}."
            )
        return self.layout.inward(clean) - base
