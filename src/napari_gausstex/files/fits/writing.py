"""Write an image in its place among the units that came with it."""

import textwrap
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from io import BytesIO
from math import prod
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from astropy.io import fits

from napari_gausstex.files.blocks import slabs
from napari_gausstex.files.compression import compress
from napari_gausstex.files.faults import MAX_DECODED, check_size
from napari_gausstex.files.fits import checksums
from napari_gausstex.files.fits.cards import STRUCTURE, finer
from napari_gausstex.files.fits.packing import Packing
from napari_gausstex.files.fits.reading import SCALED, Place
from napari_gausstex.files.picture import About, Extra, Picture, can_store
from napari_gausstex.files.units import Calibration, Step
from napari_gausstex.inputs.warning import warn

_RECORD = 2880
_HISTORY = 72  # characters on a card
_WIDER = {"bool": np.uint8, "float16": np.float32}
_SYMBOLS = {"angstrom": "Angstrom", "astronomical_unit": "AU", "light_year": "lyr"}
_IMPERIAL = ("thou", "inch", "foot", "yard", "mile")  # FITS has no word for these.
_HELD = {"steps", "fits-header", "fits-primary", "fits-unit", "fits-place", "fits-packing"}


def holds(_path: Path, picture: Picture) -> set[str]:
    """What the file can carry: one scale for all planes, and a no-data value among integers."""
    held, dtype = set(_HELD), picture.pixels.dtype
    if picture.calibration and picture.calibration.is_uniform:
        held.add("calibration")
    if dtype.kind in "iu" and picture.nodata is not None:
        return held | {"nodata"} if can_store(dtype, picture.nodata) else held
    packing = picture.extra("fits-packing")  # Without a BLANK, it cannot store NaN.
    return held | {"nodata"} if packing and packing.blank is None else held


def prepare(path: Path, picture: Picture) -> Picture:
    """Colours become planes, and the cards that an enlargement makes untrue are named."""
    if path.suffix.lower() == ".fz":
        check_size(picture.pixels.shape, MAX_DECODED)
    if not picture.axes.endswith("YX") and (picture.is_enlarged or not picture.extra("fits-place")):
        picture = picture.arranged("YX").without(lambda extra: extra.kind == "fits-header")
    headers = [*picture.extras("fits-header"), *(h for h, _ in picture.extras("fits-primary"))]
    if lost := [key for header in headers for key in finer(header, picture.zoom)[1]]:
        picture = picture.losing(f"the cards {', '.join(lost)}")
    # These pixels take the place of an older output's, however those were stored.
    picture, dtype = picture.adding(Extra("", SCALED, about=About.STORAGE)), picture.pixels.dtype
    return replace(picture, pixels=picture.pixels.astype(_WIDER.get(dtype.name, dtype), copy=False))


def write(path: Path, picture: Picture) -> None:
    """Write the image, and copy the other units as they are."""
    place, spans = picture.extra("fits-place", Place()), picture.extras("fits-unit")
    tiled = place.tiled and prod(picture.pixels.shape) <= MAX_DECODED
    tiled = tiled or path.suffix.lower() == ".fz"
    primary, original = picture.extra("fits-primary", (fits.Header(), None))
    first = original is None and not tiled
    extensions = sum(0 < span.position < place.units for span in spans) + (not first)
    changed = extensions != place.units - 1
    packing = _packing(picture)
    header = _header(picture, packing, first=first)
    with path.open("w+b") as file:
        if not first and not any(span.position == 0 for span in spans):
            same = not (changed or picture.power or primary.get("NAXIS") or picture.is_enlarged)
            if original and same:
                spans.insert(0, original)
            else:
                primary = _shaped(finer(primary, picture.zoom)[0], 8, (), first=True)
                for key in ("BLANK", "BUNIT") if picture.power else ("BLANK",):
                    primary.remove(key, ignore_missing=True)
                _count(primary, extensions)
                _write_unit(file, primary, [])
        if changed:
            _count(header, extensions)
        data: Iterable[bytes] = (packing.pack(slab).tobytes() for slab in slabs(picture.pixels))
        if tiled:
            header, data = _compressed(picture, header, data, packing.stored)
        for span in (span for span in spans if span.position < place.position):
            file.writelines(span.file.pieces(span.start, span.end))
        _write_unit(file, header, data)
        for span in (span for span in spans if span.position > place.position):
            file.writelines(span.file.pieces(span.start, span.end))
    compress(path)
    if place.notice and not changed:
        warn([place.notice])


def _packing(picture: Picture) -> Packing:
    packing: Packing = picture.extra("fits-packing") or Packing.of(picture.pixels.dtype)
    if picture.nodata is None:
        return packing
    return packing._replace(blank=packing.pack(np.array([picture.nodata], packing.dtype)).item())


