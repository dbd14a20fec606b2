"""Upscale one area of one plane: cut it into tiles, and solve each."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from napari_gausstex._types import Array, per_channel
from napari_gausstex.jobs.adapting.coarse import Fitted
from napari_gausstex.jobs.adapting.trend import Trend, thinned
from napari_gausstex.jobs.answers import Parts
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
    camera: Camera
    grid: Grid
    learn: Callable[[Parts], Fitted]
    kind: str
    detrend: bool
    variant: Variant
    denoiser: Denoiser | None

    @property
    def factor(self) -> int:
        """See `Job`."""
        return self.camera.factor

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
        observation = self.camera.observing(known.copy())
        window = Box.at(
            np.add(context.scaled(self.factor).start, self.camera.offset), observation.extent
        )
        trend, base = None, np.zeros_like(values)
        if self.detrend and known.any():
            points, some, weights = thinned(values, known * 1.0, context)
            trend = Trend.fit(self.factor * (points + 0.5) - 0.5, some, weights)(window)
            trend -= per_channel(fitted.model.mean, trend)
            trend, base = trend[box.within(window)].copy(), observation.measure(trend)
        kind = Uncoupled if self.variant == "paper" else Conditioning
        conditioning = kind(fitted.model, observation, window.start, self._solver)
        if self.denoiser is not None:
            conditioning = Denoised.of(conditioning, partial(self._denoise, base))
        adjustment = Adjustment(self.kind, trend, doubts=fitted.doubts)
        piece = Piece(
            box,
            np.broadcast_to(True, box.shape),
            conditioning,
            adjustment,
            self.layout,
            plane.index,
        )
        return piece, piece.solve(values - base, seed, allowance)

    def _solver(self, system: System) -> Solver:
        if self.variant == "paper_iterative":
            return solvers.NormalEquations(system)
        whole = system.covariance.torus == system.where.shape and system.where.all()
        # The closed form knows nothing of edges and gaps, which a strong blur makes costly.
        suits = self.factor > 1 and system.size > 500 and system.where.mean() > 0.9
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
