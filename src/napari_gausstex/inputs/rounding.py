"""The bias of rounding and clipping normal draws to an image's values, and its remedy."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from napari_gausstex._types import Array, per_channel
from napari_gausstex.inputs.values import ValueRange

ROUNDING = 1 / 12  # the variance of rounding to whole numbers
_REACH = 4  # standard deviations, beyond which a limit is not felt
_SHARP = 0.5  # steps; a wider normal law keeps its mean when rounded
_NARROW = 1.5  # steps; a wider one does so even where it is clipped


class Correction(NamedTuple):
    """A draw becomes ``mean + shift + stretch * innovation``, and is then cast."""

    shift: Array
    stretch: Array


def will_bias(means: Array, std: Array, values: ValueRange) -> bool:
    """Whether casting draws with `means` and `std` ``(channels, n)`` would move their mean."""
    if not (varying := (std > 0).any(1)).any():
        return False
    some = np.s_[varying, :: 1 + means.shape[1] // 4096]
    low, high, std = (
        np.broadcast_to(x, means.shape)[some]
        for x in (*(limit[:, None] for limit in values.limits), std)
    )
    bias = abs(_clipping_bias(means[some], std.clip(1e-150), low, high).mean(1))
    std = std.mean(1)
    # Counts are measurements; a photograph's few clipped shadows are not worth the variance map.
    tolerated = np.where(values.is_picture & (std >= 4), 0.2, 0.02) * std
    return bool((bias > tolerated).any() or (values.is_whole and std.max() < 0.4))


def correction(mean: Array, variance: Array, values: ValueRange) -> Correction:
    """What keeps the mean of draws ``(channels, ...)`` once cast, and the variance of counts."""
    low, high = (np.broadcast_to(per_channel(x, mean), mean.shape) for x in values.limits)
    std = np.sqrt(variance)
    felt = (mean - _REACH * std < low) | (mean + _REACH * std > high)
    felt = (felt | values.is_whole & (std < _SHARP)) & (std > 0)
    shift, stretch = np.zeros_like(mean), np.ones_like(mean)
    mean, std, low, high = (x[felt] for x in (mean, std, low, high))
    if values.counts:
        stretch[felt] = np.interp((mean - low) / std, *_stretches())
    width = (std * stretch[felt]).clip(1e-150)
    moved, step = np.zeros_like(mean), _REACH * width / 2
    for _ in range(12):  # bisection
        moved += step * np.sign(mean - _cast_mean(mean + moved, width, low, high, values.is_whole))
        step /= 2
    shift[felt] = moved
    return Correction(shift, stretch)


def _overshoot(distance: Array, std: Array) -> Array:
    """The mean amount by which a centred normal number exceeds `distance`."""
    z = distance.clip(-1e8 * std, 40 * std) / std
    return std * (np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) - z * special.ndtr(-z))


def _clipping_bias(mean: Array, std: Array, low: Array, high: Array) -> Array:
    return _overshoot(mean - low, std) - _overshoot(high - mean, std)


def _cast_mean(centre: Array, std: Array, low: Array, high: Array, whole: bool) -> Array:
    """The mean of normal numbers that are clipped, and perhaps rounded."""
    expected = centre + _clipping_bias(centre, std, low, high)
    if whole and (narrow := std < _NARROW).any():
        near, width, low, high = (x[narrow] for x in (centre, std, low, high))
        reach = int(_REACH * width.max()) + 1
        levels = np.rint(near) + np.arange(-reach, reach + 1)[:, None]
        # Each step of the staircase is climbed with the chance of passing its edge.
        passed = special.ndtr((near + 0.5 - levels[1:]) / width)
        levels = levels.clip(low, high)
        expected[narrow] = levels[0] + (np.diff(levels, axis=0) * passed).sum(0)
    return expected


@cache
def _stretches() -> tuple[Array, Array]:
    """For a normal law clipped at 0: its mean, and its former width, in standard deviations."""
    centre = np.linspace(-2.5, _REACH, 66)  # further down, the rare counts would all be large
    mean = _overshoot(-centre, np.ones(1))
    std = np.sqrt(centre * mean + special.ndtr(centre) - mean**2)
    return mean / std, 1 / std
