"""Cover a hole and its border with patches that agree with each other and with the border.

Search and vote alternate from coarse to fine, as in Wexler, Shechtman and Irani (2007), with the
texture features of Newson and others (2014). Several starts compete, and the best fit wins.
"""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from operator import ge
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import ndimage

from napari_gausstex._progress import checkpoint
from napari_gausstex._types import Array
from napari_gausstex.draws.patches.levels import Level, Quota
from napari_gausstex.draws.patches.paint import PatchDraw, painted
from napari_gausstex.draws.patches.shifts import shifter
from napari_gausstex.draws.patches.sources import COARSEST, FEWEST, RADIUS, Atlas, Sources, halved
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.neighbourhood import Neighbourhood
from napari_gausstex.numerics.neighbours import dilate
from napari_gausstex.numerics.threads import each

_ROUNDS = (4, 6, 8, 8)  # of search and vote, by level; coarse ones are cheap and settle the layout
_TRIES, _FIRST_TRIES = 4, 60  # random patches; the second where there is no match to start from
_STEERING = 1.0  # of the shortfall in a feature's mean, made up in each round
_ROUGH = (1000, 600)  # pixels of holes that levels 1 and 2 need, to settle a rough draw
_SHORTFALL = 4.0  # its weight in the cost, beside the misfit of a pixel


class Effort(NamedTuple):
    """How many starts compete."""

    peeled: int = 2
    """Grown inward from the border, at the coarsest level."""
    shifted: int = 3
    """Copied in one piece."""
    turned: bool = False
    """Whether those pieces are also sought turned and mirrored, at eight times the cost."""
    rough: bool = False
    """Whether a large hole's layout is settled at a coarse level; finer ones only mend it."""


class _Matches(NamedTuple):
    cost: float
    places: Array
    """For each of a level's centres, the pixel of the atlas that its patch is centred on."""


class Drawer:
    """Lays patches over some holes. Its draws share its pyramid and its search for pieces."""

    def __init__(self, levels: list[Level], inner: tuple[Any, ...], effort: Effort) -> None:
        self._levels, self._inner, self._effort = levels, inner, effort
        finest, sizes = levels[0], (np.count_nonzero(level.holes) for level in levels[1:])
        self._last = sum(map(ge, sizes, _ROUGH)) if effort.rough else 0
        # A flat background fits itself perfectly, and left alone it crowds out all else.
        quota = finest.quota() if finest.sources.skewed or finest.sources.categorical else None
        self._settled = partial(_settled, quota=quota, last=self._last)
        self._shifts = shifter(levels[self._last], effort.shifted, turned=effort.turned)

    @classmethod
    def of(cls, near: Neighbourhood, sources: Sources, effort: Effort) -> Self:
        """For patches of `sources`, among values that are 0 where they are not known."""
        margin, levels = _pyramid(near, sources)
        inner = Box.at([margin] * sources.dims, near.holes.shape)
        return cls(levels, inner.within(Box.whole(levels[0].holes.shape)), effort)

    def on(self, near: Neighbourhood) -> "Drawer":
        """For the same holes among other values."""
        finest = self._levels[0]
        pixels = np.zeros_like(finest.pixels)
        pixels[(*self._inner, slice(None))] = finest.sources.features(near.values, near.known)
        levels = [finest.showing(pixels)]
        for fine, coarse in pairwise(self._levels):
            levels.append(coarse.showing(halved(levels[-1].pixels, fine.known, fine.known.ndim)[0]))
        return Drawer(levels, self._inner, self._effort)

    def __call__(self, generator: np.random.Generator) -> PatchDraw:
        """One draw."""
        levels, effort, last, settled = self._levels, self._effort, self._last, self._settled
        seeds = generator.integers(2**63, size=effort.peeled + effort.shifted + 1).tolist()

        def peeled() -> _Matches:
            rivals = [settled(levels[-1], None, seeds.pop()) for _ in range(effort.peeled)]
            matches = min(rivals, key=lambda rival: rival.cost)
            for coarse, fine in pairwise(reversed(levels[last:])):
                start = _doubled(matches.places, coarse, fine)
                matches = settled(fine, start, seeds[-1] + fine.index)
            return matches

        starts: list[Callable[[], _Matches]] = [peeled]
        starts += [partial(settled, levels[last], x, seeds.pop()) for x in self._shifts(generator)]
        best = min(each(lambda start: start(), starts, steps=0), key=lambda matches: matches.cost)
        places = best.places
        for coarse, fine in pairwise(levels[last::-1]):
            places = _mended(fine, _doubled(places, coarse, fine), seeds[-1] + fine.index)
        return PatchDraw(*(x[self._inner] for x in painted(levels[0], places)))