def _shaped(source: Any, bits: int, shape: tuple[int, ...], *, first: bool) -> Any:
    """A copy of a header, with the mandatory cards of a primary array or of an extension."""
    sides = {f"NAXIS{n}": side for n, side in enumerate(shape[::-1], 1)}
    lead: dict[str, Any] = {"SIMPLE": True} if first else {"XTENSION": "IMAGE"}
    lead |= {"BITPIX": bits, "NAXIS": len(shape), **sides}
    lead |= {} if first else {"PCOUNT": 0, "GCOUNT": 1}
    cards = [(k, value, source.comments[k] if k in source else "") for k, value in lead.items()]
    rest = [card for card in source.copy().cards if not STRUCTURE.fullmatch(card.keyword)]
    return fits.Header(cards + [card for card in rest if first or card.keyword != "EXTEND"])


def _count(header: Any, extensions: int) -> None:
    if "NEXTEND" in header:
        header["NEXTEND"] = extensions
    if "SIMPLE" in header and extensions:
        header.set("EXTEND", True, after=2 + header["NAXIS"])


def _header(picture: Picture, packing: Packing, *, first: bool) -> Any:
    source = finer(picture.extra("fits-header", fits.Header()), picture.zoom)[0]
    header = _shaped(source, packing.bits, picture.pixels.shape, first=first)
    (scale, *_), (offset, *_), unit = picture.calibration or Calibration()
    zero = packing.zero if (scale, offset) == (1, 0) else scale * packing.zero + offset
    inherited = picture.extra("fits-primary", ({},))[0].get("BUNIT", "")
    stated = None if picture.power else header.get("BUNIT", inherited)  # of the source's values
    for key, value, default in (
        ("BSCALE", scale * packing.scale if scale != 1 else packing.scale, 1),
        ("BZERO", zero, 0),
        ("BLANK", packing.blank, None),
        ("BUNIT", _ascii(unit) or stated, inherited),
    ):
        if value is None:
            header.remove(key, ignore_missing=True)
        elif header.get(key, default) != value:
            header[key] = value
    if header["DATAM??"]:
        header.update({key: value for key, value in _bounds(picture).items() if key in header})
    for n, axis in enumerate(picture.axes[::-1], 1):
        if (step := picture.steps.get(axis)) and not source["CDELT?"]:
            step = Step(step.to("meter") or 0, "meter") if step.unit in _IMPERIAL else step
            symbol = _SYMBOLS.get(step.unit, step.symbol)
            header[f"CDELT{n}"], header[f"CUNIT{n}"] = step.size, _ascii(symbol)
    for line in textwrap.wrap(picture.extra("record", ""), _HISTORY, subsequent_indent="  "):
        header.append(("HISTORY", line), end=True)
    return header


def _ascii(unit: str) -> str:
    spelled = unit.translate({0xB5: "u", 0x3BC: "u", 0xB0: "deg", 0xC5: "Angstrom"})
    return spelled.encode("ascii", "backslashreplace").decode()


def _bounds(picture: Picture) -> dict[str, float]:
    ends = []
    for slab in slabs(picture.pixels):
        if (valid := slab[np.isfinite(slab) & (slab != picture.nodata)]).size:
            ends += [valid.min().item(), valid.max().item()]
    return {"DATAMIN": min(ends, default=0), "DATAMAX": max(ends, default=0)}


def _compressed(
    picture: Picture, header: Any, data: Iterable[bytes], dtype: np.dtype[Any]
) -> tuple[Any, list[bytes]]:
    """The table that holds an image in tiles. Floats are not quantised, so nothing is lost."""
    stored = np.frombuffer(b"".join(data), dtype).reshape(picture.pixels.shape)
    method = "RICE_1" if dtype.kind != "f" and dtype.itemsize < 8 else "GZIP_2"
    fits.CompImageHDU(stored, compression_type=method, quantize_level=0).writeto(file := BytesIO())
    file.seek(_RECORD)  # past an empty primary header
    table = fits.Header.fromfile(file)
    if "EXTNAME" in header:
        table.remove("EXTNAME", ignore_missing=True)
    if "XTENSION" not in picture.extra("fits-header", ()):  # Funpack then makes it the primary.
        table.insert("ZTENSION", ("ZSIMPLE", True))
        for key in ("ZTENSION", "ZPCOUNT", "ZGCOUNT"):
            del table[key]
    own = [card for card in header.cards if not STRUCTURE.fullmatch(card.keyword)]
    table = fits.Header([*table.cards, *own])
    table.update(CHECKSUM="", DATASUM="")  # Fpack always writes them.
    return table, [file.read()]


def _write_unit(file: BinaryIO, header: Any, data: Iterable[bytes]) -> None:
    start = file.tell()
    body = start + file.write(header.tostring().encode())
    file.writelines(data)
    file.write(bytes(-file.tell() % _RECORD))
    file.seek(body)
    checksums.refresh(header, iter(partial(file.read, 1024 * _RECORD), b""))
    file.seek(start)
    file.write(header.tostring().encode())
    file.seek(0, 2)
