"""One window of a job, fitted: all that the engine needs of it, whatever the method."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from napari_gausstex._types import Array
from napari_gausstex.engine.report import Report
from napari_gausstex.inputs.values import ValueRange
from napari_gausstex.kriging.variance import Variance
from napari_gausstex.tiling.windows import Placed


class Draw(NamedTuple):
    """A window's values ``(channels, *pixels)`` for one seed, before rounding."""

    values: Array
    report: Report
    source: Array | None = None
    """(dims, *pixels): where each pixel's patch came from."""


class Fill(Protocol):
    """The law of a window's pixels. It depends on no seed, and is solved when first asked."""

    @property
    def window(self) -> Placed:
        """Which pixels: a list of a hole's, or a whole tile."""

    @property
    def values(self) -> ValueRange:
        """What they may hold."""

    @property
    def mean(self) -> Array:
        """The best guess ``(channels, *pixels)``."""

    def variance(self) -> Variance:
        """The variance ``(channels, *pixels)`` in the data's units."""

    def sample(self, seeds: Sequence[int]) -> list[Draw]:
        """The draws that some seeds select, solved together."""
