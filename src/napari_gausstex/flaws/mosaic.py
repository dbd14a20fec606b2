"""A raw colour frame, in which only every second pixel each way has the same filter."""

from collections.abc import Sequence

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.flaws.filters import extreme, median_of_others

COLOURS = [np.s_[y::2, x::2] for y in (0, 1) for x in (0, 1)]
_UNLIKE = 1.3  # in any other image, pixels differ less from the next than from the next but one
_FEWEST = 256  # pairs of pixels


def is_mosaic(patches: Sequence[tuple[Array, Array]]) -> bool:
    """Whether next pixels differ more than the next but one, along both axes."""
    for axis in (0, 1):
        pairs = [np.zeros((2, 0))]
        for patch in patches:
            values, known = (x.swapaxes(axis, 0)[:, ::3] for x in patch)
            seen = known[2:] & known[1:-1] & known[:-2]
            pairs.append(np.array([abs(x - values[:-2])[seen] for x in (values[1:-1], values[2:])]))
        steps = np.hstack(pairs)
        if steps.shape[1] < _FEWEST:
            return False
        near, far = steps.clip(max=np.quantile(steps, 0.9)).mean(1)
        if near <= _UNLIKE * far:
            return False
    return True


def without_stars(scores: Array, values: Array) -> Array:
    """A star may be one pixel wide in each colour, but it lifts the other colours too."""
    excess = values - median_of_others(values, 4)
    lifted = extreme(np.maximum, abs(median_of_others(excess)), 2)  # which reaches its flanks
    return np.minimum(scores, (1.5 * abs(excess) + 1e-15) / lifted.clip(1e-20))
