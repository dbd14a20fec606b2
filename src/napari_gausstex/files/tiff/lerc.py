"""LERC keeps a mask of valid pixels in each strip or tile, which tifffile reads past."""

from copy import copy
from typing import Any

import imagecodecs
import numpy as np
from tifffile import COMPRESSION


def mend(page: Any, *, marks: bool) -> None:
    """Make a page decode as libtiff does; or, with `marks`, to 1 where it is invalid."""
    if page.compression != COMPRESSION.LERC:
        return
    plain = copy(page)
    plain.compression = COMPRESSION.NONE
    vars(plain).pop("decode", None)

    def samples(data: bytes) -> bytes:
        values, valid = imagecodecs.lerc_decode(data, masks=True)
        valid = np.ones(values.shape[:2], bool) if valid is None else valid
        if valid.ndim == 3:  # Bands whose masks differ are stored one after another.
            values, valid = np.moveaxis(values, 0, -1), np.moveaxis(valid, 0, -1)
        values, valid = np.atleast_3d(values, valid)
        if marks:
            values = np.broadcast_to(~valid, values.shape).astype(values.dtype)
        elif values.dtype.kind == "f":
            # A big-endian file hands LERC swapped bytes, and loses those that read as NaN.
            nan = np.array(np.nan, page.parent.byteorder + values.dtype.char).view(values.dtype)
            values = np.where(valid, values, nan)
        elif values.shape[-1] == page.shaped[-1] - 1:  # The mask stands for alpha.
            values = np.dstack([values, valid * np.uint8(255)])
        return bytes(values.tobytes())

    page.decode = lambda data, index, **how: plain.decode(data and samples(data), index, **how)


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
