"""Tell specks from large holes, and gather them into batches that are fixed in the image."""

from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from napari_gausstex._types import Array, Shape
from napari_gausstex.inputs.planes import Plane
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.neighbours import dilate, indices
from napari_gausstex.numerics.torus import Torus, folded
from napari_gausstex.tiling.windows import Placement

SIDE = {2: 12, 3: 4}  # pixels; the most that is solved at once, for the cost grows steeply
WIDEST_BORDER = 4
DEPTH = 3  # pixels from a long hole's edge; a deeper one takes a window of its own
_BLOCK = {2: 16, 3: 4}
_CROWDED = 0.42  # with more unknown in a block and those round it, too little tells the model
_TILE = {2: 256, 3: 32}  # pixels; a batch takes a few milliseconds, and its Python a tenth of that
_SEEN = {2: 24, 3: 12}  # pixels round a tile, which its specks and their neighbourhoods can reach


class Batch(NamedTuple):
    """The specks that begin in one tile: small holes, and in a plane pieces of long, thin ones."""

    box: Box
    pixels: Array
    """(n, dims): places in the box, speck after speck, each in reading order."""
    starts: Array
    """(specks + 1,): where each begins in `pixels`."""
    is_cut: Array
    """(specks,): whether it is a piece."""
    periods: Shape = (0, 0)
    """See `Torus`."""

    @property
    def points(self) -> Array:
        """(dims, n), in image coordinates."""
        return (self.pixels + self.box.start).T

    @property
    def depth(self) -> float:
        """The radius of a disc that is like its typical speck."""
        sizes = np.diff(self.starts)
        if len(self.box.start) == 3:
            return float(np.cbrt(np.median(sizes) * 0.75 / np.pi))
        return float(
            np.sqrt(np.median(np.where(self.is_cut, sizes**2 / SIDE[2] ** 2, sizes)) / np.pi)
        )

    def placed(self, box: Box) -> Placement:
        """See `Placed`."""
        return Placement.of(self.points, box, self.periods)


class Cutter:
    """As `cut`, but once for successive planes that have the same mask."""

    def __init__(self) -> None:
        self._last: tuple[Any, Any] = None, None

    def __reduce__(self) -> tuple[Any, ...]:
        return Cutter, ()

    def __call__(self, plane: Plane, area: Box) -> tuple[list[Batch], Array]:
        """See `cut`."""
        masks = (np.packbits(x).tobytes() for x in (plane.holes, plane.known))
        key, (last, found) = (area, plane.box, plane.image, plane.image.first, *masks), self._last
        if key != last:
            self._last = key, (found := cut(plane, area))
        return list(found[0]), found[1]


def cut(plane: Plane, area: Box) -> tuple[list[Batch], Array]:
    """The batches that fill the specks of `area`, and the plane's other holes."""
    flat, dims = np.flatnonzero(plane.holes), plane.holes.ndim
    if not len(flat):
        return [], plane.holes
    points = np.add(np.unravel_index(flat, plane.box.shape), np.array(plane.box.start)[:, None])
    labels, count = ndimage.label(plane.holes, np.ones((3,) * dims))
    hole, side = labels.ravel()[flat] - 1, SIDE[dims]
    first, last = (np.full((dims, count), end) for end in (np.iinfo(int).max, np.iinfo(int).min))
    for axis in range(dims):
        np.minimum.at(first[axis], hole, points[axis])
        np.maximum.at(last[axis], hole, points[axis])
    is_long = ((last - first).max(0) >= side)[hole]
    corners = np.where(is_long, points - folded(points, plane.image.periods) % side, first[:, hole])
    large = _is_crowded(plane, corners)
    if dims == 3:
        large |= is_long | (np.bincount(hole, dilate(plane.known, 1).ravel()[flat]) == 0)[hole]
    elif is_long.any() and (deep := plane.holes & ~dilate(plane.known, DEPTH)).any():
        large |= is_long & dilate(deep, side).ravel()[flat]
    others = np.zeros_like(plane.holes, order="C")
    others.ravel()[flat[large]] = True
    near = np.array(area.grown(side))[..., None]
    kept = ~large & ((near[0] <= corners) & (corners < near[1])).all(0) & plane.image.owns(corners)
    batches = _batches(points[:, kept], corners[:, kept], hole[kept], is_long[kept], plane.image)
    return batches, others


def _is_crowded(plane: Plane, points: Array) -> Array:
    """Whether too few pixels are known round some `points` ``(dims, n)``."""
    axes = list(map(partial(_blocks, _BLOCK[len(points)]), *plane.box, plane.image.periods))
    sizes = reduce(np.multiply.outer, map(np.bincount, axes))

    def blocks(places: Array) -> Array:
        return np.ravel_multi_index(tuple(map(np.take, axes, places)), sizes.shape)

    unknown = np.bincount(blocks(indices(~plane.known)), minlength=sizes.size)
    excess = unknown.reshape(sizes.shape) - _CROWDED * sizes
    crowded = ndimage.correlate(excess, np.ones((3,) * len(points)), mode="constant") > 0
    return crowded.take(blocks((points - np.array(plane.box.start)[:, None]).clip(0)))


def _blocks(side: int, start: int, stop: int, period: int) -> Array:
    """Along one axis, the number of each pixel's block. They begin anew in each period."""
    (places,) = folded(np.arange(start, stop)[None], (period,))
    begins = places % side == 0
    return np.cumsum(begins) - begins[0]


def _batches(
    points: Array, corners: Array, hole: Array, is_long: Array, image: Torus
) -> list[Batch]:
    if not len(hole):
        return []
    side, seen = _TILE[len(points)], _SEEN[len(points)]
    tiles, shape = corners // side, (side,) * len(points)
    tile = np.ravel_multi_index(tiles, tiles.max(1) + 1)
    speck = np.ravel_multi_index((hole, *(corners - side * tiles)), (hole.max() + 1, *shape))
    order = np.lexsort((speck, tile))
    batches = []
    for own in np.split(order, np.flatnonzero(np.diff(tile[order])) + 1):
        box = (Box.at(tiles[:, own[0]] * side, shape) & image.first).grown(seen) & image
        starts = np.flatnonzero(np.diff(speck[own], prepend=-1, append=-1))
        pixels = np.ascontiguousarray(points[:, own].T - box.start)
        batches.append(Batch(box, pixels, starts, is_long[own[starts[:-1]]], image.periods))
    return batches
