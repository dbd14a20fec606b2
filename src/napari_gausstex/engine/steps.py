"""The steps of a job that conditions on data. None holds an image, so they are cheap to send."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, Protocol

from napari_gausstex._types import Shape
from napari_gausstex.engine.assemble import SolvedArea
from napari_gausstex.engine.solved_window import Draw, SolvedWindow
from napari_gausstex.engine.solver_cache import SolverCache
from napari_gausstex.inputs.planes import MarkedImage, Plane
from napari_gausstex.learning.sites import SitePixels, Sites
from napari_gausstex.models.layout import Layout
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.threads import each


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

    def solve_area(
        self, plane: Plane, area: Box, learnt: Any, seed: int, cache: SolverCache
    ) -> SolvedArea:
        """Split an area of the input, and solve its windows."""
        windows = self.split(plane, area, learnt) if self.has_work(plane) else []
        solved = each(partial(self.solve, plane, learnt, seed, cache), windows)
        given = intact = None
        if self.factor is None:
            given = plane.values[area.within(plane.held)].copy(order="K")
            intact = None if plane.intact is None else plane.intact[area.within(plane.held)]
        return SolvedArea(
            area.scaled(self.factor or 1),
            len(plane.values),
            self.layout,
            [window for window, _ in solved],
            [draw for _, draw in solved],
            given,
            intact,
        )
