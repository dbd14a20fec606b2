"""AVIF's pixels, through imagecodecs, since Pillow has only 8 bits and no lossless mode."""

from dataclasses import replace
from pathlib import Path

import imagecodecs

from napari_gausstex._types import Array
from napari_gausstex.files.photo import depths
from napari_gausstex.files.picture import About, Extra, Picture

DEEPEST = 2**12 - 1
_LOSSLESS = 100
_HIGH_DEPTH, _TWELVE_BITS = 0x40, 0x20
_PLAIN_PRIMARIES, _PLAIN_TRANSFERS = (1, 2), (1, 2, 6, 13)  # sRGB's, or not stated


def read(data: bytes, frames: int) -> Picture:
    """The pixels. No file says whether they are exact."""
    flags = data[data.index(b"av1C") + 6]
    bits = 12 if flags & _TWELVE_BITS else 10 if flags & _HIGH_DEPTH else 8
    picture = depths.decoded(imagecodecs.avif_decode(data), "TYX"[frames == 1 :], 2**bits - 1)
    if frames > 1:
        picture = picture.adding(Extra("", "the frames' durations"))
    space = data.partition(b"colrnclx")[2][:4]
    if space and not (space[1] in _PLAIN_PRIMARIES and space[3] in _PLAIN_TRANSFERS):
        picture = picture.adding(Extra("", "the colour space", about=About.VALUES))
    return replace(picture, lossy=True)


def write(path: Path, pixels: Array, picture: Picture) -> None:
    """Write without loss."""
    if (most := depths.most(picture, pixels)) > DEEPEST:
        raise ValueError("some values pass the input's depth. Give bounds, or use .png or .tif.")
    bits = 8 if pixels.itemsize == 1 else 10 if most < 2**10 else 12
    path.write_bytes(imagecodecs.avif_encode(pixels, _LOSSLESS, bitspersample=bits))
