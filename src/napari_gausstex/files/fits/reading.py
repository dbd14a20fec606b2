"""One image of a FITS file, with the places of all its other units."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from math import hypot
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from astropy.io import fits

from napari_gausstex._types import Array, Shape
from napari_gausstex.files.accounting import listed
from napari_gausstex.files.blocks import Raw, blockwise, lazy
from napari_gausstex.files.fits.cards import is_plain, number
from napari_gausstex.files.fits.packing import Packing
from napari_gausstex.files.picture import About, Extra, Picture, plain_axes
from napari_gausstex.files.units import Calibration, Step
from napari_gausstex.files.unpacked import Unpacked, unpacked
from napari_gausstex.inputs.warning import warn

SCALED = "the scaled integers (their values are written as floats)"
_SKY = re.compile(r"RA--|DEC-|.LON|.LAT|..LN|..LT")
_DISTORTION_TABLES = ("WCSDVARR", "D2IMARR")


class Span(NamedTuple):
    """The bytes of a unit, or those after the last."""

    file: Unpacked
    position: int
    start: int
    end: int


class Place(NamedTuple):
    """Where an image stood in its file."""

    position: int = 0
    units: int = 1
    tiled: bool = False
    """It was compressed, and its file's name did not say so."""
    notice: str = ""
    """What to say if its neighbours are copied."""


@contextmanager
def _open(file: Unpacked) -> Iterator[Any]:
    with (
        file.path.open("rb") as stream,
        fits.open(stream, do_not_scale_image_data=True, ignore_missing_end=True) as units,
    ):
        yield units


@dataclass(frozen=True)
class _Tiles:
    """A compressed image, which is opened for each block, so that any worker can read it."""

    file: Unpacked
    index: int
    shape: Shape
    dtype: np.dtype[Any]

    def __getitem__(self, box: tuple[slice, ...]) -> Array:
        with _open(self.file) as units:
            return units[self.index].section[box]


def read(path: Path, member: str | None = None) -> Picture:
    """The member, or SCI, or the first image: lazily, with its rows in the file's order."""
    file = unpacked(path)
    with _intact_units(file) as units:
        labels = _labels(units)
        index, *alike = _candidates(units, labels, member)
        picture = _image(file, units[index], index, units[0].header)
        spans = _spans(file, units)
    notice = (
        f"{path.name} has several such images, and only [{labels[index]}] was used. "
        f"Name another as in '{path.name}[{labels[alike[0]]}]'."
        if alike
        else ""
    )
    if notice and member:
        warn([notice])
    tiled = isinstance(units[index], fits.CompImageHDU) and path.suffix.lower() != ".fz"
    place = Place(index, len(units), tiled, "" if member else notice)
    return picture.adding(*_remainder(units, labels, spans, place))


def members(path: Path) -> list[str]:
    """The labels of the images, from the one that `read` takes unasked."""
    with _intact_units(unpacked(path)) as units:
        labels = _labels(units)
        first = _candidates(units, labels, None)[0]
        others = [i for i in _images(units) if units[i].name not in _DISTORTION_TABLES]
    return [labels[i] for i in dict.fromkeys([first, *others])]


@contextmanager
def _intact_units(file: Unpacked) -> Iterator[list[Any]]:
    """The units that are not corrupted, with their cards mended."""
    with warnings.catch_warnings(action="ignore"), _open(file) as opened:
        units = [unit for unit in opened if hasattr(unit, "fileinfo")]
        for card in (card for unit in units for card in unit.header.cards):
            card.verify("silentfix+ignore")
        yield units


def _images(units: list[Any]) -> list[int]:
    return [i for i, unit in enumerate(units) if unit.is_image and len(unit.shape) > 1]


def _labels(units: list[Any]) -> list[str]:
    """The shortest name in brackets that tells each unit from the rest."""
    names = [unit.name.upper() for unit in units]
    short = [
        n if names.count(n) == 1 else f"{n},{u.ver}" for n, u in zip(names, units, strict=True)
    ]
    return [s if names[i] and short.count(s) == 1 else str(i) for i, s in enumerate(short)]


def _candidates(units: list[Any], labels: list[str], member: str | None) -> list[int]:
    """The image that is meant, and then those that might have been."""
    if not (images := _images(units)):
        raise ValueError("it holds no image.")
    if member is None:
        first = next((i for i in images if units[i].name.upper() == "SCI"), images[0])
        # The chips of a mosaic are named alike, as in CCD1 and CCD2.
        stems = [re.sub(r"\d|^PRIMARY$", "", unit.name.upper()) for unit in units]
        return [first, *(i for i in images if i != first and stems[i] == stems[first])]
    name, _, version = (part.strip() for part in member.upper().partition(","))
    if name.isdecimal() or name in ("P", "PRIMARY"):
        found = [i for i in images if i == (int(name) if name.isdecimal() else 0)]
    else:
        found = [i for i in images if units[i].name.upper() == name]
    if not (found := [i for i in found if version in ("", str(units[i].ver))]):
        names = listed(f"[{labels[i]}]" for i in images)
        raise ValueError(f"it has no image [{member}]. Its images are {names}.")
    return found


