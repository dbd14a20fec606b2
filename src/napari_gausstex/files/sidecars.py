"""Files that stand beside an image and speak of it."""

import glob
import os
from itertools import product
from pathlib import Path

import numpy as np

from napari_gausstex.files import pam
from napari_gausstex.files.picture import Extra, Picture, Tie, upright

_ENDINGS = (".png", ".jpg", ".jpeg", ".bmp", ".gif", ".tif", ".tiff", ".btf")
_COPIED = {
    ".prj": ("the .prj file", Tie.SCENE),
    ".rpb": ("the RPCs in the .RPB file", Tie.GRID),
    "_rpc.txt": ("the RPCs in the _RPC.TXT file", Tie.GRID),
}


def _world_endings(path: Path) -> list[str]:
    """In the order that GDAL tries them."""
    suffix = path.suffix.lower()
    return [f"{suffix[:2]}{suffix[-1:]}w", f"{suffix}w", ".wld"]


def _endings(path: Path) -> list[str]:
    """What may follow an image's stem in the name of a sidecar."""
    own = (path.suffix + ending for ending in (".aux.xml", ".ovr", ".msk", ".msk.ovr"))
    return [*_world_endings(path), *_COPIED, *own]


def _found(path: Path) -> dict[str, Path]:
    """The sidecars by ending. Trying a few spellings is quicker than listing a large folder."""
    if path.suffix.lower() not in _ENDINGS:
        return {}
    found: dict[str, Path] = {}
    for ending, case in product(_endings(path), (str.lower, str.upper, str.title)):
        own = path.suffix if ending.startswith(f"{path.suffix}.") else ""
        file = path.with_name(path.stem + own + case(ending.removeprefix(own)))
        if os.path.isfile(file):  # noqa: PTH113 (pathlib raises if the name is too long)
            found.setdefault(ending, file)
    return found


def _is_shared(path: Path, ending: str) -> bool:
    """Whether another file of the same stem, such as an image or a shapefile, has this sidecar."""
    return any(
        other.stem == path.stem
        and other.suffix.lower() not in (path.suffix.lower(), *_endings(path))
        and ending in _endings(other)
        for other in path.parent.glob(f"{glob.escape(path.stem)}.*")
    )


def beside(path: Path) -> list[Path]:
    """The sidecars that an image of this name has now, and that are its alone."""
    return [file for ending, file in _found(path).items() if not _is_shared(path, ending)]


def read(path: Path, picture: Picture) -> Picture:
    """The picture, with what its sidecars say."""
    if not (found := _found(path)):
        return picture
    orientation = _orientation(path, picture)
    turned = orientation in range(2, 9)  # Sidecars speak of the pixels as they are stored.
    if world := next((found[e] for e in _world_endings(path) if e in found), None):
        terms = None if turned else _world_terms(world)
        picture = picture.adding(Extra("world" if terms else "", "the world file", terms))
    for ending, (name, tie) in _COPIED.items():
        if file := found.get(ending):
            kind = "" if turned and tie is Tie.GRID else ending
            picture = picture.adding(Extra(kind, name, file.read_bytes(), tie))
    if file := found.get(f"{path.suffix}.aux.xml"):
        picture = pam.read(file, picture, turned=turned)
    if file := found.get(f"{path.suffix}.msk"):
        picture = _masked(picture, file, orientation)
    return picture


def _orientation(path: Path, picture: Picture) -> int:
    from napari_gausstex.files.tiff.series import opened

    with path.open("rb") as file:
        if file.read(2) not in (b"II", b"MM"):
            return int(picture.extra("orientation", 1))
    with opened(path) as tiff:
        return int(tiff.pages.first.tags.valueof("Orientation", 1))


def _world_terms(path: Path) -> tuple[float, ...] | None:
    try:
        terms = tuple(map(float, path.read_text("utf-8-sig").replace(",", ".").split()[:6]))
    except ValueError:
        return None
    return terms if len(terms) == 6 else None


def _masked(picture: Picture, path: Path, orientation: int) -> Picture:
    """GDAL's mask is a TIFF that is 0 where pixels are missing."""
    from napari_gausstex.files import tiff

    mask = upright(tiff.read(path.absolute(), None), orientation).pixels
    if mask.shape != (picture.length("Y"), picture.length("X")):
        return picture.adding(Extra("", "the .msk file", tie=Tie.DATA))
    spread = tuple(slice(None) if axis in "YX" else None for axis in picture.axes)
    return picture.lacking((mask == 0)[spread])


def holds(path: Path, picture: Picture) -> set[str]:
    """The kinds of extra that can stand beside an image of this name."""
    if path.suffix.lower() not in _ENDINGS:
        return set()
    taken = {
        ending
        for ending, file in _found(path).items()
        if ending in _COPIED
        and _is_shared(path, ending)
        and file.read_bytes() != picture.extra(ending)
    }
    values = {"nodata", "calibration"} if picture.extras("pam") else set()
    if path.suffix.lower() == ".gif":  # GDAL takes a GIF's no-data from its palette alone.
        values -= {"nodata"}
    return {"world", "pam", *_COPIED, *values} - taken


def write(path: Path, picture: Picture) -> None:
    """Write a picture's sidecars beside it."""
    if terms := picture.extra("world"):
        # The last two terms place the centre of the first pixel, which moves towards the corner.
        across, down, centre = np.reshape(terms, (3, 2))
        centre = centre - (across + down) * (1 - 1 / picture.zoom) / 2
        moved = [*across / picture.zoom, *down / picture.zoom, *centre]
        lines = (np.format_float_positional(term, trim="0") + "\n" for term in moved)
        path.with_suffix(_world_endings(path)[0]).write_text("".join(lines))
    for ending in _COPIED:
        for content in picture.extras(ending):
            path.with_name(path.stem + ending).write_bytes(content)
    if picture.extras("pam"):
        pam.write(path.with_name(f"{path.name}.aux.xml"), picture)
