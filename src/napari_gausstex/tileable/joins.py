"""A tile's joins, which lie wherever its places jump: their steps, and the band that hides them."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import ndimage

from napari_gausstex._types import Array
from napari_gausstex.numerics import fourier
from napari_gausstex.tileable.wrapping import taken

_JUMP = 0.1  # of a side; places that are further apart are no neighbours
_USUAL = 3  # times the median misfit; a greater one is an edge, and no difference in light
_SPREAD = 0.08  # of the shorter side: how far a difference in light is carried
_NARROWEST, _WIDEST = 3, 24  # pixels of the band on each side of a join
_ALIKE = 0.3  # the correlation down to which pixels belong to one feature
_AGREE = 0.25  # of the variance; with less misfit, a pattern runs on across the join
_SAMPLED = 64  # rows or columns, for statistics


@dataclass(frozen=True, eq=False)
class Joins:
    """The pairs of a tile's pixels that are neighbours, and were not in the photograph."""

    places: Array
    """(2, rows, columns)"""
    before: Array
    after: Array
    """(2, pairs): the pixels, of which the second is under the first or to its right."""
    steps: Array
    """(2, pairs): which of these it is."""
    jumps: Array
    """(2, pairs): whether a pair lies on the join of the rows, and on that of the columns."""

    @classmethod
    def of(cls, places: Array) -> Self:
        """Find the joins of a tile."""
        sides, found = np.array(places.shape[1:])[:, None], []
        limit = (_JUMP * sides).clip(2).astype(np.float32)[..., None]
        for axis, step in enumerate(np.eye(2, dtype=int)[..., None]):
            jumps = abs(np.roll(places, -1, 1 + axis) - places) > limit
            at = np.array(np.nonzero(jumps[0] | jumps[1]))
            found.append((at, (at + step) % sides, step + 0 * at, jumps[:, *at]))
        return cls(places, *map(np.hstack, zip(*found, strict=True)))

    def misfits(self, channel: Array) -> Array:
        """For each pair, by how much the second side exceeds the first, were both to go on."""
        first, second = self.places[:, *self.before], self.places[:, *self.after]
        pairs = np.array([[second - self.steps, second], [first, first + self.steps]])
        values = ndimage.map_coordinates(channel, np.moveaxis(pairs, 2, 0), order=1, mode="nearest")
        return (values[0] - values[1]).mean(0)

    def levelling(self, channel: Array) -> Array:
        """What takes the steps in light out of a channel's tile: a screened Poisson solution."""
        misfits, torus = self.misfits(channel), self.places.shape[1:]
        sources = np.zeros(torus, channel.dtype)
        if not misfits.size or not (usual := _USUAL * np.median(abs(misfits))):
            return sources
        misfits = (misfits / usual).clip(-1, 1)
        np.add.at(sources, tuple(self.before), misfits)
        np.add.at(sources, tuple(self.after), -misfits)
        gain = (fourier.laplacian_gain(torus) + (_SPREAD * min(torus)) ** -2).astype(channel.dtype)
        return usual * fourier.backward(fourier.forward(sources, torus) / gain, torus)

    def band(self, guide: Array) -> tuple[Array, Array]:
        """The band along the joins, as wide as the texture's features; and what to refill of it.

        That is all, unless a pattern runs on across a join. A fill could then only break its
        lines, and gets just the spots at which they jog.
        """
        band, refilled = np.zeros((2, *self.places.shape[1:]), bool)
        misfits, variance = self.misfits(guide) ** 2, guide.var()
        energies = taken(guide, self.places[:, None, *self.before], 1)[0] ** 2
        for axis, own in enumerate(self.jumps):
            half = min(_feature_length(guide.swapaxes(0, axis)), band.shape[axis] // 16)
            band |= (wide := self._around(own, np.roll([half, min(half, _NARROWEST)], axis)))
            # A join that follows a line is judged by the line's contrast.
            if own.any() and misfits[own].mean() < _AGREE * (
                usual := max(variance, energies[own].mean())
            ):
                wide = self._around(own & (misfits > usual), np.ones(2, int))
            refilled |= wide
        return band, refilled

    def _around(self, pairs: Array, reach: Array) -> Array:
        marks = np.zeros(self.places.shape[1:], bool)
        marks[*self.before[:, pairs]] = marks[*self.after[:, pairs]] = True
        return ndimage.maximum_filter(marks, 2 * reach + 1, mode="wrap")


def _feature_length(guide: Array) -> int:
    """The rows over which pixels stay alike."""
    some = guide[:, :: 1 + guide.shape[1] // _SAMPLED]
    for lag in range(_NARROWEST, min(_WIDEST, len(some))):
        if np.mean(some[lag:] * some[:-lag]) <= _ALIKE * np.mean(some**2):
            return lag
    return _WIDEST
