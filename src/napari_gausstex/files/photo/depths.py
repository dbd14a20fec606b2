"""Values that stop short of their type's range, as 12 bits do in 16."""

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.files.picture import Picture


def decoded(pixels: Array, axes: str = "YX", most: int | None = None) -> Picture:
    """A decoder's array, whose further axis is colours, and the most that its file allows."""
    pixels = pixels[..., 0] if pixels.shape[len(axes) :] == (1,) else pixels
    samples = pixels.shape[len(axes) :]
    picture = Picture(pixels, axes + "S" * len(samples), alpha=samples in ((2,), (4,)))
    narrow = most and pixels.dtype.kind == "u" and most < np.iinfo(pixels.dtype).max
    return picture.noting("range", (0, most)) if narrow else picture


def most(picture: Picture, pixels: Array) -> int:
    """The value that stands for white: the source's if every pixel keeps to it, else the type's."""
    whole = int(np.iinfo(pixels.dtype).max)
    stated = picture.extra("range", (0, whole))[1]
    suits = max(pixels.max(), whole >> 8) <= stated < whole and stated != whole >> 8
    return int(stated) if suits and pixels.dtype.kind == "u" else whole
