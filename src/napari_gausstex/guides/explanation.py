"""What guides explain of a neighbourhood, and how large the rest is."""

from typing import NamedTuple

from napari_gausstex._types import Array
from napari_gausstex.numerics.neighbourhood import Neighbourhood


class Explanation(NamedTuple):
    """``values = drift + scale * residual``, where the residual is a texture like any other."""

    drift: Array
    """(channels, *box): the guides' prediction, everywhere."""
    scale: Array
    """Like `drift`, and above 0: how the residual's size changes from place to place."""
    explained: float
    """The share of the variance that the drift takes off the holes."""
    example: Neighbourhood | None = None
    """A residual to learn from, on the same box, if too few of the plane's own pixels are known."""
