"""Inpaint one area of one plane: find its windows, and solve each."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.jobs.adapting import local
from napari_gausstex.jobs.adapting.composite import label_holes, own_pixels
from napari_gausstex.jobs.adapting.shared import Shared
from napari_gausstex.jobs.answers import Parts
from napari_gausstex.jobs.piece import Adjustment, Allowance, Draw, Piece
from napari_gausstex.jobs.plane import Plane
from napari_gausstex.jobs.sheet import Sheet
from napari_gausstex.kriging.conditioning import Conditioning
from napari_gausstex.kriging.observation import Observation
from napari_gausstex.kriging.solvers import quickest
from napari_gausstex.kriging.system import Solver, System
from napari_gausstex.models.layout import Layout
from napari_gausstex.models.model import TextureModel
from napari_gausstex.tiling.box import Box
from napari_gausstex.tiling.schedule import run
from napari_gausstex.tiling.windows import Grid, Window, dilate, hole_windows

Textures = Mapping[float | None, Shared | TextureModel]
"""What each label of the mask is filled with; the one key None stands for all of them."""


@dataclass(frozen=True)
class Filling:
    """Inpainting, as a `Job`."""

    layout: Layout
    grid: Grid
    border: int
    adapt: local.Adapt
    learn: Callable[[Parts], Textures]
    make_solver: Callable[[System], Solver] = quickest
    factor: int = 1

    @property
    def halo(self) -> int:
        """See `Job`."""
        return self.grid.halo + local.WIDEST_MARGIN

    @property
    def block(self) -> int:
        """See `Job`."""
        return max(self.grid.cell, 2048 if self.layout.spatial_dims == 2 else 192)

    def needs_model(self, plane: Plane) -> bool:
        """See `Job`."""
        return bool(plane.holes.any())

    def sheet(
        self, plane: Plane, area: Box, textures: Textures | None, seed: int, allowance: Allowance
    ) -> Sheet:
        """See `Job`."""
        textures = textures or {}
        windows = [
            (label, window)
            for label, holes in label_holes(plane, list(textures)).items()
            for window in hole_windows(holes, plane.held, area, plane.image, self.grid)
        ]
        # The largest first, so that no thread is left alone with one at the end.
        windows.sort(key=lambda entry: -entry[1].holes.size)
        solved = run(partial(self._solve, plane, textures, seed, allowance), windows)
        place = area.within(plane.held)
        return Sheet(
            area,
            len(plane.values),
            self.layout,
            [piece for piece, _ in solved],
            [draw for _, draw in solved],
            plane.values[place].copy(order="K"),
            None if plane.spared is None else plane.spared[place],
        )

    def _solve(
        self,
        plane: Plane,
        textures: Textures,
        seed: int,
        allowance: Allowance,
        job: tuple[float | None, Window],
    ) -> tuple[Piece, Draw]:
        label, window = job
        near = self._neighbourhood(plane, window, textures, label)
        inner = near.window.within(near.context)
        texture = textures[label]
        if isinstance(texture, TextureModel):
            setting = local.Setting(texture, near.values[inner], Adjustment("given"))
        else:
            setting = local.adapt(near, texture, self.adapt)
        observation = Observation(near.ring[inner].copy())
        conditioning = Conditioning(setting.model, observation, near.window.start, self.make_solver)
        conditioning = allowance.reusing(conditioning)
        piece = Piece(
            window.box, window.share, conditioning, setting.adjustment, self.layout, plane.index
        )
        return piece, piece.solve(setting.data, seed, allowance)

    def _neighbourhood(
        self, plane: Plane, window: Window, textures: Textures, label: float | None
    ) -> local.Neighbourhood:
        context = (
            window.context.grown(max(local.margin(window.box) - self.grid.link, 0)) & plane.image
        )
        values, known = plane.read(context)
        region = None if plane.region is None else plane.region[context.within(plane.held)]
        learnable: Array = known
        if region is not None and label is not None:
            known = known & own_pixels(values, known, region, textures, label, context)
            learnable = known & (region == label)
        elif region is not None:
            learnable = known & (region != 0)
        ring = np.zeros_like(known)
        ring[window.context.within(context)] = dilate(window.holes, self.border)
        spanned = Box.around(ring & (known | _inside(window.box, context)), context.start)
        return local.Neighbourhood(context, values, ring & known, learnable, window.box, spanned)


def _inside(box: Box, context: Box) -> Array:
    inside = np.zeros(context.shape, bool)
    inside[box.within(context)] = True
    return inside
