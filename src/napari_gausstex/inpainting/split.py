"""Split: group the holes of a box into windows."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from math import prod
from typing import Any, Self

from napari_gausstex._types import Array, Shape
from napari_gausstex.fills.gaussian.border import WIDEST_MARGIN
from napari_gausstex.fills.guided import OfChannels
from napari_gausstex.fills.patches.filler import SEARCH
from napari_gausstex.fills.patches.thin import gathered
from napari_gausstex.fills.specks import cutting
from napari_gausstex.fills.specks.cutting import Batch
from napari_gausstex.inpainting.check import Options
from napari_gausstex.inpainting.labels import label_holes
from napari_gausstex.inpainting.learn import Textures
from napari_gausstex.inputs.planes import Plane
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.neighbours import dilate
from napari_gausstex.numerics.torus import Torus
from napari_gausstex.tiling.windows import Grid, Window, hole_windows

MAX_ONE_WINDOW = 2048**2  # pixels; a colour window's spectra then take several GB
# (cell, fade, margin). A larger window solves no faster a pixel, and a shorter fade shows.
_PLANE, _VOLUME = (256, 64, 16), (48, 16, 8)
_GIVEN_CELL = 512  # a given model's long reach would waste a smaller cell on its margin
_GIVEN_MARGIN, _GIVEN_LINK = 256, 32  # beyond these, even a weave gains nothing that shows
_BLOCK = {2: 2048, 3: 192}  # a lazy block's side; its halo then adds little
_VOTED = {2: 4, 3: 3}  # pixels from a hole's middle to its edge, up to which a vote does as well


class ThinHoles(Window):
    """All those of one tile of a class map."""


@dataclass(frozen=True)
class Split:
    """The step that splits."""

    options: Options
    grid: Grid
    border: int
    dims: int
    cut: cutting.Cutter = field(default_factory=cutting.Cutter, compare=False, repr=False)

    @classmethod
    def of(cls, options: Options, shape: Shape) -> Self:
        """Choose the sizes of the windows."""
        border = int(options.border or max(shape))
        (cell, fade, margin), link = _VOLUME if len(shape) == 3 else _PLANE, border
        if options.border is None or options.variant == "paper":
            if prod(shape) > MAX_ONE_WINDOW:
                raise ValueError(
                    f'border=None and variant="paper" solve a whole plane at once, up to '
                    f"{MAX_ONE_WINDOW:,} pixels, not {prod(shape):,}. Use the defaults, or crop."
                )
            return cls(options, Grid(max(shape), 2, 0, link=max(shape)), border, len(shape))
        if options.model is not None and len(shape) == 2:
            # A given model may carry a weave far: holes within its reach inform each other.
            half = max(options.model.reach) // 2
            cell, margin = _GIVEN_CELL, max(min(half, _GIVEN_MARGIN), margin)
            link = max(min(half, _GIVEN_LINK), border)
        return cls(options, Grid(cell, fade, max(margin, border), link), border, len(shape))

    @property
    def halo(self) -> int:
        """How many pixels round a box decide its answer."""
        return self.grid.halo + WIDEST_MARGIN

    @property
    def margin(self) -> int:
        """How many pixels round a window any filler reads."""
        return max(SEARCH[self.dims], max(self.grid.link, self.grid.margin) + WIDEST_MARGIN)

    def lap(self, period: int) -> int:
        """The halo of a box that goes right round: its windows lie at most half outside it."""
        grid, widest = self.grid, self.grid.widest(period)
        grouped = grid.fade // 2 + grid.margin + widest + grid.link
        return 1 + max(grouped, widest // 2 + self.margin)

    @property
    def block(self) -> int:
        """The side of a lazy block."""
        return max(self.grid.cell, _BLOCK[self.dims])

    @property
    def takes_specks(self) -> bool:
        """Whether small holes are taken out, and solved in batches with models of their own."""
        options = self.options
        is_plain = not (options.categorical or options.histogram or options.by_label)
        follows = not options.is_fixed and not options.has_example and options.adapt != "none"
        suits = self.border <= cutting.WIDEST_BORDER and self.grid.margin > 0
        return is_plain and follows and suits and options.method != "patches"

    def __call__(self, plane: Plane, box: Box, textures: Textures) -> list[Any]:
        """The windows."""
        if plane.intact is None or not self.options.takes_guides:
            return self._of_pixels(plane, box, textures)
        partly = plane.holes & plane.intact.any(0)
        whole = self._of_pixels(replace(plane, holes=plane.holes & ~partly), box, textures)
        return [*whole, *self._of_bands(replace(plane, holes=partly), box)]

    def _of_bands(self, plane: Plane, box: Box) -> Iterator[OfChannels]:
        """For holes in some channels. Those that have the same holes in a window go together."""
        holes = plane.holes & ~plane.seen
        for c in [c for c, own in enumerate(holes) if own.any()] if self.takes_specks else ():
            band = replace(plane, known=plane.seen[c], holes=holes[c])
            batches, holes[c] = cutting.cut(band, box)
            yield from (OfChannels(batch, (c,)) for batch in batches)
        for window in self._of_amounts(holes.any(0), plane.box, box, plane.image):
            owns, alike = holes[window.group.within(plane.box)] & window.holes, defaultdict(list)
            for c, own in enumerate(owns):
                alike[own.tobytes()].append(c)
            for channels in alike.values():
                own = owns[channels[0]]
                if (share := window.share * own[window.box.within(window.group)]).any():
                    yield OfChannels(replace(window, share=share, holes=own), tuple(channels))

    def _of_pixels(self, plane: Plane, box: Box, textures: Textures) -> list[Window | Batch]:
        batches, others = self.cut(plane, box) if self.takes_specks else ([], plane.holes)
        find = self._of_classes if self.options.categorical else self._of_amounts
        labelled = label_holes(plane, others, list(textures) or [None], box, self.halo)
        windows = [
            replace(window, label=label)
            for label, area, held, holes in labelled
            for window in find(holes, held, area, plane.image)
        ]
        # The largest first, so that no thread is left alone with one at the end. While the first
        # window learns what all windows share, the other threads have batches to solve. Then
        # they alternate: two windows would contend for the interpreter, which a batch leaves free.
        windows.sort(key=lambda window: -window.holes.size)
        if plane.others:  # those of one tile share what the guides say of it
            windows.sort(key=lambda window: [a // self.grid.cell for a in window.group.start])
        batches.sort(key=lambda batch: -len(batch.pixels))
        half = len(batches) // 2
        rest = (x for pair in zip_longest(windows[1:], batches[half:]) for x in pair)
        return [*windows[:1], *batches[:half], *(x for x in rest if x is not None)]

    def _of_amounts(self, holes: Array, held: Box, box: Box, image: Torus) -> Iterator[Window]:
        if holes.any() and self.options.method == "patches":
            side = self.grid.cell // 3
            found = hole_windows(holes, held, box.grown(2 * side), image, self.grid)
            yield from (x for x in gathered(found, side) if not (x.box & box).is_empty)
        elif holes.any():
            yield from hole_windows(holes, held, box, image, self.grid)

    def _of_classes(self, holes: Array, held: Box, box: Box, image: Torus) -> Iterator[Window]:
        wide, thin = holes, _VOTED[self.dims]
        if self.options.method != "patches":  # twice as far back, to take in a wide hole's corners
            wide = holes & dilate(~dilate(~holes, thin), 2 * thin)
        # Classes cannot be faded, and need not be: windows agree on the pieces that they share.
        yield from (replace(x, share=x.inside) for x in self._of_amounts(wide, held, box, image))
        rest = holes & ~wide
        first = image.first
        for _, cell in () if (box & first).is_empty else (box & first).cells(self.grid.cell):
            tile = cell & first
            if (own := rest[tile.within(held)]).any():
                yield ThinHoles(tile, own, tile, own)
