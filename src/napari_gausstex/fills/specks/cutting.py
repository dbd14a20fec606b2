"""Tell specks from large holes, and gather them into batches that are fixed in the image."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_gausstex._types import Array, Shape
from napari_gausstex.inputs.planes import Plane
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.neighbours import dilate
from napari_gausstex.numerics.torus import Torus, folded
from napari_gausstex.tiling.windows import Placement

SIDE = 12  # pixels; the most that is solved at once, for the cost grows as the sixth power
WIDEST_BORDER = 4
DEPTH = 3  # pixels from a long hole's edge; a deeper one takes a window of its own
_BLOCK, _CROWDED = 16, 0.42  # with more unknown in 3 x 3 such blocks, too little tells the model
_TILE = 256  # pixels; a batch takes a few milliseconds, and its Python a tenth of that
_SEEN = 24  # pixels round a tile, which its specks and their neighbourhoods can reach


class Batch(NamedTuple):
    """The specks that begin in one tile: small holes, and pieces of long, thin ones."""

    box: Box
    pixels: Array
    """(n, 2): rows and columns in the box, speck after speck, each in reading order."""
    starts: Array
    """(specks + 1,): where each begins in `pixels`."""
    is_cut: Array
    """(specks,): whether it is a piece."""
    periods: Shape = (0, 0)
    """See `Torus`."""

    @property
    def points(self) -> Array:
        """(2, n), in image coordinates."""
        return (self.pixels + self.box.start).T

    @property
    def depth(self) -> float:
        """The radius of a disc that is like its typical speck."""
        sizes = np.diff(self.starts)
        return float(np.sqrt(np.median(np.where(self.is_cut, sizes**2 / SIDE**2, sizes)) / np.pi))

    def placed(self, box: Box) -> Placement:
        """See `Placed`."""
        return Placement.of(self.points, box, self.periods)


def cut(plane: Plane, area: Box) -> tuple[list[Batch], Array]:
    """The batches that fill the specks of `area`, and the plane's other holes."""
    flat = np.flatnonzero(plane.holes)
    if not len(flat):
        return [], plane.holes
    points = np.stack(np.divmod(flat, plane.box.shape[1])) + np.array(plane.box.start)[:, None]
    labels, count = ndimage.label(plane.holes, np.ones((3, 3)))
    hole = labels.ravel()[flat] - 1
    first, last = (np.full((2, count), end) for end in (np.iinfo(int).max, np.iinfo(int).min))
    for axis in range(2):
        np.minimum.at(first[axis], hole, points[axis])
        np.maximum.at(last[axis], hole, points[axis])
    is_long = ((last - first).max(0) >= SIDE)[hole]
    corners = np.where(is_long, points - folded(points, plane.image.periods) % SIDE, first[:, hole])
    large = _is_crowded(plane, corners)
    if is_long.any() and (deep := plane.holes & ~dilate(plane.known, DEPTH)).any():
        large |= is_long & dilate(deep, SIDE).ravel()[flat]
    others = np.zeros_like(plane.holes, order="C")
    others.ravel()[flat[large]] = True
    near = np.array(area.grown(SIDE))[..., None]
    kept = ~large & ((near[0] <= corners) & (corners < near[1])).all(0) & plane.image.owns(corners)
    batches = _batches(points[:, kept], corners[:, kept], hole[kept], is_long[kept], plane.image)
    return batches, others


def _is_crowded(plane: Plane, points: Array) -> Array:
    """Whether too few pixels are known round some `points` ``(2, n)``."""
    rows, columns = map(_blocks, *plane.box, plane.image.periods)
    sizes = np.outer(np.bincount(rows), np.bincount(columns))
    y, x = np.divmod(np.flatnonzero(~plane.known), plane.box.shape[1])
    unknown = np.bincount(rows[y] * sizes.shape[1] + columns[x], minlength=sizes.size)
    excess = unknown.reshape(sizes.shape) - _CROWDED * sizes
    crowded = ndimage.correlate(excess, np.ones((3, 3)), mode="constant") > 0
    y, x = (points - np.array(plane.box.start)[:, None]).clip(0)
    return crowded[rows[y], columns[x]]


def _blocks(start: int, stop: int, period: int) -> Array:
    """Along one axis, the number of each pixel's block. They begin anew in each period."""
    (places,) = folded(np.arange(start, stop)[None], (period,))
    begins = places % _BLOCK == 0
    return np.cumsum(begins) - begins[0]


def _batches(
    points: Array, corners: Array, hole: Array, is_long: Array, image: Torus
) -> list[Batch]:
    if not len(hole):
        return []
    tiles = corners // _TILE
    tile = tiles[0] * (tiles[1].max() + 1) + tiles[1]
    speck = (hole.astype(int) * _TILE + corners[0] % _TILE) * _TILE + corners[1] % _TILE
    order = np.lexsort((speck, tile))
    batches = []
    for own in np.split(order, np.flatnonzero(np.diff(tile[order])) + 1):
        box = (Box.at(tiles[:, own[0]] * _TILE, (_TILE, _TILE)) & image.first).grown(_SEEN) & image
        starts = np.flatnonzero(np.diff(speck[own], prepend=-1, append=-1))
        pixels = np.ascontiguousarray(points[:, own].T - box.start)
        batches.append(Batch(box, pixels, starts, is_long[own[starts[:-1]]], image.periods))
    return batches
