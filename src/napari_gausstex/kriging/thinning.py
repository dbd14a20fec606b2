"""Deep in a hole the variance is smooth, so it is solved for on a grid and interpolated."""

from collections.abc import Callable
from math import prod
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from napari_gausstex._types import Array, trailing

_SHALLOW = 8  # pixels from the data, within which the variance bends too much
_FEWEST = 100  # deep pixels; fewer are as quickly solved for
_STEPS = (3, 8)  # pixels between the grid's nodes
_STEPS_TO_DATA = 4  # at least, for a step to be longer than the shortest
_PROBES = 24
_TOLERANCE = 0.005  # of the variance; a local solve's own excess can be several times that
_SLACK = 1e-3  # of the variance, for ripples too fine for the grid and too faint for the probes


class Thinned(NamedTuple):
    """A block's variance and its error, both ``(channels, pixels)``, as solves give them."""

    variance: Array
    excess: Array
    """Only its sum over the block is meaningful."""


def thinned(solve: Callable[[Array], Thinned], block: Array, depth: Array) -> Thinned:
    """What `solve` gives for the pixels ``(n, dims)`` of a block, each a `depth` from the data.

    Interpolated values err upward, as local solves do. Where the grid bends too much they are
    solved for, and so is the whole block if a probe finds a ripple between the nodes.
    """
    deep = np.flatnonzero(depth > _SHALLOW)
    if len(deep) < _FEWEST:
        return solve(block)
    pixels, step = block[deep], np.clip(depth.min() // _STEPS_TO_DATA, *_STEPS)
    lines = [np.append(np.arange(x.min(), x.max(), step), x.max()) for x in pixels.T]
    shape = tuple(map(len, lines))
    if min(shape) < 3 or prod(shape) > len(deep) / 2:
        return solve(block)
    nodes = np.stack(np.meshgrid(*lines, indexing="ij"), -1).reshape(-1, len(lines))
    # Steps of the golden ratio fall in with no grid.
    probes = (np.arange(0.5, _PROBES) * 0.6180339887498949 % 1 * len(deep)).astype(int)
    found = solve(np.concatenate([pixels[probes], nodes]))
    truth, grid = found.variance[:, :_PROBES], found.variance[:, _PROBES:].reshape(-1, *shape)
    guess, doubt = (_interpolated(x, lines, pixels) for x in (grid, _doubt(grid, lines, step)))
    smooth: Any = (doubt <= _TOLERANCE * guess).all(0)
    doubt += _SLACK * guess
    if (abs(guess[:, probes] - truth) > doubt[:, probes])[:, smooth[probes]].any():
        return solve(block)
    variance, excess = np.zeros((2, len(grid), len(block)))
    variance[:, deep] = guess + doubt
    excess[:, deep] = found.excess[:, :_PROBES].mean(1, keepdims=True) + doubt
    solved = np.ones(len(block), bool)
    solved[deep[smooth]] = False
    if solved.any():
        variance[:, solved], excess[:, solved] = solve(block[solved])
    return Thinned(variance, excess)


def _doubt(grid: Array, lines: list[Array], step: int) -> Array:
    """How far interpolation may be off round each node: an eighth of the second differences."""
    total = np.zeros(grid.shape)
    for axis, line in enumerate(lines, 1):
        slopes = np.diff(grid.swapaxes(axis, -1)) / np.diff(line)
        bends = abs(np.diff(slopes)) * 2 / (line[2:] - line[:-2])
        nearest = np.arange(-1, len(line) - 1)
        total += bends.take(nearest, -1, mode="clip").swapaxes(axis, -1) * step**2 / 8
    return ndimage.maximum_filter(total, (1, *[3] * len(lines)))


def _interpolated(values: Array, lines: list[Array], pixels: Array) -> Array:
    """Multilinear interpolation of ``(channels, *nodes)`` on the grid that `lines` span."""
    for line in lines:
        every = np.arange(line[0], line[-1] + 1)
        place = np.interp(every, line, np.arange(len(line)))
        values = np.tensordot(
            values, (1 - abs(np.arange(len(line))[:, None] - place)).clip(0), (1, 0)
        )
    return values[trailing(*(pixels - [line[0] for line in lines]).T)]
