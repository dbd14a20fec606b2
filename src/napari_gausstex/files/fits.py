"""FITS, through astropy, which is an extra."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_gausstex._types import Array, Shape
from napari_gausstex.files.blocks import lazy, slabs
from napari_gausstex.files.faults import check_size
from napari_gausstex.files.picture import Extra, Picture, plain_axes
from napari_gausstex.files.units import Step

try:
    from astropy.io import fits
except ImportError:
    raise ImportError('FITS needs astropy: pip install "napari-gausstex[fits]"') from None

_RECORD = 2880
_STALE = ("BLANK", "CHECKSUM", "DATASUM", "DATAMIN", "DATAMAX")
_WIDER = {"bool": np.uint8, "float16": np.float32}


@contextmanager
def _open(path: Path, *, ignore_blank: bool = False) -> Iterator[Any]:
    with path.open("rb") as file, fits.open(file, memmap=False, ignore_blank=ignore_blank) as units:
        yield units


@dataclass(frozen=True)
class _Section:
    """One image of a file, which is opened for each block, so that any worker can read it."""

    path: Path
    index: int
    ignore_blank: bool
    shape: Shape
    dtype: np.dtype[Any]

    def __getitem__(self, box: tuple[slice, ...]) -> Array:
        with _open(self.path, ignore_blank=self.ignore_blank) as units:
            return units[self.index].section[box]


def read(path: Path, _member: str | None = None) -> Picture:
    """The first image in the file, lazily, with its rows in the file's order."""
    with warnings.catch_warnings(action="ignore"), _open(path) as units:
        images = (i for i, unit in enumerate(units) if unit.is_image and len(unit.shape) > 1)
        if (index := next(images, None)) is None:
            raise ValueError("it holds no image.")
        header, shape = units[index].header.copy(), units[index].shape
        primary = units[0].header.copy() if index else None
        check_size(shape)
        # Integers stay integers, with BLANK as their no-data value; scaled ones get NaN.
        zero, bits = header.get("BZERO", 0), header["BITPIX"]
        whole = bits > 0 and header.get("BSCALE", 1) == 1 and zero in (0, -128, 2 ** (bits - 1))
        section = _Section(path, index, whole, shape, np.dtype(float))
        try:
            last = section[tuple(slice(n - 1, n) for n in shape)]
        except (ValueError, TypeError, OSError):
            raise ValueError("it is cut short, or damaged.") from None
    axes = plain_axes(len(shape))
    steps = {
        axis: Step.of(abs(header[f"CDELT{n}"]), header.get(f"CUNIT{n}"))
        for n, axis in enumerate("XY", 1)
        if isinstance(header.get(f"CDELT{n}"), int | float) and header[f"CDELT{n}"]
    }
    return Picture(
        lazy(replace(section, dtype=last.dtype), path, axes),
        axes,
        steps,
        header["BLANK"] + zero if whole and "BLANK" in header else None,
        (Extra("fits", "the FITS header", (primary, header)),),
    )


def holds(_path: Path, _picture: Picture) -> set[str]:
    """What the file can carry."""
    return {"steps", "nodata", "fits"}


def prepare(_path: Path, picture: Picture) -> Picture:
    """Colours become planes."""
    picture, dtype = picture.arranged("YX"), picture.pixels.dtype
    return replace(picture, pixels=picture.pixels.astype(_WIDER.get(dtype.name, dtype), copy=False))


def write(path: Path, picture: Picture) -> None:
    """Write with the input's header, in an extension if the input was in one."""
    pixels = picture.pixels
    primary, source = picture.extra("fits", (None, None))
    stub = np.zeros((1,) * len(pixels.shape), pixels.dtype)
    header = (fits.PrimaryHDU if primary is None else fits.ImageHDU)(stub).header
    header.update({f"NAXIS{n}": side for n, side in enumerate(pixels.shape[::-1], 1)})
    header.extend(_described(picture) if source is None else _inherited(source, picture), end=True)
    zero = int(header.get("BZERO", 0))
    if picture.nodata is not None and pixels.dtype.kind != "f" and np.isfinite(picture.nodata):
        header["BLANK"] = int(picture.nodata) - zero
    with path.open("wb") as file:
        if primary is not None:
            file.write(fits.PrimaryHDU(header=_fresh(primary)).header.tostring().encode())
        file.write(header.tostring().encode())
        for slab in slabs(pixels):
            # Taking BZERO from an integer flips its top bit.
            stored = slab ^ pixels.dtype.type(zero) if zero else slab
            file.write(stored.astype(pixels.dtype.newbyteorder(">")).tobytes())
        file.write(bytes(-file.tell() % _RECORD))


def _fresh(source: Any) -> Any:
    """Without the cards that describe the old bytes."""
    header = source.copy(strip=True)
    for key in _STALE:
        header.remove(key, ignore_missing=True, remove_all=True)
    for card in header.cards:
        card.verify("silentfix+ignore")
    return header


def _described(picture: Picture) -> Any:
    header = fits.Header()
    for n, axis in enumerate(picture.axes[::-1], 1):
        if step := picture.steps.get(axis):
            unit = {"micrometer": "um", "angstrom": "Angstrom"}.get(step.unit, step.symbol)
            header[f"CDELT{n}"], header[f"CUNIT{n}"] = step.size, unit if unit.isascii() else ""
    return header


def _inherited(source: Any, picture: Picture) -> Any:
    header, zoom = _fresh(source), picture.zoom
    if picture.power == 2 and header.get("BUNIT"):
        header["BUNIT"] = f"({header['BUNIT']})**2"
    if zoom == 1:
        return header
    if "CTYPE1" in header and "CD1_1" not in header:
        header.extend([(f"CDELT{n}", 1.0) for n in (1, 2)], unique=True)  # as the standard implies
    for key in [key for key in header if key and isinstance(header[key], int | float)]:
        if re.fullmatch(r"CRPIX[12][A-Z]?", key):
            header[key] = (header[key] - 0.5) * zoom + 0.5
        elif re.fullmatch(r"(CDELT|CD\d_)[12][A-Z]?", key):
            header[key] /= zoom
        elif distortion := re.fullmatch(r"[AB]P?_(\d)_(\d)", key):
            header[key] *= float(zoom) ** (1 - sum(map(int, distortion.groups())))
    return header
