"""Cover a hole and its border with patches that agree with each other and with the border.

Search and vote alternate from coarse to fine, as in Wexler, Shechtman and Irani (2007), with the
texture features of Newson and others (2014). Several starts compete, and the best fit wins.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_gausstex._progress import checkpoint
from napari_gausstex._types import Array
from napari_gausstex.draws.patches.levels import Level, Quota
from napari_gausstex.draws.patches.paint import PatchDraw, painted
from napari_gausstex.draws.patches.shifts import best_shifts
from napari_gausstex.draws.patches.sources import COARSEST, FEWEST, RADIUS, Sources
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.neighbourhood import Neighbourhood
from napari_gausstex.numerics.threads import each

_ROUNDS = (4, 6, 8, 8)  # of search and vote, by level; coarse ones are cheap and settle the layout
_TRIES, _FIRST_TRIES = 4, 60  # random patches; the second where there is no match to start from
_STEERING = 1.0  # of the shortfall in a feature's mean, made up in each round
_SHORTFALL = 4.0  # its weight in the cost, beside the misfit of a pixel


class Effort(NamedTuple):
    """How many starts compete."""

    peeled: int = 2
    """Grown inward from the border, at the coarsest level."""
    shifted: int = 3
    """Copied in one piece."""
    turned: bool = False
    """Whether those pieces are also sought turned and mirrored, at eight times the cost."""


class _Matches(NamedTuple):
    cost: float
    places: Array
    """For each of a level's centres, the pixel of the atlas that its patch is centred on."""


def draw(
    near: Neighbourhood, sources: Sources, generator: np.random.Generator, effort: Effort
) -> PatchDraw:
    """Lay patches of `sources` over some holes, among values that are 0 where not known."""
    margin, levels = _pyramid(near, sources)
    finest = levels[0]
    # A flat background fits itself perfectly, and left alone it crowds out all else.
    quota = finest.quota() if sources.skewed or sources.categorical else None
    settled = partial(_settled, quota=quota)
    seeds = generator.integers(2**63, size=effort.peeled + effort.shifted + 1).tolist()

    def peeled() -> _Matches:
        rivals = [settled(levels[-1], None, seeds.pop()) for _ in range(effort.peeled)]
        matches = min(rivals, key=lambda rival: rival.cost)
        for coarse, fine in zip(levels[:0:-1], levels[-2::-1], strict=True):
            matches = settled(fine, _doubled(matches.places, coarse, fine), seeds[-1] + fine.index)
        return matches

    shifts = best_shifts(finest, effort.shifted, generator, turned=effort.turned)
    starts: list[Callable[[], _Matches]] = [peeled]
    starts += [partial(settled, finest, places, seeds.pop()) for places in shifts]
    best = min(each(lambda start: start(), starts, steps=0), key=lambda matches: matches.cost)
    inner = Box.at([margin] * sources.dims, near.holes.shape).within(Box.whole(finest.holes.shape))
    return PatchDraw(*(x[inner] for x in painted(finest, best.places)))


def _pyramid(near: Neighbourhood, sources: Sources) -> tuple[int, list[Level]]:
    """A margin, and levels down to the one on which a patch reaches the middle of the holes."""
    radius = RADIUS[sources.dims]
    depth = ndimage.distance_transform_cdt(np.pad(~near.known, 1), "taxicab")
    depth = depth[(slice(1, -1),) * sources.dims][near.holes].max()
    coarsest = int(np.clip(np.ceil(np.log2(depth / radius)), 0, COARSEST))
    while coarsest and len(sources.atlas(coarsest).centres) < 4 * FEWEST:
        coarsest -= 1
    margin = (2 * radius + 1) << coarsest
    levels = [Level.finest(near, sources, margin, 1 << coarsest)]
    for _ in range(coarsest):
        levels.append(levels[-1].coarser())
    return margin, levels


def _settled(level: Level, start: Array | None, seed: int, quota: Quota | None) -> _Matches:
    """Alternate search and vote, from the matches `start`, or from a hole peeled like an onion.

    The holes' features are steered to meet the `quota`, if there is one.
    """
    from napari_gausstex.draws.patches.kernels import search, vote

    atlas, centres = level.sources.atlas(level.index), level.centres
    matches, holes = np.full(level.holes.size, -1), np.flatnonzero(level.holes)
    generator = np.random.default_rng(seed)
    if start is None:
        inward = centres[np.argsort(level.depth.ravel()[centres] + generator.random(len(centres)))]
        search(level.target(blank=True), atlas, matches, inward, _FIRST_TRIES, True, seed >> 1)
    else:
        # A patch that is not whole has no vote, until the search has replaced it.
        matches[centres] = np.where(atlas.whole.take(start, mode="clip"), start, -1)
    target, cost = level.target(), 0.0
    pixels = target.pixels.reshape(level.holes.size, -1)
    push = np.zeros(pixels.shape[1], pixels.dtype)
    for turn, own in enumerate(generator.integers(2**63, size=_ROUNDS[level.index])):
        checkpoint()
        vote(target, atlas, matches, holes)
        if quota:
            push = quota.unmet(push + _STEERING * (quota.mean - pixels[holes].mean(0)))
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
        cost += _SHORTFALL * compared * (quota.unmet(quota.mean - pixels[holes].mean(0)) ** 2).sum()
    return _Matches(cost, matches[centres])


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
