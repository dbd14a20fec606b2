"""An endless texture made of an example's own patches, that can be drawn anywhere.

The corners of a grid are crops of the example, which reach into the walls between them. The gap
left in each wall, and then each cell, is a hole, and is filled as `inpaint` fills one.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from math import prod

import numpy as np

from napari_gausstex._types import Array, Shape, per_channel
from napari_gausstex.draws.patches.draw import Drawer, Effort
from napari_gausstex.draws.patches.sources import COARSEST, FEWEST, RADIUS
from napari_gausstex.engine.stages import fill_in_stages
from napari_gausstex.kriging.seams import Seam
from napari_gausstex.learning.estimate import estimate
from napari_gausstex.models.layout import Layout
from napari_gausstex.models.texture_model import unwrapped
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.locks import fork_safe_lock
from napari_gausstex.numerics.neighbourhood import Neighbourhood
from napari_gausstex.numerics.threads import each
from napari_gausstex.synthesis.corners import Corners
from napari_gausstex.synthesis.crops import Crops
from napari_gausstex.synthesis.endless import EndlessTexture, canvas
from napari_gausstex.synthesis.swatch import Swatch

_EFFORT = Effort(peeled=1, shifted=0)  # the crops already keep large shapes whole
_GAP = {2: 12, 3: 6}  # pixels between two crops: room to bend a line, too little to go smooth in
_CONTRAST_COST = 0.5  # so that a gap also avoids a line on which both crops agree
_FRAME = {2: 16, 3: 6}  # pixels of its bounds that a piece is fitted to
_TILE = {2: 384, 3: 64}  # pixels; a tile's pieces are in memory at once
_KEPT_BYTES = 64 << 20  # of pieces, for each texture in use
_MOST_KEPT = 20_000  # pieces; the smallest weigh less than their slots
_PLENTY = 10 * FEWEST  # whole patches; a coarse level with fewer is drawn as a Gaussian field
_preparing = fork_safe_lock()

_Piece = tuple[Box, Array]


@dataclass(frozen=True)
class Patchwork:
    """A `Renderer` whose pixels depend on its swatch, its seed and their position alone."""

    swatch: Swatch
    layout: Layout
    seed: int
    period: Shape | None = None

    @property
    def channels(self) -> int:
        """The number of channels."""
        return len(self.swatch.values)

    def render(self, box: Box) -> Array:
        """The pixels ``(channels, *box)`` in the layout's dtype."""
        out = canvas(self, box)
        if box.is_empty:
            return out
        with _preparing:  # the first thread builds the atlases for all
            corners, kept = _work(self)
        grid = corners.grid

        def filled(index: Shape, bounds: Sequence[_Piece]) -> _Piece | None:
            if (place := grid.piece(index)).is_empty:
                return None
            if not (slot := kept(grid.original(index))):
                slot[:] = [self._piece(corners, index, bounds)]
            return place, slot[0]

        def paint(tile: Box) -> None:
            for place, values in fill_in_stages(grid.pieces(tile), filled, steps=0):
                common = place & tile
                out[common.within(box)] = self.swatch.allowed.cast(values[common.within(place)])

        each(paint, [cell & box for _, cell in box.cells(_TILE[len(box.shape)])])
        return out

    def _piece(self, corners: Corners, index: Shape, bounds: Sequence[_Piece]) -> Array:
        """The values of a corner, a wall or a cell, between the pieces that bound it."""
        box, spans = corners.grid.piece(index), [i % 2 for i in index]
        frame = box.grown([_FRAME[len(index)] * span for span in spans])
        inner, values = box.within(frame), np.zeros((self.channels, *frame.shape))
        known, holes = np.zeros((2, *frame.shape), bool)
        for place, bound in bounds:
            common = place & frame
            values[common.within(frame)] = bound[common.within(place)]
            known[common.within(frame)] = True
        for corner, part in _copied(corners, index):
            values[part.within(frame)], known[part.within(frame)] = corners.read(corner, part)
        holes[inner] = ~known[inner]
        if holes.any():
            near = Neighbourhood(frame, values, known, holes)
            generator = corners.noise.generator("patches", corners.grid.original(index))
            patches = Drawer.of(near, corners.crops.sources, _EFFORT)(generator)
            if self.swatch.verbatim:
                drawn = patches.copied
            else:
                drawn = Seam(near).removed(patches)[0] if known.any() else patches.values
            values = np.where(holes, drawn, values)
        # Kriging may overshoot the example's range.
        return values[inner].clip(*(per_channel(limit, values) for limit in self.swatch.limits))

    def halved(self, seed: int) -> "Patchwork | EndlessTexture":
        """Another draw, from the example averaged over blocks of two pixels a side."""
        if (coarse := self.swatch.halved()).sources().count >= _PLENTY:
            return Patchwork(coarse, self.layout, seed)
        if self.swatch.categorical:  # classes have no Gaussian law
            return Patchwork(self.swatch, self.layout, seed)
        sheets, dims = self.swatch.values.swapaxes(0, 1), self.layout.spatial_dims
        model = estimate(sheets, self.swatch.usable, channel_axis=1, spatial_dims=dims)
        return EndlessTexture((unwrapped(model),), self.swatch.allowed, seed).halved(seed)


def _copied(corners: Corners, index: Shape) -> list[tuple[Shape, Box]]:
    """The parts of a piece that are plain copies, each with the corner whose crop it is.

    A wall carries on the crops at its ends, up to a gap where they differ least. A line that runs
    along the wall is thus copied, where a fill might lose it.
    """
    box, spans = corners.grid.piece(index), np.flatnonzero(np.mod(index, 2))
    if len(spans) != 1:
        return [] if len(spans) else [(index, box)]
    axis = int(spans[0])
    ends = [(*index[:axis], index[axis] + step, *index[axis + 1 :]) for step in (-1, 1)]
    radius, gap = RADIUS[len(index)], min(_GAP[len(index)], box.shape[axis])
    reached = box.grown([radius * (i % 2) for i in index])
    one, other = (corners.grey(end, reached).swapaxes(axis, 0) for end in ends)
    squares = (one - other) ** 2 + _CONTRAST_COST * (one**2 + other**2)
    rows = squares.reshape(len(squares), -1).sum(1)
    misfits = np.convolve(rows, np.ones(gap + 2 * radius), "valid")
    first, second = list(box.stop), list(box.start)
    first[axis] = box.start[axis] + int(misfits.argmin())
    second[axis] = first[axis] + gap
    return [(ends[0], Box(box.start, tuple(first))), (ends[1], Box(tuple(second), box.stop))]


# The work on a texture stays in the process, so a pickle holds no more than the swatch.
@lru_cache(maxsize=3)
def _crops(swatch: Swatch) -> Crops:
    sources = swatch.sources()
    for level in range(COARSEST + 1):
        sources.atlas(level)
    return Crops.of(sources)


@lru_cache(maxsize=3)
def _work(texture: Patchwork) -> tuple[Corners, Callable[[Shape], list[Array]]]:
    """Its corners, and a slot for each of the pieces last used, empty until the piece is made."""
    corners = Corners(_crops(texture.swatch), texture.seed, texture.period)
    largest = 8 * texture.channels * prod(corners.grid.piece((0,) * len(corners.grid.axes)).shape)
    slots = lru_cache(min(_KEPT_BYTES // largest, _MOST_KEPT))(lambda _: list[Array]())
    return corners, slots
