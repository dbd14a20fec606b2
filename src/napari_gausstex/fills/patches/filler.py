"""Fill a window with patches. Its best guess and its variance come from several draws."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import ClassVar, NamedTuple

import numpy as np

from napari_gausstex._cached import cached_property
from napari_gausstex._types import Array, Shape
from napari_gausstex.draws.noise import WhiteNoise
from napari_gausstex.draws.patches.draw import Effort, draw
from napari_gausstex.draws.patches.paint import PatchDraw
from napari_gausstex.draws.patches.sources import FEWEST, PLENTY, Sources
from napari_gausstex.engine import report
from napari_gausstex.engine.fill import Draw
from napari_gausstex.engine.stages import fill_in_stages
from napari_gausstex.fills.marginals import DRAWS, Marginals
from napari_gausstex.fills.patches import ensemble
from napari_gausstex.fills.patches.bounds import BoundedSeam, crowds_a_bound
from napari_gausstex.inputs.values import ValueRange
from napari_gausstex.kriging.seams import Seam
from napari_gausstex.kriging.system import Convergence
from napari_gausstex.kriging.variance import Variance
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.neighbourhood import Neighbourhood
from napari_gausstex.numerics.neighbours import dilate
from napari_gausstex.numerics.threads import each
from napari_gausstex.numerics.torus import Torus, folded
from napari_gausstex.tiling.windows import Grid, Window

SEARCH = {2: 128, 3: 24}  # pixels round a hole; further away, a scene is seldom like it
_FRAME = {2: 48, 3: 16}  # pixels round a hole that the coarsest patches, or a lookahead, reach
_LOOKAHEAD = {2: 32, 3: 8}  # pixels; a joint leaves the next stage at least this much room
_WHOLE = Effort(peeled=2, shifted=3, turned=True)
_IN_STAGES = Effort(peeled=1, shifted=1)  # a large hole has many pieces, and little to fit
_TRIAL_DRAWS = 3  # each costs as much as a fill

Finish = Callable[[PatchDraw, np.random.Generator], tuple[Array, Convergence]]
"""Makes a frame's values of a draw on it."""


@dataclass(frozen=True, eq=False)
class Patches:
    """A `Filler`."""

    sample: Sources
    """The pixels that the plane's texture was learnt from."""
    searches: bool
    """Whether patches may come from near the hole; else they come from the sample alone."""
    values: ValueRange
    grid: Grid
    image: Torus
    why: str = "asked for"
    warnings: tuple[str, ...] = ()

    def can_fill(self, near: Neighbourhood, window: Window) -> bool:
        """Whether there are enough patches to copy."""
        return self.sample.count >= FEWEST or self.sources(near, window.box).count >= FEWEST

    def fit(self, near: Neighbourhood, window: Window) -> "PatchFill":
        """See `Filler`."""
        searched = self.grid.spanned(window, self.image).grown(SEARCH[self.sample.dims])
        return PatchFill(self, near.part(searched, copy=True), window, self.values)

    def sources(self, near: Neighbourhood, box: Box) -> Sources:
        """The patches for the holes in `box`."""
        if self.searches:
            near = near.part(box.grown(SEARCH[self.sample.dims]))
            sheet = near.values[:, None], near.known[None], np.array([near.box.start])
            nearby = Sources(*sheet, self.sample.categorical, self.skewed, True, self.sample.turns)
            if nearby.count >= min(PLENTY, self.sample.count):
                return nearby
        return _in_use(self.sample, self.skewed)

    @cached_property
    def skewed(self) -> bool:
        """See `Sources`."""
        return crowds_a_bound(self.sample, self.values)


@lru_cache(maxsize=2)
def _in_use(sample: Sources, skewed: bool) -> Sources:
    """A copy, so that windows share its atlases, and a result keeps none of them alive."""
    return replace(sample, skewed=skewed)


class _Piece(NamedTuple):
    """The holes of a box, filled; each array covers the box."""

    box: Box
    convergence: Convergence
    values: Array
    source: Array


