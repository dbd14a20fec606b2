"""An endless texture made of an example's own patches, that can be drawn anywhere.

The corners of a grid are crops of the example. The walls and cells between them are holes, and
are filled as `inpaint` fills one.
"""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from napari_gausstex._types import Array, Shape, per_channel
from napari_gausstex.draws.noise import WhiteNoise
from napari_gausstex.draws.patches.canvas import Canvas
from napari_gausstex.draws.patches.draw import Effort, draw
from napari_gausstex.draws.patches.sources import COARSEST, FEWEST
from napari_gausstex.engine.stages import fill_in_stages
from napari_gausstex.inputs.checks import fits_in_memory
from napari_gausstex.kriging.seams import Seam
from napari_gausstex.learning.estimate import estimate
from napari_gausstex.models.layout import Layout
from napari_gausstex.models.texture_model import unwrapped
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.threads import each
from napari_gausstex.synthesis.crops import Crops
from napari_gausstex.synthesis.endless import EndlessTexture
from napari_gausstex.synthesis.grid import PieceGrid
from napari_gausstex.synthesis.swatch import Swatch

_EFFORT = Effort(peeled=1, shifted=0)
_FRAME = {2: 16, 3: 6}  # pixels of its bounds that a piece is fitted to
_TILE = {2: 384, 3: 64}  # pixels; a tile's pieces are in memory at once
_KEPT_BYTES = 64 << 20  # of pieces, for each texture in use
_PLENTY = 10 * FEWEST  # whole patches; a coarse level with fewer is drawn as a Gaussian field
_preparing = threading.Lock()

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
        shape = (self.channels, *box.shape)
        fits_in_memory(
            shape,
            "Pass chunks= to get a lazy array, and read a part of it.",
            2 * self.layout.dtype.itemsize,
        )
        out = np.empty(shape, self.layout.dtype)
        if box.is_empty:
            return out
        with _preparing:  # the first thread builds the atlases for all
            crops, kept = _crops(self.swatch), _kept(self)
        grid = PieceGrid.of(crops.shape, self.period)

        def filled(index: Shape, bounds: Sequence[_Piece]) -> _Piece | None:
            if (place := grid.piece(index)).is_empty:
                return None
            if not (slot := kept(original := grid.original(index))):
                generator = WhiteNoise(self.seed).generator("patchwork", original)
                if bounds:
                    canvas, inner = _between(bounds, place, index)
                else:
                    values, known = crops.pick(grid.piece(original), self.period, generator)
                    canvas, inner = Canvas(values, known, ~known), (...,)
                slot[:] = [self._limited(_completed(canvas, crops, generator)[inner])]
            return place, slot[0]

        def paint(tile: Box) -> None:
            for place, values in fill_in_stages(grid.pieces(tile), filled, steps=0):
                common = place & tile
                out[common.within(box)] = self.layout.cast(values[common.within(place)])

        each(paint, [cell & box for _, cell in box.cells(_TILE[len(box.shape)])])
        return out

    def _limited(self, values: Array) -> Array:
        """Kriging may overshoot the example's range; a copy never does."""
        return values.clip(*(per_channel(limit, values) for limit in self.swatch.limits))

    def halved(self, seed: int) -> "Patchwork | EndlessTexture":
        """Another draw, from the example averaged over blocks of two pixels a side."""
        if (coarse := self.swatch.halved()).sources().count >= _PLENTY:
            return Patchwork(coarse, self.layout, seed)
        sheets, dims = self.swatch.values.swapaxes(0, 1), self.layout.spatial_dims
        model = estimate(sheets, self.swatch.usable, channel_axis=1, spatial_dims=dims)
        return EndlessTexture((unwrapped(model),), self.layout, seed).halved(seed)


def _between(bounds: Sequence[_Piece], box: Box, index: Shape) -> tuple[Canvas, tuple[slice, ...]]:
    """The canvas on which a wall or a cell is a hole, and the index of the hole."""
    frame = box.grown([_FRAME[len(index)] * (i % 2) for i in index])
    values = np.zeros((len(bounds[0][1]), *frame.shape))
    known, holes = np.zeros((2, *frame.shape), bool)
    for place, bound in bounds:
        common = place & frame
        values[common.within(frame)] = bound[common.within(place)]
        known[common.within(frame)] = True
    holes[box.within(frame)] = True
    return Canvas(values, known, holes), box.within(frame)


def _completed(canvas: Canvas, crops: Crops, generator: np.random.Generator) -> Array:
    """The canvas's values, with patches in its holes."""
    if not canvas.holes.any():
        return canvas.values
    patches = draw(canvas, crops.sources, generator, _EFFORT)
    values = Seam(canvas).removed(patches)[0] if canvas.known.any() else patches.values
    return np.where(canvas.holes, values, canvas.values)


# The work on a texture stays in the process, so a pickle holds no more than the swatch.
@lru_cache(maxsize=3)
def _crops(swatch: Swatch) -> Crops:
    sources = swatch.sources()
    for level in range(COARSEST + 1):
        sources.atlas(level)
    return Crops.of(sources)


@lru_cache(maxsize=3)
def _kept(texture: Patchwork) -> Callable[[Shape], list[Array]]:
    """A slot for each of the pieces last used, empty until the piece is made."""
    largest = 8 * texture.channels * int(np.prod(_crops(texture.swatch).shape))
    return lru_cache(_KEPT_BYTES // largest)(lambda _: [])
