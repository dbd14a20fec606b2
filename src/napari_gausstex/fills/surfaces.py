"""Holes whose border lies on one exact level, or on surfaces with steps between them.

No stationary texture does either: it would put bumps on a lake, and a ramp across a cliff.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from napari_gausstex._types import Array, Shape, per_channel, trailing
from napari_gausstex.draws.noise import WhiteNoise, tiled
from napari_gausstex.draws.smooth import SmoothField
from napari_gausstex.engine.fill import Draw, Fill
from napari_gausstex.fills.spikes import holds_events
from napari_gausstex.inputs.values import ValueRange
from napari_gausstex.kriging.variance import Variance
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.neighbours import dilate
from napari_gausstex.tiling.windows import Placed

RING = 2  # pixels round a hole that make its border
REACH = 5  # pixels round a hole that shape its fill most; a speck's model is learnt there
CONTEXT = 8  # pixels round a hole, in which a surface shows that it is no line
STEP = 8  # times the step between neighbours, from which a gap is no grain
_NEAREST = 8  # pixels of a surface that give its height; half as many give its distance
_BAND = 3  # standard deviations, within which a copied value lies on a surface
_DOUBT = 0.25  # of where a step runs, over half the room that it has


class Sides(NamedTuple):
    """The two nearest surfaces under some pixels. Arrays are ``(2, channels, pixels)``."""

    heights: Array
    grain: Array
    """The standard deviation of each pixel's own noise."""
    drift: Array
    """That of the smooth error in `heights`."""
    leaning: Array
    """(pixels,): the normal score of the chance that a pixel lies on the second."""


def level(values: Array, known: Array, points: Array, holes: Array) -> tuple[Array, Sides]:
    """Which `points` ``(dims, n)`` lie in `holes` ``(n,)`` with a level border, and its sides."""
    count, last = holes.max() + 1, np.array(known.shape)[:, None] - 1
    heights, seen = np.zeros((len(values), count)), np.zeros(count, int)
    own, is_level = np.arange(len(holes)), np.ones(count, bool)
    offsets = np.indices((2 * RING + 1,) * known.ndim).reshape(known.ndim, -1, 1) - RING
    # The outermost first, which are seldom holes: on rough ground, two rule out nearly all.
    for i in np.argsort(-abs(offsets).sum((0, 2))):
        places = (points[:, own] + offsets[:, i]).clip(0, last)
        usable = known[tuple(places)]
        hole, found = holes[own[usable]], values[trailing(*places[:, usable])]
        first = seen[hole] == 0
        heights[:, hole[first]] = found[:, first]
        seen[hole] += 1
        is_level[hole[(found != heights[:, hole]).any(0)]] = False
        if not len(own := own[is_level[holes[own]]]):
            break
    is_level &= seen >= _NEAREST
    for height in np.unique(heights[:, is_level], axis=1).T if is_level.any() else ():
        # Among sparse counts, a border may be level just because nothing fell on it.
        if holds_events((values == per_channel(height, values)).all(0), known):
            is_level &= (height != heights.T).any(1)
    own = np.flatnonzero(is_level[holes])
    pair = np.stack([heights[:, holes[own]]] * 2)
    return own, Sides(pair, 0 * pair, 0 * pair, np.zeros(len(own)))


def step(values: Array, known: Array, hole: Array, points: Array, only_two: bool) -> Sides | None:
    """The surfaces under some `points` ``(dims, n)`` of a `hole`, if several lie round it."""
    ring = known & dilate(hole, REACH)
    if np.count_nonzero(ring) < _NEAREST:
        return None
    sides: list[Array] = next(filter(None, (_split(x, known, ring) for x in values)), [])
    if not sides or (only_two and len(sides) > 2):
        return None
    # A surface that does not touch the hole only had to be kept out of it.
    border = dilate(hole, RING)
    sides = [side for side in sides if (side & border).any()] or sides
    found = (_continued(values, side & ring, points) for side in sides)
    *parts, distances = map(np.stack, zip(*found, strict=True))
    # In one order on both sides of the step, so that a draw moves it as a whole.
    nearest = np.sort(distances.argsort(0)[[0, min(1, len(sides) - 1)]], 0)
    a, b = np.take_along_axis(distances, nearest, 0)
    heights, grain, drift = (np.take_along_axis(x, nearest[:, None], 0) for x in parts)
    room = (a + b - 2).clip(_DOUBT)  # pixels in which the step could run
    return Sides(heights, grain, drift, (a - b) / room / _DOUBT)


def _split(channel: Array, known: Array, ring: Array) -> list[Array]:
    """Each surface's pixels, if gaps far beyond their grain part the values on the `ring`."""
    ranked = np.sort(channel[ring])
    gaps = np.diff(ranked)
    rounding = STEP * (ranked == np.rint(ranked)).all()
    cuts = np.flatnonzero(gaps > max((ranked[-1] - ranked[0]) / STEP, rounding))
    if not len(cuts):
        return []
    if np.diff(cuts, prepend=-1, append=len(gaps)).min() <= RING:  # a shortcut: too few pixels
        return []
    numbers = np.searchsorted(ranked[cuts] + gaps[cuts] / 2, channel)
    sides = [known & (numbers == number) for number in range(len(cuts) + 1)]
    # A line or a star is too thin to be a surface, and is better followed by kriging.
    if any(dilate(~side, RING).all() for side in sides):
        return []
    rough = [np.sqrt(np.mean(_differences(channel, side & ring, 1) ** 2)) for side in sides]
    for i, gap in enumerate(gaps[cuts]):
        # Across a wide hole, a mere slope leaves a gap too.
        apart = ndimage.distance_transform_cdt(~(sides[i] & ring))[sides[i + 1] & ring].min()
        if gap <= max(STEP, 2 * apart) * max(rough[i : i + 2]):
            return []
    return sides


