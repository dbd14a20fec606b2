"""Files that stand beside an image and speak of it."""

from pathlib import Path

import numpy as np

from napari_gausstex.files import pam
from napari_gausstex.files.picture import About, Extra, Picture, upright
from napari_gausstex.files.sidecar_names import (
    COPIED,
    IMAGE_ENDINGS,
    by_ending,
    is_shared,
    world_endings,
)


def read(path: Path, picture: Picture) -> Picture:
    """The picture, with what its sidecars say."""
    if not (found := by_ending(path)):
        return picture
    orientation = int(picture.extra("orientation", 1))
    turned = orientation in range(2, 9)  # Sidecars speak of the pixels as they are stored.
    if world := next((found[e] for e in world_endings(path) if e in found), None):
        terms = None if turned else _world_terms(world)
        picture = picture.adding(Extra("world" if terms else "", "the world file", terms))
    for ending, (name, about) in COPIED.items():
        if file := found.get(ending):
            kind = "" if turned and about is About.GRID else ending
            picture = picture.adding(Extra(kind, name, file.read_bytes(), about))
    if file := found.get(f"{path.suffix}.aux.xml"):
        picture = pam.read(file, picture, turned=turned)
    if file := found.get(f"{path.suffix}.msk"):
        picture = _masked(picture, file, orientation)
    return picture


def _world_terms(path: Path) -> tuple[float, ...] | None:
    try:
        terms = tuple(map(float, path.read_text("utf-8-sig").replace(",", ".").split()[:6]))
    except ValueError:
        return None
    return terms if len(terms) == 6 else None


def _masked(picture: Picture, path: Path, orientation: int) -> Picture:
    """GDAL's mask is a TIFF that is 0 where pixels are missing."""
    from napari_gausstex.files import tiff

    mask = upright(tiff.read(path.absolute()), orientation).pixels
    if mask.shape != (picture.length("Y"), picture.length("X")):
        return picture.adding(Extra("", "the .msk file", about=About.DATA))
    spread = tuple(slice(None) if axis in "YX" else None for axis in picture.axes)
    return picture.with_invalid((mask == 0)[spread])


def holds(path: Path, picture: Picture) -> set[str]:
    """The kinds of extra that can stand beside an image of this name."""
    if path.suffix.lower() not in IMAGE_ENDINGS:
        return set()
    taken = {
        ending
        for ending, file in by_ending(path).items()
        if ending in COPIED
        and is_shared(path, ending)
        and file.read_bytes() != picture.extra(ending)
    }
    values = {"nodata", "calibration"} if picture.extras("pam") else set()
    if path.suffix.lower() == ".gif":  # GDAL takes a GIF's no-data from its palette alone.
        values -= {"nodata"}
    return {"world", "pam", *COPIED, *values} - taken


def write(path: Path, picture: Picture) -> None:
    """Write a picture's sidecars beside it."""
    if terms := picture.extra("world"):
        # The last two terms place the centre of the first pixel, which moves towards the corner.
        across, down, centre = np.reshape(terms, (3, 2))
        y, x = picture.zoom
        centre = centre - (across * (1 - 1 / x) + down * (1 - 1 / y)) / 2
        moved = [*across / x, *down / y, *centre]
        lines = (np.format_float_positional(term, trim="0") + "\n" for term in moved)
        path.with_suffix(world_endings(path)[0]).write_text("".join(lines))
    for ending in COPIED:
        for content in picture.extras(ending):
            path.with_name(path.stem + ending).write_bytes(content)
    if picture.extras("pam"):
        pam.write(path.with_name(f"{path.name}.aux.xml"), picture)
