"""Paint geometry, given in one layer's coordinates, on another layer's pixels."""

from collections.abc import Callable, Sequence
from itertools import pairwise, product

import numpy as np
from skimage.measure import points_in_poly

from napari_gausstex._progress import checkpoint
from napari_gausstex.layers.masks.sparse import SparseLabels
from napari_gausstex.numerics.box import Box

_SLACK = 1e-6  # so that rounding does not decide a pixel centre that lies on an outline
_TILE_PIXELS = 2**20


class Rasterizer:
    """An image's pixels. A figure marks those whose centres it covers.

    Positions are rows of the drawn layer's coordinates. A figure extends along its ``axes``, and
    along the others lies in the nearest slice.
    """

    def __init__(self, marks: np.ndarray | SparseLabels, to_layer: np.ndarray) -> None:
        self.marks = marks
        self._to_layer, self._to_image = to_layer, np.linalg.inv(to_layer)
        self._half_pixel = abs(to_layer[:-1, :-1]).sum(axis=1) / 2

    def touch(self, positions: np.ndarray, labels: np.ndarray | int = 1) -> None:
        """Mark the nearest pixels, so that nothing is lost for being thinner than a pixel."""
        hit = np.floor(mapped(self._to_image, positions) + 0.5 + _SLACK).astype(int)
        inside = np.all((hit >= 0) & (hit < self.marks.shape), axis=1)
        self.marks[tuple(hit[inside].T)] = np.broadcast_to(labels, len(hit))[inside]

    def ellipsoid(self, centre: np.ndarray, radii: np.ndarray, axes: Sequence[int]) -> None:
        """Mark a unit ball, stretched by the matrix `radii` and moved to `centre`."""
        self.touch(centre[None])
        if np.linalg.matrix_rank(radii) < len(axes):
            return
        shrink = np.linalg.inv(radii).T

        def covers(at: np.ndarray) -> np.ndarray:
            return np.linalg.norm((at - centre[axes]) @ shrink, axis=1) <= 1 + _SLACK

        self._paint(centre[None], np.linalg.norm(radii, axis=1), axes, covers)

    def polygon(self, corners: np.ndarray, axes: Sequence[int]) -> None:
        """Mark the inside of a polygon."""
        self._paint(corners, 0.0, axes, lambda at: points_in_poly(at, corners[:, axes]))

    def stroke(self, path: np.ndarray, width: float, axes: Sequence[int]) -> None:
        """Mark what lies within half of `width` of a path."""
        for start, end in pairwise(path):
            self._segment(start, end, width / 2, axes)

    def trace(self, path: np.ndarray) -> None:
        """Mark an unbroken line of pixels along a path."""
        for start, end in pairwise(path):
            length = abs(self._to_image[:-1, :-1] @ (end - start)).max()
            self.touch(np.linspace(start, end, int(np.ceil(length)) + 1))

    def _segment(
        self, start: np.ndarray, end: np.ndarray, radius: float, axes: Sequence[int]
    ) -> None:
        step = (end - start)[axes]

        def covers(at: np.ndarray) -> np.ndarray:
            offset = at - start[axes]
            along = (offset @ step / (step @ step or 1.0)).clip(0, 1)
            return np.linalg.norm(offset - along[:, None] * step, axis=1) <= radius + _SLACK

        self._paint(np.array([start, end]), radius, axes, covers)

    def _paint(
        self,
        positions: np.ndarray,
        reach: np.ndarray | float,
        axes: Sequence[int],
        covers: Callable[[np.ndarray], np.ndarray],
    ) -> None:
        """Mark what `covers` accepts, of the pixels within `reach` of the positions' box."""
        margin = self._half_pixel.copy()
        margin[axes] = reach
        sides = zip(positions.min(0) - margin, positions.max(0) + margin, strict=True)
        corners = mapped(self._to_image, np.array(list(product(*sides))))
        low = np.floor(corners.min(0)).clip(0, self.marks.shape).astype(int)
        high = np.ceil(corners.max(0) + 1).clip(0, self.marks.shape).astype(int)
        bounds = Box.at(low, high - low)
        for _, cell in bounds.cells(int(_TILE_PIXELS ** (1 / len(low)))):
            checkpoint()
            tile = cell & bounds
            indices = np.indices(tile.shape).reshape(len(low), -1).T + tile.start
            at = mapped(self._to_layer, indices)
            across = np.delete((at - positions[0]) / self._half_pixel - _SLACK, axes, axis=1)
            near = np.all((across > -1) & (across <= 1), axis=1)
            self.marks[tuple(indices[near][covers(at[near][:, axes])].T)] = 1


def mapped(matrix: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Rows of coordinates, through a homogeneous matrix."""
    return positions @ matrix[:-1, :-1].T + matrix[:-1, -1]
