"""How the user's arrays are laid out, and the one order used inside."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_gausstex._types import Array, trailing


@dataclass(frozen=True)
class Layout:
    """A dtype and a channel axis. Inside, arrays are ``(*stack, channels, *spatial)``."""

    dtype: np.dtype[Any]
    channel_axis: int | None
    """Counted from the end, so negative; None for grey."""
    spatial_dims: int

    def inward(self, array: Any) -> Any:
        """A view of the user's array in the inner order."""
        inner = -self.spatial_dims - 1
        if self.channel_axis is None:
            return array[trailing(None, *[slice(None)] * self.spatial_dims)]
        return np.moveaxis(array, self.channel_axis, inner)

    def outward(self, array: Any) -> Any:
        """A view of an inner array in the user's order."""
        inner = -self.spatial_dims - 1
        if self.channel_axis is None:
            return array[trailing(0, *[slice(None)] * self.spatial_dims)]
        return np.moveaxis(array, inner, max(self.channel_axis, -array.ndim))

    @property
    def float_dtype(self) -> np.dtype[Any]:
        """The type of the kriging, the innovation and the variance."""
        narrow = self.dtype.kind == "f" and self.dtype.itemsize <= 4
        return np.dtype(np.float32 if narrow else np.float64)

    @property
    def limits(self) -> tuple[float, float]:
        """The least and the greatest float that the dtype can hold."""
        if self.dtype.kind == "b":
            return 0.0, 1.0
        if self.dtype.kind == "f":
            return float(np.finfo(self.dtype).min), float(np.finfo(self.dtype).max)
        info = np.iinfo(self.dtype)
        # The greatest 64-bit integer rounds up as a float, and would wrap.
        high = float(info.max) if info.bits < 64 else float(np.nextafter(float(info.max), 0))
        return float(info.min), high

    def cast(self, values: Array) -> Array:
        """Floats as the user's dtype: rounded and clipped, never wrapped."""
        if self.dtype.kind != "f":
            values = np.rint(values, dtype=self.float_dtype)
        elif self.dtype.itemsize >= values.dtype.itemsize:
            return values.astype(self.dtype, copy=False)
        return values.clip(*self.limits).astype(self.dtype)
