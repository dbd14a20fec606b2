"""What guides explain of a neighbourhood, and how large the rest is."""

from collections.abc import Mapping
from typing import NamedTuple

from napari_gausstex._types import Array, Shape
from napari_gausstex.draws.likeness import Likeness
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
    likeness: Likeness | None = None
    """Planes that show what shapes the residual has."""
    kin: Mapping[Shape, float] | None = None
    """The share that each plane's noise has in this one's, so that draws do not flicker."""
    level: Array | None = None
    """(channels, 1): the standard deviation of the brightness, if no pixel shows it."""
