"""Fill holes in a class map with the classes that the planes beside it show there.

Each plane's ballot counts by how deep the pixel lies in its region, so a border that moves from
plane to plane is drawn in between. The same vote, taken where the answer is known, tells how
often a win by each margin is wrong.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import ndimage, special

from napari_gausstex._progress import checkpoint
from napari_gausstex._types import Array, Shape
from napari_gausstex.draws.noise import WhiteNoise
from napari_gausstex.draws.patches.classes import Classes
from napari_gausstex.draws.smooth import SmoothField
from napari_gausstex.engine.fill import Draw, Fill
from napari_gausstex.engine.report import Report
from napari_gausstex.inputs.values import ValueRange
from napari_gausstex.kriging.variance import Variance
from napari_gausstex.numerics.neighbourhood import Neighbourhood
from napari_gausstex.numerics.neighbours import dilate
from napari_gausstex.tiling.windows import Window

_SHIFT, _RING = 12, 16  # pixels: the greatest drift, and the width of the border that is compared
MARGIN = _SHIFT + _RING + 8
_COMPARED = 1500  # pixels, at each shift
_PLANES = 4  # that vote; further ones only where these do not see
_DEEPEST = 8.0  # pixels from its region's edge; a deeper ballot is no surer
_FADE = 1.5  # pixels into a hole, over which the plane's own border loses its say
_STEP = 0.15  # the planes' error on the border, at which the plane's own has as much say
_MARGINS = np.array([0, 0.5, 1, 2, 4, _DEEPEST])  # at which the chance of error is learnt
_SMOOTH = 3.0  # pixels over which a draw departs from the likeliest class as one


class _Ballots(NamedTuple):
    """One plane's, at each pixel of a box."""

    classes: Array
    """-1 where it does not see."""
    rivals: Array
    """The class beyond the nearest edge."""
    depths: Array

    @classmethod
    def of(cls, classes: Array) -> Self:
        nearest = ndimage.distance_transform_edt(classes < 0, None, False, True)
        full = classes[*nearest]
        above = ndimage.maximum_filter(full, 3)
        across = np.where(above > full, above, ndimage.minimum_filter(full, 3))
        if not (edges := across != full).any():
            return cls(classes, full, np.full(full.shape, _DEEPEST))
        depths, edge = ndimage.distance_transform_edt(~edges, return_indices=True)
        rivals = np.where(across[*edge] == full, full[*edge], across[*edge])
        return cls(classes, rivals, (depths + 0.5).clip(max=_DEEPEST))

    def moved(self, shift: Array) -> "_Ballots":
        """With at each pixel what lay `shift` further on; at the box's edge, the last that did."""
        axes = zip(shift, self.classes.shape, strict=True)
        index = np.ix_(*((np.arange(n) + s).clip(0, n - 1) for s, n in axes))
        return _Ballots(*(x[index] for x in self))


class Poll(NamedTuple):
    """What the planes say of a window's pixels."""

    codes: Array
    """(channels, classes)"""
    best: Array
    """The likeliest class; -1 where no plane sees."""
    second: Array
    wrong: Array
    """The chance that it is not the likeliest."""


def poll(near: Neighbourhood, planes: Mapping[int, Neighbourhood], window: Window) -> Poll | None:
    """Ask `planes` on the box of `near`, by how far along they lie; None if none sees the holes."""
    found = Classes.of(np.hstack([x.values[:, x.known] for x in (near, *planes.values())]))
    own = np.where(near.known, found.index(near.values), -1)
    maps = {k: np.where(x.known, found.index(x.values), -1) for k, x in planes.items()}
    maps = {k: maps[k] for k in sorted(maps, key=abs) if planes[k].known.any()}
    holes = np.zeros(own.shape, bool)
    holes[index := window.index(near.box)[1:]] = True
    ring = near.known & dilate(holes, _RING)
    voters = _aligned(own, ring, maps, holes) if ring.any() else _between(maps, holes)
    if not voters:
        return None
    if ring.any():
        chances = _chances(voters, own, ring)
        depth, nearest = ndimage.distance_transform_edt(own < 0, return_indices=True)
        border = _Ballots(*(x[*nearest] for x in _Ballots.of(own)))
        seen = np.any([ballots.classes >= 0 for ballots, _ in voters], 0)
        border = border._replace(classes=np.where(seen, border.classes, -1))
        _, _, unaided = _vote(voters, index)
        say = np.minimum(_error(voters, own, ring) / _STEP, 1) * np.exp(-(depth - 1) / _FADE)
        best, second, margin = _vote([*voters, (border, say)], index)
        margin = np.minimum(margin, unaided + 0.5)  # its own border was not on trial
    else:
        chances = _chances_of_lost(maps, dilate(holes, _RING))
        best, second, margin = _vote(voters, index)
    return Poll(found.codes, best, second, np.interp(margin, _MARGINS, chances))


