"""The best guess and the variance of a patch fill, from several draws."""

from napari_gausstex._types import Array
from napari_gausstex.inpainting.surroundings import Surroundings
from napari_gausstex.numerics.box import Box

DRAWS = 8


def moments(draws: Array, around: Surroundings, box: Box) -> tuple[Array, Array]:
    """The mean and the variance ``(channels, *box)`` of draws ``(n, channels, *box)``."""
    return draws.mean(0), draws.var(0)
