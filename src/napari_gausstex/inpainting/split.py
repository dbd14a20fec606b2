"""Split: group the holes of an area into windows."""

from dataclasses import dataclass, replace
from itertools import zip_longest
from math import prod
from typing import Any, Self

from napari_gausstex._types import Shape
from napari_gausstex.inpainting import window_model
from napari_gausstex.inpainting.labels import label_holes
from napari_gausstex.inpainting.learn import Textures
from napari_gausstex.inpainting.specks import cutting
from napari_gausstex.inpainting.specks.cutting import Batch
from napari_gausstex.inputs import checks
from napari_gausstex.inputs.planes import MAX_BORDER, Plane
from napari_gausstex.models.model import Model
from napari_gausstex.numerics.box import Box
from napari_gausstex.tiling.windows import Grid, Window, hole_windows

MAX_ONE_WINDOW = 2048**2  # pixels; a colour window's spectra then take several GB
# (cell, fade, margin). A larger window solves no faster a pixel, and a shorter fade shows.
_PLANE, _VOLUME = (256, 64, 16), (48, 16, 8)
_GIVEN_CELL = 512  # a given model's long reach would waste a smaller cell on its margin
_GIVEN_MARGIN, _GIVEN_LINK = 256, 32  # beyond these, even a weave gains nothing that shows
_BLOCK = {2: 2048, 3: 192}  # a lazy block's side; its halo then adds little


@dataclass(frozen=True)
class HoleWindows:
    """The `Split` step of a fill."""

    grid: Grid
    border: int
    dims: int
    batches: bool = False
    """Whether specks are taken out and solved in batches."""

    @classmethod
    def of(cls, shape: Shape, border: Any, given: Any, *, whole_plane: bool) -> Self:
        """Check the border, and choose the sizes of the windows."""
        width = max(shape) if border is None else checks.whole("border", border, 1, MAX_BORDER)
        (cell, fade, margin), link = _VOLUME if len(shape) == 3 else _PLANE, width
        if border is None or whole_plane:
            if prod(shape) > MAX_ONE_WINDOW:
                raise ValueError(
                    f'border=None and variant="paper" solve a whole plane at once, up to '
                    f"{MAX_ONE_WINDOW:,} pixels, not {prod(shape):,}. Use the defaults, or crop."
                )
            return cls(Grid(max(shape), 2, 0, link=max(shape)), width, len(shape))
        if isinstance(given, Model) and len(shape) == 2:
            # A given model may carry a weave far: holes within its reach inform each other.
            half = max(given.reach) // 2
            cell, margin = _GIVEN_CELL, max(min(half, _GIVEN_MARGIN), margin)
            link = max(min(half, _GIVEN_LINK), width)
        return cls(Grid(cell, fade, max(margin, width), link), width, len(shape))

    def with_batches(self) -> Self:
        """Taking specks out, where the border and the axes allow that."""
        whole_plane = self.grid.margin == 0
        suits = self.dims == 2 and self.border <= cutting.WIDEST_BORDER and not whole_plane
        return replace(self, batches=suits)

    @property
    def halo(self) -> int:
        """See `Split`."""
        return self.grid.halo + window_model.WIDEST_MARGIN

    @property
    def block(self) -> int:
        """See `Split`."""
        return max(self.grid.cell, _BLOCK[self.dims])

    def __call__(self, plane: Plane, area: Box, textures: Textures) -> list[Window | Batch]:
        """See `Split`."""
        batches, others = cutting.cut(plane, area) if self.batches else ([], plane.holes)
        windows = [
            window._replace(label=label)
            for label, holes in label_holes(plane, others, list(textures)).items()
            if holes.any()
            for window in hole_windows(holes, plane.held, area, plane.image, self.grid)
        ]
        # The largest first, so that no thread is left alone with one at the end. While the first
        # window learns what all windows share, the other threads have batches to solve. Then
        # they alternate: two windows would contend for the interpreter, which a batch leaves free.
        windows.sort(key=lambda window: -window.holes.size)
        batches.sort(key=lambda batch: -len(batch.pixels))
        half = len(batches) // 2
        rest = (x for pair in zip_longest(windows[1:], batches[half:]) for x in pair)
        return [*windows[:1], *batches[:half], *(x for x in rest if x is not None)]
