"""Remove the seam of a patch draw whose values crowd a bound.

Blending patches and adding a kriging turn exact zeros into drizzle, and clipping what falls below
moves the mean. So each pixel keeps its own patch's value, and moves, either way, by no more than
its distance from the bound.
"""

from dataclasses import dataclass

import numpy as np

from napari_gausstex._types import Array, per_channel, trailing
from napari_gausstex.draws.patches.paint import PatchDraw
from napari_gausstex.draws.patches.sources import Sources
from napari_gausstex.inputs.values import ValueRange
from napari_gausstex.kriging.seams import Seam
from napari_gausstex.kriging.system import Convergence

_MOST_PIXELS = 20_000
_CROWDED = 0.8  # of the distances to a bound: their spread over their mean; 0.5 in a photograph
_STRIDE = 0.8  # of the way to a bound, so that only what was copied from there lies on it


def crowds_a_bound(sample: Sources, values: ValueRange) -> bool:
    """Whether most values lie far nearer to a bound than the rest, as sparse counts do."""
    if not values.is_bounded:
        return False
    usable = np.flatnonzero(sample.usable)
    some = np.unravel_index(usable[:: 1 + len(usable) // _MOST_PIXELS], sample.usable.shape)
    room = _room(sample.values[trailing(*some)], values)
    room = room[np.isfinite(room).all(1)]
    return bool((room.std(1) > _CROWDED * room.mean(1)).any())


@dataclass(frozen=True)
class BoundedSeam:
    """A seam whose removal takes no pixel to a bound, or from it."""

    seam: Seam
    values: ValueRange

    def removed(self, draw: PatchDraw, generator: np.random.Generator) -> tuple[Array, Convergence]:
        """As `Seam.removed`."""
        copied = draw.copied
        joined, convergence = self.seam.removed(draw._replace(values=copied))
        room = _STRIDE * _room(copied, self.values)
        joined = copied + (joined - copied).clip(-room, room)
        if self.values.is_whole:  # at random, which keeps the mean
            joined = np.floor(joined + generator.random(joined.shape[1:]))
        return joined, convergence


def _room(pixels: Array, values: ValueRange) -> Array:
    """How far ``(channels, ...)`` lie inside the bounds."""
    low, high = (per_channel(bound, pixels) for bound in (values.low, values.high))
    return np.minimum(pixels - low, high - pixels).clip(0)
