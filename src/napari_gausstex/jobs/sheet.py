"""Pieces laid together into one area of one plane."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.jobs import report
from napari_gausstex.jobs.piece import Draw, Piece
from napari_gausstex.models.layout import Layout
from napari_gausstex.tiling.box import Box
from napari_gausstex.tiling.schedule import run

Part = Literal["result", "kriging", "innovation", "variance"]


@dataclass(frozen=True, eq=False)
class Sheet:
    """One draw of an area."""

    area: Box
    channels: int
    layout: Layout
    pieces: Sequence[Piece]
    draws: Sequence[Draw]
    given: Array | None = None
    """(channels, *area): the values that stand wherever no piece lies."""
    spared: Array | None = None
    """Like `given`: sound channels of pixels that lack others, which stand too."""

    def redraw(self, seed: int) -> "Sheet":
        """Another draw."""
        return replace(self, draws=run(lambda piece: piece.redraw(seed), self.pieces))

    def report(self) -> report.Report:
        """The pieces' reports as one."""
        return report.merged(draw.report for draw in self.draws)

    def variance_error(self) -> float:
        """The worst relative error of any piece's variance."""
        return max(run(lambda piece: piece.variance().error, self.pieces), default=0.0)

    def part(self, part: Part, out: Array | None = None) -> Array:
        """One part of the answer ``(channels, *area)``, written to `out` if that is given."""
        if out is None:
            out = np.empty((self.channels, *self.area.shape), dtype_of(part, self.layout))
        pairs = list(zip(self.pieces, self.draws, strict=True))
        given = self.given if part in ("result", "kriging") else None
        out[...] = 0 if given is None else given
        if part == "result":
            self._lay([p.kriging + d.innovation for p, d in pairs], out, self.layout.cast)
        elif part == "variance":
            self._lay(run(lambda piece: piece.variance().values, self.pieces), out, np.asarray)
        else:
            values = [p.kriging if part == "kriging" else d.innovation for p, d in pairs]
            self._lay(values, out, np.asarray)
        if self.spared is not None:
            np.copyto(out, 0 if given is None else given, "unsafe", where=self.spared)
        return out

    def _lay(self, values: Sequence[Array], out: Array, cast: Callable[[Array], Array]) -> None:
        # Only cross-faded pieces touch this sum, so most of it never takes up memory.
        faded = np.zeros(out.shape)
        for piece, own in zip(self.pieces, values, strict=True):
            shared = piece.box & self.area
            inside, place = shared.within(piece.box), shared.within(self.area)
            share, laid = piece.share[inside], own[inside]
            if share.dtype != bool:
                faded[place] += share * laid
                laid = faded[place]
            np.copyto(out[place], cast(laid), where=share > 0)


def dtype_of(part: Part, layout: Layout) -> np.dtype:
    """The dtype of one part of an answer."""
    return layout.dtype if part == "result" else layout.float_dtype
