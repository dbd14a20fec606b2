"""The values that an image could hold."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Self

import numpy as np

from napari_gausstex._types import Array, per_channel
from napari_gausstex.inputs.normals import Normals, find_normals
from napari_gausstex.models.layout import Layout

Bounds = tuple[float | None, float | None] | None

_FEW_COUNTS, _OFTEN = 8, 0.02  # counts are few if this share of them lies from 1 to that
_UNDERCUT = 1e-3  # of the least value seen, which is as low as data without zeros may go


@dataclass(frozen=True, eq=False)
class ValueRange:
    """A dtype, bounds within it, and a value to avoid."""

    layout: Layout
    low: Array
    high: Array
    """(channels,): infinite where nothing but the dtype bounds the values."""
    nodata: float | None = None
    is_stated: bool = False
    """The user gave the bounds, so none is presumed from the data."""
    counts: bool = False
    """The values are small whole numbers, whatever their dtype."""
    normals: tuple[Normals, ...] = ()
    """The channels that hold unit vectors."""

    @classmethod
    def of(cls, layout: Layout, channels: int, bounds: Any = None, nodata: Any = None) -> Self:
        """Check the user's bounds."""
        low, high = _read_bounds(bounds)
        made = cls(
            layout, np.full(channels, low), np.full(channels, high), nodata, bounds is not None
        )
        if np.greater(*made.limits).any():
            raise ValueError(
                f"bounds={bounds!r} leave no value that an image of {layout.dtype} can be filled "
                "with. Widen them."
            )
        return made

    def learnt(self, seen: Array) -> Self:
        """With what values ``(channels, n)`` show: counts, normals, or a floor."""
        least = seen.min(1)
        counts = bool(least.min() >= 0 and least.max() <= _FEW_COUNTS and _are_counts(seen))
        shown = replace(self, counts=counts, normals=() if counts else find_normals(seen))
        if self.is_stated:
            return shown
        floor = 0 if counts or self.layout.dtype.kind != "f" else _UNDERCUT * least
        return replace(shown, low=np.where(least >= 0, floor, -np.inf))

    def of_channels(self, channels: Sequence[int]) -> Self:
        """For some of the channels."""
        return replace(self, low=self.low[[*channels]], high=self.high[[*channels]], normals=())

    def near(self, least: Array) -> Self:
        """For holes whose border goes down to `least`, ``(channels,)``, which may belie a floor."""
        if self.is_stated or (least >= self.low).all():
            return self
        lower = np.where(least >= 0, 0, -np.inf)
        return replace(self, low=np.where(least >= self.low, self.low, lower))

    def warnings(self, seen: Array) -> tuple[str, ...]:
        """A doubt, if known values ``(channels, n)`` lie outside the stated bounds."""
        if not self.is_stated or not (outside := np.mean(self.bounded(seen) != seen)):
            return ()
        doubt = (
            f"{100 * outside:.2g} % of the known values lie outside the bounds. They stay as they "
            "are, and only new values are bounded. Mask them if they are flaws."
        )
        return (doubt,)

    @property
    def is_picture(self) -> bool:
        """Whether it is 8-bit data with no stated bounds, where some clipping means little."""
        return self.layout.dtype == np.uint8 and not self.is_stated

    @property
    def is_whole(self) -> bool:
        """Whether the values are whole numbers."""
        return self.counts or self.layout.dtype.kind != "f"

    @property
    def is_bounded(self) -> bool:
        """Whether anything but the dtype bounds the values."""
        return bool(np.isfinite(self.low).any() or np.isfinite(self.high).any())

    @property
    def is_free(self) -> bool:
        """Whether any number will do."""
        return not (self.is_whole or self.is_bounded)

    @property
    def limits(self) -> tuple[Array, Array]:
        """The least and the greatest value that a fill may take."""
        low, high = np.maximum(self.low, self.layout.limits[0]), self.high
        high = np.minimum(high, self.layout.limits[1])
        if not self.is_whole:
            return low, high
        low, high = np.ceil(low), np.floor(high)
        return low + (low == self.nodata), high - (high == self.nodata)

    def bounded(self, values: Array) -> Array:
        """Floats ``(channels, ...)``, clipped to the bounds."""
        if not self.is_bounded:
            return values
        return values.clip(*(per_channel(x, values) for x in (self.low, self.high)))

    def cast(self, values: Array) -> Array:
        """Floats ``(channels, ...)`` as values of the image: in its dtype, and never no-data."""
        low, high = (per_channel(x, values) for x in self.limits)
        for normals in self.normals:
            values = normals.restored(values)
        held = np.rint(values) if self.counts else values
        if self.nodata is not None or self.is_bounded:
            held = held.clip(low, high)
        out = self.layout.cast(held)
        if self.layout.dtype.kind == "f" and self.is_stated:  # rounding can cross a bound
            for bound, crossed, inward in ((low, out < low, np.inf), (high, out > high, -np.inf)):
                if np.isfinite(bound).any() and crossed.any():
                    out = np.where(crossed, np.nextafter(out, out.dtype.type(inward)), out)
        if self.nodata is None or not (taken := out == self.nodata).any():
            return out
        up = ((values >= self.nodata) & (high > self.nodata) | (low >= self.nodata))[taken]
        out = out.copy()
        if self.is_whole:
            out[taken] = np.where(up, self.nodata + 1, self.nodata - 1)
        else:
            out[taken] = np.nextafter(out[taken], np.where(up, np.inf, -np.inf).astype(out.dtype))
        return out


def _are_counts(seen: Array) -> bool:
    few = np.mean((seen > 0) & (seen <= _FEW_COUNTS), 1) > _OFTEN * np.mean(seen > 0, 1)
    return bool(few.all() and (seen == np.rint(seen)).all())


def _read_bounds(bounds: Any) -> tuple[float, float]:
    if bounds is None:
        return -np.inf, np.inf
    pair = tuple(bounds) if isinstance(bounds, tuple | list | np.ndarray) else ()
    if len(pair) != 2 or not all(x is None or isinstance(x, Real) for x in pair):
        raise TypeError(
            f"bounds must be (least, greatest), each a number or None, not {bounds!r}. For values "
            "that are never negative, give (0, None)."
        )
    low, high = (
        float(end if x is None else x) for x, end in zip(pair, (-np.inf, np.inf), strict=True)
    )
    if not low < high:
        raise ValueError(f"The first of bounds must be less than the second, not {bounds!r}.")
    return low, high
