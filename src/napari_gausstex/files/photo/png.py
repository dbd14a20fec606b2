"""The chunks of a PNG. Pillow drops most, and imagecodecs, which has 16-bit colour, writes none."""

import re
import struct
import zlib
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

import imagecodecs
import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.files.photo import notes
from napari_gausstex.files.picture import About, Extra, Picture, can_store

NODATA = b"noDa"
"""A private chunk, which says that the transparent grey marks missing data."""
_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_XMP = b"XML:com.adobe.xmp\0"
_HISTORY = b"History\0" + bytes(4)  # uncompressed, and in no language
_REWRITTEN = b"IHDR PLTE IDAT IEND tRNS iCCP eXIf acTL fcTL fdAT hIST tIME iDOT noDa".split()
_REWRITTEN_TEXT = (
    "XML:com.adobe.xmp|Raw profile type exif|exif:(thumbnail:.*|Orientation|Pixel.Dimension)"
)
_KNOWN = {
    b"gAMA": ("the gamma", About.VALUES),
    b"cHRM": ("the chromaticities", About.VALUES),
    b"sRGB": ("the sRGB intent", About.VALUES),
    b"cICP": ("the cICP colour space", About.VALUES),
    b"mDCV": ("the mastering display", About.VALUES),
    b"cLLI": ("the light levels", About.VALUES),
    b"sBIT": ("the significant bits", About.VALUES),
    b"bKGD": ("the background colour", About.VALUES),
    b"pCAL": ("the pCAL calibration", About.VALUES),
    b"sPLT": ("the suggested palette", About.VALUES),
    b"pHYs": ("the pixels' aspect ratio", About.SCENE),
    b"sCAL": ("the sCAL pixel size", About.GRID),
    b"oFFs": ("the offset on the page", About.GRID),
}
_COLOUR_TYPES = {1: 0, 2: 4, 3: 2, 4: 6}  # by the number of channels
_INDEXED = 3


class Chunk(NamedTuple):
    """A chunk, and whether it follows the pixels."""

    name: bytes
    body: bytes
    late: bool = False


class Layout(NamedTuple):
    """How pixels are stored. A key is the one transparent colour, which is read as alpha."""

    depth: int
    colour_type: int
    key: bytes = b""


def chunks(data: bytes) -> Iterator[Chunk]:
    """The chunks of a file."""
    at, late, name = len(_SIGNATURE), False, b""
    while name != b"IEND" and at + 12 <= len(data):
        size, name = struct.unpack_from(">I4s", data, at)
        yield Chunk(name, data[at + 8 : at + 8 + size], late)
        at, late = at + 12 + size, late or name == b"IDAT"


def clear_grey(data: bytes) -> int:
    """The transparent grey of a file of at most 8 bits, scaled to 255 as its pixels are."""
    key, most = next(c.body for c in chunks(data) if c.name == b"tRNS"), 2 ** data[24] - 1
    return (int.from_bytes(key[:2]) & most) * 255 // most


def described(picture: Picture, data: bytes, *, mapped: bool) -> Picture:
    """With a file's chunks. In a map, as GDAL writes it, the transparent grey is no-data."""
    found = list(chunks(data))
    bodies = {chunk.name: chunk.body for chunk in found}
    layout = Layout(data[24], data[25], bodies.get(b"tRNS", b"") if data[25] in (0, 2) else b"")
    if len(layout.key) == 2 and layout.depth >= 8 and (mapped or NODATA in bodies):
        grey, axes, nodata = picture.pixels[..., 0], picture.axes[:-1], int.from_bytes(layout.key)
        picture = replace(picture, pixels=grey, axes=axes, alpha=False, nodata=nodata)
        layout = layout._replace(key=b"")
    extras = [extra for chunk in found if (extra := _extra(chunk, srgb=b"sRGB" in bodies))]
    if data[len(_SIGNATURE) + sum(12 + len(chunk.body) for chunk in found) :].strip(b"\0\r\n"):
        extras.append(Extra("", "the data after the image", about=About.DATA))
    return picture.noting("png layout", layout).adding(*extras)


def _extra(chunk: Chunk, *, srgb: bool) -> Extra | None:
    name, body = chunk.name, chunk.body
    if name in _REWRITTEN or (name == b"pHYs" and (body[8] or body[:4] == body[4:8])):
        return None
    if name in (b"tEXt", b"zTXt", b"iTXt"):
        word = body.partition(b"\0")[0].decode("latin-1")
        about = About.STORAGE if re.fullmatch("Software|date:.*", word) else About.SCENE
        kept = not re.fullmatch(_REWRITTEN_TEXT, word)
        return Extra("png", f"the text {word}", chunk, about) if kept else None
    title, about = _KNOWN.get(name, (f"the chunk {name.decode('latin-1')}", About.SCENE))
    if srgb and name in (b"sRGB", b"gAMA", b"cHRM"):
        about = About.STORAGE  # It is what a file that says nothing is taken for.
    safe_to_copy = name in _KNOWN or name[3:].islower()
    return Extra("png" if safe_to_copy else "", title, chunk, about)


def _layout(picture: Picture) -> Layout:
    """The source's layout, where the picture still suits it."""
    old: Layout = picture.extra("png layout", Layout(0, -1))
    new = Layout(8 * picture.pixels.dtype.itemsize, _COLOUR_TYPES[picture.channels])
    if picture.palette is not None:
        fits = old.colour_type == _INDEXED and len(picture.palette) <= 2**old.depth
        return old if fits else Layout(8, _INDEXED)
    read_as = Layout(max(old.depth, 8), old.colour_type + 4 * bool(old.key))
    return old if read_as == new and not picture.is_enlarged and picture.nodata is None else new


