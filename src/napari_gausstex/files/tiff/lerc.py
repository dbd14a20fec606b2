"""LERC keeps a mask of valid pixels in each strip or tile, which tifffile reads past."""

from typing import Any

import imagecodecs
import numpy as np
from tifffile import COMPRESSION

from napari_gausstex._types import Array


def decode(data: bytes, stored: np.dtype[Any], samples: int, *, marks: bool) -> Array:
    """A segment's ``(rows, columns, samples)`` as libtiff gives them, or `marks` of the invalid."""
    values, valid = imagecodecs.lerc_decode(data, masks=True)
    valid = np.ones(values.shape[:2], bool) if valid is None else valid
    if valid.ndim == 3:  # Bands whose masks differ are stored one after another.
        values, valid = np.moveaxis(values, 0, -1), np.moveaxis(valid, 0, -1)
    values, valid = np.atleast_3d(values, valid)
    if marks:
        return np.broadcast_to(~valid, values.shape)
    # A big-endian file hands LERC swapped bytes, and loses those that read as NaN.
    values = values.view(stored)
    if stored.kind == "f":
        return np.where(valid, values, np.nan)
    if values.shape[-1] == samples - 1:  # The mask stands for alpha.
        return np.dstack([values, valid * np.uint8(255)])
    return values


def hides_integers(page: Any) -> bool:
    """Whether a page has invalid pixels that neither NaN nor alpha can show."""
    if page.compression != COMPRESSION.LERC or page.dtype.kind == "f":
        return False
    for offset, size in zip(page.dataoffsets, page.databytecounts, strict=True):
        if size:
            page.parent.filehandle.seek(offset)
            values, valid = imagecodecs.lerc_decode(page.parent.filehandle.read(size), masks=True)
            if valid is not None:
                return bool(valid.ndim == 3 or np.atleast_3d(values).shape[-1] == page.shaped[-1])
    return False
