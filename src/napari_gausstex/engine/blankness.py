"""A blank plane in a stack is passed over, but a stack of nothing else is an error."""

from dataclasses import dataclass
from math import prod

import numpy as np

from napari_gausstex._cached import cached_property
from napari_gausstex._progress import checkpoint
from napari_gausstex._types import Shape
from napari_gausstex.inputs.planes import MarkedImage
from napari_gausstex.learning.sites import NothingKnownError, choose_sites, gather, read_sites


@dataclass(frozen=True, eq=False)
class Blankness:
    """Asked once a plane is found blank. It reads the others only until one is not."""

    marked: MarkedImage | None
    """None for a lone plane, so that a cluster is not sent it again."""

    @classmethod
    def of(cls, marked: MarkedImage) -> "Blankness":
        """For an image that is about to be worked on."""
        return cls(marked if prod(marked.image.stack) > 1 else None)

    @cached_property
    def is_total(self) -> bool:
        """Whether no plane has a pixel to learn from."""
        marked = self.marked
        return marked is None or all(_is_blank(marked, i) for i in np.ndindex(marked.image.stack))


def _is_blank(marked: MarkedImage, index: Shape) -> bool:
    checkpoint()
    if marked.region is not None and not (marked.region[index] != 0).any():
        return True
    try:
        gather(read_sites(marked, choose_sites(marked, [index])))
    except NothingKnownError:
        return True
    return False
