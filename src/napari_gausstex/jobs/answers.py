"""Run a job over a whole image: now and in memory, or later and block by block.

Both ways solve the same windows with the same models, so they give the same pixels.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from itertools import pairwise, product
from typing import Any, Protocol

import numpy as np

from napari_gausstex._types import Array, Shape
from napari_gausstex.jobs import examples
from napari_gausstex.jobs.piece import Allowance
from napari_gausstex.jobs.plane import Plane, Scene
from napari_gausstex.jobs.report import Report, merged, warn
from napari_gausstex.jobs.sheet import Part, Sheet, dtype_of
from napari_gausstex.tiling.box import Box
from napari_gausstex.tiling.graphs import Graph, as_dask, is_lazy
from napari_gausstex.tiling.schedule import run

Sites = Mapping[float | None, Sequence[examples.Site]]
"""Where each of a plane's textures is learnt."""
Parts = Mapping[float | None, Sequence[tuple[Plane, Box]]]
"""`Sites`, read."""


class Job(Protocol):
    """What inpainting and upscaling have in common. It holds no image, so it is cheap to send."""

    @property
    def factor(self) -> int:
        """Output pixels to an input pixel, along each axis."""

    @property
    def halo(self) -> int:
        """How many input pixels round an area decide its answer."""

    @property
    def block(self) -> int:
        """The side of a lazy block, in input pixels."""

    @property
    def learn(self) -> Callable[[Parts], Any]:
        """Learns what all of a plane's windows share."""

    def needs_model(self, plane: Plane, /) -> bool:
        """Whether there is anything to do."""

    def sheet(
        self, plane: Plane, area: Box, learnt: Any, seed: int, allowance: Allowance, /
    ) -> Sheet:
        """Solve an area of the input."""


class Answer(Protocol):
    """One draw of a whole image."""

    def part(self, part: Part) -> Any:
        """One part, laid out like the user's image."""

    def redraw(self, seed: int) -> "Answer":
        """Another draw."""

    def report(self) -> Report:
        """How it was reached."""

    def variance_error(self) -> float:
        """The worst relative error of the variance."""


def answer(scene: Scene, job: Job, where: Callable[[Shape], Sites], seed: int) -> Answer:
    """Run `job`, lazily if the image is lazy. `where` gives the sites for each plane."""
    stack = scene.image.stack
    if is_lazy(scene.image.values):
        return Lazy(scene, job, {index: where(index) for index in np.ndindex(stack)}, seed)
    allowance = Allowance()

    def sheet(index: Shape) -> Sheet:
        plane, learnt = scene.plane(index), None
        if job.needs_model(plane):
            learnt = job.learn({k: examples.read(scene, v) for k, v in where(index).items()})
        return job.sheet(plane, scene.box, learnt, seed, allowance)

    return InMemory(run(sheet, np.ndindex(stack)), stack)


class InMemory:
    """An `Answer` with one solved sheet for each plane."""

    def __init__(self, sheets: Sequence[Sheet], stack: Shape) -> None:
        self.sheets, self.stack = sheets, stack

    def part(self, part: Part) -> Array:
        """See `Answer`."""
        first = self.sheets[0]
        inner = np.broadcast_to(0, (*self.stack, first.channels, *first.area.shape))
        out = np.empty(first.layout.outward(inner).shape, dtype_of(part, first.layout))
        for index, sheet in zip(np.ndindex(self.stack), self.sheets, strict=True):
            sheet.part(part, first.layout.inward(out)[index])
        return out

    def redraw(self, seed: int) -> "InMemory":
        """See `Answer`."""
        return InMemory([sheet.redraw(seed) for sheet in self.sheets], self.stack)

    def report(self) -> Report:
        """See `Answer`."""
        return merged(sheet.report() for sheet in self.sheets)

    def variance_error(self) -> float:
        """See `Answer`."""
        return max(sheet.variance_error() for sheet in self.sheets)


class Lazy:
    """An `Answer` as a dask graph with one task for each block."""

    def __init__(self, scene: Scene, job: Job, sites: Mapping[Shape, Sites], seed: int) -> None:
        self.scene, self.job, self.sites = scene, job, sites
        self.graph = graph = Graph()
        self._arrays = [None if array is None else as_dask(array) for array in scene.arrays]
        edges = [[*range(0, max(n - job.block // 2, 1), job.block), n] for n in scene.image.shape]
        sizes = [tuple(job.factor * (b - a) for a, b in pairwise(ends)) for ends in edges]
        self.chunks = (*((1,) * n for n in scene.image.stack), (scene.image.channels,), *sizes)
        job_key = graph.constant(job)
        self.sheets: dict[Shape, Hashable] = {}
        for index, found in sites.items():
            boxes = {label: [box for _, box in group] for label, group in found.items()}
            planes = (self._plane(*site) for group in found.values() for site in group)
            learnt = graph.add("learn", partial(_learn, boxes), job_key, *planes)
            for block in product(*(range(len(ends) - 1) for ends in edges)):
                area = Box(
                    *zip(*(e[i : i + 2] for e, i in zip(edges, block, strict=True)), strict=True)
                )
                plane = self._plane(index, area.grown(job.halo))
                key = graph.add("solve", partial(_solve, area, seed), job_key, plane, learnt)
                self.sheets[(*index, 0, *block)] = key

    def _plane(self, index: Shape, box: Box) -> tuple[Any, ...]:
        make, place = self.scene.reader(index, box)
        keys = (None if array is None else self.graph.read(array, place) for array in self._arrays)
        return make, *keys

    def part(self, part: Part) -> Any:
        """See `Answer`."""
        layout, leading = self.scene.image.layout, len(self.scene.image.stack)
        take = partial(_part, part, leading)
        return layout.outward(
            self.graph.array(take, self.sheets, self.chunks, dtype_of(part, layout))
        )

    def redraw(self, seed: int) -> "Lazy":
        """See `Answer`."""
        return Lazy(self.scene, self.job, self.sites, seed)

    def report(self) -> Report:
        """See `Answer`."""
        return merged(self._of_each(Sheet.report))

    def variance_error(self) -> float:
        """See `Answer`."""
        return max(self._of_each(Sheet.variance_error))

    def _of_each(self, question: Callable[[Sheet], Any]) -> list[Any]:
        ones = tuple((1,) * len(sizes) for sizes in self.chunks)
        ask = partial(_boxed, question, len(ones))
        return list(self.graph.array(ask, self.sheets, ones, object).compute().flat)


def _learn(boxes: Mapping[float | None, Sequence[Box]], job: Job, *planes: Plane) -> Any:
    read = iter(planes)
    try:
        return job.learn({label: [(next(read), box) for box in boxes[label]] for label in boxes})
    except ValueError as error:
        return error  # it matters only to the blocks that have something to do


def _solve(area: Box, seed: int, job: Job, plane: Plane, learnt: Any) -> Sheet:
    if not job.needs_model(plane):
        learnt = None
    elif isinstance(learnt, ValueError):
        raise learnt
    sheet = job.sheet(plane, area, learnt, seed, Allowance(0))
    warn(sheet.report().warnings)
    return sheet


def _part(part: Part, leading: int, sheet: Sheet) -> Array:
    return sheet.part(part)[(None,) * leading]


def _boxed(question: Callable[[Sheet], Any], ndim: int, sheet: Sheet) -> Array:
    return np.full((1,) * ndim, question(sheet), object)
