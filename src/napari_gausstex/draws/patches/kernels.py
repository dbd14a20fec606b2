"""PatchMatch's search and vote, compiled. Import it lazily: it loads the compiler.

Images are flat, with their features varying fastest, so one loop serves planes and volumes. Each
call is serial and has its own random numbers, so no number of threads can change a draw.
"""

from typing import Any

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.draws.patches.sources import TURNED
from napari_gausstex.numerics.compiling import compiled, inlined, zeros

_AGREEING = 0.95  # times the cost, for each neighbour that copies from the same piece
_FIRST_RADIUS, _HALVINGS = 8, 4  # pixels round the best match so far, down to one
_HOME = (4, 24)  # pixels; what lies near a hole is likeliest to lie in it
_PAINTED = 0.3  # the weight of a pixel that was guessed a moment ago
_NO_MATCH = 1e30


@compiled
def search(
    target: Any, atlas: Any, matches: Array, order: Array, tries: int, peel: bool, seed: int
) -> float:
    """Improve the `matches` of the patches centred at `order`, and return their summed cost.

    With `peel`, each hole pixel takes its match's value at once, and guides those after it.
    """
    state, total = np.uint64(seed), 0.0
    features = len(target.pixels) // len(matches)
    proposals = zeros(1 + 2 * len(atlas.strides), np.int64)
    for centre in order:
        _propose(target, atlas, matches, centre, proposals)
        best, least = -1, _NO_MATCH
        for attempt in range(-len(proposals), tries + _HALVINGS):
            if attempt < 0:
                candidate = proposals[attempt]
            elif attempt < tries:
                state, candidate = _random(
                    state, atlas, target.homes[centre] if attempt % 2 else -1
                )
            else:
                state, candidate = _near(
                    state, best, _FIRST_RADIUS >> attempt - tries, atlas.strides
                )
            if candidate != best and 0 <= candidate < len(atlas.whole) and atlas.whole[candidate]:
                factor = _preference(candidate, atlas, proposals)
                cost = factor * _distance(
                    target, atlas, centre, candidate, features, least / factor
                )
                if cost < least:
                    best, least = candidate, cost
        matches[centre] = best
        total += least
        if peel and target.holes[centre]:
            for feature in range(features):
                target.pixels[centre * features + feature] = atlas.pixels[best * features + feature]
                target.weights[centre * features + feature] = _PAINTED
    return total


@compiled
def vote(target: Any, atlas: Any, matches: Array, holes: Array) -> None:
    """Give each of the `holes` the mean of what the patches that cover it say."""
    features = len(target.pixels) // len(matches)
    sums = zeros(features, np.float32)
    for pixel in holes:
        voters = 0
        for row in range(len(atlas.rows)):
            for column in range(atlas.side):
                match = matches[pixel - target.rows[row] - column]
                if match >= 0:
                    first = np.uint64((match + atlas.rows[row] + column) * features)
                    for feature in range(features):
                        sums[feature] += atlas.pixels[first + np.uint64(feature)]
                    voters += 1
        for feature in range(features):
            target.pixels[pixel * features + feature] = sums[feature] / max(voters, 1)
            sums[feature] = 0


@inlined
def _propose(target: Any, atlas: Any, matches: Array, centre: int, out: Array) -> None:
    """The patch's own match, then those that would continue its neighbours'."""
    out[0] = matches[centre]
    for index in range(len(out) - 1):
        axis, sign = index // 2, 2 * (index % 2) - 1
        beside = matches[centre + sign * target.strides[axis]]
        out[1 + index] = -1 if beside < 0 else beside - sign * atlas.strides[axis]


@inlined
def _preference(candidate: int, atlas: Any, proposals: Array) -> float:
    """The factor on a candidate's cost."""
    factor = 1.0 if candidate < atlas.upright else TURNED
    for index in range(1, len(proposals)):
        factor *= _AGREEING if proposals[index] == candidate else 1.0
    return factor


@inlined
def _distance(
    target: Any, atlas: Any, centre: int, candidate: int, features: int, bound: float
) -> float:
    """The weighted squared difference of two patches, or a part of it that exceeds `bound`."""
    total = np.float32(0)
    for row in range(len(atlas.rows)):
        # Unsigned indices need no check for wrapping, which would keep the loop scalar.
        ours = np.uint64((centre + target.rows[row]) * features)
        theirs = np.uint64((candidate + atlas.rows[row]) * features)
        for step in range(np.uint64(atlas.side * features)):
            gap = target.pixels[ours + step] - atlas.pixels[theirs + step]
            total += target.weights[ours + step] * gap * gap
        if total > bound:
            break
    return total  # type: ignore[return-value]


@inlined
def _random(state: Any, atlas: Any, home: int) -> tuple[Any, int]:
    """A place near `home`, or without one any whole patch."""
    if home < 0:
        state, index = _below(state, len(atlas.centres))
        return state, atlas.centres[index]
    state, reach = _below(state, _HOME[1] - _HOME[0])
    return _near(state, home, _HOME[0] + reach, atlas.strides)


@inlined
def _near(state: Any, place: int, radius: int, strides: Array) -> tuple[Any, int]:
    for stride in strides:
        state, step = _below(state, 2 * radius + 1)
        place += (step - radius) * stride
    return state, place


@inlined
def _below(state: Any, count: int) -> tuple[Any, int]:
    """Knuth's congruential generator: its next state, and a whole number under `count`."""
    state = state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return state, np.int64(((state >> np.uint64(32)) * np.uint64(count)) >> np.uint64(32))  # type: ignore[return-value]
