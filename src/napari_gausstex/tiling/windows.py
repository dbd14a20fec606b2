"""Cut a job into windows that are fixed in image coordinates.

A group of holes that fits in one window is solved whole. Anything larger is cut along a fixed
grid into overlapping windows. These filter the same white noise, so their draws nearly agree
where they overlap, and a cross-fade joins them without a seam or a loss of contrast.

Along a periodic axis the grid and the noise repeat. Each window is solved at one of its places,
and what lies beyond the first period is laid back into it.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from operator import gt
from typing import Any, NamedTuple, Protocol, Self

import numpy as np
from scipy import ndimage

from napari_gausstex._cached import cached_property
from napari_gausstex._types import Array, Shape, trailing
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.fourier import outer
from napari_gausstex.numerics.neighbours import dilate, indices
from napari_gausstex.numerics.torus import Torus, folded
from napari_gausstex.tiling.groups import clusters


class Placement(NamedTuple):
    """The pixels that a window has in a box."""

    own: tuple[Any, ...]
    """Their index in the window's arrays."""
    place: tuple[Any, ...]
    """Their index in the box."""
    share: Array | None = None
    """The weight that its values get there; None for 1."""

    @classmethod
    def of(cls, points: Array, box: Box, periods: Shape, share: Array | None = None) -> Self:
        """For a window whose arrays list the `points` ``(dims, n)``."""
        points = folded(points, periods) - np.array(box.start)[:, None]
        inside = ((points >= 0) & (points < np.array(box.shape)[:, None])).all(0)
        own: Any = slice(None) if inside.all() else inside
        return cls(trailing(own), trailing(*points[:, own]), None if share is None else share[own])


class Placed(Protocol):
    """Any part of an answer."""

    def placed(self, box: Box, /) -> Placement:
        """Where its values go."""


class Tile(NamedTuple):
    """A part of an answer whose values cover its box."""

    box: Box

    def placed(self, box: Box) -> Placement:
        """See `Placed`."""
        common = self.box & box
        return Placement(common.within(self.box), common.within(box))


@dataclass(frozen=True, eq=False)
class Window:
    """Some holes, or a part of a large one. Its values list its pixels in reading order."""

    box: Box
    share: Array
    """Of the box's shape: 0 outside the holes, 1 inside, and between the two in a cross-fade."""
    group: Box
    holes: Array
    """Of the group's shape: the holes whose borders it is conditioned on."""
    is_whole: bool = True
    """Whether it holds a whole group of holes, and so overlaps no other window."""
    label: float | None = None
    """Which texture it is filled with, if there are several."""
    periods: Shape = ()
    """See `Torus`."""

    @property
    def inside(self) -> Array:
        """Its pixels, in its box."""
        return self.share > 0

    @property
    def depth(self) -> int:
        """How many pixels from their edge its holes reach."""
        return int(ndimage.distance_transform_cdt(np.pad(self.holes, 1), "taxicab").max())

    def index(self, box: Box) -> tuple[Any, ...]:
        """Its pixels' index in an array whose last axes cover `box`."""
        return trailing(*(self.points - np.array(box.start)[:, None]))

    def placed(self, box: Box) -> Placement:
        """See `Placed`."""
        fades = self.share.dtype != bool
        return Placement.of(
            self.points, box, self.periods, self.share[self.inside] if fades else None
        )

    @cached_property
    def points(self) -> Array:
        """Its pixels ``(dims, n)``, in image coordinates."""
        return (indices(self.share) + np.array(self.box.start)[:, None]).astype(np.int32)


