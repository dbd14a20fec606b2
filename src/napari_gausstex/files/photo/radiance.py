"""Radiance HDR, through imagecodecs: RGB in floats that share an exponent."""

import re
from dataclasses import replace
from pathlib import Path

import imagecodecs
import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.files.faults import MAX_DECODED, check_size
from napari_gausstex.files.photo import notes
from napari_gausstex.files.picture import Extra, Picture
from napari_gausstex.inputs.warning import warn

SIGNATURES = (b"#?RADIANCE", b"#?RGBE")
_FORMAT = b"FORMAT=32-bit_rle_rgbe"
_GREATEST = 1e38


def read(data: bytes) -> Picture:
    """The values as they are stored. An exposure stays in the header."""
    header, _, rest = data.partition(b"\n\n")
    if not (size := re.match(rb"-Y (\d+) \+X (\d+)\n", rest)) or _FORMAT not in header:
        raise ValueError("it is not RGB with rows from the top. Convert it to EXR or TIFF.")
    check_size((int(size[1]), int(size[2])), MAX_DECODED)
    pixels = imagecodecs.rgbe_decode(b"\n".join([SIGNATURES[0], _FORMAT, b"", rest]))
    picture = Picture(pixels, "YXS").noting("range", (0, np.inf)).noting("rgbe")
    lines = [line for line in header.split(b"\n")[1:] if line != _FORMAT]
    return picture.adding(*[Extra("radiance", "the Radiance header", lines)] * bool(lines))


def prepare(picture: Picture) -> Picture:
    """Only values that came from such a file are kept exactly."""
    return replace(picture, lossy=not picture.extras("rgbe"))


def write(path: Path, pixels: Array, picture: Picture) -> None:
    """Write the values that the format has, and the nearest to those that it lacks."""
    held = np.nan_to_num(pixels.astype(np.float64).clip(0, _GREATEST))
    if changed := np.count_nonzero(held != pixels):
        warn([f"Radiance HDR has no negative, missing or infinite values: {changed:,} changed."])
    encoded = imagecodecs.rgbe_encode(np.ascontiguousarray(held, np.float32), header=True)
    lines = [SIGNATURES[0], *picture.extra("radiance", ()), *notes.commented(picture)]
    path.write_bytes(b"\n".join([*lines, bytes(encoded).partition(b"\n")[2]]))
