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

Quantity = Literal["result", "kriging", "innovation", "variance", "source", "filled"]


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

    def depth(self, quantity: Quantity) -> int:
        """How many numbers a quantity has at each pixel."""
        return len(self.area.shape) if quantity == "source" else self.channels

    def assemble(self, quantity: Quantity, out: Array | None = None) -> Array:
        """One quantity ``(depth, *area)``, written to `out` if that is given."""
        if out is None:
            out = np.empty(
                (self.depth(quantity), *self.area.shape), layout_of(quantity, self.layout).dtype
            )
        if quantity == "source":
            return self._lay_sources(out)
        given = self.given if quantity in ("result", "kriging") else None
        out[...] = 0 if given is None else given
        if quantity == "result":
            self._lay([draw.values for draw in self.draws], out, self.layout.cast)
        elif quantity == "filled":
            self._lay([window.share[None] > 0 for window in self.windows], out, np.asarray)
        elif quantity == "variance":
            self._lay(each(lambda window: window.variance().values, self.windows), out, np.asarray)
        else:
            values = each(lambda window: window.kriging, self.windows, steps=0)
            if quantity == "innovation":
                values = [draw.values - mean for draw, mean in zip(self.draws, values, strict=True)]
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

    def _lay_sources(self, out: Array) -> Array:
        out[...] = -1
        for window, draw in zip(self.windows, self.draws, strict=True):
            if draw.source is not None:
                shared = window.box & self.area
                inside = shared.within(window.box)
                np.copyto(
                    out[shared.within(self.area)],
                    draw.source[inside],
                    where=window.share[inside] > 0,
                )
        return out


def layout_of(quantity: Quantity, image: Layout) -> Layout:
    """How the user gets one quantity of an image."""
    if quantity == "source":
        return Layout(np.dtype(np.int32), -1, image.spatial_dims)
    dtypes = {"result": image.dtype, "filled": np.dtype(bool)}
    return replace(image, dtype=dtypes.get(quantity, image.float_dtype))