def _pyramid(near: Neighbourhood, sources: Sources) -> tuple[int, list[Level]]:
    """A margin, and levels down to the one on which a patch reaches the middle of the holes."""
    radius = RADIUS[sources.dims]
    depth = ndimage.distance_transform_cdt(np.pad(~near.known, 1), "taxicab")
    depth = depth[(slice(1, -1),) * sources.dims][near.holes].max()
    coarsest = int(np.clip(np.ceil(np.log2(depth / radius)), 0, COARSEST))
    while coarsest and len(sources.atlas(coarsest).centres) < 4 * FEWEST:
        coarsest -= 1
    holes = Box.around(near.holes)
    room = min(*holes.start, *np.subtract(near.holes.shape, holes.stop))
    margin = max(2 * radius + 1 - (int(room) >> coarsest), 0) << coarsest
    levels = [Level.finest(near, sources, margin, 1 << coarsest)]
    for _ in range(coarsest):
        levels.append(levels[-1].coarser())
    return margin, levels


def _settled(
    level: Level, start: Array | None, seed: int, quota: Quota | None, last: int
) -> _Matches:
    """Alternate search and vote, from the matches `start`, or from a hole peeled like an onion.

    The holes' features are steered to meet the `quota`, if there is one. `last` is the finest
    level that will be settled.
    """
    from napari_gausstex.draws.patches.kernels import search, vote

    atlas, centres = level.sources.atlas(level.index), level.centres
    matches, holes = np.full(level.holes.size, -1), np.flatnonzero(level.holes)
    generator = np.random.default_rng(seed)
    if start is None:
        inward = centres[np.argsort(level.depth.ravel()[centres] + generator.random(len(centres)))]
        search(level.target(blank=True), atlas, matches, inward, _FIRST_TRIES, True, seed >> 1)
    else:
        matches[centres] = _if_whole(start, atlas)
    target, cost = level.target(), 0.0
    pixels = target.pixels.reshape(level.holes.size, -1)
    push = np.zeros(pixels.shape[1], pixels.dtype)
    for turn, own in enumerate(generator.integers(2**63, size=_ROUNDS[level.index - last])):
        checkpoint()
        vote(target, atlas, matches, holes)
        if quota:
            push = quota.unmet(push + _STEERING * (quota.mean - pixels[holes].mean(0, float)))
            pixels[holes] += push
        search(target, atlas, matches, centres[matches[centres] < 0], _FIRST_TRIES, False, own >> 1)
        order = centres[::-1].copy() if turn % 2 else centres
        cost = search(target, atlas, matches, order, _TRIES, False, own)
    if quota:
        vote(target, atlas, matches, holes)
        cost = search(target, atlas, matches, centres, 0, False, seed)
        compared = (
            target.weights.reshape(pixels.shape)[holes, 0].sum() * atlas.side**level.holes.ndim
        )
        cost += (
            _SHORTFALL
            * compared
            * (quota.unmet(quota.mean - pixels[holes].mean(0, float)) ** 2).sum()
        )
    return _Matches(cost, matches[centres])


def _mended(level: Level, start: Array, seed: int) -> Array:
    """The matches `start`, after one search for those that are not whole or meet known pixels."""
    from napari_gausstex.draws.patches.kernels import search, vote

    checkpoint()
    atlas, centres, target = level.sources.atlas(level.index), level.centres, level.target()
    matches = np.full(level.holes.size, -1)
    matches[centres] = _if_whole(start, atlas)
    lost = matches[centres] < 0
    rim = level.depth.ravel()[centres] <= RADIUS[level.holes.ndim]
    sought = np.zeros(level.holes.shape, bool)
    sought.flat[centres[lost | rim]] = True
    compared = level.holes & dilate(sought, RADIUS[level.holes.ndim])
    vote(target, atlas, matches, np.flatnonzero(compared))
    search(target, atlas, matches, centres[lost], _FIRST_TRIES, False, seed >> 1)
    search(target, atlas, matches, centres[rim], _TRIES, False, seed)
    return matches[centres]


def _if_whole(places: Array, atlas: Atlas) -> Array:
    """A patch that is not whole has no vote, until a search has replaced it."""
    return np.where(atlas.whole.take(places, mode="clip"), places, -1)


def _doubled(places: Array, coarse: Level, fine: Level) -> Array:
    """The matches of a level's centres, for the centres of the next finer one."""
    parents, parity = np.divmod(np.unravel_index(fine.centres, fine.holes.shape), 2)
    which = np.searchsorted(
        coarse.centres, np.ravel_multi_index(tuple(parents), coarse.holes.shape)
    )
    copy, *place = np.unravel_index(places[which], coarse.sources.shape(coarse.index))
    return np.ravel_multi_index(
        (copy, *(2 * np.array(place) + parity)), fine.sources.shape(fine.index)
    )
