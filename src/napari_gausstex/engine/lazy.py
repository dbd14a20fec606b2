"""A job's answers as dask arrays. A block is fitted in one task, and drawn in another."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import prod
from typing import Any, Self

import numpy as np

from napari_gausstex._types import Array, Shape
from napari_gausstex.engine.area import Area, Quantity, layout_of
from napari_gausstex.engine.blockwise import blockwise
from napari_gausstex.engine.solver_cache import SolverCache
from napari_gausstex.engine.steps import Steps
from napari_gausstex.inputs.planes import MarkedImage, Plane
from napari_gausstex.inputs.warning import warn
from napari_gausstex.models.layout import Layout
from napari_gausstex.numerics.box import Box
from napari_gausstex.tiling.graphs import Blocks

_KEPT = 32 << 20  # bytes of factorisations in a block; many blocks may be in memory


@dataclass(frozen=True)
class LazySolution:
    """A `Solution` whose quantities are dask arrays."""

    fitted: Blocks
    drawn: Blocks
    layout: Layout
    chunks: tuple[Shape, ...]
    """(*stack, channels, *spatial)"""

    @classmethod
    def of(cls, steps: Steps, marked: MarkedImage, seed: int) -> Self:
        """Lay out the graph."""
        image, side, factor = marked.image, steps.split.block, steps.backdrop.factor
        # No window may reach from one end of a block round to its other end.
        sides = [
            n if 0 < 2 * n < 3 * side + steps.split.halo else side for n in marked.torus.periods
        ]
        edges = [
            [*range(0, max(n - step // 2, 1), step), n]
            for n, step in zip(image.shape, sides, strict=True)
        ]
        learn, fit = partial(steps.learnt, image.stack), partial(_fit, steps)
        fitted = blockwise(
            marked, steps.learn.sites, learn, edges, steps.split.halo, fit, steps.lap
        )
        zoomed = map(np.multiply, edges, np.broadcast_to(factor, len(edges)))
        sizes = (tuple(np.diff(np.rint(ends).astype(int)).tolist()) for ends in zoomed)
        chunks = (*((1,) * n for n in image.stack), (image.channels,), *sizes)
        return cls(fitted, fitted, image.layout, chunks).sample([seed])

    @property
    def size(self) -> int:
        """See `Solution`."""
        return prod(map(max, self.chunks))

    def assemble(self, quantity: Quantity, draw: int = 0) -> Any:
        """See `Solution`."""
        layout, chunks = layout_of(quantity, self.layout), list(self.chunks)
        axis = len(chunks) - layout.spatial_dims - 1
        if quantity == "source":
            chunks[axis] = (layout.spatial_dims,)
        blocks = self.drawn.then("part", partial(_assemble, quantity, draw))
        return layout.outward(blocks.array(tuple(chunks), layout.dtype, new_axis=axis))

    def sample(self, seeds: Sequence[int]) -> Self:
        """See `Solution`."""
        return replace(self, drawn=self.fitted.then("draw", partial(_sample, seeds)))

    def calibrated(self) -> Self:
        """See `Solution`."""
        # After the draws, which have left the factorisations.
        fitted = self.drawn.then("calibrate", Area.calibrated)
        return replace(self, fitted=fitted, drawn=fitted)

    def ask(self, question: Callable[[Area], Any]) -> list[Any]:
        """See `Solution`."""
        return self.drawn.then("ask", question).compute()


def _fit(steps: Steps, plane: Plane, box: Box, learnt: Any) -> Area:
    if isinstance(learnt, ValueError) and steps.backdrop.has_work(plane):
        raise learnt
    area, fits = steps.plan(plane, box, learnt, SolverCache(_KEPT))
    return replace(area, fills=[fit() for fit in fits])


def _sample(seeds: Sequence[int], fitted: Area) -> Area:
    drawn = fitted.sample(seeds)
    warn(drawn.report().warnings)
    return drawn


def _assemble(quantity: Quantity, draw: int, area: Area) -> Array:
    if quantity == "variance" and not area.holds_variance():
        raise ValueError("This variance lies beyond float32's range. Pass image.astype(float).")
    return area.assemble(quantity, draw)
