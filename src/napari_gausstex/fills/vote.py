"""Fill thin holes in a class map by a vote of the nearest known pixels.

The best guess is the likeliest class, and the variance is the chance that it is wrong.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_gausstex._types import Array, Shape
from napari_gausstex.draws.noise import WhiteNoise
from napari_gausstex.draws.patches.classes import Classes, elected
from napari_gausstex.draws.patches.sources import Sources
from napari_gausstex.engine.fill import Draw
from napari_gausstex.engine.report import Report
from napari_gausstex.inputs.values import ValueRange
from napari_gausstex.kriging.variance import Variance
from napari_gausstex.numerics.neighbourhood import Neighbourhood
from napari_gausstex.numerics.neighbours import dilate
from napari_gausstex.tiling.windows import Window

_VOTERS = 8  # the ring round a lone pixel
_RING, _REACH = 2, 16  # pixels: the voters' greatest distance from a hole, and from a window
_LAGS = (1, 2, 4, 8, 16, 32)  # pixels; further in, the border tells nothing more
_SURE = 2  # a power of the votes; a majority is right more often than its share says
_BLIND = 2.5  # pixels of depth, at which a vote says half as much about its own error


@dataclass(frozen=True, eq=False)
class Vote:
    """A `Filler`."""

    sample: Sources
    values: ValueRange
    why: str
    warnings: tuple[str, ...] = ()

    def fit(self, near: Neighbourhood, window: Window) -> "VoteFill":
        """See `Filler`."""
        near = near.part(window.box.grown(_REACH))
        voters = near.known & dilate(~near.known, _RING)
        codes, places = near.values[:, voters], np.transpose(window.index(near.box)[1:])
        if voters.any():
            from scipy.spatial import KDTree  # slow to import

            ranks = range(1, min(_VOTERS, codes.shape[1]) + 1)
            tree = KDTree(np.argwhere(voters), balanced_tree=False)
            distances, nearest = tree.query(places, list(ranks))
        else:  # the commonest class, as if from far away
            codes = self.sample.classes.codes[:, [self.sample.classes.counts.argmax()]]
            distances, nearest = np.full((len(places), 1), 1e3), np.zeros((len(places), 1), int)
        found = nearest.astype(np.int32), distances.astype(np.float32)
        return VoteFill(self, window, self.values, codes, *found, near.index)


@dataclass(frozen=True, eq=False)
class VoteFill:
    """A `Fill`."""

    filler: Vote
    window: Window
    values: ValueRange
    codes: Array
    """(channels, voters)"""
    nearest: Array
    """(pixels, some): each pixel's voters, the nearest first."""
    distances: Array
    plane: Shape

    @property
    def mean(self) -> Array:
        """See `Fill`."""
        return self._vote(1)[0].astype(self.values.layout.float_dtype)

    def variance(self) -> Variance:
        """See `Fill`."""
        best, support = self._vote(1)
        outvoted = (1 - support) ** _SURE / ((1 - support) ** _SURE + support**_SURE)
        depth = self.distances[:, 0]
        blind = depth**2 / (depth**2 + _BLIND**2)
        wrong = (1 - blind) * outvoted + blind * change_of_class(self.filler.sample, depth)
        return Variance(np.broadcast_to(wrong, best.shape), np.nan)

    def sample(self, seeds: Sequence[int]) -> list[Draw]:
        """Votes with random weights. Neighbours share their voters, so regions stay whole."""
        why, warnings = f"vote: {self.filler.why}", self.filler.warnings
        said = Report(warnings=warnings, models={"vote": 1}, methods={why: 1})

        def drawn(seed: int) -> Draw:
            generator = WhiteNoise(seed, self.plane).generator("patches", self.window.box.start)
            weights = generator.exponential(size=self.codes.shape[1])[self.nearest]
            return Draw(self._vote(weights)[0], said)

        return list(map(drawn, seeds))

    def _vote(self, weights: Array | float) -> tuple[Array, Array]:
        classes = Classes.of(self.codes)
        ballots = classes.index(self.codes)[self.nearest]
        winner, support = elected(ballots, weights / self.distances**2)
        return classes.codes[:, winner], support


def change_of_class(sample: Sources, distances: Array) -> Array:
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
