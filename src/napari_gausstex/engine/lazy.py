"""A job's steps as a dask graph, with one task for each block."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from itertools import pairwise, product
from typing import Any

import numpy as np

from napari_gausstex._types import Array, Shape
from napari_gausstex.engine.assemble import Quantity, SolvedArea, layout_of
from napari_gausstex.engine.solver_cache import SolverCache
from napari_gausstex.engine.steps import Steps
from napari_gausstex.inputs.doubts import warn
from napari_gausstex.inputs.planes import MarkedImage, Plane
from napari_gausstex.learning.sites import Sites
from napari_gausstex.numerics.box import Box
from napari_gausstex.tiling.graphs import Graph


class LazySolution:
    """A `Solution` whose quantities are dask arrays."""

    def __init__(
        self, steps: Steps, marked: MarkedImage, sites: Mapping[Shape, Sites], seed: int
    ) -> None:
        self.steps, self.marked, self.sites = steps, marked, sites
        self.graph = graph = Graph()
        read = marked.in_graph(graph)
        image, side, factor = marked.image, steps.split.block, steps.factor or 1
        edges = [[*range(0, max(n - side // 2, 1), side), n] for n in image.shape]
        sizes = [tuple(factor * (b - a) for a, b in pairwise(ends)) for ends in edges]
        self.chunks = (*((1,) * n for n in image.stack), (image.channels,), *sizes)
        steps_key = graph.constant(steps)
        self.areas: dict[Shape, Hashable] = {}
        for index, found in sites.items():
            boxes = {label: [box for _, box in group] for label, group in found.items()}
            planes = (read(*site) for group in found.values() for site in group)
            learnt = graph.add("learn", partial(_learn, boxes, image.stack), steps_key, *planes)
            for block in product(*(range(len(ends) - 1) for ends in edges)):
                area = Box.of_block(edges, block)
                plane = read(index, area.grown(steps.split.halo))
                key = graph.add("solve", partial(_solve, area, seed), steps_key, plane, learnt)
                self.areas[(*index, 0, *block)] = key

    def assemble(self, quantity: Quantity) -> Any:
        """See `Solution`."""
        layout, leading = layout_of(quantity, self.steps.layout), len(self.marked.image.stack)
        take, chunks = partial(_assemble, quantity, leading), list(self.chunks)
        if quantity == "source":
            chunks[leading] = (layout.spatial_dims,)
        return layout.outward(self.graph.array(take, self.areas, tuple(chunks), layout.dtype))

    def redraw(self, seed: int) -> "LazySolution":
        """See `Solution`."""
        return LazySolution(self.steps, self.marked, self.sites, seed)

    def ask(self, question: Callable[[SolvedArea], Any]) -> list[Any]:
        """See `Solution`."""
        ones = tuple((1,) * len(sizes) for sizes in self.chunks)
        boxed = partial(_boxed, question, len(ones))
        return list(self.graph.array(boxed, self.areas, ones, object).compute().flat)


def _learn(
    boxes: Mapping[float | None, Sequence[Box]], stack: Shape, steps: Steps, *planes: Plane
) -> Any:
    read = iter(planes)
    pixels = {label: [(next(read), box) for box in boxes[label]] for label in boxes}
    try:
        return steps.learnt(pixels, stack)
    except ValueError as error:
        return error  # it matters only to the blocks that have something to do


def _solve(area: Box, seed: int, steps: Steps, plane: Plane, learnt: Any) -> SolvedArea:
    if isinstance(learnt, ValueError) and steps.has_work(plane):
        raise learnt
    solved = steps.solve_area(plane, area, learnt, seed, SolverCache(0))
    warn(solved.report().warnings)
    return solved


def _assemble(quantity: Quantity, leading: int, area: SolvedArea) -> Array:
    if quantity == "variance" and area.layout.float_dtype == "f4" and not area.holds_variance():
        raise ValueError("This variance lies beyond float32's range. Pass image.astype(float).")
    return area.assemble(quantity)[(None,) * leading]


def _boxed(question: Callable[[SolvedArea], Any], ndim: int, area: SolvedArea) -> Array:
    return np.full((1,) * ndim, question(area), object)
