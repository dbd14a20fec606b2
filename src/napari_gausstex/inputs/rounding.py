"""The bias of rounding and clipping draws to an integer dtype, and its remedy."""

import numpy as np
from scipy import special

from napari_gausstex._types import Array
from napari_gausstex.models.layout import Layout


def _overshoot(distance: Array, std: Array) -> Array:
    """The mean amount by which a centred normal number exceeds `distance`."""
    z = (distance / std).clip(-1e8, 1e8)
    return std * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) - distance * special.ndtr(-z)


def _clipping_bias(mean: Array, std: Array, layout: Layout) -> Array:
    low, high = layout.limits
    return _overshoot(mean - low, std) - _overshoot(high - mean, std)


def will_bias(means: Array, std: Array, layout: Layout) -> bool:
    """Whether casting draws with `means` ``(channels, n)`` would move their mean noticeably."""
    if layout.dtype.kind == "f" or not (varying := std > 0).any():
        return False
    means, std = means[varying, :: 1 + means.shape[1] // 4096], std[varying]
    bias = abs(_clipping_bias(means, std[:, None], layout).mean(1))
    # Counts are measurements; a photograph's few clipped shadows are not worth the variance map.
    tolerated = np.where(std < 4, 0.02, 0.2) * std
    return bool((bias > tolerated).any() or std.max() < 0.4)


def unbiasing_shift(mean: Array, variance: Array, layout: Layout) -> Array:
    """What to add to normal draws so that they keep their mean when rounded and clipped."""
    std = np.sqrt(variance).clip(1e-9)
    narrow = std < 1.5

    def after_cast(centre: Array) -> Array:
        expected = centre + _clipping_bias(centre, std, layout)
        near, width = centre[narrow], std[narrow]
        edges = (np.rint(near) + step for step in np.arange(-6, 8) - 0.5)
        below = [special.ndtr((edge - near) / width) for edge in edges]
        expected[narrow] = sum(
            (np.rint(near) + step).clip(*layout.limits) * (below[step + 7] - below[step + 6])
            for step in range(-6, 7)
        ) / (below[-1] - below[0])
        return expected

    shift, step = np.zeros_like(mean), 2 * std
    for _ in range(12):  # bisection, within four standard deviations
        shift += step * np.sign(mean - after_cast(mean + shift))
        step = step / 2
    return shift * (variance > 0)
