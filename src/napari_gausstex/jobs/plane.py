"""One plane of an image, or the part of it that is in memory."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy import ndimage

from napari_gausstex._types import Array, Shape
from napari_gausstex.jobs.inputs import Image
from napari_gausstex.tiling.box import Box
from napari_gausstex.tiling.windows import dilate

Missing = Literal["fill", "inner", "keep"]


@dataclass(frozen=True, eq=False)
class Plane:
    """Pixels sorted into holes and known ones; some may be neither."""

    values: Array
    """(channels, *held), in the user's dtype."""
    holes: Array
    known: Array
    mask: Array | None
    region: Array | None
    spared: Array | None
    """Like `values`: the sound channels of pixels that are holes only for lacking others."""
    held: Box
    image: Box
    index: Shape

    def read(self, box: Box) -> tuple[Array, Array]:
        """The values in `box` as floats, 0 where they are not known, and where they are."""
        known = self.known[box.within(self.held)]
        return np.where(known, self.values[box.within(self.held)], 0).astype(float), known


@dataclass(frozen=True, eq=False)
class Scene:
    """An image with all that says which of its pixels count."""

    image: Image
    mask: Any = None
    region: Any = None
    nodata: float | None = None
    missing: Missing = "fill"
    grow: int = 0

    @property
    def box(self) -> Box:
        """All of a plane."""
        return Box.whole(self.image.shape)

    def plane(self, index: Shape, box: Box | None = None) -> Plane:
        """One plane, on `box` and the pixels round it that a growing mask needs."""
        held = (box or self.box).grown(self.grow) & self.box
        place = (*index, *held.within(self.box))
        values = self.image.values[place]
        mask, region, masked = (
            None if marks is None else marks[place]
            for marks in (self.mask, self.region, self.image.masked)
        )
        bad = _unusable(values, self.nodata)
        absent = bad.any(0) if masked is None else bad.any(0) | masked
        painted = np.zeros(held.shape, bool) if mask is None else mask != 0
        kept = np.zeros(held.shape, bool)
        if self.missing == "keep":
            kept = absent & ~painted
        elif self.missing == "inner":
            kept = self._frame(index)[held.within(self.box)] & ~painted
        holes = dilate(painted | absent & ~kept, self.grow) & ~kept
        spared = None
        if len(values) > 1 and not self.grow and (partial := bad.any(0) & ~painted).any():
            spared = partial & ~bad
        return Plane(values, holes, ~(holes | kept), mask, region, spared, held, self.box, index)

    def _frame(self, index: Shape) -> Array:
        """The absent pixels of a plane that are joined to its edge."""
        absent = _unusable(self.image.values[index], self.nodata).any(0)
        if self.image.masked is not None:
            absent |= self.image.masked[index]
        labels, _ = ndimage.label(np.pad(absent, 1, constant_values=True))
        return labels[(slice(1, -1),) * absent.ndim] == 1


def _unusable(values: Array, nodata: float | None) -> Array:
    bad = ~np.isfinite(values) if values.dtype.kind == "f" else np.zeros(values.shape, bool)
    return bad if nodata is None else bad | (values == nodata)
