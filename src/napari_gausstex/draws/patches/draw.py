"""Cover a hole and its border with patches that agree with each other and with the border.

Search and vote alternate from coarse to fine, as in Wexler, Shechtman and Irani (2007), with the
texture features of Newson and others (2014). Several starts compete, and the best fit wins.
"""

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_gausstex._progress import checkpoint
from napari_gausstex._types import Array, trailing
from napari_gausstex.draws.patches.canvas import Canvas, Level
from napari_gausstex.draws.patches.shifts import best_shifts
from napari_gausstex.draws.patches.sources import COARSEST, FEWEST, RADIUS, Sources, patch_layout
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.threads import each

_ROUNDS = (4, 6, 8, 8)  # of search and vote, by level; coarse ones are cheap and settle the layout
_TRIES, _FIRST_TRIES = 4, 60  # random patches; the second where there is no match to start from
_FINAL_WIDTH = 0.6  # pixels; a wider last vote blurs the grain, and none shows the joins


class Effort(NamedTuple):
    """How many starts compete."""

    peeled: int = 2
    """Grown inward from the border, at the coarsest level."""
    shifted: int = 3
    """Copied in one piece."""
    turned: bool = False
    """Whether those pieces are also sought turned and mirrored, at eight times the cost."""


class PatchDraw(NamedTuple):
    """A draw on the holes of a canvas, and on the pixels within a patch's radius of them."""

    values: Array
    """(channels, *shape); 0 elsewhere. Floats, but classes keep their dtype."""
    source: Array
    """(dims, *shape): where each pixel's own patch came from, or -1."""
    copied: Array
    """Like `values`: each pixel as its own patch has it, not blended with its neighbours'."""


class _Matches(NamedTuple):
    cost: float
    places: Array
    """For each of a level's centres, the pixel of the atlas that its patch is centred on."""


def draw(
    canvas: Canvas, sources: Sources, generator: np.random.Generator, effort: Effort
) -> PatchDraw:
    """Lay patches of `sources` over the canvas's holes."""
    margin, levels = _pyramid(canvas, sources)
    finest = levels[0]
    seeds = generator.integers(2**63, size=effort.peeled + effort.shifted + 1).tolist()

    def peeled() -> _Matches:
        rivals = [_settled(levels[-1], None, seeds.pop()) for _ in range(effort.peeled)]
        matches = min(rivals, key=lambda rival: rival.cost)
        for coarse, fine in zip(levels[:0:-1], levels[-2::-1], strict=True):
            matches = _settled(fine, _doubled(matches.places, coarse, fine), seeds[-1] + fine.index)
        return matches

    shifts = best_shifts(finest, effort.shifted, generator, turned=effort.turned)
    starts: list[Callable[[], _Matches]] = [peeled]
    starts += [partial(_settled, finest, places, seeds.pop()) for places in shifts]
    best = min(each(lambda start: start(), starts, steps=0), key=lambda matches: matches.cost)
    inner = Box.at([margin] * sources.dims, canvas.holes.shape).within(
        Box.whole(finest.holes.shape)
    )
    return PatchDraw(*(x[inner] for x in _painted(finest, best.places)))


def _pyramid(canvas: Canvas, sources: Sources) -> tuple[int, list[Level]]:
    """A margin, and levels down to the one on which a patch reaches the middle of the holes."""
    radius = RADIUS[sources.dims]
    depth = ndimage.distance_transform_cdt(np.pad(~canvas.known, 1), "taxicab")
    depth = depth[(slice(1, -1),) * sources.dims][canvas.holes].max()
    coarsest = int(np.clip(np.ceil(np.log2(depth / radius)), 0, COARSEST))
    while coarsest and len(sources.atlas(coarsest).centres) < 4 * FEWEST:
        coarsest -= 1
    margin = (2 * radius + 1) << coarsest
    levels = [Level.finest(canvas, sources, margin, 1 << coarsest)]
    for _ in range(coarsest):
        levels.append(levels[-1].coarser())
    return margin, levels


def _settled(level: Level, start: Array | None, seed: int) -> _Matches:
    """Alternate search and vote, from the matches `start`, or from a hole peeled like an onion."""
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
    for turn, own in enumerate(generator.integers(2**63, size=_ROUNDS[level.index])):
        checkpoint()
        vote(target, atlas, matches, holes)
        search(target, atlas, matches, centres[matches[centres] < 0], _FIRST_TRIES, False, own >> 1)
        order = centres[::-1].copy() if turn % 2 else centres
        cost = search(target, atlas, matches, order, _TRIES, False, own)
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


def _painted(level: Level, places: Array) -> PatchDraw:
    """The matches in the image's own channels."""
    sources = level.sources

    def laid(values: Array, elsewhere: int) -> Array:
        flat = np.full((len(values), level.holes.size), elsewhere, values.dtype)
        flat[:, level.centres] = values
        return flat.reshape(-1, *level.holes.shape)

    sheet, *place = own = sources.locate(places)
    source = laid((place + sources.origins[sheet].T).astype(np.int32), -1)
    values = copied = sources.values[trailing(*own)]
    if not sources.categorical:
        copied = copied.astype(float)
        values = _blended(level, places, copied)
    return PatchDraw(laid(values, 0), source, laid(copied, 0))


def _blended(level: Level, places: Array, copied: Array) -> Array:
    """The last vote, among nearest neighbours."""
    sources, strides = level.sources, patch_layout(level.holes.shape)[0]
    matches, atlas = np.full(level.holes.size, -1), sources.atlas(0)
    matches[level.centres] = places
    # Votes count as steps from the pixel's own patch, so that equal votes give its value exactly.
    steps, weights = np.zeros_like(copied), np.zeros(len(places))
    for step in product((-1, 0, 1), repeat=sources.dims):
        beside = matches[level.centres - int(strides @ step)]
        weight = np.exp(-0.5 * np.dot(step, step) / _FINAL_WIDTH**2) * (beside >= 0)
        said = np.where(beside >= 0, beside + atlas.strides @ step, places)
        other = np.flatnonzero(said != places)
        votes = sources.values[trailing(*sources.locate(said[other]))]
        steps[:, other] += weight[other] * (votes - copied[:, other])
        weights += weight
    return copied + steps / weights
