"""One window of a job, solved: what the assembly needs of it, whatever the method."""

from typing import Any, NamedTuple, Protocol, Self

from napari_gausstex._types import Array
from napari_gausstex.engine.report import Report
from napari_gausstex.inputs.values import ValueRange
from napari_gausstex.kriging.variance import Variance
from napari_gausstex.numerics.box import Box


class Draw(NamedTuple):
    """A window's values ``(channels, *pixels)`` for one seed, before rounding."""

    values: Array
    report: Report
    source: Array | None = None
    """(dims, *pixels): where each pixel's patch came from."""


class Placement(NamedTuple):
    """The pixels that a window has in an area."""

    own: tuple[Any, ...]
    """Their index in the window's arrays."""
    area: tuple[Any, ...]
    share: Array | None = None
    """The weight that its values get there; None for 1."""

    @classmethod
    def of_box(cls, box: Box, share: Array, area: Box) -> Self:
        """For a window whose arrays cover a box."""
        common = box & area
        return cls(common.within(box), common.within(area), share[common.within(box)])


class SolvedWindow(Protocol):
    """What all draws of a window share. Its pixels are a box, or a list."""

    @property
    def values(self) -> ValueRange:
        """What its pixels may hold."""

    @property
    def kriging(self) -> Array:
        """The best guess ``(channels, *pixels)``."""

    def variance(self) -> Variance:
        """The variance ``(channels, *pixels)`` in the data's units."""

    def redraw(self, seed: int) -> Draw:
        """The draw that a seed selects."""

    def placed(self, area: Box) -> Placement:
        """Where its values go."""
