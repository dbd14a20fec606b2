"""The sample of an example that a patchwork is cut from."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from dask.tokenize import tokenize
from scipy import ndimage

from napari_gausstex._cached import cached_property
from napari_gausstex._types import Array, trailing
from napari_gausstex.draws.patches.sources import Sources, halved
from napari_gausstex.inputs.values import ValueRange
from napari_gausstex.learning.example import Example
from napari_gausstex.synthesis.marginal import normal_law_fails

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
    allowed: ValueRange = field(compare=False)
    verbatim: bool = False
    """Values are only copied: a sum would be no class or count, and would wet dry ground."""
    categorical: bool = False

    @classmethod
    def of(cls, example: Example, allowed: ValueRange, *, categorical: bool = False) -> Self:
        """The example, less its uneven light, in a float type that holds its values."""
        usable = example.weights > 0
        values = example.values.astype(np.result_type(allowed.layout.dtype, np.float32))
        allowed = allowed.learnt(example.seen)
        verbatim = categorical or normal_law_fails(example.mean, example.seen.var(1), allowed)
        for channel, deviations in () if verbatim else zip(values, example.deviations, strict=True):
            light = _blurred(deviations) / _blurred(usable * 1.0).clip(1e-6)
            if light[usable].var() > _UNEVEN * deviations[usable].var():
                low, high = channel[usable].min(), channel[usable].max()
                channel[...] = (channel - light).clip(low, high)
        token = tokenize(values, usable, allowed.low, allowed.high, allowed.nodata)
        return cls(values, usable, token, allowed, verbatim, categorical)

    def sources(self) -> Sources:
        """Its patches."""
        origins = np.zeros((len(self.usable), self.usable.ndim - 1), int)
        skewed = self.verbatim and not self.categorical
        turns = self.categorical or not self.allowed.normals
        return Sources(self.values, self.usable, origins, self.categorical, skewed, turns=turns)

    @cached_property
    def limits(self) -> tuple[Array, Array]:
        """The least and the greatest value of each channel."""
        values = self.values[:, self.usable]
        return values.min(1), values.max(1)

    def halved(self) -> "Swatch":
        """Averaged over blocks of two pixels a side; classes are thinned instead."""
        token = f"{self.token}/2"
        if self.categorical:
            thin = trailing(*[slice(None, None, 2)] * (self.usable.ndim - 1))
            return replace(self, values=self.values[thin], usable=self.usable[thin], token=token)
        even = (slice(None), *(slice(n - n % 2) for n in self.usable.shape[1:]))
        pixels = np.moveaxis(self.values, 0, -1)[even]
        pixels, share = halved(pixels, self.usable[even], self.usable.ndim - 1)
        means = replace(self.allowed, counts=False)
        return Swatch(np.moveaxis(pixels, -1, 0), share >= 0.5, token, means, self.verbatim)


def _blurred(sheets: Array) -> Array:
    for _ in range(3):  # all but Gaussian, at a cost that no width changes
        sheets = ndimage.uniform_filter(
            sheets, _LIGHT_SIDE + 1, mode="constant", axes=range(1, sheets.ndim)
        )
    return sheets
