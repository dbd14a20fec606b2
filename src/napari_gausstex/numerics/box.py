"""Rectangles of pixels, in image coordinates."""

from collections.abc import Iterator, Sequence
from itertools import product
from operator import add, sub
from typing import Any, NamedTuple

import numpy as np

from napari_gausstex._types import Array, Shape


class Box(NamedTuple):
    """The pixels from `start` up to, but without, `stop`."""

    start: Shape
    stop: Shape

    @classmethod
    def at(cls, start: Sequence[int] | Array, shape: Sequence[int] | Array) -> "Box":
        """The box of `shape` pixels from `start`."""
        return cls(
            tuple(map(int, start)), tuple(int(a + n) for a, n in zip(start, shape, strict=True))
        )

    @classmethod
    def whole(cls, shape: Sequence[int]) -> "Box":
        """All of an image."""
        return cls.at((0,) * len(shape), shape)

    @classmethod
    def of_block(cls, edges: Sequence[Sequence[int]], index: Sequence[int]) -> "Box":
        """One block of a grid that has these edges along each axis."""
        return cls(
            *(tuple(e[i + end] for e, i in zip(edges, index, strict=True)) for end in (0, 1))
        )

    @classmethod
    def of_slices(cls, slices: Sequence[slice]) -> "Box":
        """As `scipy.ndimage.find_objects` gives them."""
        return cls(tuple([x.start for x in slices]), tuple([x.stop for x in slices]))

    @classmethod
    def around(cls, pixels: Array, origin: Shape | None = None) -> "Box":
        """The least box that holds the true `pixels`, the first of which lies at `origin`."""
        axes = range(pixels.ndim)
        spans = [np.flatnonzero(pixels.any(tuple(set(axes) - {axis}))) for axis in axes]
        start = np.add([span[0] for span in spans], origin or 0)
        return cls.at(start.tolist(), [span[-1] + 1 - span[0] for span in spans])

    @property
    def shape(self) -> Shape:
        """The number of pixels along each axis."""
        return tuple([max(0, n) for n in map(sub, self.stop, self.start)])

    @property
    def is_empty(self) -> bool:
        """Whether it holds no pixel."""
        return 0 in self.shape

    def __and__(self, other: "Box") -> "Box":
        """The intersection."""
        return Box(tuple(map(max, self.start, other.start)), tuple(map(min, self.stop, other.stop)))

    def through(self, shape: Shape) -> "Box":
        """The box in an array of `shape`, right through the leading axes that it lacks."""
        lacking = shape[: -len(self.start)]
        return Box((0,) * len(lacking) + self.start, lacking + self.stop)

    def grown(self, margin: int | list[int]) -> "Box":
        """With `margin` more pixels on every side, or so many along each axis."""
        margins = margin if isinstance(margin, list) else [margin] * len(self.start)
        return Box(tuple(map(sub, self.start, margins)), tuple(map(add, self.stop, margins)))

    def moved(self, shift: Shape) -> "Box":
        """The same box, so many pixels further along each axis."""
        return Box(tuple(map(add, self.start, shift)), tuple(map(add, self.stop, shift)))

    def scaled(self, factor: int) -> "Box":
        """The same place on a grid `factor` times finer."""
        return Box(tuple(a * factor for a in self.start), tuple(b * factor for b in self.stop))

    def within(self, outer: "Box") -> tuple[Any, ...]:
        """The index of this box in an array whose last axes cover `outer`."""
        ends = zip(self.start, self.stop, outer.start, strict=True)
        return (..., *[slice(a - origin, b - origin) for a, b, origin in ends])

    def cells(self, side: int | Shape) -> Iterator[tuple[Shape, "Box"]]:
        """The cells that it touches, with their indices, on a grid fixed at the origin."""
        sides = side if isinstance(side, tuple) else (side,) * len(self.start)
        spans = (range(a // n, -(-b // n)) for a, b, n in zip(*self, sides, strict=True))
        for index in product(*spans):
            yield index, Box.at([i * n for i, n in zip(index, sides, strict=True)], sides)
