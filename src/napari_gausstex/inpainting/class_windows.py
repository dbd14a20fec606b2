"""Windows of a class map: filled with patches, or by a vote of the nearest known pixels.

The best guess is the likeliest class, and the variance is the chance that it is wrong.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import ndimage

from napari_gausstex._cached import cached_property
from napari_gausstex._types import Array, Shape
from napari_gausstex.draws.noise import WhiteNoise
from napari_gausstex.draws.patches.canvas import Canvas
from napari_gausstex.draws.patches.classes import Classes, elected
from napari_gausstex.draws.patches.sources import Sources
from napari_gausstex.engine.report import Report
from napari_gausstex.engine.solved_window import Draw, Placement
from napari_gausstex.inpainting import ensemble
from napari_gausstex.inpainting.patch_window import Finish, PatchWindow
from napari_gausstex.inputs.planes import Plane
from napari_gausstex.inputs.values import ValueRange
from napari_gausstex.kriging.system import Convergence
from napari_gausstex.kriging.variance import Variance
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.neighbours import dilate
from napari_gausstex.tiling.windows import Window

_VOTERS = 8  # the ring round a lone pixel
_RING, _REACH = 2, 16  # pixels: the voters' greatest distance from a hole, and from a window
_LAGS = (1, 2, 4, 8, 16, 32)  # pixels; further in, the border tells nothing more
_UNSEEN = 0.6  # draws copy from the same few places, so they agree better than they are right
_SURE = 2  # a power of the votes; a majority is right more often than its share says
_BLIND = 2.5  # pixels of depth, at which a vote says half as much about its own error


class Codes(ValueRange):
    """The range of values that were copied, and so need no rounding."""

    def cast(self, values: Array) -> Array:
        """See `ValueRange`."""
        return values


class ClassPatches(PatchWindow):
    """A `SolvedWindow` whose patches are laid as they are."""

    @property
    def share(self) -> Array:
        """Classes cannot be faded, and need not be: windows agree on the pieces they share."""
        return self.window.share > 0

    def _finish(self, _: Canvas) -> Finish:
        return lambda patches, _: (patches.values, Convergence("none", 0, 0.0))

    @cached_property
    def _moments(self) -> tuple[Array, Array]:
        drawn = self._draws(range(ensemble.DRAWS), "ensemble")
        codes = np.stack([self._joined(pieces, "values")[:, self.share] for pieces in drawn], -1)
        classes = Classes.of(codes.reshape(len(codes), -1))
        winner, support = elected(classes.index(codes), np.ones(codes.shape[1:]))
        around, depth = self.surroundings, np.full(len(winner), np.inf)
        if (known := self._canvas().known).any():
            inner = self.box.within(around.frame(self.box))
            depth = ndimage.distance_transform_edt(~known)[inner][self.share]
        wrong = (1 - _UNSEEN) * (1 - support) + _UNSEEN * _change(around.sample, depth)
        best = classes.codes[:, winner].astype(self.values.layout.float_dtype)
        return _laid(best, self.share), _laid(np.broadcast_to(wrong, best.shape), self.share)


@dataclass(frozen=True, eq=False)
class ClassVote:
    """A `SolvedWindow` whose pixels take the class of the known ones nearest to them."""

    box: Box
    holes: Array
    codes: Array
    """(channels, voters)"""
    nearest: Array
    """(holes, some): each pixel's voters, the nearest first."""
    distances: Array
    sample: Sources
    values: ValueRange
    plane: Shape
    report: Report

    @classmethod
    def of(
        cls,
        plane: Plane,
        window: Window,
        known_in: Callable[[Box], Array],
        sample: Sources,
        values: ValueRange,
        why: str,
        doubts: tuple[str, ...] = (),
    ) -> Self:
        """Find the voters; `known_in` tells which pixels of a box may be one."""
        frame, holes = window.box.grown(_REACH) & plane.image, window.share > 0
        known = known_in(frame)
        voters = known & dilate(~known, _RING)
        codes = plane.values[frame.within(plane.held)][:, voters]
        places = np.argwhere(holes) + np.subtract(window.box.start, frame.start)
        if voters.any():
            ranks = range(1, min(_VOTERS, codes.shape[1]) + 1)
            from scipy.spatial import KDTree  # slow to import

            tree = KDTree(np.argwhere(voters), balanced_tree=False)
            distances, nearest = tree.query(places, list(ranks))
        else:  # the commonest class, as if from far away
            codes = sample.classes.codes[:, [sample.classes.counts.argmax()]]
            distances, nearest = np.full((len(places), 1), 1e3), np.zeros((len(places), 1), int)
        said = Report(warnings=doubts, models={"vote": 1}, methods={f"vote: {why}": 1})
        nearest, distances = nearest.astype(np.int32), distances.astype(np.float32)
        return cls(window.box, holes, codes, nearest, distances, sample, values, plane.index, said)

    def placed(self, area: Box) -> Placement:
        """See `SolvedWindow`."""
        return Placement.of_box(self.box, self.holes, area)

    @property
    def kriging(self) -> Array:
        """See `SolvedWindow`."""
        return _laid(self._vote(1)[0], self.holes).astype(self.values.layout.float_dtype)

    def variance(self) -> Variance:
        """See `SolvedWindow`."""
        best, support = self._vote(1)
        doubt = (1 - support) ** _SURE / ((1 - support) ** _SURE + support**_SURE)
        depth = self.distances[:, 0]
        blind = depth**2 / (depth**2 + _BLIND**2)
        wrong = (1 - blind) * doubt + blind * _change(self.sample, depth)
        return Variance(_laid(np.broadcast_to(wrong, best.shape), self.holes), 0.0)

    def redraw(self, seed: int) -> Draw:
        """A vote with random weights. Neighbours share their voters, so regions stay whole."""
        generator = WhiteNoise(seed, self.plane).generator("patches", self.box.start)
        weights = generator.exponential(size=self.codes.shape[1])[self.nearest]
        return Draw(_laid(self._vote(weights)[0], self.holes), self.report)

    def _vote(self, weights: Array | float) -> tuple[Array, Array]:
        classes = Classes.of(self.codes)
        ballots = classes.index(self.codes)[self.nearest]
        winner, support = elected(ballots, weights / self.distances**2)
        return classes.codes[:, winner], support


def _change(sample: Sources, distances: Array) -> Array:
    """How often two pixels of the sample that lie so far apart differ in class."""
    lags, shares = [0], [0.0]
    for lag in _LAGS:
        differing = compared = 0
        for axis in range(-sample.dims, 0):
            codes, usable = sample.values.swapaxes(axis, -1), sample.usable.swapaxes(axis, -1)
            pairs = usable[..., lag:] & usable[..., :-lag]
            differing += int(((codes[..., lag:] != codes[..., :-lag]).any(0) & pairs).sum())
            compared += int(pairs.sum())
        if compared:
            lags.append(lag)
            shares.append(differing / compared)
    return np.interp(distances, lags, shares)


def _laid(values: Array, holes: Array) -> Array:
    """``(channels, *shape)`` from the values ``(channels, n)`` of its holes."""
    laid = np.zeros((len(values), *holes.shape), values.dtype)
    laid[:, holes] = values
    return laid
