"""A mask of flaws that follows a threshold, and leaves alone what the user did to it."""

import tempfile
from dataclasses import dataclass

import numpy as np
from napari.layers import Image, Labels
from scipy.spatial import KDTree

from napari_gausstex._types import Array, Shape
from napari_gausstex.flaws.find import THRESHOLD, warnings
from napari_gausstex.flaws.sizes import Census
from napari_gausstex.layers.grid import as_data, grid_shape, is_large, levels_of, pixels, placement
from napari_gausstex.layers.masks.marks import is_paintable

_FOUND, _PAINTED = 1, 2  # two labels, so that a stroke over a flaw is known for a stroke
_RIM = 3  # pixels that a flaw may gain on each side as the threshold falls
_BRUSH = 5  # pixels; flaws are small
_OVERVIEW = 2048  # pixels a side, down to which a mask that is too large to paint has levels
_STEP = 4  # from one level to the next


@dataclass(frozen=True, eq=False)
class Candidates:
    """The pixels that some threshold would mark. They are few, so they are listed."""

    searched: range
    """The flat indices of the slice that was searched."""
    places: Array
    """(candidates,): flat indices on the image's whole grid."""
    scores: Array
    size: float | None = None
    """Of the spots that were sought."""
    spots: Census | None = None
    """Those that were measured, whether or not they were sought."""
    doubts: tuple[str, ...] = ()


class FlawMask:
    """A Labels layer on an image's grid, and the candidates that it can show.

    A pixel is the user's for as long as it differs from what was last written there, so strokes,
    erasures and their undoing need no watching. On planes too large to paint in, the layer is
    multiscale.
    """

    def __init__(self, image: Image) -> None:
        shape = grid_shape(image)
        levels = [_on_disk(shape) if is_large(image) else np.zeros(shape, np.uint8)]
        while not is_paintable(image) and max(shape[-2:]) > _OVERVIEW:
            shape = (*shape[:-2], *(-(-n // _STEP) for n in shape[-2:]))
            levels.append(_on_disk(shape))
        self.layer = Labels(as_data(levels), name=f"{image.name} flaws", **placement(image))
        self.layer.selected_label, self.layer.brush_size = _PAINTED, _BRUSH
        self._size: float | None = None
        self._places = np.empty(0, np.intp)
        self._scores = np.empty(0, np.float32)
        self._written = np.empty(0, bool)

    def take(self, candidates: Candidates) -> None:
        """Put a search in place of any earlier one of its slice. `mark` then shows it."""
        self._size = candidates.size
        self.layer.brush_size = _brush(candidates)
        old = (self._places >= candidates.searched.start) & (
            self._places < candidates.searched.stop
        )
        self._scores[old] = -np.inf
        self._write(self._holding(_FOUND, old & self._written), 0)
        kept = ~old | self._written  # what the user changed is remembered
        self._places = np.concatenate([self._places[kept], candidates.places])
        self._scores = np.concatenate([self._scores[kept], candidates.scores])
        self._written = np.concatenate(
            [self._written[kept], np.zeros(len(candidates.places), bool)]
        )

    def mark(self, threshold: float) -> None:
        """Mark the candidates that score above `threshold`, and no others."""
        wanted = self._scores > threshold
        self._write(self._holding(_FOUND, self._written & ~wanted), 0)
        new, erased = self._holding(0, wanted & ~self._written), self._holding(0, self._written)
        if len(new) and len(erased):  # or a flaw that was erased would come back as its rim
            tree = KDTree(self._points(erased))
            gaps, _ = tree.query(self._points(new), p=np.inf, distance_upper_bound=_RIM + 1)
            new = new[gaps > _RIM]
        self._write(new, _FOUND)
        self.layer.refresh()

    def count(self) -> int:
        """How many of the candidates are marked, apart from those that were painted."""
        return len(self._holding(_FOUND, self._written))

    def warnings(self, searched: range) -> tuple[str, ...]:
        """A warning if much of a slice that was searched is marked."""
        marked = self._places[self._holding(_FOUND, self._written)]
        count = np.count_nonzero((marked >= searched.start) & (marked < searched.stop))
        return warnings(count / len(searched), self._size)

    def _holding(self, label: int, among: Array) -> Array:
        """The numbers of those of the candidates whose pixel has this label."""
        numbers = np.flatnonzero(among)
        return numbers[pixels(self.layer)[self._coordinates(numbers)] == label]

    def _write(self, numbers: Array, label: int) -> None:
        finest, *coarser = levels_of(self.layer)
        finest[self._coordinates(numbers)] = label
        self._written[numbers] = label == _FOUND
        for depth, level in enumerate(coarser if len(numbers) else (), 1):
            # A coarse pixel shows any mark in it, so that a speck can be seen from afar.
            for some, value in ((numbers, 0), (np.flatnonzero(self._written), _FOUND)):
                *planes, rows, columns = self._coordinates(some)
                level[(*planes, rows // _STEP**depth, columns // _STEP**depth)] = value

    def _coordinates(self, numbers: Array) -> tuple[Array, ...]:
        return np.unravel_index(self._places[numbers], pixels(self.layer).shape)

    def _points(self, numbers: Array) -> Array:
        """Coordinates in which different slices are further apart than a rim."""
        points = np.stack(self._coordinates(numbers), axis=1)
        points[:, :-2] *= _RIM + 1
        return points


def _brush(candidates: Candidates) -> int:
    """As wide as a spot with its halo, so that one click covers one that was missed."""
    if candidates.size is None:
        return _BRUSH
    # A spot's pixels share its score.
    scores, areas = np.unique(candidates.scores, return_counts=True)
    areas = areas[scores > THRESHOLD]
    width = 2 * np.sqrt(np.median(areas) / np.pi) if len(areas) else 0
    return round(max(width, candidates.size + 2))


def _on_disk(shape: Shape) -> Array:
    """Zeros in a file that goes with the array. Unlike chunks, any pixel is quick to reach."""
    with tempfile.TemporaryFile(prefix="gausstex-") as file:
        return np.memmap(file, np.uint8, "w+", shape=shape)