Voters = list[tuple[_Ballots, Array | float]]


def _aligned(own: Array, ring: Array, maps: Mapping[int, Array], holes: Array) -> Voters:
    """The planes that see the holes, each moved to agree with the ring, and weighed by that."""
    voters: Voters = []
    unseen, fresh = holes.copy(), []
    sides = holes.copy(), holes.copy()  # what no nearer plane sees, before and after
    for k, classes in maps.items():
        if len(voters) >= _PLANES and not unseen.any():
            break
        shift, error = _shift(own, ring, classes)
        ballots = _Ballots.of(classes).moved(shift)
        if (holes if len(voters) < _PLANES else unseen)[ballots.classes >= 0].any():
            voters.append((ballots, (error + 0.01) ** -2))
            unseen &= ballots.classes < 0
            hidden = sides[k > 0]
            fresh.append(np.sum(hidden & (ballots.classes >= 0)) / holes.sum())
            hidden &= ballots.classes < 0
    # Further planes outvote noise, but lag behind a scene that changes. The ring tells which holds.
    screened = [
        (x, w * (1 if new > 0.5 else 0.02)) for (x, w), new in zip(voters, fresh, strict=True)
    ]
    voters = voters and min(screened, voters, key=lambda x: _error(x, own, ring))
    total = sum(weight for _, weight in voters)
    return [(ballots, weight / total) for ballots, weight in voters]


def _error(voters: Voters, truth: Array, where: Array) -> float:
    """The share of the pixels that the vote gets wrong, among those that it sees."""
    best = _vote(voters, index := np.nonzero(where))[0]
    return np.sum((best != truth[index]) & (best >= 0)) / max(np.sum(best >= 0), 1)


def _between(maps: Mapping[int, Array], holes: Array) -> Voters:
    """For a lost plane: the nearest plane on each side, moved to meet there."""
    ends = [k for side in (-1, 1) for k in [k for k in maps if k * side > 0][:1]]
    pace = np.zeros(2)
    if len(ends) == 2:
        before, after = maps[ends[0]], maps[ends[1]]
        pace = _shift(before, before >= 0, after)[0] / (ends[1] - ends[0])
    total = sum(1 / abs(k) for k in ends)
    voters: Voters = []
    unseen = holes.copy()
    for k in (*ends, *(k for k in maps if k not in ends)):
        if k in ends or unseen.any():
            ballots = _Ballots.of(maps[k]).moved(np.rint(k * pace).astype(int))
            voters.append((ballots, (1 if k in ends else 0.1) / abs(k) / total))
            unseen &= ballots.classes < 0
    return voters


