"""Fitted windows, laid together into one box of one plane."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.engine import report
from napari_gausstex.engine.fill import Draw, Fill
from napari_gausstex.models.layout import Layout
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.threads import each

Quantity = Literal["result", "kriging", "innovation", "variance", "source", "filled"]
_NOT_FADED = ("source", "filled")


@dataclass(frozen=True, eq=False)
class Area:
    """A box's fills, and a batch of draws of them."""

    box: Box
    channels: int
    layout: Layout
    given: Array | None = None
    """(channels, *box): the values that stand wherever no window lies."""
    intact: Array | None = None
    """Like `given`: sound channels of pixels that lack others, which stand too."""
    alpha: Array | None = None
    """(*box): the last channel of an RGBA fill, which is no texture and is not drawn."""
    unfilled: Array | None = None
    """(*box): the pixels of a blank plane that were to be made, and have no best guess."""
    blank: tuple[int, ...] = ()
    """The channels with no known pixel, which are left as they were."""
    warnings: tuple[str, ...] = ()
    """Those that no window has."""
    fills: Sequence[Fill] = ()
    draws: Sequence[Sequence[Draw]] = ()
    """For each fill, one for each seed."""
    calibrate: Callable[[Fill], Fill] | None = None

    def calibrated(self) -> "Area":
        """With fills whose variance and draws carry all the doubt, and no draws yet."""
        fills = list(map(self.calibrate, self.fills)) if self.calibrate else self.fills
        return replace(self, fills=fills, draws=(), calibrate=None)

    def sample(self, seeds: Sequence[int]) -> "Area":
        """With other draws."""
        return replace(self, draws=each(lambda fill: fill.sample(seeds), self.fills))

    def report(self) -> report.Report:
        """The reports of the windows' first draws, as one."""
        own = report.Report(warnings=self.warnings)
        return report.merged([own, *(draws[0].report for draws in self.draws)])

    def variance_error(self) -> float:
        """The worst relative error of any window's variance."""
        return np.max(each(lambda fill: fill.variance().error, self.fills), initial=0.0)

    def holds_variance(self) -> bool:
        """Whether the variance, being a square, still fits the image's type of float."""
        if (limits := np.finfo(self.layout.float_dtype)).bits == 64:
            return True
        sizes = each(lambda fill: fill.variance().values.max(initial=0), self.fills, steps=0)
        size = float(max(sizes, default=0))
        return not size or float(limits.smallest_normal) < size < float(limits.max)

    def depth(self, quantity: Quantity) -> int:
        """How many numbers a quantity has at each pixel."""
        return len(self.box.shape) if quantity == "source" else self.channels

    def assemble(self, quantity: Quantity, draw: int = 0, out: Array | None = None) -> Array:
        """One quantity ``(depth, *box)`` of one of the draws, written to `out` if that is given."""
        if out is None:
            dtype = layout_of(quantity, self.layout).dtype
            out = np.empty((self.depth(quantity), *self.box.shape), dtype)
        given = self.given if quantity in ("result", "kriging") else None
        out[...] = -1 if quantity == "source" else 0 if given is None else given
        faded = None
        for fill, values in zip(self.fills, self._of_fills(quantity, draw), strict=True):
            if values is None:
                continue
            own, place, share = fill.window.placed(self.box)
            laid = values if quantity == "filled" else values[own]
            if share is not None and quantity not in _NOT_FADED:
                faded = np.zeros(out.shape) if faded is None else faded
                laid = faded[place] = faded[place] + share * laid
            out[place] = fill.values.cast(laid) if quantity == "result" else laid
        if self.alpha is not None and quantity not in _NOT_FADED:
            out[-1] = 0 if given is None else self.alpha
        if self.unfilled is not None and quantity in ("kriging", "innovation", "variance"):
            np.copyto(out, np.nan, where=self.unfilled)
        if self.intact is not None and quantity != "source":
            np.copyto(out, 0 if given is None else given, "unsafe", where=self.intact)
        for channel in self.blank if quantity != "source" else ():
            left = {"result": given is not None and given[channel], "filled": False}
            out[channel] = left.get(quantity, np.nan)
        return out

    def _of_fills(self, quantity: Quantity, draw: int) -> Sequence[Any]:
        if quantity == "filled":
            return [True] * len(self.fills)
        if quantity == "variance":
            return each(lambda fill: fill.variance().values, self.fills)
        if quantity == "kriging":
            return each(lambda fill: fill.mean, self.fills, steps=0)
        drawn = [draws[draw] for draws in self.draws]
        if quantity == "innovation":
            means = self._of_fills("kriging", draw)
            return [one.values - mean for one, mean in zip(drawn, means, strict=True)]
        return [one.values if quantity == "result" else one.source for one in drawn]


def layout_of(quantity: Quantity, image: Layout) -> Layout:
    """How the user gets one quantity of an image."""
    if quantity == "source":
        return Layout(np.dtype(np.int32), -1, image.spatial_dims)
    dtypes = {"result": image.dtype, "filled": np.dtype(bool)}
    return replace(image, dtype=dtypes.get(quantity, image.float_dtype))
