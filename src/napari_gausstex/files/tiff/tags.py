"""How an image is stored, and the tags that are carried without being understood."""

import json
import re
import struct
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from tifffile import TIFF

from napari_gausstex.files.picture import About, Extra, Picture


class Tag(NamedTuple):
    """A tag as tifffile writes it."""

    code: int
    dtype: int
    length: int
    value: Any
    once: bool = True


class Storage(NamedTuple):
    """How the source was laid out, which an output follows where it can."""

    form: str = ""
    byteorder: Any = None
    big: bool = False
    compression: int = 1
    predictor: bool = False
    tile: tuple[int, int] | None = None
    photometric: int | None = None
    extrasamples: tuple[int, ...] = ()
    colormap: Any = None
    inverted: bool = False
    overviews: tuple[int, ...] = ()
    imagej_keywords: Mapping[str, Any] = {}
    """As they were read, for their spelling of units."""


DESCRIPTION, ORIENTATION, COLORMAP = 270, 274, 320
_SOFTWARE, _EXIF, _HISTORY, _FIRST_PRIVATE = 305, 34665, 37395, 2**15
# These describe the bytes, or their extremes, and so are written afresh.
_LAYOUT = {*range(254, 260), 262, 266, 273, *range(277, 282), 284, 288, 289, 292, 293, 297, 317}
_LAYOUT |= {*range(322, 329), 330, *range(338, 342), 347, *range(512, 522), *range(529, 533)}
_LAYOUT |= {*range(32995, 32999), 50674}
_UNDERSTOOD = {282, 283, 296, COLORMAP, 34675, 42112, 42113, 50838, 50839}
# These point into the old file, or are layers that would be shown in place of the new pixels.
_UNMOVABLE = {400, *range(33628, 33632), 33560, 34361, 34362, 34412, _EXIF, 34853, 37706, 37724}
_UNMOVABLE |= {40965, 50740, 65420, 65426}
_POINTERS = (13, 18)
_EXIF_TRIVIA = {"ExifVersion", "FlashpixVersion", "ColorSpace"}
_EXIF_TRIVIA |= {"PixelXDimension", "PixelYDimension"}
GEO = {33550, 33922, 34264, 34735, 34736, 34737, 50844}
_ABOUT = dict.fromkeys((*GEO, 33432, 33723, _HISTORY), About.SCENE) | {_SOFTWARE: About.STORAGE}
_ABOUT |= dict.fromkeys((301, 318, 319, 332, 333, 334), About.VALUES)
_SIZED = re.compile(
    r"(?i)(?<![a-z])(mpp|[dp]pi|appmag)|magnification|resolution|spacing|calibration|scale(?<!yscale)"
    r"|(pix(el)?|voxel|physical).?(size|width|height|pitch)|(/|per)[ _]?pi?x|pi?x(els?)?.?(/|per)"
)


def storage(picture: Picture) -> Storage:
    """How a picture's source was stored, if it was a TIFF."""
    found: Storage = picture.extra("tiff-storage", Storage())
    return found


def text(code: int, value: str) -> Tag:
    """A tag of text."""
    return Tag(code, 2, 0, value.encode())


def extras(pages: Sequence[Any]) -> Iterator[Extra]:
    """An extra for each tag, with its value on every page that has it."""
    found, lost = defaultdict(list), set()
    first = pages[0].aspage().tags
    for number, frame in enumerate(pages):
        page = frame.aspage()
        lost |= {f"the damaged TIFF tag {TIFF.TAGS.get(code, str(code))}" for code in unread(page)}
        for tag in page.tags:
            if tag.code in _UNDERSTOOD:
                if tag.code not in first or _copy(tag) != _copy(first[tag.code]):
                    lost.add(f"the TIFF tag {tag.name} of later pages")
            elif tag.code in _LAYOUT or (tag.code == _EXIF and set(tag.value) <= _EXIF_TRIVIA):
                continue
            elif tag.code in _UNMOVABLE or tag.dtype in _POINTERS:
                lost.add(f"the TIFF tag {tag.name}")
            elif tag.code != DESCRIPTION or _is_prose(tag.value, page):
                found[tag.code].append((number, _copy(tag)))
            elif number and (notes := _notes(page)):
                found[tag.code].append((number, text(tag.code, json.dumps(notes))))
    if notes := _notes(pages[0].aspage()):
        yield Extra("tiff-notes", "the notes in the description", notes, _about_text(notes))
    yield from (_carried(code, len(pages), values) for code, values in found.items())
    yield from (Extra("", name) for name in sorted(lost))


