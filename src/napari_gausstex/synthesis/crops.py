"""The crops of an example that a patchwork's corners, and most of its walls, are copied from."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import ndimage

from napari_gausstex._types import Array, Shape, trailing
from napari_gausstex.draws.patches.sources import Sources
from napari_gausstex.numerics.box import Box
from napari_gausstex.synthesis.waves import lattice_waves

# Large crops keep shapes whole and cost nothing; a small example or region takes smaller ones.
_SIDES = {2: (136, 96, 64, 48, 32, 24, 16, 8), 3: (48, 32, 24, 16, 12, 8)}
_FLAWED = 0.1  # of a crop, beyond the flaws of the best one; patches fill them
_LEAST_USABLE = 0.7  # of the best crop
_RIVALS = (1, 64, 512, 1024)  # crops to find one in step among, by the number of waves


@dataclass(frozen=True, eq=False)
class Crops:
    """Boxes of one shape in the sheets, and where each lies in the texture's lattice."""

    sources: Sources
    grey: Array
    """(sheets, *spatial): their first feature."""
    shape: Shape
    places: Array
    """(crops,): each one's first pixel in the flattened sheets."""
    waves: Array
    """(waves, dims): cycles to a pixel."""
    strengths: Array
    """(waves,)"""
    phases: Array
    """(crops, waves): cycles, at the crop's first pixel."""

    @classmethod
    def of(cls, sources: Sources) -> Self:
        """The largest crops of which there is a choice."""
        usable = sources.usable
        for side in _SIDES[sources.dims]:
            shape = tuple(min(side, n // 2) for n in usable.shape[1:])
            share = _crop_means(usable.astype(np.float32), shape)
            places = np.flatnonzero(share >= share.max() * (1 - _FLAWED))
            if share.max() >= _LEAST_USABLE and len(places) >= np.prod(shape):
                break
        sheets = zip(sources.values.swapaxes(0, 1), usable, strict=True)
        grey = np.stack([sources.features(np.where(ok, x, 0), ok)[..., 0] for x, ok in sheets])
        waves, strengths = lattice_waves(grey)
        phases = np.empty((len(places), len(waves)), np.float32)
        for index, wave in enumerate(waves):
            # Measured in each crop, for no real lattice stays in step across the example.
            cycles = np.tensordot(wave, np.indices(usable.shape[1:]), 1)
            carrier = np.exp(2j * np.pi * cycles)
            local = _crop_means(grey * carrier.conj(), shape) * carrier
            phases[:, index] = np.angle(local.ravel()[places]) / (2 * np.pi)
        return cls(sources, grey, shape, places, waves, strengths, phases)

    def in_step(
        self, start: Array, period: Shape | None, count: int, generator: np.random.Generator
    ) -> Array:
        """The `places` of `count` random crops that are in step if they are put at `start`."""
        # A tile holds whole cycles, so every joint takes up a little of the difference.
        waves = self.waves if period is None else np.rint(self.waves * period) / period
        rivals = generator.integers(len(self.places), size=(count, _RIVALS[len(waves)]))
        gaps = self.phases[rivals] - (waves @ start % 1).astype(np.float32)
        fits = (np.cos(2 * np.pi * gaps) * self.strengths).sum(-1)
        return self.places[rivals[range(count), fits.argmax(1)]]

    def cut(self, sheets: Array, places: Array, box: Box) -> Array:
        """``(..., places, *box)`` of ``(..., sheets, *shape)``; 0 beyond a sheet's edge.

        `box` counts from each of the `places`.
        """
        shape = self.grey.shape
        out = np.zeros((*sheets.shape[: -len(shape)], len(places), *box.shape), sheets.dtype)
        whole, rest = Box.whole(shape[1:]), [slice(None)] * len(box.shape)
        for index, (sheet, *start) in enumerate(np.transpose(np.unravel_index(places, shape))):
            moved = Box.at(np.add(start, box.start), box.shape)
            if not (common := moved & whole).is_empty:
                pixels = sheets[trailing(sheet, *rest)][common.within(whole)]
                out[trailing(index, *rest)][common.within(moved)] = pixels
        return out


def _crop_means(sheets: Array, shape: Shape) -> Array:
    """The mean of the crop that starts at each pixel; 0 where it would leave the sheet."""
    means = ndimage.uniform_filter(sheets, (1, *shape), origin=(0, *(-(n // 2) for n in shape)))
    for axis, n in enumerate(shape, 1):
        means.swapaxes(axis, 0)[sheets.shape[axis] - n + 1 :] = 0
    return means
