"""The sample of an example that a patchwork is cut from."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np
from dask.tokenize import tokenize
from scipy import ndimage

from napari_gausstex._cached import cached_property
from napari_gausstex._types import Array
from napari_gausstex.draws.patches.sources import Sources, halved
from napari_gausstex.learning.example import Example

_LIGHT_SIDE = 64  # pixels; what is smooth at the size of a crop would show as blotches
_UNEVEN = 0.005  # of the variance; fainter light is left, so that copies keep their exact values


@dataclass(frozen=True)
class Swatch:
    """Evenly lit sheets. Equal ones compare equal, so a process can share its work on them."""

    values: Array = field(compare=False)
    """(channels, sheets, *shape)"""
    usable: Array = field(compare=False)
    """(sheets, *shape)"""
    token: str

    @classmethod
    def of(cls, example: Example, dtype: np.dtype[np.generic]) -> Self:
        """The example, less its uneven light, in a float type that holds `dtype`."""
        usable = example.weights > 0
        values = example.values.astype(np.result_type(dtype, np.float32))
        for channel, deviations in zip(values, example.deviations, strict=True):
            light = _blurred(deviations) / _blurred(usable * 1.0).clip(1e-6)
            if light[usable].var() > _UNEVEN * deviations[usable].var():
                low, high = channel[usable].min(), channel[usable].max()
                channel[...] = (channel - light).clip(low, high)
        return cls(values, usable, tokenize(values, usable))

    def sources(self) -> Sources:
        """Its patches."""
        origins = np.zeros((len(self.usable), self.usable.ndim - 1), int)
        return Sources(self.values, self.usable, origins)

    @cached_property
    def limits(self) -> tuple[Array, Array]:
        """The least and the greatest value of each channel."""
        values = self.values[:, self.usable]
        return values.min(1), values.max(1)

    def halved(self) -> "Swatch":
        """Averaged over blocks of two pixels a side."""
        even = (slice(None), *(slice(n - n % 2) for n in self.usable.shape[1:]))
        pixels = np.moveaxis(self.values, 0, -1)[even]
        pixels, share = halved(pixels, self.usable[even], self.usable.ndim - 1)
        return Swatch(np.moveaxis(pixels, -1, 0), share >= 0.5, f"{self.token}/2")


def _blurred(sheets: Array) -> Array:
    for _ in range(3):  # all but Gaussian, at a cost that no width changes
        sheets = ndimage.uniform_filter(
            sheets, _LIGHT_SIDE + 1, mode="constant", axes=range(1, sheets.ndim)
        )
    return sheets
