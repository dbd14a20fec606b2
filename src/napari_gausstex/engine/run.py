"""Run a job's steps over a whole image: now and in memory, or later and block by block.

Both ways solve the same windows with the same models, so they give the same pixels.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from napari_gausstex._types import Array, Shape
from napari_gausstex.engine.assemble import Quantity, SolvedArea, layout_of
from napari_gausstex.engine.lazy import LazySolution
from napari_gausstex.engine.solver_cache import SolverCache
from napari_gausstex.engine.steps import Steps
from napari_gausstex.inputs.planes import MarkedImage, Plane
from napari_gausstex.learning.sites import NothingKnownError, read_sites
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.threads import each
from napari_gausstex.tiling.graphs import is_lazy


class Solution(Protocol):
    """One draw of a whole image."""

    def assemble(self, quantity: Quantity) -> Any:
        """One quantity, laid out like the user's image."""

    def redraw(self, seed: int) -> "Solution":
        """Another draw."""

    def ask(self, question: Callable[[SolvedArea], Any]) -> list[Any]:
        """What each area answers."""


def run(steps: Steps, marked: MarkedImage, seed: int) -> Solution:
    """Learn, split and solve each plane; lazily, if the image is lazy."""
    stack, cache = marked.image.stack, SolverCache()
    if is_lazy(marked.image.values):
        sites = {index: steps.learn.sites(marked, index) for index in np.ndindex(stack)}
        return LazySolution(steps, marked, sites, seed)

    def prepared(index: Shape) -> tuple[Plane, Box, Any]:
        plane, learnt = marked.plane(index), None
        if steps.has_work(plane):
            sites = steps.learn.sites(marked, index)
            pixels = {label: read_sites(marked, sites[label]) for label in sites}
            learnt = steps.learnt(pixels, stack)
        return plane, marked.box, learnt

    if not stack:  # The threads go to a lone plane's windows, and else to the planes.
        return InMemory([steps.solve_area(*prepared(()), seed, cache)], stack)
    areas = each(lambda index: steps.solve_area(*prepared(index), seed, cache), np.ndindex(stack))
    if all(area.unfilled is not None for area in areas):
        raise NothingKnownError
    return InMemory(areas, stack)


class InMemory(NamedTuple):
    """A `Solution` with one area for each plane."""

    areas: Sequence[SolvedArea]
    stack: Shape

    def assemble(self, quantity: Quantity) -> Array:
        """See `Solution`."""
        first = self.areas[0]
        layout = layout_of(quantity, first.layout)
        inner = np.broadcast_to(0, (*self.stack, first.depth(quantity), *first.area.shape))
        widens = quantity == "variance" and not all(self.ask(SolvedArea.holds_variance))
        out = np.empty(layout.outward(inner).shape, float if widens else layout.dtype)
        for index, area in zip(np.ndindex(self.stack), self.areas, strict=True):
            area.assemble(quantity, layout.inward(out)[index])
        return out

    def redraw(self, seed: int) -> "InMemory":
        """See `Solution`."""
        return InMemory([area.redraw(seed) for area in self.areas], self.stack)

    def ask(self, question: Callable[[SolvedArea], Any]) -> list[Any]:
        """See `Solution`."""
        return list(map(question, self.areas))
