"""Which missing pixels stay missing, where that takes more than the pixel itself to tell."""

from functools import partial
from math import prod
from typing import Any

import numpy as np
from scipy import ndimage

from napari_gausstex._types import Array
from napari_gausstex.tiling.graphs import each_block, is_lazy

MAX_LABELLED = 16_384**2  # pixels; labelling them takes 1 GB


def never_seen(absent: Any, axis: int) -> Any:
    """The pixels that are absent from every plane along an axis."""
    return absent & absent.all(axis, keepdims=True)


def of_regions(absent: Any, dims: int, *, at_edge: bool, larger_than: int | None) -> Any:
    """The regions of absent pixels that are joined to their plane's edge, or that are large."""
    if prod(shape := absent.shape[-dims:]) > MAX_LABELLED:
        raise ValueError(
            f'missing="inner" and max_hole look at a whole plane at once, up to {MAX_LABELLED:,} '
            'pixels. Give a mask of the holes, and missing="keep".'
        )
    if is_lazy(absent):
        absent = absent.rechunk((1,) * (absent.ndim - dims) + shape)
    return each_block(partial(_of_regions, dims, at_edge, larger_than), absent)


def _of_regions(dims: int, at_edge: bool, larger_than: int | None, absent: Array) -> Array:
    kept = np.zeros_like(absent)
    for index in np.ndindex(absent.shape[:-dims]):
        if at_edge:
            labels, _ = ndimage.label(np.pad(absent[index], 1, constant_values=True))
            kept[index] = labels[(slice(1, -1),) * dims] == 1
        if larger_than is not None:
            labels, _ = ndimage.label(absent[index] & ~kept[index], np.ones((3,) * dims))
            kept[index] |= (np.bincount(labels.ravel()) > larger_than)[labels] & absent[index]
    return kept
