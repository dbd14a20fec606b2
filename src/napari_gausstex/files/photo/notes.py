"""EXIF, XMP and comments, kept true of the pixels that they are written with."""

import re
import struct
from contextlib import suppress
from fractions import Fraction

from PIL.ExifTags import IFD, Base

from napari_gausstex.files.picture import About, Extra, Picture
from napari_gausstex.files.units import Step

EXIF_MARK = b"Exif\0\0"
_TAGS = {tag.name: tag.value for tag in Base} | {"PixelXDimension": 40962, "PixelYDimension": 40963}
_RATIONAL = 5
_LAYOUT = {
    Base.Orientation,
    Base.XResolution,
    Base.YResolution,
    Base.ResolutionUnit,
    Base.YCbCrPositioning,
}


def dpi(picture: Picture) -> list[float]:
    """Pixels an inch across and down; none unless both are known."""
    inches = [picture.steps.get(axis, Step(0)).to("inch") or 0 for axis in "XY"]
    return [1 / size for size in inches] if min(inches) > 0 else []


def exif_extra(data: bytes) -> Extra:
    """EXIF without its thumbnail, which would still show what a fill removes."""
    exif, about = bytearray(data.removeprefix(EXIF_MARK)), About.SCENE
    with suppress(struct.error):  # Damaged EXIF is carried as it is.
        main, link = _directory(exif, 4)
        about = About.STORAGE if main.keys() <= _LAYOUT else about
        thumbnail = _directory(exif, link)[0]
        _put(exif, "I", link, 0)
        for tags in (
            (Base.JpegIFOffset, Base.JpegIFByteCount),
            (Base.StripOffsets, Base.StripByteCounts),
        ):
            if set(tags) <= thumbnail.keys():
                start, size = (_get(exif, "I", thumbnail[tag] + 8) for tag in tags)
                end = start + size  # It is cut off if last, and else blanked to keep offsets.
                exif[start:end] = bytes(len(exif[start:end]) if end < len(exif) else 0)
    return Extra("exif block", "the EXIF metadata", bytes(exif), about)


def exif(picture: Picture) -> bytes:
    """Edited in place, since makers' notes hold offsets that no library knows how to move."""
    data = bytearray(picture.extra("exif block", b""))
    facts = {_TAGS[name]: value for name, value in _facts(picture).items()}
    with suppress(struct.error):
        entries = _directory(data, 4)[0]
        if IFD.Exif in entries:
            entries |= _directory(data, entries[IFD.Exif] + 8)[0]
        for tag in sorted(facts.keys() & entries.keys()):
            value, at = facts[tag], entries[tag]
            if _get(data, "H", at + 2) == _RATIONAL:
                _put(data, "II", _get(data, "I", at + 8), *value.as_integer_ratio())
            else:
                short = value < 2**16
                _put(data, "HIH" if short else "HII", at + 2, 3 if short else 4, 1, round(value))
    return bytes(data)


def xmp(picture: Picture) -> bytes:
    """The packet, without thumbnails."""
    packet: bytes = picture.extra("xmp packet", b"")
    packet = re.sub(rb"(?s)<(x[ma]p:Thumbnails)\b.*?</\1>", b"", packet)
    for name, value in _facts(picture).items():
        field = rb"""((?:tiff|exif):%b(?:=["']|>))\d[\d/.]*""" % name.encode()
        packet = re.sub(field, rb"\g<1>%b" % str(value).encode(), packet)
    return packet


def records(picture: Picture) -> list[bytes]:
    """The lines that say how the picture was made."""
    return [line.encode(errors="backslashreplace") for line in picture.extras("record")]


def comments(picture: Picture) -> list[bytes]:
    """The source's comments, and then the records."""
    return picture.extras("comment") + records(picture)


def commented(picture: Picture) -> list[bytes]:
    """The same as the lines of a header in text."""
    return [b"# " + line for text in comments(picture) for line in text.splitlines()]


def _facts(picture: Picture) -> dict[str, int | Fraction]:
    rows, columns = picture.length("Y"), picture.length("X")
    facts: dict[str, int | Fraction] = {"Orientation": 1, "ImageWidth": columns}
    facts |= {"ImageLength": rows, "PixelXDimension": columns, "PixelYDimension": rows}
    if dots := [Fraction(n).limit_denominator(1000) for n in dpi(picture)]:
        facts |= {"ResolutionUnit": 2, "XResolution": dots[0], "YResolution": dots[1]}
    return facts


def _get(exif: bytearray, code: str, at: int) -> int:
    return int(struct.unpack_from(_order(exif) + code, exif, at)[0])


def _put(exif: bytearray, code: str, at: int, *values: int) -> None:
    struct.pack_into(_order(exif) + code, exif, at, *values)


def _order(exif: bytearray) -> str:
    return "<" if exif.startswith(b"II") else ">"


def _directory(exif: bytearray, link: int) -> tuple[dict[int, int], int]:
    """Where each tag is in the directory that a link points to, and where the next link is."""
    if not (start := _get(exif, "I", link)):
        return {}, link
    end = start + 2 + 12 * _get(exif, "H", start)
    return {_get(exif, "H", at): at for at in range(start + 2, end, 12)}, end
