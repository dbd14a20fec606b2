"""The crops of an example that a patchwork's corners are copied from."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import ndimage

from napari_gausstex._types import Array, Shape
from napari_gausstex.draws.patches.sources import Sources
from napari_gausstex.numerics.box import Box
from napari_gausstex.synthesis.waves import lattice_waves

# Large crops keep shapes whole and cost nothing; a small example or region takes smaller ones.
_SIDES = {2: (64, 48, 32, 24, 16, 12, 8), 3: (32, 24, 16, 12, 8, 6)}
_FLAWED = 0.1  # of a crop, beyond the flaws of the best one; patches fill them
_LEAST_USABLE = 0.7  # of the best crop
_RIVALS = 20  # crops to choose from for each wave; the best is some 1/40 of a cycle out of step


@dataclass(frozen=True, eq=False)
class Crops:
    """Boxes of one shape in the sheets, and where each lies in the texture's lattice."""

    sources: Sources
    shape: Shape
    places: Array
    """(crops,): each one's first pixel in the flattened sheets."""
    waves: Array
    """(waves, dims): cycles to a pixel."""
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
        waves = lattice_waves(grey)
        phases = np.empty((len(places), len(waves)), np.float32)
        for index, wave in enumerate(waves):
            # Measured in each crop, for no real lattice stays in step across the example.
            cycles = np.tensordot(wave, np.indices(usable.shape[1:]), 1)
            carrier = np.exp(2j * np.pi * cycles)
            local = _crop_means(grey * carrier.conj(), shape) * carrier
            phases[:, index] = np.angle(local.ravel()[places]) / (2 * np.pi)
        return cls(sources, shape, places, waves, phases)

    def pick(
        self, box: Box, period: Shape | None, generator: np.random.Generator
    ) -> tuple[Array, Array]:
        """A random crop that is in step at `box`: values ``(channels, *box)``, and which count."""
        # A tile holds whole cycles, so every joint takes up a little of the difference.
        waves = self.waves if period is None else np.rint(self.waves * period) / period
        inset = np.subtract(self.shape, box.shape) // 2
        wanted = (waves @ box.start - self.waves @ inset) % 1
        rivals = generator.integers(len(self.places), size=_RIVALS ** len(waves))
        best = rivals[np.cos(2 * np.pi * (self.phases[rivals] - wanted)).sum(1).argmax()]
        usable = self.sources.usable
        sheet, *start = np.unravel_index(self.places[best], usable.shape)
        crop = Box.at(start + inset, box.shape).within(Box.whole(usable.shape[1:]))
        known = usable[sheet][crop]
        return np.where(known, self.sources.values[:, sheet][crop], 0).astype(float), known


def _crop_means(sheets: Array, shape: Shape) -> Array:
    """The mean of the crop that starts at each pixel; 0 where it would leave the sheet."""
    means = ndimage.uniform_filter(sheets, (1, *shape), origin=(0, *(-(n // 2) for n in shape)))
    for axis, n in enumerate(shape, 1):
        means.swapaxes(axis, 0)[sheets.shape[axis] - n + 1 :] = 0
    return means
