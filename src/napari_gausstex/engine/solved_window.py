"""One window of a job, solved: what the assembly needs of it, whatever the method."""

from typing import NamedTuple, Protocol

from napari_gausstex._types import Array
from napari_gausstex.engine.report import Report
from napari_gausstex.kriging.variance import Variance
from napari_gausstex.numerics.box import Box


class Draw(NamedTuple):
    """A window's values ``(channels, *box)`` for one seed, before rounding."""

    values: Array
    report: Report
    source: Array | None = None
    """(dims, *box): where each pixel's patch came from."""


class SolvedWindow(Protocol):
    """What all draws of a window share."""

    @property
    def box(self) -> Box:
        """The pixels that it answers for."""

    @property
    def share(self) -> Array:
        """The weight that its values get on `box`."""

    @property
    def kriging(self) -> Array:
        """The best guess ``(channels, *box)``."""

    def variance(self) -> Variance:
        """The variance ``(channels, *box)`` in the data's units."""

    def redraw(self, seed: int) -> Draw:
        """The draw that a seed selects."""
