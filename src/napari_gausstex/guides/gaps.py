"""Complete guides that have gaps, each from the others and from its own border."""

import numpy as np
from scipy import ndimage

from napari_gausstex._types import Array

_PAIRS = 2000  # of pixels, whose differences give the covariance
_LAG = 6
_EM_STEPS = 8
_STEPS = 12


def blur(fields: Array, width: int = 3) -> Array:
    """The mean of each of (fields, *box) over a square."""
    return ndimage.uniform_filter(fields, (1, *[width] * (fields.ndim - 1)))


def _sides(ndim: int) -> list[tuple[tuple[slice, ...], tuple[slice, ...]]]:
    """For each spatial axis, the indices of all pixels but the last, and all but the first."""
    leads = [(slice(None),) * axis for axis in range(1, ndim)]
    return [((*lead, slice(-1)), (*lead, slice(1, None))) for lead in leads]


def _laplacian(fields: Array) -> Array:
    total = np.zeros_like(fields)
    for low, high in _sides(fields.ndim):
        step = fields[high] - fields[low]
        total[low] += step
        total[high] -= step
    return total


def membrane(fields: Array, weights: Array) -> Array:
    """(fields, *box), continued smoothly to where the `weights` are 0, from coarse to fine."""
    gaps = weights == 0
    if not gaps.any() or fields[0].size == 1:
        return fields * ~gaps
    coarse = np.concatenate([fields * weights, weights], dtype=np.float32)
    for axis in range(1, fields.ndim):
        lead = (slice(None),) * axis
        odd, coarse = coarse[*lead, 1::2], coarse[*lead, ::2].copy()
        coarse[*lead, : odd.shape[axis]] += odd
    sums, counts = np.split(coarse, 2)
    smooth = membrane(sums / np.maximum(counts, 1), counts)
    for axis in range(fields.ndim - 1, 0, -1):
        smooth = smooth.repeat(2, axis)
    smooth = np.where(gaps, smooth[tuple(map(slice, fields.shape))], fields)
    rate = gaps * np.float32(0.4 / (fields.ndim - 1))
    for _ in range(3):
        smooth += rate * _laplacian(smooth)
    return smooth


def _patterns(seen: Array) -> tuple[Array, Array]:
    """The distinct columns of (layers, pixels), as rows, and which of them each pixel has."""
    codes = (1 << np.arange(len(seen)) % 63) @ seen
    _, first, which = np.unique(codes, return_index=True, return_inverse=True)
    return seen[:, first].T, which


def _unseen_covariances(precision: Array, patterns: Array) -> Array:
    """(patterns, layers, layers): of the unseen layers, given the seen; 0 for the seen."""
    both = ~patterns[:, :, None] & ~patterns[:, None, :]
    return np.linalg.inv(np.where(both, precision, np.eye(len(precision)))) * both


def _covariance(start: Array, seen: Array) -> Array:
    """Of the layers' steps over a few pixels, by EM: estimates by pairs would not agree."""
    random, shape = np.random.default_rng(0), np.array(seen.shape[1:])[:, None]
    here = random.integers(0, shape, (len(shape), _PAIRS))
    there = np.clip(here + random.integers(-_LAG, _LAG + 1, here.shape), 0, shape - 1)
    steps, both = start[:, *here] - start[:, *there], seen[:, *here] & seen[:, *there]
    patterns, which = _patterns(both)
    shares, steps = np.bincount(which) / _PAIRS, steps.astype(float)
    covariance = steps @ steps.T / _PAIRS
    floor = np.diag(1e-4 * covariance.diagonal() + 1e-9)
    for _ in range(_EM_STEPS):
        precision = np.linalg.inv(covariance + floor)
        unseen = _unseen_covariances(precision, patterns)
        steps -= np.einsum("pij,jp->ip", unseen[which], precision @ steps)
        covariance = steps @ steps.T / _PAIRS + np.tensordot(shares, unseen, 1)
    return covariance + floor


def _shared(layers: Array, seen: Array) -> Array:
    """A first guess: what the layers share, plus a membrane through each one's departure."""
    flat, mask = layers.reshape(len(layers), -1), seen.reshape(len(seen), -1).astype(np.float32)
    loads = np.linalg.eigh(flat @ flat.T / np.maximum(mask @ mask.T, 50))[1][:, -1]
    loads = loads.reshape(-1, *[1] * (layers.ndim - 1)).astype(np.float32)
    weights, own = (loads**2 * seen).sum(0, keepdims=True), np.zeros_like(layers)
    for is_last in (False, True):
        common = ((layers - own) * loads * seen).sum(0, keepdims=True) / np.maximum(weights, 1e-6)
        common = loads * membrane(common, weights > 1e-3)
        own = membrane(layers - common, seen)
        own = own if is_last else blur(own, 15)
    return common + own


class Completed:
    """Guides, cokriged as membranes whose slopes are correlated. So a gap begins with no step.

    `layers` are (layers, *box), of about unit variance, and 0 where they are not `seen`.
    """

    def __init__(self, layers: Array, seen: Array) -> None:
        self.layers, self._seen = layers, seen
        if seen.all():
            return
        self.layers = _shared(layers, seen)
        precision = np.linalg.inv(_covariance(self.layers, seen))
        patterns, self._which = _patterns(seen.reshape(len(seen), -1))
        self._unseen = _unseen_covariances(precision, patterns).astype(np.float32)
        self._relax(precision.astype(np.float32))

    def _relax(self, precision: Array) -> None:
        """Conjugate gradients, preconditioned by each pixel's own conditional covariance."""
        shape, count = self.layers.shape, len(self.layers)
        gaps = np.flatnonzero(~self._seen.all(0))
        blocks = self._unseen.transpose(1, 2, 0).take(self._which[gaps], 2)

        def pull(fields: Array) -> Array:
            return precision @ _laplacian(fields).reshape(count, -1).take(gaps, 1)

        misfit, field = pull(self.layers), np.zeros(shape, np.float32)
        way, total, last = np.zeros_like(misfit), np.zeros_like(misfit), np.inf
        for _ in range(_STEPS):
            change = np.einsum("ijp,jp->ip", blocks, misfit)
            if (size := np.vdot(change, misfit)) < 1e-6:
                break
            way, last = change + size / last * way, size
            field.reshape(count, -1)[:, gaps] = way
            pulled = pull(field)
            if (bend := -np.vdot(way, pulled)) <= 0:
                break
            total += size / bend * way
            misfit += size / bend * pulled
        field.reshape(count, -1)[:, gaps] = total
        self.layers += field

    def doubt(self, weights: Array) -> Array:
        """(1, *box): the variance that the gaps leave in the layers' sum with these `weights`."""
        if self._seen.all():
            return np.zeros_like(self.layers[:1])
        variance = (self._unseen @ weights @ weights).astype(np.float32)[self._which]
        variance = np.maximum(variance.reshape(self.layers[:1].shape), 0)
        return np.maximum(blur(np.minimum(variance, blur(variance, 7))), 0)
