"""Solve: fit the model to one window, draw, and condition the draw on the hole's border."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.engine.solved_window import Adjustment, Draw, SolvedWindow
from napari_gausstex.engine.solver_cache import SolverCache
from napari_gausstex.inpainting import window_model
from napari_gausstex.inpainting.labels import own_pixels
from napari_gausstex.inpainting.learn import Textures
from napari_gausstex.inpainting.split import HoleWindows
from napari_gausstex.inpainting.window_model import Adapt, Neighbourhood
from napari_gausstex.inputs.planes import Plane
from napari_gausstex.kriging.conditioning import Conditioning
from napari_gausstex.kriging.observation import Observation
from napari_gausstex.kriging.system import Solver, System
from napari_gausstex.models.layout import Layout
from napari_gausstex.models.model import Model
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.neighbours import dilate
from napari_gausstex.tiling.windows import Window


@dataclass(frozen=True)
class WindowSolver:
    """The `Solve` step of a fill."""

    layout: Layout
    split: HoleWindows
    adapt: Adapt
    make_solver: Callable[[System], Solver]

    def __call__(
        self, plane: Plane, textures: Textures, seed: int, cache: SolverCache, window: Window
    ) -> tuple[SolvedWindow, Draw]:
        """See `Solve`."""
        near, texture = self._neighbourhood(plane, window, textures), textures[window.label]
        inner = near.extent.within(near.context)
        if isinstance(texture, Model):
            model, data, adjustment = texture, near.values[inner], Adjustment("given")
        else:
            model, data, adjustment = window_model.adapt(near, texture, self.adapt)
        observation = Observation(near.conditioning_set[inner].copy())
        conditioning = cache.shared(Conditioning(model, observation, self.make_solver))
        solved = SolvedWindow(
            window.box,
            window.share,
            near.extent,
            conditioning,
            adjustment,
            self.layout,
            plane.index,
        )
        simulation = conditioning.simulate(solved.unconditional(seed), data)
        return solved, solved.first_draw(simulation, cache)

    def _neighbourhood(self, plane: Plane, window: Window, textures: Textures) -> Neighbourhood:
        margin = max(window_model.margin(window.box) - self.split.grid.link, 0)
        context, label = window.context.grown(margin) & plane.image, window.label
        values, known = plane.read(context)
        region = None if plane.region is None else plane.region[context.within(plane.held)]
        learnable: Array = known
        if region is not None and label is not None:
            known = known & own_pixels(values, known, region, textures, label, context)
            learnable = known & (region == label)
        elif region is not None:
            learnable = known & (region != 0)
        near, inside = np.zeros((2, *context.shape), bool)
        near[window.context.within(context)] = dilate(window.holes, self.split.border)
        inside[window.box.within(context)] = True
        extent = Box.around(near & (known | inside), context.start)
        return Neighbourhood(context, values, near & known, learnable, window.box, extent)
