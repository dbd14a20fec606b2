"""Read one of a TIFF's images, and account for its other pages."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from tifffile import PHOTOMETRIC, tiffcomment

from napari_gausstex.files import sidecar_names
from napari_gausstex.files.picture import About, Extra, Picture, upright
from napari_gausstex.files.tiff import colours, geo, imagej, lerc, ome, series, tags
from napari_gausstex.files.units import Step

_UNITS = {2: "inch", 3: "centimeter", 4: "millimeter", 5: "micrometer"}
_SMALL = 2**22  # values


def read(path: Path, member: str | None = None) -> Picture:
    """The pixels as a viewer shows them, lazily if they are many."""
    with series.opened(path) as file:
        found = series.of(file)
        images = _images(found)
        # A page of half the size may be an overview that is not marked as one, and would go stale.
        levels = {level.keyframe.offset for each in file.series for level in each.levels[1:]}
        index = _chosen(images, member)
        main = images[index]
        picture = _stored(file, found, main, _SMALL)
        page = next(series.own_pages(main, file)).aspage()
        picture = _turned(colours.as_shown(picture, page), page, path)
        for number, image in enumerate(images):
            if number != index:
                other = _stored(file, found, image)
                whole = all(e.kind for e in other.remainder) and image.keyframe.offset not in levels
                carried = whole and tags.storage(other).form in ("plain", _form(main))
                name = f"the image [{number}]" + f" ({image.name})" * bool(image.name)
                content = (number < index, other)
                picture = picture.adding(Extra("tiff-image" * carried, name, content, About.DATA))
        if member is None and len(images) > 1:
            notice = (
                f"{path.name} has several images. Only [{index}] was used, and the others are "
                f"copied as they are. Name another as in '{path.name}[{int(not index)}]'."
            )
            picture = picture.noting("tiff-notice", notice)
        for each in found:
            if not any(each is i or _factor(each, i) or _is_mask(each, i) for i in images):
                kind = "mask" if each.keyframe.is_mask else "thumbnail"
                picture = picture.adding(Extra("", f"the {kind} page", about=About.DATA))
        if file.is_ome and ome.is_of_a_set(tiffcomment(path) or "<OME/>"):
            picture = picture.adding(Extra("", "its links to the other files of its OME set"))
        if file.is_micromanager and "Summary" in (file.micromanager_metadata or {}):
            picture = picture.adding(Extra("", "Micro-Manager's summary"))
        return picture.noting("orientation", file.pages.first.tags.valueof(tags.ORIENTATION, 1))


def members(path: Path) -> list[str]:
    """The numbers of the images, if there are several, from the one that `read` takes unasked."""
    with series.opened(path) as file:
        images = _images(series.of(file))
        numbers = dict.fromkeys([_chosen(images, None), *range(len(images))])
    return list(map(str, numbers)) if len(numbers) > 1 else []


def _images(found: list[Any]) -> list[Any]:
    """The series that are neither masks nor smaller copies."""
    levels = {level.keyframe.offset for each in found for level in each.levels[1:]}
    images = [each for each in found if not each.keyframe.is_mask] or found
    full = [s for s in images if not (s.keyframe.is_reduced or s.keyframe.offset in levels)]
    return full or [max(images, key=_area)]


def _area(image: Any) -> int:
    return int(image.size // image.keyframe.samplesperpixel)


def _chosen(images: list[Any], member: str | None) -> int:
    if member is None:  # Not every thumbnail is marked as one.
        largest = max(map(_area, images))
        return next(i for i, image in enumerate(images) if 4 * _area(image) > largest)
    for names in ([str(i) for i in range(len(images))], [image.name for image in images]):
        if member in names:
            return names.index(member)
    raise ValueError(f"it has no image [{member}]. Name one from [0] to [{len(images) - 1}].")


def _factor(copy: Any, image: Any) -> int:
    """How many times coarser an overview of an image, or of its mask, is; 0 for any other."""
    small, full = copy.keyframe, image.keyframe
    factor = round(max(full.shaped[2:4]) / max(small.shaped[2:4]))
    alike = (small.dtype, small.samplesperpixel) == (full.dtype, full.samplesperpixel)
    marked = small.is_reduced or any(copy is level for level in image.levels)
    if factor < 2 or not marked or not (alike or small.is_mask):
        return 0
    misfit = small.imagelength * full.imagewidth - small.imagewidth * full.imagelength
    return factor if abs(misfit) <= full.imagewidth + full.imagelength else 0


def _is_mask(mask: Any, image: Any) -> bool:
    same = mask.keyframe.shape == image.keyframe.shaped[2:4] and len(mask) == len(image)
    return bool(same and mask.keyframe.is_mask and mask is not image)


def _form(image: Any) -> str:
    return str(image.kind) if image.kind in ("ome", "imagej") else "plain"


def _stored(file: Any, found: list[Any], image: Any, most_at_once: int = 0) -> Picture:
    """An image with its values as they are stored."""
    # ImageJ gives later pages no tags of their own.
    pages = [image.keyframe] if image.kind == "imagej" else list(series.own_pages(image, file))
    page, axes = pages[0].aspage(), series.axes_of(image)
    if colours.needs_pillow(page):
        pixels = colours.by_pillow(Path(file.filehandle.path), pages)
        axes = "YXS".rjust(pixels.ndim, "Q")
    else:
        pixels = series.pixels(file, found, image, most_at_once)
    resolution = {}
    for axis in "XY":
        dots, length = page.tags.valueof(f"{axis}Resolution", (0, 0))
        if dots and length:
            resolution[axis] = length / dots
    unit = _UNITS.get(page.tags.valueof("ResolutionUnit", 2))
    known = unit or set(resolution.values()) != {1}
    steps = {axis: Step.of(size, unit) for axis, size in resolution.items() if known}
    picture = Picture(pixels, axes, steps, lossy=page.compression in colours.JPEG)
    picture = picture.noting("tiff-storage", _storage(file, found, image, page))
    picture = colours.read(geo.read(picture.adding(*tags.extras(pages)), page), page)
    if page.is_imagej:
        picture = imagej.read(picture, file.imagej_metadata or {}, resolution)
    if image.kind == "ome":
        picture = ome.read(picture, file.ome_metadata, [each is image for each in file.series])
    elif page.is_ome:
        picture = picture.adding(Extra("", "the OME metadata"))
    for mask in found:
        if _is_mask(mask, image):
            sides = [
                1 if i == colours.sample_axis(picture) else n for i, n in enumerate(pixels.shape)
            ]
            invalid = series.pixels(file, found, mask, most_at_once).reshape(sides) == 0
            picture = picture.with_invalid(invalid)
    if any(lerc.hides_integers(each.keyframe) for each in pages):
        picture = picture.with_invalid(
            series.pixels(file, found, image, most_at_once, marks=True) != 0
        )
    return picture


def _storage(file: Any, found: list[Any], image: Any, page: Any) -> tags.Storage:
    kind = page.tags.valueof("PhotometricInterpretation", PHOTOMETRIC.MINISBLACK)
    kind = {PHOTOMETRIC.YCBCR: PHOTOMETRIC.RGB, PHOTOMETRIC.CIELAB: PHOTOMETRIC.RGB}.get(kind, kind)
    extras = tuple(page.extrasamples)
    if kind < PHOTOMETRIC.RGB:  # Some writers leave the tag out.
        extras = (*extras, *[0] * page.samplesperpixel)[: page.samplesperpixel - 1]
    tile = (page.tilelength, page.tilewidth)
    return tags.Storage(
        _form(image),
        file.byteorder,
        file.is_bigtiff,
        page.compression,
        page.predictor > 1,
        tile if page.is_tiled and not any(side % 16 for side in tile) else None,
        kind,
        extras,
        page.colormap,
        overviews=tuple(sorted({_factor(each, image) for each in found} - {0})),
        imagej_keywords=file.imagej_metadata or {},
    )


def _turned(picture: Picture, page: Any, path: Path) -> Picture:
    """Upright, unless it has coordinates: the programs that use those ignore the orientation."""
    orientation = page.tags.valueof(tags.ORIENTATION, 1)
    placed = any(code in page.tags for code in tags.GEO) or tags.storage(picture).form != "plain"
    turned = colours.needs_pillow(page)
    if orientation == 1 or (not turned and (placed or sidecar_names.beside(path))):
        return picture
    kept = [
        e for e in picture.remainder if e.kind != "tiff-tag" or e.content[0] != tags.ORIENTATION
    ]
    stale = [e.about is About.GRID or (placed and e.name == "the georeferencing") for e in kept]
    kept = [e._replace(kind="") if lost else e for e, lost in zip(kept, stale, strict=True)]
    return upright(replace(picture, remainder=tuple(kept)), 1 if turned else orientation)
