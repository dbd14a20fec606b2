"""From the matches of a draw to its pixels, in the image's own channels."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from napari_gausstex._types import Array, Shape, trailing
from napari_gausstex.draws.patches.classes import elected
from napari_gausstex.draws.patches.levels import Level
from napari_gausstex.draws.patches.sources import RADIUS, patch_layout

_FINAL_WIDTH = 0.6  # pixels; a wider last vote blurs the grain, and none shows the joins


class PatchDraw(NamedTuple):
    """A draw on the holes of a neighbourhood, and on the pixels within a patch's radius of them."""

    values: Array
    """(channels, *shape); 0 elsewhere. Floats, but classes keep their dtype."""
    source: Array
    """(dims, *shape): where each pixel's own patch came from, or -1."""
    copied: Array
    """Like `values`: each pixel as its own patch has it, not blended with its neighbours'."""


def painted(level: Level, places: Array) -> PatchDraw:
    """The draw in which a level's centres match these `places` of the atlas."""
    sources = level.sources

    def laid(values: Array, elsewhere: int) -> Array:
        flat = np.full((len(values), level.holes.size), elsewhere, values.dtype)
        flat[:, level.centres] = values
        return flat.reshape(-1, *level.holes.shape)

    places = _of_the_majority(level, places) if sources.categorical else places
    sheet, *place = own = sources.locate(places)
    source = laid((place + sources.origins[sheet].T).astype(np.int32), -1)
    values = copied = sources.values[trailing(*own)]
    if not sources.categorical:
        copied = copied.astype(float)
        values = _blended(level, places, copied)
    return PatchDraw(laid(values, 0), source, laid(copied, 0))


def _votes(level: Level, places: Array, radius: int) -> Iterator[tuple[Shape, Array, Array]]:
    """For each step to a neighbour: whether it has a patch, and the place that this proposes."""
    strides, atlas = patch_layout(level.holes.shape)[0], level.sources.atlas(0)
    matches = np.full(level.holes.size, -1)
    matches[level.centres] = places
    for step in product(range(-radius, radius + 1), repeat=level.holes.ndim):
        beside = matches[level.centres - int(strides @ step)]
        yield step, beside >= 0, np.where(beside >= 0, beside + atlas.strides @ step, places)


def _blended(level: Level, places: Array, copied: Array) -> Array:
    """The last vote, among nearest neighbours."""
    sources = level.sources
    # Votes count as steps from the pixel's own patch, so that equal votes give its value exactly.
    steps, weights = np.zeros_like(copied), np.zeros(len(places))
    for step, present, said in _votes(level, places, 1):
        weight = np.exp(-0.5 * np.dot(step, step) / _FINAL_WIDTH**2) * present
        other = np.flatnonzero(said != places)
        votes = sources.values[trailing(*sources.locate(said[other]))]
        steps[:, other] += weight[other] * (votes - copied[:, other])
        weights += weight
    return copied + steps / weights


def _of_the_majority(level: Level, places: Array) -> Array:
    """For each centre, a place of the class that most patches round it give; lone ones speckle."""
    sources = level.sources
    votes = sorted(
        _votes(level, places, RADIUS[sources.dims] - 1), key=lambda v: np.dot(v[0], v[0])
    )
    present, said = (np.stack([vote[part] for vote in votes], 1) for part in (1, 2))
    distinct, which = np.unique(said, return_inverse=True)
    classes = sources.classes.index(sources.values[trailing(*sources.locate(distinct))])
    ballots = classes[which].reshape(said.shape)
    winners, _ = elected(ballots, present)
    return said[np.arange(len(said)), (ballots == winners[:, None]).argmax(1)]
