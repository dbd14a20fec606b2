"""The steps of a job that conditions on data. None holds an image, so they are cheap to send."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from math import prod
from typing import Any, NamedTuple, Protocol

import numpy as np

from napari_gausstex._types import Shape
from napari_gausstex.engine.assemble import SolvedArea
from napari_gausstex.engine.solved_window import Draw, SolvedWindow
from napari_gausstex.engine.solver_cache import SolverCache
from napari_gausstex.inputs.alpha import hole_alpha
from napari_gausstex.inputs.planes import MarkedImage, Plane
from napari_gausstex.learning.sites import NothingKnownError, SitePixels, Sites
from napari_gausstex.models.layout import Layout
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.threads import each


class _Blank:
    """What is learnt from a plane with no known pixel."""


class Learn(Protocol):
    """Learns what all of a plane's windows share."""

    def sites(self, marked: MarkedImage, index: Shape, /) -> Sites:
        """Where to look, for the plane at `index`."""

    def __call__(self, pixels: SitePixels, /) -> Any:
        """What is learnt there."""


class Split(Protocol):
    """Cuts an area into windows that are fixed in image coordinates."""

    @property
    def halo(self) -> int:
        """How many input pixels round an area decide its answer."""

    @property
    def block(self) -> int:
        """The side of a lazy block, in input pixels."""

    def __call__(self, plane: Plane, area: Box, learnt: Any, /) -> Sequence[Any]:
        """The windows."""


Solve = Callable[[Plane, Any, int, SolverCache, Any], tuple[SolvedWindow, Draw]]
"""Takes a plane, what was learnt, a seed, a cache and one window."""


class Steps(NamedTuple):
    """Learn, split and solve."""

    layout: Layout
    learn: Learn
    split: Split
    solve: Solve
    factor: int | None = None
    """Output pixels to an input pixel. None for a fill, in which known pixels stand."""

    def has_work(self, plane: Plane) -> bool:
        """Whether a plane needs a model."""
        return self.factor is not None or bool(plane.holes.any())

    def learnt(self, pixels: SitePixels, stack: Shape) -> Any:
        """What a plane's windows share. A blank plane is an error, but not in a `stack`."""
        try:
            return self.learn(pixels)
        except NothingKnownError:
            if prod(stack) == 1:
                raise
            return _Blank()

    def solve_area(
        self, plane: Plane, area: Box, learnt: Any, seed: int, cache: SolverCache
    ) -> SolvedArea:
        """Split an area of the input, and solve its windows. A blank plane is left as it was."""
        unsolved = self._unsolved(plane, area)
        if not self.has_work(plane):
            return unsolved
        if isinstance(learnt, _Blank):
            return self._blank(plane, area, unsolved)
        solved = each(
            partial(self.solve, plane, learnt, seed, cache), self.split(plane, area, learnt)
        )
        filled = replace(
            unsolved, windows=[window for window, _ in solved], draws=[draw for _, draw in solved]
        )
        if self.factor is not None or plane.opaque is None:
            return filled
        alpha = hole_alpha(
            plane.values[-1], plane.holes, plane.known, plane.opaque, self.split.halo
        )
        return replace(filled, alpha=alpha[area.within(plane.held)].copy())

    def _unsolved(self, plane: Plane, area: Box) -> SolvedArea:
        given = intact = None
        if self.factor is None:
            given = plane.values[area.within(plane.held)].copy(order="K")
            intact = None if plane.intact is None else plane.intact[area.within(plane.held)]
        box = area.scaled(self.factor or 1)
        return SolvedArea(
            box, len(plane.values), self.layout, [], [], given, intact, doubts=plane.doubts
        )

    def _blank(self, plane: Plane, area: Box, unsolved: SolvedArea) -> SolvedArea:
        name = ", ".join(map(str, plane.index))
        name = name if len(plane.index) == 1 else f"({name})"
        doubt = f"Plane {name} has no known pixel to learn from, so it is left as it was."
        left = replace(unsolved, doubts=(*unsolved.doubts, doubt))
        if self.factor is None:
            return replace(left, unfilled=plane.holes[area.within(plane.held)])
        given = plane.values[area.within(plane.held)]
        for axis in range(1, given.ndim):
            given = given.repeat(self.factor, axis)
        return replace(left, given=given, unfilled=np.broadcast_to(True, given.shape[1:]))
