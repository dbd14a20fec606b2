"""The endless grid of corners, walls and cells that a patchwork is made on."""

from dataclasses import dataclass
from itertools import product
from typing import Self

from napari_gausstex._types import Shape
from napari_gausstex.numerics.box import Box

_SPAN = 0.22  # of a crop: room for a wall's gap to avoid a line, and a cell is still a small hole


@dataclass(frozen=True)
class _Axis:
    """`count` joints, each with the span after it, in every `length` pixels."""

    length: int
    count: int
    joint: int

    def edge(self, index: int) -> int:
        return index // 2 * self.length // self.count + index % 2 * self.joint

    def index(self, pixel: int) -> int:
        joint = 2 * (((pixel + 1) * self.count - 1) // self.length)
        return joint + (pixel >= self.edge(joint + 1))


@dataclass(frozen=True)
class PieceGrid:
    """Along each axis, even indices are joints and odd ones spans, as `fill_in_stages` has it."""

    axes: tuple[_Axis, ...]
    wraps: bool

    @classmethod
    def of(cls, crop: Shape, period: Shape | None) -> Self:
        """A `crop` covers a corner and its walls. Pieces shrink until they fit the `period`."""
        axes = []
        for axis, side in enumerate(crop):
            span = max(round(_SPAN * side), 2)
            joint = max(side - 2 * span, 2)
            pitch = joint + span
            length = period[axis] if period else pitch
            count = -(-length // pitch)
            axes.append(_Axis(length, count, max(joint * length // (count * pitch), 1)))
        return cls(tuple(axes), period is not None)

    def pieces(self, box: Box) -> list[Shape]:
        """The pieces that `box` touches."""
        ends = zip(self.axes, *box, strict=True)
        return list(product(*(range(x.index(a), x.index(b - 1) + 1) for x, a, b in ends)))

    def piece(self, index: Shape) -> Box:
        """Where a piece lies. In a period of one pixel, the spans are empty."""
        pairs = list(zip(self.axes, index, strict=True))
        return Box(*(tuple(axis.edge(i + end) for axis, i in pairs) for end in (0, 1)))

    def original(self, index: Shape) -> Shape:
        """The piece of the first period that this one repeats."""
        pairs = zip(self.axes, index, strict=True)
        return tuple(i % (2 * axis.count) for axis, i in pairs) if self.wraps else index
