"""The local size of a residual, which flaws must not inflate."""

import numpy as np
from scipy import ndimage

from napari_gausstex._types import Array

PLAIN = 5.0  # the score from which a pixel is taken for a flaw while others are judged
RIM = 1.8  # beside a flaw, a score counts so many times, for few pixels are tested there
_BLOCK = 16  # pixels; their median is then good to 7 %
_MEDIAN = 0.6745  # of a standard normal number's size
_MEAN = 0.7979  # likewise
_NEAR, _OUTLYING = 7, 4  # pixels a side, and standard deviations; see `local_noise`
_QUANTA = 0.6  # steps between values; less noise would make flaws of rare counts
_COMMON = 1e-3  # of the pixels; flaws share no value so often
_MOST_RAISED = 8  # times; what stands out so far from a calm part is a flaw in any image


def noise_floor(values: Array) -> float:
    """The least noise that known `values` are taken to have, for flat parts show none."""
    levels, counts = np.unique(values[:: len(values) // 50_000 | 1], return_counts=True)
    if len(levels) < 2:
        return 0.0
    gaps = np.diff(levels.astype(float))
    # Among a few levels the least gap may be the flaw's own.
    quantum = gaps.min() if len(levels) > 3 else min(gaps.min(), 1) * (levels % 1 == 0).all()
    # Flaws need not lie on the image's own steps.
    common = counts > max(_COMMON * counts.sum(), 4)
    if common.sum() > 2 and counts[common].sum() > 0.9 * counts.sum():
        steps = np.sort(np.diff(levels[common].astype(float)))
        quantum = steps[(len(steps) - 1) // 2]
    return float(max(_QUANTA * quantum, 1e-5 * np.ptp(np.quantile(levels, [0.01, 0.9]))))


def raised(error: Array, detail: float) -> Array:
    """An `error`, brought up to that which the image's own sharp `detail` gives."""
    return np.clip(np.float32(detail), error, _MOST_RAISED * error) if detail else error


def block_noise(residual: Array, known: Array, floor: float, side: int = _BLOCK) -> Array:
    """At each pixel, the standard deviation that the medians of the blocks round it imply."""
    rows, columns = (-(-n // side) for n in residual.shape)
    sizes = np.full((rows * side, columns * side), np.inf, np.float32)
    np.copyto(sizes[: len(known), : known.shape[1]], abs(residual), where=known)
    blocks = np.sort(
        sizes.reshape(rows, side, columns, side).swapaxes(1, 2).reshape(rows, columns, -1)
    )
    counts = np.isfinite(blocks).sum(-1)
    medians = np.take_along_axis(blocks, counts[..., None] // 2, -1)[..., 0]
    medians[counts == 0] = 0
    total, weight = (ndimage.gaussian_filter(x * 1.0, 0.7) for x in (medians * counts, counts))
    noise = np.hypot(np.maximum(total / weight.clip(1e-9), medians) / _MEDIAN, floor)
    spread = noise.astype(np.float32).repeat(side, 0).repeat(side, 1)
    return spread[: len(known), : known.shape[1]].clip(1e-15)


def local_noise(residual: Array, known: Array, floor: float) -> Array:
    """The `block_noise`, raised wherever a few pixels are rougher than their block."""
    noise, sizes = block_noise(residual, known, floor), abs(residual)
    usual = known & (sizes < _OUTLYING * noise)
    total, count = (ndimage.uniform_filter(x, _NEAR, np.float32) for x in (sizes * usual, usual))
    return np.maximum(noise, total / (_MEAN * count.clip(0.2)))
