"""Solved windows, laid together into one area of one plane."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.engine import report
from napari_gausstex.engine.solved_window import Draw, SolvedWindow
from napari_gausstex.models.layout import Layout
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.threads import each

Quantity = Literal["result", "kriging", "innovation", "variance"]


@dataclass(frozen=True, eq=False)
class SolvedArea:
    """One draw of an area."""

    area: Box
    channels: int
    layout: Layout
    windows: Sequence[SolvedWindow]
    draws: Sequence[Draw]
    given: Array | None = None
    """(channels, *area): the values that stand wherever no window lies."""
    intact: Array | None = None
    """Like `given`: sound channels of pixels that lack others, which stand too."""

    def redraw(self, seed: int) -> "SolvedArea":
        """Another draw."""
        return replace(self, draws=each(lambda window: window.redraw(seed), self.windows))

    def report(self) -> report.Report:
        """The windows' reports as one."""
        return report.merged(draw.report for draw in self.draws)

    def variance_error(self) -> float:
        """The worst relative error of any window's variance."""
        return max(each(lambda window: window.variance().error, self.windows), default=0.0)

    def assemble(self, quantity: Quantity, out: Array | None = None) -> Array:
        """One quantity ``(channels, *area)``, written to `out` if that is given."""
        if out is None:
            out = np.empty((self.channels, *self.area.shape), dtype_of(quantity, self.layout))
        pairs = list(zip(self.windows, self.draws, strict=True))
        given = self.given if quantity in ("result", "kriging") else None
        out[...] = 0 if given is None else given
        if quantity == "result":
            self._lay([w.kriging + d.innovation for w, d in pairs], out, self.layout.cast)
        elif quantity == "variance":
            self._lay(each(lambda window: window.variance().values, self.windows), out, np.asarray)
        else:
            values = [w.kriging if quantity == "kriging" else d.innovation for w, d in pairs]
            self._lay(values, out, np.asarray)
        if self.intact is not None:
            np.copyto(out, 0 if given is None else given, "unsafe", where=self.intact)
        return out

    def _lay(self, values: Sequence[Array], out: Array, cast: Callable[[Array], Array]) -> None:
        # Only cross-faded windows touch this sum, so most of it never takes up memory.
        faded = np.zeros(out.shape)
        for window, own in zip(self.windows, values, strict=True):
            shared = window.box & self.area
            inside, place = shared.within(window.box), shared.within(self.area)
            share, laid = window.share[inside], own[inside]
            if share.dtype != bool:
                faded[place] += share * laid
                laid = faded[place]
            np.copyto(out[place], cast(laid), where=share > 0)


def dtype_of(quantity: Quantity, layout: Layout) -> np.dtype:
    """The dtype of one quantity."""
    return layout.dtype if quantity == "result" else layout.float_dtype