def prepare(picture: Picture) -> Picture:
    """Without the chunks that speak of a layout that has changed."""
    same = picture.extra("png layout", ())[:2] == _layout(picture)[:2]
    stale = () if same else (b"sBIT", b"bKGD")
    return picture.without(lambda extra: extra.kind == "png" and extra.content.name in stale)


def write(path: Path, frames: Array, picture: Picture) -> None:
    """Write frames with channels last; several as an animation."""
    layout, size = _layout(picture), (picture.length("X"), picture.length("Y"))
    carried = _with_records(picture.extras("png"), notes.records(picture))
    early = [chunk for chunk in carried if not chunk.late]
    parts = [
        Chunk(b"IHDR", struct.pack(">IIBB3x", *size, *layout[:2])),
        *_notes(picture),
        *(chunk for chunk in early if chunk.name != b"bKGD"),
        *_colours(picture, layout),
        *(chunk for chunk in early if chunk.name == b"bKGD"),  # It must follow the palette.
    ]
    plays, durations = picture.extra("timing", (0, [100] * len(frames)))
    if len(frames) > 1:
        parts.append(Chunk(b"acTL", struct.pack(">II", len(frames), plays)))
    for i, frame in enumerate(frames):
        if len(frames) > 1:
            delay = Fraction(durations[i] / 1000).limit_denominator(
                int(65_535 / max(durations[i] / 1000, 1))
            )
            control = max(2 * i - 1, 0), *size, *delay.as_integer_ratio()
            parts.append(Chunk(b"fcTL", struct.pack(">III8xHH2x", *control)))
        encoded = chunks(bytes(imagecodecs.png_encode(_stored(frame, layout))))
        stream = [chunk for chunk in encoded if chunk.name == b"IDAT"]
        if i:
            stream = [Chunk(b"fdAT", b"".join([(2 * i).to_bytes(4), *(c.body for c in stream)]))]
        parts += stream
    with path.open("wb") as file:
        file.write(_SIGNATURE)
        for name, body, _ in (*parts, *(c for c in carried if c.late), Chunk(b"IEND", b"")):
            file.write(len(body).to_bytes(4) + name + body + zlib.crc32(name + body).to_bytes(4))


def _with_records(carried: list[Chunk], records: list[bytes]) -> list[Chunk]:
    """New lines join the earlier ones, since readers show one text for each keyword."""
    if not records:
        return carried
    earlier = [c for c in carried if c.name == b"iTXt" and c.body.startswith(_HISTORY)]
    lines = [chunk.body.removeprefix(_HISTORY) for chunk in earlier] + records
    history = Chunk(b"iTXt", _HISTORY + b"\n".join(lines).replace(b"\0", b""))
    return [*(chunk for chunk in carried if chunk not in earlier), history]


def _notes(picture: Picture) -> Iterator[Chunk]:
    if profile := picture.extra("icc"):
        yield Chunk(b"iCCP", b"ICC\0\0" + zlib.compress(profile))
    if dpi := notes.dpi(picture):
        yield Chunk(b"pHYs", struct.pack(">IIB", *(round(dots / 0.0254) for dots in dpi), 1))
    if exif := notes.exif(picture):
        yield Chunk(b"eXIf", exif)
    if xmp := notes.xmp(picture):
        yield Chunk(b"iTXt", _XMP + bytes(4) + xmp)
    for comment in picture.extras("comment"):
        yield Chunk(b"tEXt", b"Comment\0" + comment.replace(b"\0", b""))


def _colours(picture: Picture, layout: Layout) -> Iterator[Chunk]:
    if picture.palette is not None:
        yield Chunk(b"PLTE", picture.palette[:, :3].tobytes())
        if alphas := picture.palette[:, 3:].tobytes().rstrip(b"\xff"):
            yield Chunk(b"tRNS", alphas)
    elif layout.key:
        yield Chunk(b"tRNS", layout.key)
    elif picture.nodata is not None and can_key(picture):
        yield Chunk(b"tRNS", int(picture.nodata).to_bytes(2))
        yield Chunk(NODATA, b"")


def can_key(picture: Picture) -> bool:
    """Whether the no-data value can be the transparent grey."""
    grey = picture.channels == 1 and picture.palette is None and picture.pixels.dtype.kind == "u"
    return grey and picture.nodata is not None and can_store(picture.pixels.dtype, picture.nodata)


def _stored(frame: Any, layout: Layout) -> Array:
    """Samples as the file has them. Those of under 8 bits are packed into bytes."""
    if layout.key:
        frame, clear = frame[..., :-1].copy(), frame[..., -1] <= np.iinfo(frame.dtype).max // 2
    if layout.depth < 8 and layout.colour_type != _INDEXED:
        frame = np.rint(frame * np.float32((2**layout.depth - 1) / 255)).astype(np.uint8)
    if layout.key:
        key = np.frombuffer(layout.key, ">u2") & (2**layout.depth - 1)
        frame[(frame == key).all(-1), -1] ^= 1  # An opaque pixel must not turn transparent.
        frame[clear] = key
    if layout.depth < 8:
        bits = np.unpackbits(frame, -1)[..., -layout.depth :]
        return np.packbits(bits.reshape(len(frame), -1), -1)
    return np.ascontiguousarray(frame[..., 0] if frame.shape[-1] == 1 else frame)
