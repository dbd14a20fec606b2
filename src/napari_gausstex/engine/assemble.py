"""Solved windows, laid together into one area of one plane."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.engine import report
from napari_gausstex.engine.solved_window import Draw, SolvedWindow
from napari_gausstex.models.layout import Layout
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.threads import each

Quantity = Literal["result", "kriging", "innovation", "variance", "source", "filled"]
_NOT_FADED = ("source", "filled")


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
    alpha: Array | None = None
    """(*area): the last channel of an RGBA fill, which is no texture and is not drawn."""
    unfilled: Array | None = None
    """(*area): the pixels of a blank plane that were to be made, and have no best guess."""
    doubts: tuple[str, ...] = ()
    """Those that no window has."""

    def redraw(self, seed: int) -> "SolvedArea":
        """Another draw."""
        return replace(self, draws=each(lambda window: window.redraw(seed), self.windows))

    def report(self) -> report.Report:
        """The windows' reports as one."""
        own = report.Report(warnings=self.doubts)
        return report.merged([own, *(draw.report for draw in self.draws)])

    def variance_error(self) -> float:
        """The worst relative error of any window's variance."""
        return max(each(lambda window: window.variance().error, self.windows), default=0.0)

    def holds_variance(self) -> bool:
        """Whether the variance, being a square, still fits the image's type of float."""
        limits = np.finfo(self.layout.float_dtype)
        sizes = each(lambda window: window.variance().values.max(initial=0), self.windows, steps=0)
        size = float(max(sizes, default=0))
        return not size or float(limits.smallest_normal) < size < float(limits.max)

    def depth(self, quantity: Quantity) -> int:
        """How many numbers a quantity has at each pixel."""
        return len(self.area.shape) if quantity == "source" else self.channels

    def assemble(self, quantity: Quantity, out: Array | None = None) -> Array:
        """One quantity ``(depth, *area)``, written to `out` if that is given."""
        if out is None:
            out = np.empty(
                (self.depth(quantity), *self.area.shape), layout_of(quantity, self.layout).dtype
            )
        given = self.given if quantity in ("result", "kriging") else None
        out[...] = -1 if quantity == "source" else 0 if given is None else given
        # Only cross-faded windows touch this sum, so most of it never takes up memory.
        faded = np.zeros(out.shape)
        for window, values in zip(self.windows, self._of_windows(quantity), strict=True):
            if values is None:
                continue
            own, place, share = window.placed(self.area)
            laid = values if quantity == "filled" else values[own]
            if share is not None and share.dtype != bool and quantity not in _NOT_FADED:
                faded[place] += share * laid
                laid = faded[place]
            laid = window.values.cast(laid) if quantity == "result" else laid
            if share is None:
                out[place] = laid
            else:
                np.copyto(out[place], laid, where=share > 0)
        if self.alpha is not None and quantity not in _NOT_FADED:
            out[-1] = 0 if given is None else self.alpha
        if self.unfilled is not None and quantity in ("kriging", "innovation", "variance"):
            np.copyto(out, np.nan, where=self.unfilled)
        if self.intact is not None and quantity != "source":
            np.copyto(out, 0 if given is None else given, "unsafe", where=self.intact)
        return out

    def _of_windows(self, quantity: Quantity) -> Sequence[Any]:
        if quantity == "filled":
            return [True] * len(self.windows)
        if quantity in ("result", "source"):
            return [draw.values if quantity == "result" else draw.source for draw in self.draws]
        if quantity == "variance":
            return each(lambda window: window.variance().values, self.windows)
        means = each(lambda window: window.kriging, self.windows, steps=0)
        if quantity == "kriging":
            return means
        return [draw.values - mean for draw, mean in zip(self.draws, means, strict=True)]


def layout_of(quantity: Quantity, image: Layout) -> Layout:
    """How the user gets one quantity of an image."""
    if quantity == "source":
        return Layout(np.dtype(np.int32), -1, image.spatial_dims)
    dtypes = {"result": image.dtype, "filled": np.dtype(bool)}
    return replace(image, dtype=dtypes.get(quantity, image.float_dtype))
