"""A window that is filled with patches, and its best guess and variance from several draws."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from napari_gausstex._cached import cached_property
from napari_gausstex._types import Array, Shape
from napari_gausstex.draws.noise import WhiteNoise
from napari_gausstex.draws.patches.canvas import Canvas
from napari_gausstex.draws.patches.draw import Effort, draw
from napari_gausstex.draws.patches.paint import PatchDraw
from napari_gausstex.draws.patches.sources import Sources
from napari_gausstex.engine import report
from napari_gausstex.engine.solved_window import Draw, Placement
from napari_gausstex.engine.stages import fill_in_stages
from napari_gausstex.inpainting import ensemble
from napari_gausstex.inpainting.patch_values import BoundedSeam, crowds_a_bound
from napari_gausstex.inpainting.surroundings import Surroundings
from napari_gausstex.inputs.values import ValueRange
from napari_gausstex.kriging.seams import Seam
from napari_gausstex.kriging.system import Convergence
from napari_gausstex.kriging.variance import Variance
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.neighbours import dilate
from napari_gausstex.numerics.threads import each
from napari_gausstex.tiling.windows import Grid, Window

_LOOKAHEAD = {2: 32, 3: 8}  # pixels; a joint leaves the next stage at least this much room
_WHOLE = Effort(peeled=2, shifted=3, turned=True)
_IN_STAGES = Effort(peeled=1, shifted=1)  # a large hole has many pieces, and little to fit

Finish = Callable[[PatchDraw, np.random.Generator], tuple[Array, Convergence]]
"""Makes a canvas's values of a draw on it."""


class _Piece(NamedTuple):
    """The holes of a box, filled; each array covers the box."""

    box: Box
    convergence: Convergence
    values: Array
    source: Array
    misfit: Array


@dataclass(eq=False)
class PatchWindow:
    """A `SolvedWindow`."""

    window: Window
    surroundings: Surroundings
    grid: Grid
    values: ValueRange
    reason: str
    doubts: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        around = self.surroundings
        self.surroundings = replace(around, skewed=crowds_a_bound(around.sample, self.values))

    @property
    def box(self) -> Box:
        """See `SolvedWindow`."""
        return self.window.box

    @property
    def share(self) -> Array:
        """See `SolvedWindow`."""
        return self.window.share

    def placed(self, area: Box) -> Placement:
        """See `SolvedWindow`."""
        return Placement.of_box(self.box, self.share, area)

    @property
    def kriging(self) -> Array:
        """See `SolvedWindow`."""
        return self._moments[0]

    def variance(self) -> Variance:
        """See `SolvedWindow`."""
        return Variance(self._moments[1], 0.0)

    def redraw(self, seed: int) -> Draw:
        """See `SolvedWindow`."""
        (pieces,) = self._draws([seed], "patches")
        said = report.merged(
            report.of_window(piece.convergence, "patches", self.doubts) for piece in pieces
        )
        said = replace(said, models={"patches": 1}, methods={self.reason: 1})
        values = self.values.bounded(self._joined(pieces, "values"))
        values = np.rint(values) if self.values.counts else values
        return Draw(values, said, self._joined(pieces, "source"))

    @cached_property
    def _moments(self) -> tuple[Array, Array]:
        # A stream of their own: these draws are the same for every seed, and none is the result.
        drawn = self._draws(range(ensemble.DRAWS), "ensemble")
        values, misfits = (
            np.stack([self._joined(pieces, part) for pieces in drawn])
            for part in ("values", "misfit")
        )
        inner = self.box.within(self.surroundings.frame(self.box))
        variance = ensemble.variance(values, misfits, self._canvas(), inner)
        values = np.stack([self.values.bounded(one) for one in values])
        return values[0] + (values - values[0]).mean(0), variance  # exact where all draws agree

    def _canvas(self) -> Canvas:
        """The window's own holes, among the known pixels."""
        canvas = self.surroundings.canvas(self.box)
        canvas.holes[...] = False
        canvas.holes[self.box.within(self.surroundings.frame(self.box))] = self.share > 0
        return canvas

    def _finish(self, canvas: Canvas) -> Finish:
        seam = Seam(canvas)
        if self.surroundings.skewed:
            return BoundedSeam(seam, self.values).removed
        return lambda patches, _: seam.removed(patches)

    def _draws(self, seeds: Sequence[int], stream: str) -> list[list[_Piece]]:
        around = self.surroundings

        def filled(
            box: Box, canvas: Canvas, sources: Sources, finish: Finish, effort: Effort, seed: int
        ) -> _Piece:
            generator = WhiteNoise(seed, around.plane).generator(stream, box.start)
            patches = draw(canvas, sources, generator, effort)
            values, convergence = finish(patches, generator)
            misfit = values[:0] if sources.categorical else ensemble.misfit(canvas, patches.values)
            parts = values, patches.source, misfit
            return _Piece(
                box, convergence, *(x[box.within(around.frame(box))].copy() for x in parts)
            )

        def staged(seed: int, index: Shape, bounds: Sequence[_Piece]) -> _Piece | None:
            box = self.grid.piece(index, around.image)
            if (canvas := _piece_canvas(around, index, box, bounds)) is None:
                return None
            canvas, sources = around.with_sources(canvas, box)
            return filled(box, canvas, sources, self._finish(canvas), _IN_STAGES, seed)

        if not self.window.is_whole:
            wanted = self.grid.pieces(self.box, around.image)
            return [fill_in_stages(wanted, partial(staged, seed)) for seed in seeds]
        canvas, sources = around.with_sources(self._canvas(), self.box)
        whole = partial(filled, self.box, canvas, sources, self._finish(canvas), _WHOLE)
        return [[piece] for piece in each(whole, seeds)]

    def _joined(self, pieces: Sequence[_Piece], part: str) -> Array:
        first = getattr(pieces[0], part)
        joined = np.zeros((len(first), *self.box.shape), first.dtype)
        for piece in pieces:
            common = piece.box & self.box
            joined[common.within(self.box)] = getattr(piece, part)[common.within(piece.box)]
        return joined


def _piece_canvas(
    around: Surroundings, index: Shape, box: Box, bounds: Sequence[_Piece]
) -> Canvas | None:
    """One piece's holes, between the pieces that bound it; None if it has none."""
    if box.is_empty or not around.holes[box.within(around.box)].any():
        return None
    canvas, frame = around.canvas(box), around.frame(box)
    ahead = _LOOKAHEAD[len(index)]
    # A joint also fills, and then drops, the holes between itself and known pixels nearby.
    own, beyond = np.zeros((2, *frame.shape), bool)
    own[box.within(frame)] = True
    beyond[(box.grown([0 if i % 2 else ahead for i in index]) & frame).within(frame)] = True
    holes = canvas.holes & (own | beyond & dilate(canvas.known, ahead))
    for piece in bounds:
        common = piece.box & frame
        place = common.within(frame)
        np.copyto(
            canvas.values[place], piece.values[common.within(piece.box)], where=canvas.holes[place]
        )
        canvas.known[place] |= canvas.holes[place]
    return canvas._replace(holes=holes & ~canvas.known)
