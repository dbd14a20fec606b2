"""The values of a PGM or PPM. Pillow reads its header, but would stretch them, or keep 8 bits."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.files.photo import depths, notes
from napari_gausstex.files.picture import About, Extra, Picture

_COMMENT = re.compile(rb"# ?([^\r\n]*)")


def read(image: Any, data: bytes) -> Picture:
    """The values as they are stored."""
    decoder, _, start, arguments = image.tile[0]
    most = arguments[-1] if decoder != "raw" else 65_535 if image.mode == "I" else 255
    dtype = np.dtype(">u2" if most > 255 else "u1")
    count = image.height * image.width * len(image.getbands())
    if decoder == "ppm_plain":
        values = np.array(_COMMENT.sub(b"", data[start:]).split(maxsplit=count)[:count], dtype)
        more = False
    else:
        values = np.frombuffer(
            data, dtype, min(count, (len(data) - start) // dtype.itemsize), start
        )
        more = bool(data[start + values.nbytes :].strip())
    if values.size < count:
        raise ValueError(f"it is cut short: it has {values.size:,} values of {count:,}.")
    pixels = values.astype(dtype.newbyteorder("=")).reshape(image.height, image.width, -1)
    extras = [Extra("", "the data after the image", about=About.DATA)] * more
    if comments := _COMMENT.findall(data[:start]):
        extras.append(Extra("comment", "the comment", b"\n".join(comments)))
    return depths.decoded(pixels, most=most).adding(*extras)


def write(path: Path, pixels: Array, picture: Picture) -> None:
    """Write the binary form."""
    lines = [b"P5" if pixels.ndim == 2 else b"P6", *notes.commented(picture)]
    lines.append(b"%d %d\n%d\n" % (*pixels.shape[1::-1], depths.most(picture, pixels)))
    path.write_bytes(b"\n".join(lines) + pixels.astype(pixels.dtype.newbyteorder(">")).tobytes())
