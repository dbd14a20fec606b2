"""What three or more planes of one scene say of each other, where the known pixels cannot.

Planes are (planes, *box), centred, and in the target's unit.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_gausstex._types import Array
from napari_gausstex.guides.gaps import blur, membrane

FEWEST_PLANES = 3
_ODD = 25  # times the usual squared departure from the median plane
_ALIKE = 0.2  # the least correlation between planes of one scene


def _median(planes: Array, seen: Array) -> Array:
    ranked, count = np.sort(np.where(seen, planes, np.inf), 0), seen.sum(0, keepdims=True)
    low, high = (np.take_along_axis(ranked, x.clip(0) // 2, 0) for x in (count - 1, count))
    return np.where(count > 0, (low + high) / 2, 0)


def odd(planes: Array, seen: Array, target: Array, known: Array) -> Array:
    """Where a plane shows what neither the others nor the `target` do, such as a cloud."""
    found, sample = np.zeros_like(seen), np.s_[..., ::3, ::3]
    planes = planes - _levels(planes[sample], seen[sample])
    middle = _median(planes, seen)
    departures = (planes - middle) * seen
    squares = blur(departures**2)
    spread = middle[0][seen.any(0)].var()
    suspects = seen & (squares > spread) & (seen.sum(0) >= FEWEST_PLANES)
    if not suspects.any():
        return found
    usual = _median(squares, seen)[0]
    for k in np.flatnonzero(suspects.reshape(len(seen), -1).any(1)):
        own = np.median(squares[k][seen[k]])
        marks = suspects[k] & (squares[k] > _ODD * (usual + own))
        if own > spread or not marks.any():  # no plane of this scene, or nothing odd
            continue
        left = target - middle[0]
        left, departure = left[marks & known] - np.median(left[known]), departures[k][marks & known]
        if left @ departure <= 0.25 * departure @ departure:
            found[k] = ndimage.maximum_filter(marks, 5)
    return found


def _levels(planes: Array, seen: Array) -> Array:
    """Each plane's offset from the median plane. A cloud would move its mean."""
    departures = planes - _median(planes, seen)
    levels = [
        np.median(x[own]) if own.any() else 0 for x, own in zip(departures, seen, strict=True)
    ]
    return np.array(levels, np.float32).reshape(-1, *[1] * (planes.ndim - 1))


class Consensus(NamedTuple):
    """The planes' mean as a drift, tried by giving each of them the target's holes."""

    drift: Array
    missed: float
    """The squared error of a plane's holes, without the others."""
    gain: float
    """The share of it that the drift takes off."""


def consensus(planes: Array, seen: Array, holes: Array, known: Array) -> Consensus | None:
    """Of completed `planes`; None unless they are alike in the `holes`."""
    shown = seen[:, holes]
    missed = (planes - membrane(planes, np.broadcast_to(known, seen.shape)))[:, holes] * shown
    counts, squares = shown.sum(0), (missed**2).sum(0, float)
    pairs = (counts * (counts - 1)).sum()
    alike = (missed.sum(0, float) ** 2 - squares).sum() / max(squares @ (counts - 1).clip(0), 1e-9)
    if not pairs or alike < _ALIKE:
        return None
    count = counts[counts > 0].mean()
    weight = alike * count / (1 + (count - 1) * alike)
    shares = shown.sum(1) / shown.sum()
    drift = blur(np.tensordot(weight * shares, planes, 1)[None])[0]
    return Consensus(drift, squares.sum() / counts.sum(), min(alike * weight, 0.99))
