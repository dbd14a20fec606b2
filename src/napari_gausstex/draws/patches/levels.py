"""The pixels that patches are laid on, at every scale."""

from copy import copy
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import ndimage

from napari_gausstex._cached import cached_property
from napari_gausstex._types import Array
from napari_gausstex.draws.patches.features import ROUGHNESS_SIDE
from napari_gausstex.draws.patches.sources import RADIUS, Sources, halved, patch_layout
from napari_gausstex.numerics.neighbourhood import Neighbourhood
from napari_gausstex.numerics.neighbours import dilate

_FALLOFF = 1.15  # times less weight for each pixel of depth, so that the border leads the inside
_FIRST_WEIGHT, _LEAST_WEIGHT = 0.4, 0.05  # of a guess, where a known pixel has 1
_UNEVEN = 0.2  # of the variance round a hole; if more lies in wider features, they are a scene


class Quota(NamedTuple):
    """The mean features that a fill should reach. It may pass them, as a line through it does."""

    mean: Array
    outward: Array
    """For each feature, the sign of a step away from the background."""

    def unmet(self, gap: Array) -> Array:
        """The parts of a step that lead away from the background."""
        return np.where(gap * self.outward > 0, gap, 0)


class Target(NamedTuple):
    """A neighbourhood at one scale, as flat arrays for the compiled loops."""

    pixels: Array
    weights: Array
    holes: Array
    homes: Array
    """Each pixel's own place in the atlas, or -1."""
    strides: Array
    rows: Array


@dataclass(frozen=True, eq=False)
class Level:
    """A neighbourhood's features, halved `index` times. No patch that touches a hole leaves it."""

    index: int
    pixels: Array
    """(*shape, features)"""
    known: Array
    holes: Array
    home: Array | None
    sources: Sources

    @classmethod
    def finest(cls, near: Neighbourhood, sources: Sources, margin: int, multiple: int) -> Self:
        """The neighbourhood with an empty `margin`, and sides that `multiple` divides."""
        widths = [(margin, margin + -n % multiple) for n in near.holes.shape]
        pixels = np.pad(sources.features(near.values, near.known), [*widths, (0, 0)])
        home = near.box.start - sources.origins[0] - margin if sources.surrounds else None
        return cls(0, pixels, np.pad(near.known, widths), np.pad(near.holes, widths), home, sources)

    def coarser(self) -> "Level":
        """The next level."""
        pixels, share = halved(self.pixels, self.known, self.holes.ndim)
        holes = halved(self.pixels[..., :0], self.holes, self.holes.ndim)[1] > 0
        home = None if self.home is None else self.home // 2
        return Level(self.index + 1, pixels, (share > 0) & ~holes, holes, home, self.sources)

    def showing(self, pixels: Array) -> "Level":
        """With other pixels, and all the work done on the holes' shape."""
        _ = self._guessing, self._homes
        other = copy(self)
        vars(other).update(pixels=pixels)
        return other

    @cached_property
    def centres(self) -> Array:
        """The patches that touch a hole."""
        return np.flatnonzero(self.holes | self.known & dilate(self.holes, RADIUS[self.holes.ndim]))

    @cached_property
    def depth(self) -> Array:
        """The distance to a known pixel; with none, to the middle."""
        start = self.known.copy()
        start[tuple(n // 2 for n in start.shape)] |= not start.any()
        return ndimage.distance_transform_edt(~start)

    def quota(self) -> Quota | None:
        """What the known pixels within the holes' depth of them hold.

        None if there are none, or if one side is unlike another: their mean then holds nowhere.
        """
        depth = int(self.depth[self.holes].max())
        near = self.known & dilate(self.holes, depth)
        if not near.any():
            return None
        colours = self.pixels[..., : -near.ndim] * near[..., None]
        total, count = (
            ndimage.uniform_filter(x, (2 * depth + 1,) * near.ndim + (1,), mode="constant")[near]
            for x in (colours, near[..., None].astype(np.float32))
        )
        if (total / count).var(0).sum() > _UNEVEN * colours[near].var(0).sum():
            return None
        mean = self.pixels[near].mean(0, float)
        return Quota(mean, np.sign(mean - np.median(self.pixels[near], 0)))

    def target(self, *, blank: bool = False) -> Target:
        """Pixels to work on. A `blank` one has weights of its own, 0 in the holes."""
        return Target(
            self.pixels.flatten(),
            self._weights(0) if blank else self._guessing,
            self.holes.ravel(),
            self._homes,
            *patch_layout(self.holes.shape),
        )

    @cached_property
    def _guessing(self) -> Array:
        return self._weights((_FIRST_WEIGHT * _FALLOFF**-self.depth).clip(_LEAST_WEIGHT))

    def _weights(self, guessed: Array | float) -> Array:
        weights = np.where(self.holes, guessed, self.known).astype(np.float32)
        weights = weights[..., None].repeat(self.pixels.shape[-1], -1)
        if not self.index:
            # Beside a hole, the roughness lacks whatever begins just inside it.
            beside = self.known & dilate(self.holes, ROUGHNESS_SIDE // 2)
            weights[beside, -self.holes.ndim :] = 0
        return weights.ravel()

    @cached_property
    def _homes(self) -> Array:
        homes = np.full(self.holes.size, -1)
        if self.home is not None:
            places = np.add(np.unravel_index(self.centres, self.holes.shape), self.home[:, None])
            sheet = self.sources.shape(self.index)[1:]
            homes[self.centres] = np.ravel_multi_index(tuple(places), sheet, mode="clip")
        return homes
