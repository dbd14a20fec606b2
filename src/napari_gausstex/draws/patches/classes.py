"""The classes of a class map, and how patches of them are compared."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from napari_gausstex._cached import cached_property
from napari_gausstex._progress import checkpoint
from napari_gausstex._types import Array
from napari_gausstex.draws.patches.features import roughness

_MOST_AXES = 8  # further classes share them, at random angles; each axis costs time


@dataclass(frozen=True, eq=False)
class Classes:
    """Distinct codes, or colours, in the order of their first pixels: their values mean nothing."""

    codes: Array
    """(channels, classes), in the image's dtype."""
    counts: Array

    @classmethod
    def of(cls, values: Array) -> Self:
        """Those among `values` ``(channels, n)``."""
        _, first, counts = np.unique(_keys(values), return_index=True, return_counts=True)
        order = first.argsort()
        return cls(values[:, first[order]], counts[order])

    def index(self, values: Array) -> Array:
        """The class of each of `values` ``(channels, *shape)``, or -1 for any other code."""
        own, theirs = _keys(self.codes), _keys(values.astype(self.codes.dtype, copy=False))
        if not len(own):
            return np.full(theirs.shape, -1)
        order = own.argsort()
        found = order.take(np.searchsorted(own[order], theirs), mode="clip")
        return np.where(own[found] == theirs, found, -1)

    def __call__(self, values: Array, known: Array) -> Array:
        """As `Features`: class indicators, then how often the class changes along each axis."""
        index = np.where(known, self.index(values), -1)
        changes = (roughness(index, known, axis, np.not_equal) for axis in range(known.ndim))
        return np.concatenate([self._indicators[index], np.stack(list(changes), -1)], -1)

    @cached_property
    def _indicators(self) -> Array:
        """A unit vector for each class, the commonest at right angles; last, 0 for no class."""
        count = len(self.counts)
        axes = min(count, _MOST_AXES)
        shared = np.random.default_rng(0).normal(size=(count - axes, axes))
        shared /= np.linalg.norm(shared, axis=1, keepdims=True)
        vectors = np.zeros((count + 1, axes), np.float32)
        vectors[np.argsort(-self.counts, kind="stable")] = np.vstack([np.eye(axes), shared])
        return vectors


def elected(ballots: Array, weights: Array) -> tuple[Array, Array]:
    """For each row of ballots, the winner and its share of the weights. The first wins a tie."""
    checkpoint()
    winners, shares = ballots[:, 0].copy(), np.ones(len(ballots))
    split = np.flatnonzero((ballots != ballots[:, :1]).any(1))
    ballots, weights = ballots[split], weights[split]
    support = np.stack([((ballots == own[:, None]) * weights).sum(1) for own in ballots.T], 1)
    winners[split] = ballots[np.arange(len(split)), support.argmax(1)]
    shares[split] = support.max(1) / weights.sum(1)
    return winners, shares


def _keys(values: Array) -> Array:
    """One sortable item for each pixel of ``(channels, *shape)``."""
    if len(values) == 1:
        return values[0]
    pixels = np.ascontiguousarray(np.moveaxis(values + values.dtype.type(0), 0, -1))  # -0.0 is 0.0
    size = pixels.itemsize * len(values)
    if size > 8:
        return pixels.view(f"V{size}")[..., 0]
    packed = np.zeros((*pixels.shape[:-1], 8), np.uint8)  # numbers sort far quicker than bytes
    packed[..., :size] = pixels.view(np.uint8)
    return packed.view(np.uint64)[..., 0]
