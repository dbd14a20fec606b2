"""Which missing pixels stay missing, where that takes more than the pixel itself to tell."""

from collections.abc import Sequence
from functools import partial
from math import prod
from typing import Any

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.numerics.torus import regions
from napari_gausstex.tiling.graphs import each_block, is_lazy

MAX_LABELLED = 16_384**2  # pixels; labelling them takes 1 GB


def never_seen(absent: Any, axis: int) -> Any:
    """The pixels that are absent from every plane along an axis."""
    return absent & absent.all(axis, keepdims=True)


def of_regions(
    absent: Any, periodic: Sequence[bool], *, at_edge: bool, larger_than: int | None
) -> Any:
    """The regions of absent pixels that are joined to their plane's edge, or that are large.

    A spatial axis that is `periodic` has no edges.
    """
    dims = len(periodic)
    if prod(shape := absent.shape[-dims:]) > MAX_LABELLED:
        raise ValueError(
            f'missing="inner" and max_hole look at a whole plane at once, up to {MAX_LABELLED:,} '
            'pixels. Give a mask of the holes, and missing="keep".'
        )
    if is_lazy(absent):
        absent = absent.rechunk((1,) * (absent.ndim - dims) + shape)
    return each_block(partial(_of_regions, periodic, at_edge, larger_than), absent)


def _of_regions(
    periodic: Sequence[bool], at_edge: bool, larger_than: int | None, absent: Array
) -> Array:
    kept, dims = np.zeros_like(absent), len(periodic)
    frame = [(0, 0) if wraps else (1, 1) for wraps in periodic]
    inner = tuple(slice(None) if wraps else slice(1, -1) for wraps in periodic)
    for index in np.ndindex(absent.shape[:-dims]):
        if at_edge and not all(periodic):
            labels = regions(np.pad(absent[index], frame, constant_values=True), periodic)
            kept[index] = np.isin(labels[inner], [labels.flat[0], labels.flat[-1]])
        if larger_than is not None:
            labels = regions(absent[index] & ~kept[index], periodic, np.ones((3,) * dims))
            kept[index] |= (np.bincount(labels.ravel()) > larger_than)[labels] & absent[index]
    return kept