def unread(page: Any) -> set[int]:
    """The codes of the tags that a page lists, and tifffile has skipped as damaged."""
    form, handle = page.parent.tiff, page.parent.filehandle
    handle.seek(page.offset)
    (count,) = struct.unpack(form.tagnoformat, handle.read(form.tagnosize))
    entries = struct.iter_unpack(
        f"{form.byteorder}H{form.tagsize - 2}x", handle.read(count * form.tagsize)
    )
    return {code for (code,) in entries if code and code not in page.tags}


def _carried(code: int, pages: int, values: list[tuple[int, Tag]]) -> Extra:
    # An instrument's own tag may well state the pixel size.
    about = _ABOUT.get(code, About.SCENE if code < _FIRST_PRIVATE else About.GRID)
    if code == DESCRIPTION:
        about = _about_text([tag.value.decode("latin-1") for _, tag in values])
    if code == ORIENTATION and all(tag.value == (1,) for _, tag in values):
        about = About.STORAGE
    name = "the georeferencing" if code in GEO else f"the TIFF tag {TIFF.TAGS.get(code, str(code))}"
    return Extra("tiff-tag", name, (code, pages, values), about)


def _about_text(said: Any) -> About:
    """Free text that seems to state a pixel size cannot be put right for another."""
    return About.GRID if _SIZED.search(str(said)) else About.SCENE


def _is_prose(value: Any, page: Any) -> bool:
    is_ome = isinstance(value, str) and value.rstrip().endswith("OME>")
    return bool(value) and not (
        is_ome or value in (page.imagej_description, page.shaped_description)
    )


def _notes(page: Any) -> dict[str, Any]:
    try:
        notes = json.loads(page.shaped_description or "")
    except ValueError:
        return {}
    return {key: notes[key] for key in notes if key not in ("shape", "axes", "truncated")}


def _copy(tag: Any) -> Tag:
    """From its bytes, for tifffile parses the values of many."""
    repeat, letter = tuple(TIFF.DATA_FORMATS[tag.dtype])
    packing = f"{tag.parent.byteorder}{tag.count * int(repeat)}{letter}"
    tag.parent.filehandle.seek(tag.valueoffset)
    data = tag.parent.filehandle.read(struct.calcsize(packing))
    value = data if letter in "sB" else struct.unpack(packing, data)
    return Tag(tag.code, int(tag.dtype), tag.count, value)


def on_every_page(content: Any) -> bool:
    """Whether a tag is the same on all pages."""
    _, pages, values = content
    return len(values) == pages > 1 and all(tag == values[0][1] for _, tag in values)


def varies(content: Any) -> bool:
    """Whether a tag says something of its own about a later page."""
    return bool(content[2][-1][0]) and not on_every_page(content)


def by_page(picture: Picture) -> dict[int, list[Tag]]:
    """The carried tags of each page that has its own."""
    pages: dict[int, list[Tag]] = {0: []}
    for content in picture.extras("tiff-tag"):
        if on_every_page(content):
            pages[0].append(content[2][0][1]._replace(once=False))
        else:
            for number, tag in content[2]:
                pages.setdefault(number, []).append(tag)
    if record := picture.extra("record"):
        earlier = [tag.value for tag in pages[0] if tag.code == _HISTORY and tag.dtype == 2]
        lines = [*(line.rstrip(b"\0") for line in earlier), record.encode()]
        pages[0] = [tag for tag in pages[0] if tag.code != _HISTORY]
        pages[0].append(Tag(_HISTORY, 2, 0, b"\n".join(lines)))
    return pages
