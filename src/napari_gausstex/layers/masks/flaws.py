"""A mask of flaws that follows a threshold, and leaves alone what the user did to it."""

import tempfile
from dataclasses import dataclass

import numpy as np
from napari.layers import Image, Labels
from scipy.spatial import KDTree

from napari_gausstex._types import Array, Shape
from napari_gausstex.flaws.find import warnings
from napari_gausstex.layers.grid import grid_shape, is_large, placement

_FOUND, _PAINTED = 1, 2  # two labels, so that a stroke over a flaw is known for a stroke
_RIM = 3  # pixels that a flaw may gain on each side as the threshold falls
_BRUSH = 5  # pixels; flaws are small


@dataclass(frozen=True, eq=False)
class Candidates:
    """The pixels that some threshold would mark. They are few, so they are listed."""

    searched: range
    """The flat indices of the slice that was searched."""
    places: Array
    """(candidates,): flat indices on the image's whole grid."""
    scores: Array


class FlawMask:
    """A Labels layer on an image's grid, and the candidates that it can show.

    A pixel is the user's for as long as it differs from what was last written there, so strokes,
    erasures and their undoing need no watching.
    """

    def __init__(self, image: Image) -> None:
        shape = grid_shape(image)
        labels = _on_disk(shape) if is_large(image) else np.zeros(shape, np.uint8)
        self.layer = Labels(labels, name=f"{image.name} flaws", **placement(image))
        self.layer.selected_label, self.layer.brush_size = _PAINTED, _BRUSH
        self._places = np.empty(0, np.intp)
        self._scores = np.empty(0, np.float32)
        self._written = np.empty(0, bool)

    def take(self, candidates: Candidates) -> None:
        """Put a search in place of any earlier one of its slice. `mark` then shows it."""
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
        return warnings(count / len(searched))

    def _holding(self, label: int, among: Array) -> Array:
        """The numbers of those of the candidates whose pixel has this label."""
        numbers = np.flatnonzero(among)
        return numbers[self.layer.data[self._coordinates(numbers)] == label]

    def _write(self, numbers: Array, label: int) -> None:
        self.layer.data[self._coordinates(numbers)] = label
        self._written[numbers] = label == _FOUND

    def _coordinates(self, numbers: Array) -> tuple[Array, ...]:
        return np.unravel_index(self._places[numbers], self.layer.data.shape)

    def _points(self, numbers: Array) -> Array:
        """Coordinates in which different slices are further apart than a rim."""
        points = np.stack(self._coordinates(numbers), axis=1)
        points[:, :-2] *= _RIM + 1
        return points


def _on_disk(shape: Shape) -> Array:
    """Zeros in a file that goes with the array. Unlike chunks, any pixel is quick to reach."""
    with tempfile.TemporaryFile(prefix="gausstex-") as file:
        return np.memmap(file, np.uint8, "w+", shape=shape)