@dataclass(eq=False)
class PatchFill(Marginals):
    """A `Fill`."""

    method: ClassVar[str] = "patches"
    trials: ClassVar[int] = 16
    filler: Patches
    near: Neighbourhood
    window: Window
    values: ValueRange
    transform: None = None

    @property
    def normal_mean(self) -> Array:
        """See `Marginals`."""
        return self._ensemble[0]

    def normal_variance(self) -> Variance:
        """See `Marginals`."""
        return self._ensemble[1]

    def innovations(self, seeds: Sequence[int]) -> list[Draw]:
        """See `Marginals`."""
        return [x._replace(values=x.values - self.normal_mean) for x in self.sample(seeds)]

    def detail(self) -> tuple[Array, Array]:
        """See `Marginals`."""
        return ensemble.detail(self.normal_mean, self.normal_variance().values, self.window)

    def trial(self) -> tuple[Array, ...]:
        """See `Marginals`."""
        drawn = self._stacked(_TRIAL_DRAWS)
        mean, (variance, _) = ensemble.moments(drawn, self.window)
        detail = ensemble.detail(mean, variance, self.window)
        # The mean of fewer draws misses by more.
        variance *= 1 + 1 / _TRIAL_DRAWS - 1 / DRAWS
        return mean, variance, drawn - mean, np.zeros_like(mean), *detail

    def _is_biased(self) -> bool:
        return False

    def sample(self, seeds: Sequence[int]) -> list[Draw]:
        """See `Fill`."""
        why, warnings = f"patches: {self.filler.why}", self.filler.warnings
        said = report.Report(warnings=warnings, models={"patches": 1}, methods={why: 1})

        def drawn(pieces: Sequence[_Piece]) -> Draw:
            values = self.values.bounded(self._joined(pieces, "values"))
            return Draw(
                np.rint(values) if self.values.counts else values,
                report.merged([said, *(report.of_solve(piece.convergence) for piece in pieces)]),
                self._joined(pieces, "source"),
            )

        return list(map(drawn, self._draws(seeds, "patches")))

    @cached_property
    def _ensemble(self) -> tuple[Array, Variance]:
        drawn = self._stacked(DRAWS)
        if self.filler.sample.categorical:
            return ensemble.likeliest(drawn, self._own_frame(), self.filler.sample, self.values)
        return ensemble.moments(drawn, self.window)

    def _stacked(self, count: int) -> Array:
        # A stream of their own: these draws are the same for every seed, and none is the result.
        drawn = self._draws(range(count), "ensemble")
        return np.stack([self.values.bounded(self._joined(x, "values")) for x in drawn])

    def _frame(self, box: Box) -> Neighbourhood:
        """A copy of what the patches for the holes in `box` must fit; 0 where it is not known."""
        frame = self.near.part(box.grown(_FRAME[len(box.shape)]), copy=True)
        values = np.where(frame.known, frame.values, frame.values.dtype.type(0))
        return replace(
            frame, values=values if self.filler.sample.categorical else values.astype(float)
        )

    def _own_frame(self) -> Neighbourhood:
        frame = self._frame(self.window.box)
        frame.holes[...] = False
        frame.holes[self.window.index(frame.box)] = True
        return frame

    def _finish(self, frame: Neighbourhood) -> Finish:
        if self.filler.sample.categorical:  # classes are laid as they are
            return lambda patches, _: (patches.values, Convergence("none", 0, 0.0))
        seam = Seam(frame)
        if self.filler.skewed:
            return BoundedSeam(seam, self.values).removed
        return lambda patches, _: seam.removed(patches)

    def _draws(self, seeds: Sequence[int], stream: str) -> list[list[_Piece]]:
        grid, image = self.filler.grid, self.filler.image

        def filler(box: Box, frame: Neighbourhood, effort: Effort) -> Callable[[int], _Piece]:
            sources, finish = self.filler.sources(self.near, box), self._finish(frame)

            def filled(seed: int) -> _Piece:
                start = folded(np.array(box.start), image.periods)
                generator = WhiteNoise(seed, frame.index).generator(stream, tuple(start))
                patches = draw(frame, sources, generator, effort)
                values, convergence = finish(patches, generator)
                parts = (
                    values,
                    folded(patches.source, image.periods if self.filler.searches else ()),
                )
                return _Piece(box, convergence, *(x[box.within(frame.box)].copy() for x in parts))

            return filled

        def staged(seed: int, index: Shape, bounds: Sequence[_Piece]) -> _Piece | None:
            box = grid.piece(index, image)
            if box.is_empty or not self.near.holes[box.within(self.near.box)].any():
                return None
            return filler(box, _between(self._frame(box), index, box, bounds), _IN_STAGES)(seed)

        if not self.window.is_whole:
            wanted = grid.pieces(self.window.box, image)
            return [fill_in_stages(wanted, partial(staged, seed)) for seed in seeds]
        whole = filler(self.window.box, self._own_frame(), _WHOLE)
        return [[piece] for piece in each(whole, seeds)]

    def _joined(self, pieces: Sequence[_Piece], part: str) -> Array:
        first, box = getattr(pieces[0], part), self.window.box
        joined = np.zeros((len(first), *box.shape), first.dtype)
        for piece in pieces:
            common = piece.box & box
            joined[common.within(box)] = getattr(piece, part)[common.within(piece.box)]
        return joined[self.window.index(box)]


def _between(
    frame: Neighbourhood, index: Shape, box: Box, bounds: Sequence[_Piece]
) -> Neighbourhood:
    """One piece's holes, between the pieces that bound it."""
    ahead = _LOOKAHEAD[len(index)]
    # A joint also fills, and then drops, the holes between itself and known pixels nearby.
    own, beyond = np.zeros((2, *frame.box.shape), bool)
    own[box.within(frame.box)] = True
    beyond[(box.grown([0 if i % 2 else ahead for i in index]) & frame.box).within(frame.box)] = True
    holes = frame.holes & (own | beyond & dilate(frame.known, ahead))
    for piece in bounds:
        common = piece.box & frame.box
        place = common.within(frame.box)
        np.copyto(
            frame.values[place], piece.values[common.within(piece.box)], where=frame.holes[place]
        )
        frame.known[place] |= frame.holes[place]
    return replace(frame, holes=holes & ~frame.known)