def _differences(values: Array, known: Array, order: int) -> Array:
    """Those among `known` pixels along every axis, ``(..., n)``; a single 0 if there are none."""
    marked = np.where(known, values, np.nan)
    parts = (np.diff(marked, order, axis) for axis in range(-known.ndim, 0))
    flat = np.concatenate([x.reshape(*values.shape[: -known.ndim], -1) for x in parts], -1)
    whole = np.isfinite(np.atleast_2d(flat)[0])
    return flat[..., whole] if whole.any() else np.zeros((*flat.shape[:-1], 1))


def _continued(values: Array, side: Array, points: Array) -> tuple[Array, ...]:
    """One surface's part of `Sides` at the `points`, and how far from them it is known."""
    from scipy.spatial import KDTree  # slow to import

    places, seen = np.argwhere(side), values[:, side]
    centre, middle = places.mean(0), np.median(seen, 1, keepdims=True)
    slopes = np.linalg.lstsq(places - centre, (seen - middle).T, rcond=None)[0].T
    residual = seen - middle - slopes @ (places - centre).T
    ranks = list(range(1, min(_NEAREST, len(places)) + 1))
    distances, nearest = KDTree(places).query(points.T, ranks)
    weights = distances**-2 / (distances**-2).sum(1, keepdims=True)
    plane = middle + slopes @ (points.T - centre).T
    noise = np.mean(_differences(values, side, 2) ** 2, 1, keepdims=True) / 6
    distance = distances[:, : _NEAREST // 2].mean(1)
    # Deep in a hole, the nearest pixels say no more than the plane does.
    lost = distance**2 / (distance**2 + CONTEXT**2)
    heights = plane + (1 - lost) * (residual[:, nearest] * weights).sum(-1)
    drift = (residual.var(1, keepdims=True) - noise).clip(0) * lost
    return heights, np.sqrt(noise) + 0 * heights, np.sqrt(drift), distance


@dataclass(frozen=True, eq=False)
class OnSurfaces:
    """A `Fill`: another one, some of whose pixels lie on surfaces."""

    rest: Fill
    own: Array
    """Which of its pixels."""
    points: Array
    """(dims, own), in image coordinates."""
    sides: Sides
    plane: Shape
    periods: Shape = ()

    @property
    def window(self) -> Placed:
        """See `Fill`."""
        return self.rest.window

    @property
    def values(self) -> ValueRange:
        """See `Fill`."""
        return self.rest.values

    @property
    def mean(self) -> Array:
        """See `Fill`."""
        return self._laid(self.rest.mean, self.values.bounded(self._mixed(self.sides.heights)))

    def variance(self) -> Variance:
        """See `Fill`."""
        heights, grain, drift, _ = self.sides
        own = self._mixed((heights - self._mixed(heights)) ** 2 + grain**2 + drift**2)
        values, error = self.rest.variance()
        return Variance(self._laid(values, own), error)

    def sample(self, seeds: Sequence[int]) -> list[Draw]:
        """See `Fill`."""
        heights, grain, drift, leaning = self.sides
        if np.array_equal(heights[0], heights[1]) and not (grain.any() or drift.any()):
            flat = self.values.bounded(heights[0])
            return [x._replace(values=self._laid(x.values, flat)) for x in self.rest.sample(seeds)]
        box = Box(tuple(self.points.min(1)), tuple(self.points.max(1) + 1))
        index = trailing(*(self.points.T - box.start).T)
        noises = [WhiteNoise(seed, self.plane) for seed in seeds]
        fields = SmoothField(self.points, CONTEXT, self.periods)(noises, "surfaces", 2)

        def drawn(noise: WhiteNoise, smooth: Array, rest: Draw) -> Draw:
            white = tiled(noise, self.periods, "grain", len(heights[0]), box.start, box.shape)[
                index
            ]
            edge, error = smooth
            first, second = heights + grain * white + drift * error
            own = np.where(leaning > edge, second, first)
            own = self.values.bounded(own)
            return rest._replace(values=self._laid(rest.values, own))

        return list(map(drawn, noises, fields, self.rest.sample(seeds)))

    def _mixed(self, pair: Array) -> Array:
        return pair[0] + special.ndtr(self.sides.leaning) * (pair[1] - pair[0])

    def _laid(self, rest: Array, own: Array) -> Array:
        values = np.array(rest)
        values[:, self.own] = own
        return values


class NearSurfaces(OnSurfaces):
    """Patches know the outlines best. Each of their values only moves to the nearer surface."""

    @property
    def mean(self) -> Array:
        """See `Fill`."""
        return self.rest.mean

    def variance(self) -> Variance:
        """See `Fill`."""
        return self.rest.variance()

    def sample(self, seeds: Sequence[int]) -> list[Draw]:
        """See `Fill`."""
        heights, grain, drift, _ = self.sides
        band = _BAND * np.hypot(grain, drift) + 1e-300

        def drawn(rest: Draw) -> Draw:
            misses = rest.values[:, self.own] - heights
            # Folded back, for clipping would leave a stray patch without any grain.
            first, second = heights + band - abs((misses + band) % (4 * band) - 2 * band)
            own = np.where(np.less(*(misses**2).sum(1)), first, second)
            return rest._replace(values=self._laid(rest.values, self.values.bounded(own)))

        return list(map(drawn, self.rest.sample(seeds)))