def _shift(own: Array, ring: Array, classes: Array) -> tuple[Array, float]:
    """The shift at which `classes` differ least from `own` on the ring, and in what share."""
    checkpoint()
    points = np.argwhere(ring)
    points = points[:: 1 + len(points) // _COMPARED]
    padded = np.pad(classes, _SHIFT, constant_values=-1)
    shifts = np.indices((2 * _SHIFT + 1,) * 2).reshape(2, -1).T
    strides = np.array([padded.shape[1], 1])
    theirs = padded.ravel()[np.add.outer(shifts @ strides, points @ strides)]
    seen = theirs >= 0
    # A shift that is seen at few pixels must not win by chance, nor a far one by a tie.
    errors = ((seen & (theirs != own[*points.T])).sum(1) + 2) / (seen.sum(1) + 4)
    best = np.argmin(errors + 1e-3 * np.hypot(*(shifts - _SHIFT).T))
    return shifts[best] - _SHIFT, float(errors[best])


def _vote(voters: Voters, index: tuple[Array, ...]) -> tuple[Array, Array, Array]:
    """At some pixels: the winner, the next likeliest class, and the margin between them."""
    classes, rivals = (np.array([x[i][index] for x, _ in voters]) for i in (0, 1))
    weights = np.array([(weight * x.depths)[index] for x, weight in voters]) * (classes >= 0)
    support = np.array([((classes == own) * weights).sum(0) for own in classes])
    pixels, first = np.arange(classes.shape[1]), support.argmax(0)
    best = classes[first, pixels]
    losing = support * (classes != best)
    second = np.where(losing.any(0), classes[losing.argmax(0), pixels], rivals[first, pixels])
    return best, second, (2 * support.max(0) - weights.sum(0)).clip(0)


def _chances(voters: Voters, truth: Array, where: Array) -> Array:
    """How often the vote is wrong `where` the `truth` is known, at each of the margins."""
    best, _, margin = _vote(voters, index := np.nonzero(where))
    wrong, margin = (best != truth[index])[best >= 0], margin[best >= 0]
    shares = np.array([np.interp(margin, _MARGINS, x) for x in np.eye(len(_MARGINS))])
    return (shares @ wrong + 0.5) / (shares.sum(1) + 1)


def _chances_of_lost(maps: Mapping[int, Array], where: Array) -> Array:
    """As for the nearest plane, were it lost too."""
    nearest, *rest = maps
    where = where & (maps[nearest] >= 0)
    if not rest:  # nothing tells how much the planes change
        return np.full(len(_MARGINS), np.nan)
    beyond = {k - nearest: maps[k] for k in sorted(rest, key=lambda k: abs(k - nearest))}
    return _chances(_between(beyond, where), maps[nearest], where)


@dataclass(frozen=True, eq=False)
class Beside:
    """A `Fill`."""

    window: Window
    values: ValueRange
    poll: Poll
    plane: Shape
    rest: Fill | None
    """For the pixels that no plane sees, if there are any."""

    @property
    def mean(self) -> Array:
        """See `Fill`."""
        best = self.poll.codes[:, self.poll.best].astype(self.values.layout.float_dtype)
        return self._joined(best, self.rest.mean if self.rest else None)

    def variance(self) -> Variance:
        """See `Fill`."""
        wrong = np.tile(self.poll.wrong, (len(self.poll.codes), 1))
        rest = self.rest.variance().values if self.rest else None
        return Variance(self._joined(wrong, rest), np.nan)

    def sample(self, seeds: Sequence[int]) -> list[Draw]:
        """The next likeliest class comes up as often as the likeliest is wrong, in patches."""
        (codes, best, second, wrong), draws = self.poll, []
        field = SmoothField(self.window.points, _SMOOTH, self.window.periods)
        rests = self.rest.sample(seeds) if self.rest else [None] * len(seeds)
        for seed, rest in zip(seeds, rests, strict=True):
            score = field([WhiteNoise(seed, self.plane)], "beside", 1)[0, 0]
            # On one side of an edge the field's sign is turned, so the edge moves and stays whole.
            departs = special.ndtr(np.where(best < second, score, -score)) < wrong
            drawn = self._joined(codes[:, np.where(departs, second, best)], rest and rest.values)
            methods = {"guided: the planes beside it show the classes": 1}
            said = Report(warnings=rest.report.warnings if rest else (), methods=methods)
            draws.append(Draw(drawn, said))
        return draws

    def _joined(self, own: Array, rest: Array | None) -> Array:
        return own if rest is None else np.where(self.poll.best >= 0, own, rest)
