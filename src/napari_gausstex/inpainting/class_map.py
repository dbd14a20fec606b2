"""The Learn, Split and Solve steps that fill a class map with its own classes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from napari_gausstex._types import Array, Shape
from napari_gausstex.draws.patches.classes import Classes
from napari_gausstex.draws.patches.sources import FEWEST, Sources
from napari_gausstex.engine.solved_window import Draw, SolvedWindow
from napari_gausstex.engine.solver_cache import SolverCache
from napari_gausstex.engine.steps import Steps
from napari_gausstex.inpainting.class_windows import ClassPatches, ClassVote, Codes
from napari_gausstex.inpainting.labels import label_holes
from napari_gausstex.inpainting.learn import PlaneLearner
from napari_gausstex.inpainting.split import HoleWindows
from napari_gausstex.inpainting.surroundings import Surroundings
from napari_gausstex.inputs.planes import MarkedImage, Plane
from napari_gausstex.learning.sites import SitePixels, Sites, choose_sites, gather, read_sites
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.neighbours import dilate
from napari_gausstex.tiling.windows import Window, hole_windows

Samples = Mapping[float | None, Sources]
"""The patches of each label of the mask; the one key None stands for all of them."""

_THIN = {2: 4, 3: 3}  # pixels from a hole's middle to its edge, up to which a vote does as well
_FEW_PATCHES = (
    "Too few whole patches of the class map are known, so a wide hole took the classes nearest "
    "to it, and has no regions of its own. Give a larger region or example."
)


def class_steps(
    options: PlaneLearner, holes: HoleWindows, example: MarkedImage | None, *, only_patches: bool
) -> Steps:
    """The steps for a class map, which learn and group holes where those of any image would."""
    learn, split = ClassLearner(options), ClassWindows(holes, only_patches)
    learn = learn if example is None else learn.from_example(example)
    return Steps(options.values.layout, learn, split, ClassSolver(split, options))


@dataclass(frozen=True)
class ClassLearner:
    """The `Learn` step: it keeps a sample of the map, bit for bit."""

    options: PlaneLearner
    given: Sources | None = None

    def from_example(self, example: MarkedImage) -> Self:
        """With the patches of another map for every plane."""
        sites = choose_sites(example, list(np.ndindex(example.image.stack)))
        found, dtype = _sample(read_sites(example, sites), None), self.options.values.layout.dtype
        with np.errstate(all="ignore"):
            codes = found.values.astype(dtype)
        if (codes != found.values).any():
            raise ValueError(
                f"The example has classes that an image of {dtype} cannot hold. Give both the "
                "same dtype."
            )
        return replace(self, given=replace(found, values=codes))

    def sites(self, marked: MarkedImage, index: Shape) -> Sites:
        """See `Learn`."""
        return self.options.sites(marked, index) if self.given is None else {}

    def __call__(self, pixels: SitePixels) -> Samples:
        """See `Learn`."""
        if self.given is not None:
            return {None: self.given}
        return {label: _sample(pixels[label], label) for label in pixels}


def _sample(pixels: Sequence[tuple[Plane, Box]], label: float | None) -> Sources:
    # An example is of floats, which hold any class's index, but not any code.
    classes = Classes.of(np.hstack([plane.values[:, plane.known] for plane, _ in pixels]))
    indexed = [(replace(p, values=classes.index(p.values)[None]), box) for p, box in pixels]
    example, boxes = gather(indexed, label)
    codes = classes.codes[:, example.values[0].astype(int)]
    origins = np.array([box.start for box in boxes])
    return Sources(codes, example.weights > 0, origins, categorical=True)


class ClassWindow(NamedTuple):
    """A group of wide holes, or all the thin ones of a tile."""

    window: Window
    is_wide: bool


@dataclass(frozen=True)
class ClassWindows:
    """The `Split` step."""

    holes: HoleWindows
    only_patches: bool

    @property
    def halo(self) -> int:
        """See `Split`."""
        return self.holes.halo

    @property
    def block(self) -> int:
        """See `Split`."""
        return self.holes.block

    def __call__(self, plane: Plane, area: Box, samples: Samples) -> list[ClassWindow]:
        """See `Split`."""
        grid, thin, windows = self.holes.grid, _THIN[len(area.shape)], []
        for label, holes in label_holes(plane, plane.holes, list(samples)).items():
            # Twice as far back, to take in a wide hole's corners.
            wide = holes if self.only_patches else holes & dilate(~dilate(~holes, thin), 2 * thin)
            groups = hole_windows(wide, plane.held, area, plane.image, grid) if wide.any() else []
            windows += [ClassWindow(group._replace(label=label), is_wide=True) for group in groups]
            rest = holes & ~wide
            for _, cell in area.cells(grid.cell):
                tile = cell & plane.image
                if (own := rest[tile.within(plane.held)]).any():
                    windows.append(ClassWindow(Window(tile, own, tile, own, label), is_wide=False))
        return windows


@dataclass(frozen=True)
class ClassSolver:
    """The `Solve` step."""

    split: ClassWindows
    options: PlaneLearner

    def __call__(
        self, plane: Plane, samples: Samples, seed: int, _: SolverCache, job: ClassWindow
    ) -> tuple[SolvedWindow, Draw]:
        """See `Solve`."""
        solved = self._solved(plane, samples[job.window.label], *job)
        return solved, solved.redraw(seed)

    def _solved(self, plane: Plane, sample: Sources, window: Window, is_wide: bool) -> SolvedWindow:
        codes, grid = Codes.of(self.options.values.layout, len(plane.values)), self.split.holes.grid
        in_place = self.options.in_place

        def known_in(box: Box) -> Array:
            inner = box.within(plane.held)
            if window.label is None and (in_place or not is_wide):
                return plane.known[inner]
            return plane.known[inner] & (sample.classes.index(plane.values[inner]) >= 0)

        if not is_wide:
            return ClassVote.of(plane, window, known_in, sample, codes, "a small or thin hole")
        around = Surroundings.of(plane, window, grid, known_in, sample, searched=in_place)
        if around.has_patches(window.box):
            return ClassPatches(window, around, grid, codes, "patches: a class map")
        if self.split.only_patches:
            raise ValueError(
                f"Too little is known to copy patches from: it takes {FEWEST} places where a patch "
                'fits among known pixels. Give a larger region or example, or use method="auto".'
            )
        why = "too few patches to copy"
        return ClassVote.of(plane, window, known_in, sample, codes, why, (_FEW_PATCHES,))
