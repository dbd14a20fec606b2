"""The segments of a JPEG, and encoding with the least change."""

import re
from collections.abc import Iterator
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageChops, ImageStat, JpegImagePlugin

from napari_gausstex.files.photo import notes
from napari_gausstex.files.picture import About, Extra, Picture

_XMP = b"http://ns.adobe.com/xap/1.0/\0"
_PHOTOSHOP = b"Photoshop 3.0\0"
_REWRITTEN = (b"JFIF\0", b"JFXX\0", b"Adobe", b"MPF\0", b"ICC_PROFILE\0", notes.EXIF_MARK, _XMP)
_STALE_RESOURCES = (1005, 1033, 1036)  # Photoshop's copy of the pixel size, and its thumbnails
_SCAN, _APP0, _APP1, _COMMENT = 0xDA, 0xE0, 0xE1, 0xFE
_SEGMENT = re.compile(rb"\xff([\xc0-\xcf\xda-\xfe])(..)", re.DOTALL)  # a marker and a length
_LONGEST_BODY = 65_533
_LONGEST_NOTE = _LONGEST_BODY - len(_XMP)


def _split(data: bytes) -> tuple[list[tuple[int, bytes]], int]:
    """The markers and bodies of the header's segments, and where the first scan begins."""
    segments, at = [], 0
    while found := _SEGMENT.search(data, at):
        marker, at = found[1][0], found.start(2) + max(int.from_bytes(found[2]), 2)
        if marker == _SCAN:
            break
        segments.append((marker, data[found.end() : at]))
    return segments, at


def _notes(segments: list[tuple[int, bytes]]) -> Iterator[Extra]:
    for marker, body in segments:
        if marker == _COMMENT:
            boilerplate = body.startswith((b"CREATOR: gd-jpeg", b"Lavc", b"Created with GIMP"))
            about = About.STORAGE if boilerplate and b"\n" not in body.rstrip() else About.SCENE
            yield Extra("comment", "the comment", body, about)
        elif not _APP0 <= marker < _APP0 + 16:
            continue
        elif body.startswith(_XMP):
            yield Extra("xmp packet", "the XMP metadata", body.removeprefix(_XMP))
        elif body.startswith(_PHOTOSHOP):
            if (fresh := _fresh_resources(body)) != _PHOTOSHOP:
                yield Extra("jpeg", "the IPTC and Photoshop metadata", (_APP0 + 13, fresh))
        elif not body.startswith(_REWRITTEN):
            yield Extra("jpeg", f"the segment APP{marker - _APP0}", (marker, body))


def extras(image: Any, data: bytes) -> Iterator[Extra]:
    """What a file holds beside EXIF and its profile."""
    segments, scan = _split(data)
    yield from _notes(segments)
    if image.info.get("jfif_unit") == 0 and len(set(image.info["jfif_density"])) > 1:
        yield Extra("", "the pixels' aspect ratio")
    if image.format == "MPO":
        yield Extra("", "the other frames of the MPO", about=About.DATA)
    elif data[scan:].partition(b"\xff\xd9")[2].strip(b"\0\xff\r\n"):
        yield Extra("", "the data after the image", about=About.DATA)
    if image.mode != "CMYK":
        tables = {"qtables": image.quantization, "subsampling": JpegImagePlugin.get_sampling(image)}
        yield Extra("jpeg tables", "the quantisation tables", tables, About.STORAGE)


def _fresh_resources(body: bytes) -> bytes:
    kept, rest = _PHOTOSHOP, body.removeprefix(_PHOTOSHOP)
    while rest.startswith(b"8BIM") and len(rest) >= 12:
        start = 12 + rest[6] // 2 * 2  # The name and the data are each padded to an even length.
        end = start + (int.from_bytes(rest[start - 4 : start]) + 1) // 2 * 2
        if int.from_bytes(rest[4:6]) not in _STALE_RESOURCES or end > len(rest) + 1:
            kept += rest[:end]
        rest = rest[end:]
    return kept + rest


def prepare(picture: Picture) -> Picture:
    """Without the notes that are too long for a segment."""
    most = {"exif block": 65_527, "xmp packet": _LONGEST_NOTE, "comment": _LONGEST_BODY}
    most["record"] = _LONGEST_BODY // 6  # A character may take as many bytes.
    return picture.without(lambda e: e.kind in most and len(e.content) > most[e.kind])


def _comments(picture: Picture) -> list[bytes]:
    """Records join the last comment where they fit, since many readers show only one."""
    comments, last = notes.comments(picture), max(len(picture.extras("comment")) - 1, 0)
    joined = b"\n".join(comments[last:])
    return [*comments[:last], joined] if 0 < len(joined) <= _LONGEST_BODY else comments


def write(path: Path, image: Image.Image, picture: Picture) -> None:
    """Write at high quality, or with the source's own tables if those change the pixels less."""
    segments = [(_APP1, _XMP + xmp)] if (xmp := notes.xmp(picture)) else []
    segments += picture.extras("jpeg") + [(_COMMENT, text) for text in _comments(picture)]
    exif = notes.exif(picture)
    metadata = {
        "dpi": notes.dpi(picture) or (0, 0),
        "icc_profile": picture.extra("icc"),
        "exif": exif and notes.EXIF_MARK + exif,
    }
    carried = b"".join(bytes([255, m]) + (len(b) + 2).to_bytes(2) + b for m, b in segments)

    def encoded(quality: dict[str, Any]) -> bytes:
        image.save(buffer := BytesIO(), "JPEG", **quality, **metadata)
        data, at = buffer.getvalue(), 2
        while data[at + 1] in (_APP0, _APP1):  # JFIF and EXIF must come first.
            at += 2 + int.from_bytes(data[at + 2 : at + 4])
        return data[:at] + carried + data[at:]

    def change(data: bytes) -> float:
        decoded = JpegImagePlugin.JpegImageFile(BytesIO(data))  # `open` would limit the size.
        return float(np.sum(ImageStat.Stat(ImageChops.difference(image, decoded)).sum))

    qualities = [*picture.extras("jpeg tables"), {"quality": 95, "subsampling": 0}]
    path.write_bytes(min(map(encoded, qualities), key=change))
