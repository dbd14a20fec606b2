"""JPEG 2000, through imagecodecs, since Pillow keeps only 8 bits of colour."""

import struct
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import imagecodecs

from napari_gausstex._types import Array
from napari_gausstex.files.faults import MAX_DECODED, check_size
from napari_gausstex.files.photo import depths
from napari_gausstex.files.picture import About, Extra, Picture

_STREAM, _CODING = b"\xff\x4f\xff\x51", b"\xff\x52"
SIGNATURES = (b"\0\0\0\x0cjP  ", _STREAM)
_LAYOUT = (b"jP  ", b"ftyp", b"rreq", b"jp2h", b"jp2c")
_BOXES = {
    b"uuid": "the GeoJP2, EXIF or XMP metadata",
    b"asoc": "the GML metadata",
    b"xml ": "the XML metadata",
}


def read(data: bytes) -> Picture:
    """The pixels, with the names of what else the file holds."""
    boxes = dict(_boxes(data)) if not data.startswith(_STREAM) else {b"jp2c": memoryview(data)}
    stream, header = bytes(boxes.get(b"jp2c", b"")[:4096]), bytes(boxes.get(b"jp2h", b""))
    if not stream.startswith(_STREAM):
        raise ValueError("its header is cut or damaged.")
    right, bottom, left, top, depth = struct.unpack_from(">4I18xB", stream, 8)
    check_size((bottom - top, right - left), MAX_DECODED)
    most = None if b"pclr" in header else 2 ** (depth % 128 + 1) - 1
    picture = depths.decoded(imagecodecs.jpeg2k_decode(data), most=most)
    if picture.channels not in (1, 3) and b"cdef" not in header:  # bands, none of them alpha
        picture = replace(picture, axes="YXC", alpha=False)
    names = [_BOXES.get(box, "further metadata") for box in boxes if box not in _LAYOUT]
    names += ["the resolution"] * (b"res " in header)
    extras = [Extra("", name) for name in names]
    if b"colr\2" in header:
        extras.append(Extra("", "the colour profile", about=About.VALUES))
    coding = stream.find(_CODING, 4 + int.from_bytes(stream[4:6]))
    return replace(picture, lossy=stream[coding + 13 : coding + 14] == b"\0").adding(*extras)


def _boxes(data: bytes) -> Iterator[tuple[bytes, memoryview]]:
    at = 0
    while at + 16 <= len(data):
        size, name, large = struct.unpack_from(">I4sQ", data, at)
        start, size = (16, large) if size == 1 else (8, size or len(data))
        yield name, memoryview(data)[at + start : at + size]
        at += max(size, start)


def write(path: Path, pixels: Array, picture: Picture) -> None:
    """Write without loss."""
    bits = depths.most(picture, pixels).bit_length() if pixels.dtype.kind == "u" else None
    wrapping = "jp2" if path.suffix.lower() == ".jp2" else "j2k"
    path.write_bytes(
        imagecodecs.jpeg2k_encode(
            pixels, codecformat=wrapping, bitspersample=bits, reversible=True, planar=False
        )
    )