def _image(file: Unpacked, unit: Any, index: int, primary: Any) -> Picture:
    header, axes = unit.header, plain_axes(len(unit.shape))
    blank = header.get("BLANK") if header["BITPIX"] > 0 else None
    packing = Packing(
        header["BITPIX"],
        number(header, "BSCALE", 1) or 1,
        number(header, "BZERO", 0),
        blank if isinstance(blank, int) else None,
    )
    if isinstance(unit, fits.CompImageHDU):
        if unit.fileinfo()["datLoc"] + unit.fileinfo()["datSpan"] - file.size >= 2880:
            raise ValueError("it is cut short.")
        tiles = _Tiles(file, index, unit.shape, packing.stored)
        stored = lazy(tiles, file.source, axes, tuple(map(int, unit.tile_shape)))
    else:
        plain = Raw(file, unit.shape, packing.stored, unit.fileinfo()["datLoc"])
        stored = lazy(plain.checked(), file.source, axes)
    whole = packing.dtype.kind != "f"
    bunit = str(header.get("BUNIT", None if primary["NAXIS"] else primary.get("BUNIT")) or "")
    return Picture(
        blockwise(packing.unpack, stored, dtype=packing.dtype),
        axes,
        _steps(header),
        packing.blank + int(packing.zero) if whole and packing.blank is not None else None,
        () if whole or packing.bits < 0 else (Extra("fits-packing", SCALED, packing, About.DATA),),
        calibration=Calibration(unit=bunit) if bunit else None,
    )


def _steps(header: Any) -> dict[str, Step]:
    """From CDELT and PC. A CD matrix overrides them, and is left to the header."""
    steps = {}
    for j, axis in enumerate("XY", 1):
        column = (
            number(header, f"CDELT{i}", 0) * number(header, f"PC{i}_{j}", i == j) for i in (1, 2)
        )
        if (size := hypot(*column)) and not header["CD?_?"]:
            steps[axis] = Step.of(size, str(header.get(f"CUNIT{j}") or ""))
    return steps


def matrix_steps(header: Any) -> dict[str, Step]:
    """The size of the pixels by a CD matrix or by CDELT, in the unit that the standard implies."""
    steps = _steps(header)
    for j, axis in enumerate("XY", 1):
        if size := hypot(*(number(header, f"CD{i}_{j}", 0) for i in (1, 2))):
            steps[axis] = Step.of(size, str(header.get(f"CUNIT{j}") or ""))
        if axis in steps and not steps[axis].unit and _SKY.match(str(header.get(f"CTYPE{j}"))):
            steps[axis] = Step(steps[axis].size, "deg")
    return steps


def _spans(file: Unpacked, units: list[Any]) -> list[Span]:
    places = [unit.fileinfo() for unit in units]
    edges = [*(p["hdrLoc"] for p in places), places[-1]["datLoc"] + places[-1]["datSpan"]]
    ends = [*edges[1:], file.size]
    return [Span(file, i, *edge) for i, edge in enumerate(zip(edges, ends, strict=True))]


def _remainder(
    units: list[Any], labels: list[str], spans: list[Span], place: Place
) -> Iterator[Extra]:
    header, primary = units[place.position].header, units[0].header
    lookups = [str(name).upper() for name in header["PS*_0*"].values()]  # of -TAB coordinates
    for i, unit in enumerate(units):
        name = f"the extension {labels[i]}" if i else "the primary array"
        if i == place.position:
            yield Extra("fits-place", name, place, About.STORAGE)
        elif unit.name in _DISTORTION_TABLES:
            yield Extra("fits-unit", name, spans[i], About.GRID)
        elif unit.name.upper() in lookups:
            yield Extra("fits-unit", name, spans[i])
        elif i or primary["NAXIS"]:
            yield Extra("fits-unit", name, spans[i], About.DATA)
    if spans[-1].start < spans[-1].end:
        yield Extra("fits-unit", "the bytes after the last extension", spans[-1], About.DATA)
    yield Extra("fits-header", "the FITS header", header, _about(header))
    if place.position:
        yield Extra("fits-primary", "the primary header", (primary, spans[0]), _about(primary))


def _about(header: Any) -> About:
    return About.STORAGE if is_plain(header) else About.SCENE
