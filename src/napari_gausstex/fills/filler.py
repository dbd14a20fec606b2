"""What every way to fill a window offers."""

from typing import Any, Protocol

from napari_gausstex.engine.fill import Fill
from napari_gausstex.numerics.neighbourhood import Neighbourhood


class Filler(Protocol):
    """A method, with what it has learnt from the plane. It holds nothing of any one hole."""

    @property
    def why(self) -> str:
        """What the report gives as the reason for choosing it."""

    def fit(self, near: Neighbourhood, window: Any, /) -> Fill:
        """The law of a window's holes, given the pixels `near` them."""
