"""Run a job's steps over a whole image: now and in memory, or later and block by block.

Both ways fit the same windows with the same models, so they give the same pixels.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import zip_longest
from typing import Any, NamedTuple, Protocol

import numpy as np

from napari_gausstex._types import Array, Shape
from napari_gausstex.engine.area import Area, Quantity, layout_of
from napari_gausstex.engine.fill import Draw, Fill
from napari_gausstex.engine.lazy import LazySolution
from napari_gausstex.engine.sketch import Sketch
from napari_gausstex.engine.solver_cache import SolverCache
from napari_gausstex.engine.steps import Plan, Steps
from napari_gausstex.inputs.planes import MarkedImage
from napari_gausstex.learning.sites import NothingKnownError, read_sites
from napari_gausstex.numerics.threads import cores, each
from napari_gausstex.tiling.graphs import is_lazy

_PLANES_A_CORE = 4  # whose masks and textures are in memory at once


class Solution(Protocol):
    """A batch of draws of a whole image."""

    @property
    def size(self) -> int:
        """The most values that one draw holds in memory."""

    def assemble(self, quantity: Quantity, draw: int = 0) -> Any:
        """One quantity of one of the draws, laid out like the user's image."""

    def sample(self, seeds: Sequence[int]) -> "Solution":
        """Other draws of the same fills."""

    def calibrated(self) -> "Solution":
        """With fills whose variance and draws carry all the doubt, and no draws yet."""

    def ask(self, question: Callable[[Area], Any]) -> list[Any]:
        """What each area answers."""


def run(steps: Steps, marked: MarkedImage, seed: int) -> Solution:
    """Learn, split, fit and draw each plane; lazily, if the image is lazy."""
    if is_lazy(marked.image.values):
        return LazySolution.of(steps, marked, seed)
    stack, cache, areas = marked.image.stack, SolverCache(), []
    held = marked.torus.held(marked.box, steps.split.halo, steps.lap)
    sketch, plane_of = Sketch(marked), dict[Callable[[], Fill], Shape]()

    def plan(index: Shape) -> Plan:
        plane, learnt = marked.plane(index, held), None
        sketch.cover(index, plane)
        if steps.backdrop.has_work(plane):
            sites = steps.learn.sites(marked, index).items()
            learnt = steps.learnt(stack, {label: read_sites(marked, at) for label, at in sites})
        planned = steps.plan(plane, marked.box, learnt, cache)
        plane_of.update(dict.fromkeys(planned.fits, index))
        return planned

    def solve(fit: Callable[[], Fill]) -> tuple[Fill, list[Draw]]:
        fill = fit()  # and draw at once, for a fill may not keep its factorisation
        draws = fill.sample([seed])
        sketch.lay(plane_of.pop(fit), fill, draws[0])
        return fill, draws

    planes, count = list(np.ndindex(stack)), _PLANES_A_CORE * cores()
    for first in range(0, len(planes), count):
        plans = each(plan, planes[first : first + count])
        # The planes take turns, so that no thread waits for what another is learning.
        fits = [fit for turn in zip_longest(*(x.fits for x in plans)) for fit in turn if fit]
        solved = dict(zip(fits, each(solve, fits), strict=True))
        for area, own in plans:
            fills, draws = [solved[fit][0] for fit in own], [solved[fit][1] for fit in own]
            areas.append(replace(area, fills=fills, draws=draws))
    if all(area.unfilled is not None for area in areas):
        raise NothingKnownError
    return InMemory(areas, stack)


class InMemory(NamedTuple):
    """A `Solution` with one area for each plane."""

    areas: Sequence[Area]
    stack: Shape

    @property
    def size(self) -> int:
        """See `Solution`."""
        return sum(draws[0].values.size for area in self.areas for draws in area.draws)

    def assemble(self, quantity: Quantity, draw: int = 0) -> Array:
        """See `Solution`."""
        first = self.areas[0]
        layout = layout_of(quantity, first.layout)
        inner = np.broadcast_to(0, (*self.stack, first.depth(quantity), *first.box.shape))
        widens = quantity == "variance" and not all(self.ask(Area.holds_variance))
        out = np.empty(layout.outward(inner).shape, float if widens else layout.dtype)
        for index, area in zip(np.ndindex(self.stack), self.areas, strict=True):
            area.assemble(quantity, draw, layout.inward(out)[index])
        return out

    def sample(self, seeds: Sequence[int]) -> "InMemory":
        """See `Solution`."""
        return InMemory([area.sample(seeds) for area in self.areas], self.stack)

    def calibrated(self) -> "InMemory":
        """See `Solution`."""
        return InMemory(each(Area.calibrated, self.areas, steps=0), self.stack)

    def ask(self, question: Callable[[Area], Any]) -> list[Any]:
        """See `Solution`."""
        return list(map(question, self.areas))
