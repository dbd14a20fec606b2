"""Fit a picture to a format, and account for all that the format cannot carry."""

from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from napari_gausstex.files import formats, sidecars
from napari_gausstex.files.faults import FileError, SeveralImagesError
from napari_gausstex.files.palettes import coloured
from napari_gausstex.files.picture import About, Extra, Picture
from napari_gausstex.files.printing import is_for_print

_MOST_NAMED = 12
_REMEDY = "Write to another name."


def fitted(picture: Picture, path: Path, form: formats.Format) -> Picture:
    """The picture as the file will hold it. What was neither held nor converted is left out."""
    if picture.palette is not None and "palette" not in form.module.holds(path, picture):
        picture = coloured(picture).losing("the palette's indices (its colours are written)")
    held = {*form.module.holds(path, picture), *sidecars.holds(path, picture)}
    picture = _with_missing_pixels_held(picture, held)
    printed = is_for_print(picture)
    if picture.steps and ("print-resolution" if printed else "steps") not in held:
        lost = "the print resolution" if printed else "the pixel size"
        picture = replace(picture, steps={}).losing(lost)
    if picture.calibration and "calibration" not in held:
        picture = replace(picture, calibration=None).losing("the values' scale, offset and unit")
    picture = picture.without(lambda extra: extra.kind not in held)
    return form.module.prepare(path, picture) if hasattr(form.module, "prepare") else picture


def _with_missing_pixels_held(picture: Picture, held: Collection[str]) -> Picture:
    """Missing pixels in a spelling that the format has. Every format has NaN for floats."""
    if picture.nodata is not None and "nodata" not in held:
        name = f"the mark of {picture.nodata:.17g} as no-data"
        bare = replace(picture, nodata=None)
        picture = bare.marking(picture.is_nodata()) if bare.can_mark else bare.losing(name)
    if picture.invalid is not None and "invalid" not in held:
        name = "the mask of valid pixels"
        bare = replace(picture, invalid=None)
        picture = bare.marking(picture.invalid) if bare.can_mark else bare.losing(name)
    return picture


def listed(things: Iterable[Extra | str]) -> str:
    """Names for a message."""
    names = list(dict.fromkeys(getattr(thing, "name", str(thing)) for thing in things))
    more = len(names) - _MOST_NAMED
    return "; ".join(names[:_MOST_NAMED]) + (f"; and {more} more" if more > 0 else "")


def check_replaceable(path: Path, picture: Picture) -> None:
    """Refuse to replace a file by a picture, if the file holds the only copy of something else."""
    source = formats.split_member(picture.source)[0].resolve() if picture.source else None
    member = formats.split_member(picture.source)[1] if picture.source else None
    in_place = source == path.resolve()
    if source and not in_place and source.is_relative_to(path.resolve()):
        raise ValueError(f"it holds the input, and more. {_REMEDY}")
    lost = _held_by(picture.source if picture.source and in_place else path, member)
    lost = [e for e in lost if e.name not in {extra.name for extra in picture.remainder}]
    if in_place:
        lost = [*picture.left_out, *(e for e in lost if e.about is not About.STORAGE)]
    else:  # Its notes go with its pixels, as asked, and what the source has too is no only copy.
        elsewhere = {extra.name for extra in picture.left_out}
        lost = [e for e in lost if e.about is About.DATA and e.name not in elsewhere]
    if lost:
        raise ValueError(f"that would destroy the only copy of {listed(lost)}. {_REMEDY}")


def _held_by(path: Path, member: str | None) -> Sequence[Extra]:
    """All beside a file's image. Of several, that is the `member`, as in an earlier output."""
    try:
        return formats.read(path).remainder
    except FileError as error:
        several = isinstance(error.__cause__, SeveralImagesError)
        if several and member:
            with suppress(FileError):
                return formats.read(Path(f"{path}[{member}]")).remainder
        return [Extra("", "the images in it", about=About.DATA)] * several
