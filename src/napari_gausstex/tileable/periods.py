"""Find where a picture's first rows come again near its last: a whole number of periods on."""

from itertools import pairwise

import numpy as np
from scipy import ndimage, signal
from scipy.interpolate import CubicSpline

from napari_gausstex._progress import checkpoint
from napari_gausstex._types import Array

_BLOCKS, _LEAST_BLOCK = 12, 24  # along an edge; and pixels along a block
_SHORTEST = 0.55  # of the picture's height, which the tile keeps at least
_ASIDE = 0.12  # of the shorter side: the furthest shift along the edge
_LOSS = 0.8  # the correlation that is worth cropping, or shearing by, the whole height
_STRAIN, _STRAIN_COST = 0.06, 0.15  # the most that a shift changes per pixel, and its cost
_PATTERN = 0.52  # a correlation plus its gain from bending; grain reaches less by chance
_WORTH_BENDING, _LEAST_MISFIT = 0.2, 0.05  # the share of the misfit that makes up for resampling
_FAINT = 0.25  # of the usual energy; fainter blocks count for less


def repeat(guide: Array, overlap: int, *, closed: bool) -> Array:
    """For each column, the shift ``(2, columns)`` down and aside at which the top rows come again.

    A column is counted halfway along its shift. A turned or wandering pattern is followed block
    by block; anything else gets one shift straight down. If `closed`, the columns wrap.
    """
    rows, columns = guide.shape
    count = int(np.clip(columns // _LEAST_BLOCK, 1, _BLOCKS))
    edges = np.arange(count + 1) * columns // count
    downs = np.arange(min(int(_SHORTEST * rows) + 1, rows - overlap), rows - overlap + 1)
    aside = int(_ASIDE * min(guide.shape))
    likeness = _likeness(guide, downs, 2 * overlap, edges, aside, closed=closed)
    loss = downs[-1] - downs[:, None] + abs(np.arange(-aside, aside + 1))
    scores = likeness - (_LOSS * loss / rows).astype(np.float32)
    straight = scores[..., aside].mean(0)
    rigid = np.repeat([[downs[straight.argmax()]], [0]], columns, 1)
    if count < 3:
        return rigid
    # Half a lap before and after bring the ends of a closed path together.
    more = count // 2 if closed else 0
    blocks = [scores[i % count] for i in range(-more, count + more)]
    path = _best_path(blocks, max(round(_STRAIN * columns / count), 1))[:, more : more + count]
    on_path = np.arange(count), *path
    gain, reached = scores[on_path].mean() - straight.max(), likeness[on_path].mean()
    if reached + gain < _PATTERN or gain < _WORTH_BENDING * (1 - reached + _LEAST_MISFIT):
        return rigid
    shifts = path + np.array([[downs[0]], [-aside]], float)
    if count >= 5:
        shifts = signal.savgol_filter(shifts, 5, 2, mode="wrap" if closed else "interp")
    middles = (edges[:-1] + edges[1:] - 1 + shifts[1]) / 2
    if closed:
        middles, shifts = np.r_[middles, middles[0] + columns], np.c_[shifts, shifts[:, 0]]
    return CubicSpline(middles, shifts, 1, "periodic" if closed else "natural")(np.arange(columns))


def _likeness(
    guide: Array, downs: Array, depth: int, edges: Array, aside: int, *, closed: bool
) -> Array:
    """The correlations ``(blocks, down, aside)`` of the top rows: `depth`, or as many as fit."""
    bottom = np.pad(guide[downs[0] :], [(0, 0), (aside, aside)], "wrap" if closed else "constant")
    bottom = np.pad(bottom, [(0, downs[-1] + depth - len(guide)), (0, 0)])
    fit = (len(guide) - downs).clip(max=depth)[:, None]
    faint, found = 2 * _FAINT * guide.var() + 1e-12, []
    for start, stop in pairwise(edges):
        checkpoint()
        block, area = guide[:depth, start:stop], bottom[:, start : stop + 2 * aside]
        products = signal.fftconvolve(area, np.flip(block), "valid")
        sums = ndimage.uniform_filter(area**2, block.shape)[depth // 2 :, (stop - start) // 2 :]
        energy = block.size * sums[: len(downs), : 2 * aside + 1]
        energy += (block**2).sum(1).cumsum()[fit - 1]
        found.append(2 * products / energy.clip(faint * fit * (stop - start)))
    return np.stack(found, dtype=np.float32)


def _best_path(scores: list[Array], reach: int) -> Array:
    """Viterbi's path ``(2, blocks)`` through each block's scores, by steps of at most `reach`."""
    cost = (_STRAIN_COST * np.linspace(-1, 1, 2 * reach + 1) ** 2).astype(np.float32)
    totals = [scores[0]]
    for score in scores[1:]:
        checkpoint()
        best = totals[-1]
        for structure in (cost[:, None], cost[None]):
            best = ndimage.grey_dilation(best, structure=-structure, mode="nearest")
        totals.append(best + score)
    path = [np.array(np.unravel_index(totals[-1].argmax(), totals[-1].shape))]
    for total in totals[-2::-1]:
        row, column = path[-1]
        near = np.pad(total, reach, constant_values=-np.inf)[row:, column:]
        near = near[: len(cost), : len(cost)] - cost[:, None] - cost
        path.append(path[-1] + np.unravel_index(near.argmax(), near.shape) - reach)
    return np.transpose(path[::-1])
