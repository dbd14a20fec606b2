"""Choose a bounded sample of a large image to learn from."""

from itertools import product
from math import prod
from typing import Any

import numpy as np

from napari_gausstex._types import Array, Shape
from napari_gausstex.numerics.box import Box


def lattice(shape: Shape, side: int, per_axis: int) -> list[Box]:
    """Equal boxes laid evenly over an image; the image itself if that is hardly more."""
    if prod(shape) <= (side * per_axis) ** len(shape) * 0.75:
        return [Box.whole(shape)]
    size = [min(side, n) for n in shape]
    starts = (
        np.linspace(0, n - s, min(per_axis, -(-n // s))).astype(int)
        for n, s in zip(shape, size, strict=True)
    )
    return [Box.at(start, size) for start in product(*starts)]


def richest(usable: Any, side: int, per_axis: int, image: Box | None = None) -> list[Box]:
    """Equal boxes that hold as many `usable` pixels ``(*image)`` as a `lattice` of them could."""
    image, axes = image or Box.whole(usable.shape), range(usable.ndim)
    spans = (np.asarray(usable.any(tuple(set(axes) - {axis}))) for axis in axes)
    ends = [np.flatnonzero(span) + start for span, start in zip(spans, image.start, strict=True)]
    bounds = Box(tuple(int(e[0]) for e in ends), tuple(int(e[-1]) + 1 for e in ends))
    if len(lattice(bounds.shape, side, per_axis)) == 1:
        return [bounds]
    size = np.minimum(side, bounds.shape)
    boxes = [
        Box.at(
            np.minimum(cell.start, bounds.stop - size).clip(bounds.start).tolist(), size.tolist()
        )
        for _, cell in bounds.cells(side)
    ]
    counts: Array = np.asarray(np.stack([usable[box.within(image)].sum() for box in boxes]))
    good = np.flatnonzero(counts >= 0.5 * counts.max())
    picks = np.linspace(0, len(good) - 1, min(len(good), per_axis**usable.ndim)).astype(int)
    return [boxes[index] for index in good[picks]]
