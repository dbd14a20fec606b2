"""Fill many bands by way of their leading components, and put each band's noise back.

The components are uncorrelated, so they are filled a few at a time: a solve costs the cube of
their number. The first group holds the shapes, and only it may be copied from patches.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from napari_gausstex._types import Shape
from napari_gausstex.engine.fill import Fill
from napari_gausstex.engine.solver_cache import SolverCache
from napari_gausstex.fills.bands import Bands
from napari_gausstex.fills.guided import Guided, OfChannels
from napari_gausstex.fills.specks.cutting import Batch
from napari_gausstex.inpainting.calibrate import Calibrate
from napari_gausstex.inpainting.learn import Learn, Textures
from napari_gausstex.inpainting.split import Split
from napari_gausstex.inputs.planes import MarkedImage, Plane, Source
from napari_gausstex.inputs.values import ValueRange
from napari_gausstex.learning.components import Components
from napari_gausstex.learning.sites import NothingKnownError, SitePixels, Sites, read_sample
from napari_gausstex.models.layout import Layout
from napari_gausstex.numerics.box import Box

Fit = Callable[[Split, Plane, Any, Any, SolverCache], Fill]
_FIRST, _LATER = 6, 3  # components in a group
_STREAMS = -1024  # the index of a later group's noise counts down from here, past those of bands


class _Group(NamedTuple):
    """Components that are filled together."""

    components: Components
    some: slice
    split: Split

    def of(self, plane: Plane, box: Box | None = None) -> Plane:
        """Their scores in a plane, or in a box of it, and in the planes beside it."""
        near = plane.part(box or plane.box)
        beside = {k: partial(self._read, read) for k, read in plane.others.planes.items()}
        scores, known = self.components.scores(near, self.some)
        index = (*near.index, _STREAMS - self.some.start) if self.some.start else near.index
        rest: dict[str, Any] = {"region": near.region, "index": index}
        rest["others"] = replace(plane.others, planes=beside)
        return Plane(near.box, scores, known, near.holes & ~known, None, plane.image, (), **rest)

    def _read(self, read: Source, box: Box) -> Plane:
        return self.of(read(box), box)

    def sample(self, pixels: Sequence[tuple[Plane, Box]]) -> SitePixels:
        return {None: [(self.of(plane), box) for plane, box in pixels]}


class Cube(NamedTuple):
    """What is learnt of many bands."""

    groups: Sequence[_Group]
    textures: Sequence[Textures]
    values: ValueRange
    warnings: tuple[str, ...]
    trials: Sequence[Calibrate] = ()


@dataclass(frozen=True)
class LearnCube:
    """The step that learns, for many bands."""

    split: Split
    example: Cube | None = None

    @classmethod
    def of(cls, split: Split, example: MarkedImage | None = None) -> "Learn | LearnCube":
        """The step that suits the number of bands."""
        if not split.options.takes_components:
            return Learn.of(split.options, example)
        return cls(split, _learnt(split, read_sample(example)) if example else None)

    def sites(self, marked: MarkedImage, index: Shape) -> Sites:
        """See `Learn`."""
        return Learn(self.split.options, None).sites(marked, index)

    def __call__(self, pixels: SitePixels) -> dict[None, Cube] | Textures:
        """See `Learn`."""
        try:
            cube = self.example or _learnt(self.split, pixels[None])
        except NothingKnownError:  # guides may yet show the plane
            return Learn(self.split.options, None)(pixels)
        trials = []
        for group, textures in zip(cube.groups, cube.textures, strict=True):
            learn = Learn(group.split.options, textures[None] if self.example else None)
            trials.append(Calibrate(learn, group.split, group.sample(pixels[None])))
        return {None: cube._replace(trials=trials)}


def learn_doubt(
    learn: Learn | LearnCube, split: Split, pixels: SitePixels
) -> Callable[[Shape, Fill], Fill]:
    """The step that calibrates. The fills of a cube bring their own trials."""
    return Calibrate(learn, split, pixels) if isinstance(learn, Learn) else _calibrated


def _calibrated(_: Shape, fill: Fill) -> Fill:
    return fill.calibrated() if isinstance(fill, Bands | Guided) else fill


def _learnt(split: Split, pixels: Sequence[tuple[Plane, Box]]) -> Cube:
    parts, options = [plane.part(box) for plane, box in pixels], split.options
    components, groups = Components.of(parts, [part.learnable for part in parts]), []
    count, layout = len(components.weights), Layout(np.dtype(float), None, split.dims)
    for first, last in pairwise([0, *range(_FIRST, count, _LATER), count]):
        free = ValueRange.of(layout, last - first, (None, None))
        own = replace(options, values=free, method="gaussian" if first else options.method)
        groups.append(_Group(components, slice(first, last), replace(split, options=own)))
    textures = [Learn(x.split.options, None)(x.sample(pixels)) for x in groups]
    seen = np.hstack([part.values[:, part.learnable] for part in parts])
    some = seen[:, :: 1 + seen.shape[1] // 4096]
    values = options.values.learnt(np.column_stack([some, seen.min(1)]).astype(float))
    return Cube(groups, textures, values, values.warnings(some))


def fit_bands(
    fit: Fit, split: Split, plane: Plane, textures: Any, window: Any, cache: SolverCache
) -> Fill:
    """As `fit`, which is given the components if the `textures` are a cube's."""
    if not isinstance(cube := textures.get(None), Cube) or isinstance(window, OfChannels):
        return fit(split, plane, textures, window, cache)
    box, grid, fills, trials = window.box, split.grid, [], []
    if not isinstance(window, Batch):
        box = grid.spanned(window, plane.image).grown(split.margin)
    for group, own, calibrate in zip(cube.groups, cube.textures, cube.trials, strict=True):
        scores = group.of(plane, box)
        fills.append(fit(group.split, scores, own, window, cache))
        trials.append(partial(calibrate, scores.index))
    rim, values = plane.part(window.box.grown(split.border)), cube.values
    if rim.known.any():
        values = values.near(rim.values[:, rim.known].min(1))
    components = cube.groups[0].components
    return Bands(window, values, components, fills, trials, plane.index, cube.warnings)


class SplitCube(Split):
    """The step that splits, for many bands."""

    @property
    def block(self) -> int:
        """Smaller, since a block is read with all its bands."""
        return max(self.grid.cell, super().block // 4)
