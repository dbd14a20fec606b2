"""A window that is filled with patches, and its best guess and variance from several draws."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from napari_gausstex._cached import cached_property
from napari_gausstex._types import Array, Shape
from napari_gausstex.draws.noise import WhiteNoise
from napari_gausstex.draws.patches.canvas import Canvas
from napari_gausstex.draws.patches.draw import Effort, draw
from napari_gausstex.draws.patches.sources import Sources
from napari_gausstex.engine import report
from napari_gausstex.engine.solved_window import Draw
from napari_gausstex.engine.stages import Piece, fill_in_stages
from napari_gausstex.inpainting.ensemble import DRAWS, moments
from napari_gausstex.inpainting.surroundings import Surroundings
from napari_gausstex.kriging.seams import Seam
from napari_gausstex.kriging.system import Convergence
from napari_gausstex.kriging.variance import Variance
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.neighbours import dilate
from napari_gausstex.numerics.threads import each
from napari_gausstex.tiling.windows import Grid, Window

_LOOKAHEAD = {2: 32, 3: 8}  # pixels; a joint leaves the next stage at least this much room
_IN_STAGES = Effort(peeled=1, shifted=1)  # a large hole has many pieces, and little to fit


@dataclass(eq=False)
class PatchWindow:
    """A `SolvedWindow`."""

    window: Window
    surroundings: Surroundings
    grid: Grid
    reason: str

    @property
    def box(self) -> Box:
        """See `SolvedWindow`."""
        return self.window.box

    @property
    def share(self) -> Array:
        """See `SolvedWindow`."""
        return self.window.share

    @property
    def kriging(self) -> Array:
        """See `SolvedWindow`."""
        return self._moments[0]

    def variance(self) -> Variance:
        """See `SolvedWindow`."""
        return Variance(self._moments[1], 0.0)

    def redraw(self, seed: int) -> Draw:
        """See `SolvedWindow`."""
        return self._draws([(seed, "patches")])[0]

    @cached_property
    def _moments(self) -> tuple[Array, Array]:
        # A stream of their own: these draws are the same for every seed, and none is the result.
        draws = self._draws([(seed, "ensemble") for seed in range(DRAWS)])
        return moments(np.stack([one.values for one in draws]), self.surroundings, self.box)

    def _draws(self, seeds: Sequence[tuple[int, str]]) -> list[Draw]:
        around, solves = self.surroundings, list[Convergence]()

        def filled(
            box: Box, seam: Seam, sources: Sources, effort: Effort, seed: tuple[int, str]
        ) -> Piece:
            generator = WhiteNoise(seed[0], around.plane).generator(seed[1], box.start)
            patches = draw(seam.canvas, sources, generator, effort)
            values, convergence = seam.removed(patches)
            solves.append(convergence)
            inner = box.within(around.frame(box))
            return Piece(box, values[inner].copy(), patches.source[inner].copy())

        def staged(seed: tuple[int, str], index: Shape, bounds: Sequence[Piece]) -> Piece | None:
            box = self.grid.piece(index, around.image)
            if (canvas := _piece_canvas(around, index, box, bounds)) is None:
                return None
            canvas, sources = around.with_sources(canvas, box)
            return filled(box, Seam(canvas), sources, _IN_STAGES, seed)

        if self.window.is_whole:
            canvas = around.canvas(self.box)
            canvas.holes[...] = False
            canvas.holes[self.box.within(around.frame(self.box))] = self.share
            canvas, sources = around.with_sources(canvas, self.box)
            one = partial(filled, self.box, Seam(canvas), sources, Effort())
            drawn = [[piece] for piece in each(one, seeds, steps=len(seeds) > 1)]
        else:
            wanted = self.grid.pieces(self.box, around.image)
            drawn = [fill_in_stages(wanted, partial(staged, seed)) for seed in seeds]
        said = report.merged(report.of_window(solve, "patches", ()) for solve in solves)
        said = replace(said, models={"patches": 1}, methods={self.reason: 1})
        return [self._joined(pieces, said) for pieces in drawn]

    def _joined(self, pieces: Sequence[Piece], said: report.Report) -> Draw:
        values = np.zeros((len(self.surroundings.values), *self.box.shape))
        source = np.full((len(self.box.shape), *self.box.shape), -1, np.int32)
        for piece in pieces:
            common = piece.box & self.box
            values[common.within(self.box)] = piece.values[common.within(piece.box)]
            source[common.within(self.box)] = piece.source[common.within(piece.box)]
        return Draw(values, said, source)


def _piece_canvas(
    around: Surroundings, index: Shape, box: Box, bounds: Sequence[Piece]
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
