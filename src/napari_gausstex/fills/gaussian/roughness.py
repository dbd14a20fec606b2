"""How the roughness changes across a window."""

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.learning.example import Example
from napari_gausstex.numerics import fourier
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.neighbours import block_sums, curvature, interior

_NEAREST = 8  # pixels; the least width that holds enough of them for a local spectrum
_FARTHEST = 25.6  # pixels; the width whose margin is the widest that a window reads
_BLOCK = 4  # pixels; the least that holds several curvatures
_SCALES = (12, 6, 3)  # pixels; each finer average is shrunk toward the one before
_DAMPING = 0.8  # under 1, so that the log of a flat block stays finite
_CHANCE = 0.01  # the agreement between blocks that a stationary texture can show
_PRIOR = 6  # pixels that the wider average is worth, where roughness varies by a neper


def width(box: Box) -> float:
    """How far from a hole pixels still resemble it."""
    return min(_NEAREST + min(box.shape) / 4, _FARTHEST)


def nearness(near: Box, box: Box) -> Array:
    """1 on the box, falling off round it."""
    axes = zip(near.start, near.stop, box.start, box.stop, strict=True)
    pixels = ((np.arange(first, last), start, stop) for first, last, start, stop in axes)
    gaps = (x - x.clip(start, stop - 1) for x, start, stop in pixels)
    return fourier.outer([np.exp(-0.5 * (gap / width(box)) ** 2) for gap in gaps])


def amplitude(texture: Example, near: Box, box: Box) -> Array:
    """The roughness on `box` over its weighted mean on `near`."""
    if not texture.basis.size:
        return np.ones(box.shape)
    weights, dims = texture.weights[0], len(box.shape)
    usable = interior(weights > 0, dims)
    energy = curvature(texture.components[0, 0], dims) ** 2 * usable
    mean = (energy * weights).sum() / max((usable * weights).sum(), 1e-300)
    if not mean > 0:
        return np.ones(box.shape)
    excess, counts = (block_sums(x, _BLOCK) for x in (energy / mean - usable, usable * 1.0))
    # Blocks that are two apart share no pixel, so only a true change makes them vary together.
    damped = np.log1p(excess / counts.clip(1) * _DAMPING) * counts
    damped -= damped.sum() / counts.sum() * counts
    agreement = pairs = 0.0
    for axis in range(dims):
        x, n = damped.swapaxes(axis, 0), counts.swapaxes(axis, 0)
        agreement, pairs = agreement + (x[2:] * x[:-2]).sum(), pairs + (n[2:] * n[:-2]).sum()
    if agreement <= _CHANCE * pairs:
        return np.ones(box.shape)
    trust = _PRIOR * pairs / agreement  # the pixels that it takes to outweigh the wider average
    level: Array = np.ones(box.shape)
    for scale in _SCALES:
        total, count = (_smoothed(x, near, box, scale) for x in (excess + counts, counts))
        level = (total + trust * level) / (count + trust)
    return np.sqrt(level.clip(0))


def _smoothed(blocks: Array, near: Box, box: Box, scale: float) -> Array:
    """Gaussian-weighted sums of the blocks, at each pixel of `box`."""
    for first, start, stop in zip(near.start, box.start, box.stop, strict=True):
        centres = first + _BLOCK * np.arange(len(blocks)) + (_BLOCK - 1) / 2
        nearness = np.exp(-0.5 * ((centres[:, None] - np.arange(start, stop)) / scale) ** 2)
        blocks = (blocks.reshape(len(blocks), -1).T @ nearness).reshape(*blocks.shape[1:], -1)
    return blocks
