"""Scratches and specks. Every patch over one holds known pixels, so a small search will do."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np
from scipy import ndimage

from napari_gausstex._types import Array
from napari_gausstex.draws.patches.sources import RADIUS
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.neighbours import dilate
from napari_gausstex.tiling.windows import Window

_SPECK = 128  # pixels; a longer scratch in one window is worth that window's full search


def is_thin(holes: Array) -> bool:
    """Whether no patch fits inside the holes."""
    return bool(dilate(~holes, RADIUS[holes.ndim]).all())


def are_specks(window: Window) -> bool:
    """Whether a window is whole, and each of its holes thin and small."""
    if not (window.is_whole and is_thin(np.pad(window.holes, 1))):
        return False
    labels, _ = ndimage.label(window.holes, np.ones((3,) * window.holes.ndim))
    return bool(np.bincount(labels[window.holes]).max() <= _SPECK)


def gathered(windows: Iterable[Window], side: int) -> list[Window]:
    """With one window for all the specks of each tile, so that they share its patches.

    None reaches further than two tiles' `side` from any of its specks.
    """
    others, tiles = [], defaultdict(list)
    for window in windows:
        if max(window.group.shape) <= side and are_specks(window):
            tiles[tuple(np.add(*window.group) // 2 // side)].append(window)
        else:
            others.append(window)
    return [*others, *map(_joined, tiles.values())]


def _joined(windows: list[Window]) -> Window:
    starts, stops = zip(*(window.group for window in windows), strict=True)
    group = Box(tuple(np.min(starts, 0).tolist()), tuple(np.max(stops, 0).tolist()))
    holes = np.zeros(group.shape, bool)
    for window in windows:
        holes[window.group.within(group)] |= window.holes
    box = Box.around(holes, group.start)
    return Window(box, holes[box.within(group)], group, holes, periods=windows[0].periods)