@dataclass(frozen=True)
class Grid:
    """The sizes of windows, in pixels."""

    cell: int
    fade: int
    margin: int
    """How far beyond its share a window on the grid looks."""
    link: int = 0
    """Holes up to twice this far apart form one group."""

    @property
    def largest(self) -> int:
        """The side of the largest window."""
        return self.cell + self.fade + 2 * self.margin

    @property
    def halo(self) -> int:
        """How much of the mask round an area decides that area's windows."""
        return 2 * self.largest + self.link

    def widest(self, period: int) -> int:
        """The most that a whole group spans along an axis; a wider one may meet itself."""
        return min(self.largest, period or self.largest)

    def tiles(self, area: Box, image: Box) -> Iterator[tuple[Box, Array]]:
        """The boxes that cover `area`, with weights that sum to 1 all over the image."""
        torus = image if isinstance(image, Torus) else Torus.round(image)
        for runs in product(*map(self._runs, *area, torus.first.shape, torus.periods)):
            starts, profiles = zip(*runs, strict=True)
            yield Box.at(starts, [*map(len, profiles)]), outer(profiles)

    def _runs(self, start: int, stop: int, length: int, period: int) -> list[tuple[int, Array]]:
        """Along one axis: where each of the tiles starts, and its weights."""
        edges = self._edges(length, period)
        return [
            (a, np.concatenate([_ramp(b - a), np.ones(c - b), _ramp(d - c)[::-1]]))
            for a, b, c, d in (edges[i : i + 4] for i in range(0, len(edges) - 2, 2))
            if a < stop and start < d
        ]

    def pieces(self, box: Box, image: Torus) -> list[Shape]:
        """The pieces that `box` touches. Along each axis, even indices are fades, odd ones not."""
        edges = map(self._edges, image.first.shape, image.periods)
        spans = (
            range(bisect_right(e, a) - 1, bisect_left(e, b))
            for e, a, b in zip(edges, *box, strict=True)
        )
        return list(product(*spans))

    def piece(self, index: Shape, image: Torus) -> Box:
        """One of the `pieces`; the fades at the image's edges are empty."""
        return Box.of_block(list(map(self._edges, image.first.shape, image.periods)), index)

    def spanned(self, window: Window, image: Torus) -> Box:
        """A window's box; of a part of a large hole, out to the joints that bound its pieces."""
        if window.is_whole:
            return window.box
        first, *_, last = self.pieces(window.box, image) * 2
        start = self.piece(tuple(i - i % 2 for i in first), image).start
        return Box(start, self.piece(tuple(i + i % 2 for i in last), image).stop)

    def _edges(self, length: int, period: int) -> list[int]:
        if period:  # equal cells, and at least two, so that none overlaps itself
            count = min(max(-(-period // self.cell), 2), period)
            half = min(self.fade // 2, period // count // 4)
            return [i * period // count + x for i in range(count + 1) for x in (-half, half)]
        middles = range(self.cell, self._cells(length) * self.cell, self.cell)
        return [
            0,
            0,
            *(x + side * self.fade // 2 for x in middles for side in (-1, 1)),
            length,
            length,
        ]

    def _cells(self, length: int) -> int:
        # The last cell along an axis takes in a remainder too short for a window of its own.
        return 1 if length <= self.largest else -(-(length - self.fade) // self.cell)


def _ramp(length: int) -> Array:
    return np.sin(np.pi / 2 * (np.arange(length) + 0.5) / length) ** 2


def hole_windows(holes: Array, held: Box, area: Box, image: Torus, grid: Grid) -> list[Window]:
    """The windows that fill `area`, from the `holes` of a box `held` that includes its halo."""
    windows: list[Window] = []
    large, periods = np.zeros(holes.shape, bool), image.periods
    largest = [grid.widest(period) for period in periods]
    for part, cluster in clusters(holes, grid.link):
        labels, _ = ndimage.label(dilate(cluster, grid.link), np.ones((3,) * holes.ndim))
        too_large = []
        for label, slices in enumerate(ndimage.find_objects(labels), 1):
            group = Box.of_slices(slices).moved(part.start).moved(held.start)
            if any(map(gt, group.shape, largest)):
                too_large.append(label)
            elif not (group & area).is_empty and image.owns(np.add(*group) // 2):
                own = cluster[slices] & (labels[slices] == label)
                box = Box.around(own, group.start)
                windows.append(Window(box, own[box.within(group)], group, own, periods=periods))
        if too_large:
            large[tuple(map(slice, *part))] |= cluster & np.isin(labels, too_large)
    windows.sort(key=lambda window: window.group.start)
    for tile, share in grid.tiles(area, image) if large.any() else ():
        around = tile.grown(grid.margin) & image
        own = large[around.within(held)].copy()
        if (inside := own[tile.within(around)]).any():
            box = Box.around(inside, tile.start)
            near = box.grown(grid.margin) & image
            share = (share * inside)[box.within(tile)]  # noqa: PLW2901
            windows.append(
                Window(box, share, near, own[near.within(around)], is_whole=False, periods=periods)
            )
    return [window for window in windows if not (window.box & area).is_empty]
