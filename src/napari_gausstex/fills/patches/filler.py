"""Fill a window with patches. Its best guess and its variance come from several draws."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from hashlib import blake2b
from math import prod
from typing import ClassVar, NamedTuple

import numpy as np

from napari_gausstex._cached import cached_property
from napari_gausstex._types import Array, Shape
from napari_gausstex.draws.noise import WhiteNoise
from napari_gausstex.draws.patches.draw import Drawer, Effort
from napari_gausstex.draws.patches.paint import PatchDraw
from napari_gausstex.draws.patches.sources import FEWEST, PLENTY, Sources
from napari_gausstex.engine import report
from napari_gausstex.engine.fill import Draw
from napari_gausstex.engine.stages import Joints, fill_in_stages
from napari_gausstex.fills.marginals import DRAWS, Marginals
from napari_gausstex.fills.patches import ensemble
from napari_gausstex.fills.patches.bounds import BoundedSeam, crowds_a_bound
from napari_gausstex.fills.patches.thin import are_specks, is_thin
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
_THIN = Effort(peeled=1, shifted=0)
_THIN_SEARCH = {2: 32, 3: 10}  # pixels
_THIN_PLENTY = 10 * FEWEST
_TRIAL_DRAWS = 3  # each costs as much as a fill

Finish = Callable[[Neighbourhood, PatchDraw, np.random.Generator], tuple[Array, Convergence]]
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
    joints: Joints
    why: str = "asked for"
    warnings: tuple[str, ...] = ()

    def can_fill(self, near: Neighbourhood, window: Window) -> bool:
        """Whether there are enough patches to copy."""
        return self.sample.count >= FEWEST or self.sources(near, window.box).count >= FEWEST

    def fit(self, near: Neighbourhood, window: Window) -> "PatchFill":
        """See `Filler`."""
        searched = self.grid.spanned(window, self.image).grown(SEARCH[self.sample.dims])
        return PatchFill(self, near.part(searched, copy=True), window, self.values)

    def sources(self, near: Neighbourhood, box: Box, *, thin: bool = False) -> Sources:
        """The patches for the holes in `box`."""
        reaches = [(_THIN_SEARCH, _THIN_PLENTY)] * thin + [(SEARCH, PLENTY)]
        for reach, plenty in reaches if self.searches else ():
            part = near.part(box.grown(reach[self.sample.dims]))
            sheet = part.values[:, None], part.known[None], np.array([part.box.start])
            nearby = Sources(*sheet, self.sample.categorical, self.skewed, True, self.sample.turns)
            if nearby.count >= min(plenty, self.sample.count):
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


class _Stage(NamedTuple):
    """A piece of a large hole, which another thread may still be filling."""

    key: Hashable
    """All that decides it."""
    pieces: Callable[[], list[_Piece]]
    """One for each seed."""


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

    def _finish(self, first: Neighbourhood) -> Finish:
        """For frames that have the holes of the `first`."""
        if self.filler.sample.categorical:  # classes are laid as they are
            return lambda _, patches, __: (patches.values, Convergence("none", 0, 0.0))
        seam = Seam(first)
        if self.filler.skewed:
            return lambda frame, *drawn: BoundedSeam(seam.on(frame), self.values).removed(*drawn)
        return lambda frame, patches, _: seam.on(frame).removed(patches)

    def _draws(self, seeds: Sequence[int], stream: str) -> list[Sequence[_Piece]]:
        """For each seed, the pieces that cover the window."""
        if self.window.is_whole:
            box, frame = self.window.box, self._own_frame()
            thin = are_specks(self.window)
            filled = self._filler(box, frame, _THIN if thin else _WHOLE, stream)
            return [[piece] for piece in each(lambda seed: filled(seed, frame), seeds)]
        wanted = self.filler.grid.pieces(self.window.box, self.filler.image)
        stages = fill_in_stages(wanted, partial(self._stage, tuple(seeds), stream), steps=0)
        return list(zip(*(stage.pieces() for stage in stages), strict=True))

    def _stage(
        self, seeds: Shape, stream: str, index: Shape, bounds: Sequence[_Stage]
    ) -> _Stage | None:
        """One piece for all `seeds`, which share its atlases."""
        box = self.filler.grid.piece(index, self.filler.image)
        if box.is_empty or not (own := self.near.holes[box.within(self.near.box)]).any():
            return None

        def pieces() -> list[_Piece]:
            thin = is_thin(self.near.part(box.grown(_FRAME[own.ndim])).holes)
            # A scratch may cross only a corner of the piece.
            tight = Box.around(own, box.start) if thin else box
            ahead = 0 if thin else _LOOKAHEAD[own.ndim]
            before = [bound.pieces() for bound in bounds]

            def frame(n: int) -> Neighbourhood:
                return _between(self._frame(tight), index, tight, ahead, [x[n] for x in before])

            first = frame(0)
            filled = self._filler(tight, first, _THIN if thin else _IN_STAGES, stream)
            return each(
                lambda n: filled(seeds[n], frame(n) if n and bounds else first), range(len(seeds))
            )

        key = seeds, stream, index, self._fingerprint(box), *(bound.key for bound in bounds)
        if all(i % 2 for i in index):  # a cell lies in one window alone
            return _Stage(key, pieces().copy)
        nbytes = len(seeds) * prod(box.shape) * (8 * len(self.near.values) + 4 * own.ndim)
        return _Stage(key, self.filler.joints.begun(key, nbytes, pieces))

    def _fingerprint(self, box: Box) -> Hashable:
        """Windows may see a piece differently, for each leaves out the spikes on its own rim."""
        filler, near = self.filler, self.near.part(box.grown(SEARCH[len(box.shape)]))
        digest, limits = blake2b(), (filler.values.low, filler.values.high) * filler.skewed
        for part in near.values, near.known, near.holes, *limits:
            digest.update(np.asarray(part).tobytes())
        return filler.sample, filler.skewed, near.index, near.box, digest.digest()

    def _filler(
        self, box: Box, first: Neighbourhood, effort: Effort, stream: str
    ) -> Callable[[int, Neighbourhood], _Piece]:
        """What fills `box` for a seed, in a frame that has the holes of the `first`."""
        sources = self.filler.sources(self.near, box, thin=effort is _THIN)
        effort, periods = effort._replace(rough=stream == "ensemble"), self.filler.image.periods
        start, finish = tuple(folded(np.array(box.start), periods)), self._finish(first)
        drawer = Drawer.of(first, sources, effort)

        def filled(seed: int, frame: Neighbourhood) -> _Piece:
            generator = WhiteNoise(seed, frame.index).generator(stream, start)
            patches = (drawer if frame is first else drawer.on(frame))(generator)
            values, convergence = finish(frame, patches, generator)
            parts = values, folded(patches.source, periods if self.filler.searches else ())
            return _Piece(box, convergence, *(x[box.within(frame.box)].copy() for x in parts))

        return filled

    def _joined(self, pieces: Sequence[_Piece], part: str) -> Array:
        first, box = getattr(pieces[0], part), self.window.box
        joined = np.zeros((len(first), *box.shape), first.dtype)
        for piece in pieces:
            if not (common := piece.box & box).is_empty:
                joined[common.within(box)] = getattr(piece, part)[common.within(piece.box)]
        return joined[self.window.index(box)]


def _between(
    frame: Neighbourhood, index: Shape, box: Box, ahead: int, bounds: Sequence[_Piece]
) -> Neighbourhood:
    """One piece's holes, between the pieces that bound it."""
    # A joint also fills, and then drops, the holes between itself and known pixels nearby.
    own, beyond = np.zeros((2, *frame.box.shape), bool)
    own[box.within(frame.box)] = True
    beyond[(box.grown([0 if i % 2 else ahead for i in index]) & frame.box).within(frame.box)] = True
    holes = frame.holes & (own | beyond & dilate(frame.known, ahead))
    for piece in bounds:
        if (common := piece.box & frame.box).is_empty:
            continue
        place = common.within(frame.box)
        np.copyto(
            frame.values[place], piece.values[common.within(piece.box)], where=frame.holes[place]
        )
        frame.known[place] |= frame.holes[place]
    return replace(frame, holes=holes & ~frame.known)
