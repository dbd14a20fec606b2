"""The part of a plane that a window's patches are fitted to, and copied from."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np

from napari_gausstex._types import Array, Shape
from napari_gausstex.draws.patches.canvas import Canvas
from napari_gausstex.draws.patches.sources import FEWEST, Sources
from napari_gausstex.inputs.planes import Plane
from napari_gausstex.numerics.box import Box
from napari_gausstex.tiling.windows import Grid, Window

SEARCH = {2: 128, 3: 24}  # pixels round a hole; further away, a scene is seldom like it
_FRAME = {2: 48, 3: 16}  # pixels round a hole that the coarsest patches, or a lookahead, reach
PLENTY = 5000  # whole patches nearby, with which the rest of the plane is not needed


@dataclass(frozen=True, eq=False)
class Surroundings:
    """A copy of the pixels within `SEARCH` of a window's tile."""

    box: Box
    values: Array
    """(channels, *box), in the user's dtype."""
    known: Array
    holes: Array
    sample: Sources
    """The pixels that the plane's model was learnt from."""
    searched: bool
    """Whether patches may come from here; else they come from the sample alone."""
    image: Box
    plane: Shape
    skewed: bool = False
    """See `Sources`."""

    @classmethod
    def of(
        cls,
        plane: Plane,
        window: Window,
        grid: Grid,
        known_in: Callable[[Box], Array],
        sample: Sources,
        *,
        searched: bool,
    ) -> Self:
        """Copy what a window needs; `known_in` tells which pixels of a box it may use."""
        box = window.box
        if not window.is_whole:
            first, *_, last = grid.pieces(box, plane.image) * 2
            # Out to the joints, which bound the pieces between them.
            start = grid.piece(tuple(i - i % 2 for i in first), plane.image).start
            box = Box(start, grid.piece(tuple(i + i % 2 for i in last), plane.image).stop)
        box = box.grown(SEARCH[len(box.shape)]) & plane.image
        inner = box.within(plane.held)
        arrays = (x.copy() for x in (plane.values[inner], known_in(box), plane.holes[inner]))
        values, known, holes = arrays
        return cls(box, values, known, holes, sample, searched, plane.image, plane.index)

    def frame(self, box: Box) -> Box:
        """The canvas of the holes in `box`."""
        return box.grown(_FRAME[len(box.shape)]) & self.image

    def canvas(self, box: Box) -> Canvas:
        """A copy of the `frame`, with all of its holes."""
        inner = self.frame(box).within(self.box)
        known, dtype = self.known[inner].copy(), self.values.dtype
        values = np.zeros(self.values[inner].shape, dtype if self.sample.categorical else float)
        np.copyto(values, self.values[inner], where=known)
        return Canvas(values, known, self.holes[inner].copy())

    def has_patches(self, box: Box) -> bool:
        """Whether there are enough patches for the holes in `box`."""
        return (
            self.sample.count >= FEWEST
            or self.with_sources(self.canvas(box), box)[1].count >= FEWEST
        )

    def with_sources(self, canvas: Canvas, box: Box) -> tuple[Canvas, Sources]:
        """The patches for the holes in `box`, and their canvas placed among them."""
        if self.searched:
            search = box.grown(SEARCH[len(box.shape)]) & self.image
            inner = search.within(self.box)
            values, known = self.values[inner][:, None], self.known[inner][None]
            origins = np.array([search.start])
            near = Sources(values, known, origins, self.sample.categorical, self.skewed)
            if near.count >= PLENTY or near.count >= self.sample.count:
                home = tuple(np.subtract(self.frame(box).start, search.start))
                return canvas._replace(home=home), near
        return canvas, _in_use(self.sample, self.skewed)


@lru_cache(maxsize=2)
def _in_use(sample: Sources, skewed: bool) -> Sources:
    """A copy, so that windows share its atlases, and a result keeps none of them alive."""
    return replace(sample, skewed=skewed)
