"""Solve: choose one window's method, draw, and condition the draw on the hole's border."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.engine.gaussian_window import Adjustment, GaussianWindow
from napari_gausstex.engine.report import Report
from napari_gausstex.engine.solved_window import Draw, SolvedWindow
from napari_gausstex.engine.solver_cache import SolverCache
from napari_gausstex.inpainting import window_model
from napari_gausstex.inpainting.labels import own_pixels
from napari_gausstex.inpainting.learn import PlaneLearner, Textures
from napari_gausstex.inpainting.method import (
    Choice,
    Method,
    choose,
    choose_for_specks,
    without_sources,
)
from napari_gausstex.inpainting.patch_window import PatchWindow
from napari_gausstex.inpainting.patterns import find_pattern
from napari_gausstex.inpainting.plane_model import PlaneModel
from napari_gausstex.inpainting.specks.cutting import Batch
from napari_gausstex.inpainting.specks.window import SpeckWindow
from napari_gausstex.inpainting.split import HoleWindows
from napari_gausstex.inpainting.surroundings import Surroundings
from napari_gausstex.inpainting.window_model import Neighbourhood
from napari_gausstex.inputs.planes import Plane
from napari_gausstex.kriging.conditioning import Conditioning
from napari_gausstex.kriging.observation import Observation
from napari_gausstex.kriging.system import Solver, System
from napari_gausstex.models.model import Model
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.neighbours import dilate
from napari_gausstex.tiling.windows import Window


@dataclass(frozen=True)
class WindowSolver:
    """The `Solve` step of a fill."""

    split: HoleWindows
    learn: PlaneLearner
    make_solver: Callable[[System], Solver]
    method: Method

    def __call__(
        self,
        plane: Plane,
        textures: Textures,
        seed: int,
        cache: SolverCache,
        window: Window | Batch,
    ) -> tuple[SolvedWindow, Draw]:
        """See `Solve`."""
        if isinstance(window, Batch):
            specks = self._specks(plane, textures[None], window)
            return specks, specks.redraw(seed)
        near = self._neighbourhood(plane, window, textures, self.split.border)
        texture = textures[window.label]
        if isinstance(texture, Model):
            choice, values = Choice(False, "the model is given"), self.learn.values
            data = near.values[near.extent.within(near.context)]
            model, adjustment = texture, Adjustment("given")
        else:
            values = texture.values.near(
                near.values[:, near.conditioning_set].min(1, initial=np.inf)
            )
            local = window_model.local_texture(near, texture, self.learn.adapt)
            # The windows of one large hole must not each go their own way.
            own = local.texture if self.learn.in_place and window.is_whole else None
            choice = choose(
                self.method,
                window.holes,
                own or texture.field.texture,
                lambda: own is not None and local.has_line(near),
            )
            pattern = None
            if own is not None and self.learn.adapt == "auto" and self.method != "patches":
                pattern = find_pattern(window.share, near, texture, has_patches=choice.patches)
            if pattern is not None:
                choice = choice._replace(patches=False, why="the texture repeats")
                border = max(pattern.border, self.split.border)
                near = self._neighbourhood(plane, window, textures, border)
                if not pattern.needs_kernel:
                    local = window_model.local_texture(near, texture, self.learn.adapt)
            if choice.patches:
                around = Surroundings.of(
                    plane,
                    window,
                    self.split.grid,
                    lambda box: _read(plane, box, textures, window.label)[1],
                    texture.sources,
                    searched=self.learn.in_place,
                )
                if around.has_patches(window.box):
                    patches = PatchWindow(
                        window, around, self.split.grid, values, str(choice), doubts=texture.doubts
                    )
                    return patches, patches.redraw(seed)
                choice = without_sources(self.method, len(window.box.shape))
            choice = choice._replace(doubts=texture.doubts + choice.doubts)
            model, data, adjustment = (
                window_model.with_kernel(near, texture)
                if pattern is not None and pattern.needs_kernel
                else window_model.adapt(near, local, texture, self.learn.adapt)
            )
        inner = near.extent.within(near.context)
        observation = Observation(near.conditioning_set[inner].copy())
        conditioning = cache.shared(Conditioning(model, observation, self.make_solver))
        solved = GaussianWindow(
            window.box,
            window.share,
            near.extent,
            conditioning,
            replace(adjustment, doubts=choice.doubts, reason=str(choice)),
            values,
            plane.index,
        )
        simulation = conditioning.simulate(solved.unconditional(seed), data)
        return solved, solved.first_draw(simulation, cache)

    def _specks(self, plane: Plane, shared: PlaneModel | Model, batch: Batch) -> SpeckWindow:
        assert isinstance(shared, PlaneModel)
        inner = batch.context.within(plane.held)
        image, known, holes = (x[inner].copy() for x in (plane.values, plane.known, plane.holes))
        choice = choose_for_specks(self.method)
        return SpeckWindow(
            batch,
            image,
            known,
            holes,
            shared.specks,
            self.split.border,
            self.learn.adapt != "shared",
            shared.speck_transform,
            shared.values.near(np.array([channel[known].min() for channel in image], float)),
            plane.index,
            Report(
                solver="cholesky",
                warnings=shared.doubts,
                methods={str(choice): len(batch.is_cut)},
            ),
        )

    def _neighbourhood(
        self, plane: Plane, window: Window, textures: Textures, border: int
    ) -> Neighbourhood:
        margin = max(window_model.margin(window.box) - self.split.grid.link, 0)
        context = window.context.grown(margin) & plane.image
        values, known, learnable = _read(plane, context, textures, window.label)
        near, inside = np.zeros((2, *context.shape), bool)
        near[window.context.within(context)] = window.holes
        ring = (window.context.grown(border - self.split.border) & context).within(context)
        near[ring] = dilate(near[ring], border)
        inside[window.box.within(context)] = True
        extent = Box.around(near & (known | inside), context.start)
        return Neighbourhood(context, values, near & known, learnable, window.box, extent)


def _read(
    plane: Plane, box: Box, textures: Textures, label: float | None
) -> tuple[Array, Array, Array]:
    """A box's values, those that a label's holes are conditioned on, and those learnt from."""
    values, known = plane.read(box)
    if plane.region is None:
        return values, known, known
    region = plane.region[box.within(plane.held)]
    if label is None:
        return values, known, known & (region != 0)
    known = known & own_pixels(values, known, region, textures, label, box)
    return values, known, known & (region == label)
