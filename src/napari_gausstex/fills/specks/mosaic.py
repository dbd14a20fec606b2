"""Specks see so little of a plane that those of many planes can be laid into one batch."""

from collections.abc import Sequence
from dataclasses import replace
from math import isqrt
from typing import Any

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.fills.spikes import RADIUS
from napari_gausstex.fills.surfaces import REACH
from napari_gausstex.inputs.planes import Plane
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.neighbours import indices
from napari_gausstex.numerics.torus import Torus

_MARGIN = REACH + RADIUS  # a speck's model, and the neighbours of any spike in it


def mosaic(planes: Sequence[Plane], numbers: Sequence[Array], radius: int) -> tuple[Plane, Array]:
    """The squares round some numbered discs, side by side: one plane, and the discs' numbers."""
    steps, squares = np.arange(1 - radius - _MARGIN, radius + _MARGIN), []
    for plane, own in zip(planes, numbers, strict=True):
        points = indices(own > 0)
        _, disc, sizes = np.unique(own[*points], return_inverse=True, return_counts=True)
        y, x = ((np.bincount(disc, along) // sizes).astype(int)[:, None, None] for along in points)
        rows, columns = y + steps[:, None], x + steps
        place = rows.clip(0, len(own) - 1), columns.clip(0, own.shape[1] - 1)
        inside = (place[0] == rows) & (place[1] == columns)
        discs = own[place] * (inside & (own[place] == own[y, x]))
        squares.append((plane.values[:, *place], plane.known[place] & inside, discs))
    values, known, discs = (np.concatenate(part, -3) for part in zip(*squares, strict=True))
    # Copies make up the grid, for a speck beside a gap would count as crowded.
    values, known, discs = _laid(values, "wrap"), _laid(known, "wrap"), _laid(discs, "constant")
    box, region = Box.whole(known.shape), None if planes[0].region is None else known
    plane = replace(planes[0], box=box, image=Torus.round(box), intact=None, region=region)
    return replace(plane, values=values, known=known, holes=discs > 0), discs


def _laid(squares: Array, padding: Any) -> Array:
    """From ``(..., count, side, side)`` to a square grid of them."""
    *lead, count, side, _ = squares.shape
    across = isqrt(count - 1) + 1
    grid = np.pad(squares, [(0, 0)] * len(lead) + [(0, across**2 - count), (0, 0), (0, 0)], padding)
    rows = grid.reshape(*lead, across, across, side, side).swapaxes(-2, -3)
    return rows.reshape(*lead, across * side, across * side)
