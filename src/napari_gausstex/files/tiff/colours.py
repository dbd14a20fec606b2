"""What a TIFF's samples stand for: grey, colours, inks, indices or bands."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageOps
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from napari_gausstex._types import Array
from napari_gausstex.files.picture import About, Extra, Picture
from napari_gausstex.files.tiff.tags import COLORMAP, ORIENTATION, Tag, storage

JPEG = (COMPRESSION.JPEG, COMPRESSION.OJPEG)
_GREY = (PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.MINISBLACK)
_WRITTEN = (*_GREY, PHOTOMETRIC.RGB, PHOTOMETRIC.PALETTE, PHOTOMETRIC.SEPARATED)
_INKSET = 332


def needs_pillow(page: Any) -> bool:
    """Whether tifffile would leave a page's colours encoded."""
    return page.photometric == PHOTOMETRIC.CIELAB or (
        page.photometric == PHOTOMETRIC.YCBCR
        and (page.compression not in JPEG or page.planarconfig != 1)
    )


def by_pillow(path: Path, pages: list[Any]) -> Array:
    """Pages as RGB. Pillow turns them upright too."""
    with Image.open(path) as image:
        frames = []
        for page in pages:
            image.seek(page.index)
            key = page.keyframe
            raw = key.photometric == PHOTOMETRIC.YCBCR and key.compression == COMPRESSION.NONE
            frame = _raw_ycbcr(page.aspage()) if raw and image.mode != "L" else image
            frames.append(np.asarray(frame.convert("RGB")))
    return np.stack(frames) if len(frames) > 1 else frames[0]


def _raw_ycbcr(page: Any) -> Any:
    """Before version 13, Pillow takes four bytes for each of these pixels."""
    samples = np.moveaxis(page.asarray(), page.axes.index("S"), -1)
    image = Image.frombytes("YCbCr", samples.shape[1::-1], samples.tobytes())
    image.getexif()[ORIENTATION] = int(page.tags.valueof(ORIENTATION, 1))
    return ImageOps.exif_transpose(image)


def read(picture: Picture, page: Any) -> Picture:
    """With the meaning of its samples, which are left as they are stored."""
    kind, extras = storage(picture).photometric, []
    if page.iccprofile and not needs_pillow(page):
        extras.append(Extra("icc", "the colour profile", page.iccprofile, About.VALUES))
    if EXTRASAMPLE.ASSOCALPHA in page.extrasamples:
        name = "that the colours are multiplied by alpha"
        extras.append(Extra("premultiplied", name, about=About.VALUES))
    if kind == PHOTOMETRIC.MINISWHITE:
        extras.append(Extra("miniswhite", "that 0 is white", about=About.VALUES))
    if page.colormap is not None:
        extras.append(Extra("tiff-table", "the colour table", page.colormap, About.VALUES))
    bits, dtype = int(np.max(page.bitspersample)), picture.pixels.dtype
    indexed = kind == PHOTOMETRIC.PALETTE and bits < 8
    if not indexed and bits not in (1, 8 * dtype.itemsize):
        name = f"the depth of {bits} bits (values are {dtype.name}, and may use all its range)"
        extras.append(Extra("", name, about=About.VALUES))
        # Samples of unequal depths, as in 5-6-5, are read stretched over their type.
        if dtype.kind == "u" and np.ndim(page.bitspersample) == 0 and not needs_pillow(page):
            picture = picture.noting("range", (0, 2**bits - 1))
    if needs_pillow(page) or kind not in _WRITTEN:
        extras.append(Extra("", f"the colour space {getattr(page.photometric, 'name', kind)}"))
    alpha = any(page.extrasamples[-1:])
    axes = picture.axes
    if kind in _GREY and "C" not in axes and not (alpha and picture.channels == 2):
        axes = axes.replace("S", "C")
    return replace(picture, axes=axes, alpha=alpha).adding(*extras)


def as_shown(picture: Picture, page: Any) -> Picture:
    """As a viewer shows it. Where values are measurements, tables only tint them."""
    how, pixels = storage(picture), picture.pixels
    if how.photometric == PHOTOMETRIC.SEPARATED:
        if picture.channels < 4 or pixels.dtype.kind != "u" or page.tags.valueof(_INKSET, 1) != 1:
            return picture.adding(Extra("inks", "that the values are inks", about=About.VALUES))
        picture = _applied(picture, "icc", photometric=PHOTOMETRIC.RGB).arranged("S")
        inks, full = picture.pixels, np.iinfo(pixels.dtype).max
        light = np.rint((full - inks[..., :3]) * (1 - inks[..., 3:4] / full)).astype(inks.dtype)
        picture = picture.mapped(lambda array: array[..., 1:])
        picture = replace(picture, pixels=np.concatenate([light, inks[..., 4:]], -1))
        return picture.adding(Extra("", "the CMYK inks (their colours are written, as RGB)"))
    if pixels.dtype not in (bool, np.uint8) or page.samplesperpixel > 1 or picture.calibration:
        return picture
    if how.photometric == PHOTOMETRIC.PALETTE and how.form == "plain":
        indices, palette = pixels.astype(np.uint8), _eight_bit(page.colormap)
        return replace(_applied(picture, "tiff-table"), pixels=indices, palette=palette)
    if how.photometric == PHOTOMETRIC.MINISWHITE and how.form == "plain" and picture.nodata is None:
        shown = ~pixels if pixels.dtype == bool else (2**page.bitspersample - 1) - pixels
        inverted = page.bitspersample in (1, 8)
        return replace(_applied(picture, "miniswhite", inverted=inverted), pixels=shown)
    return picture


def _applied(picture: Picture, kind: str, **changes: Any) -> Picture:
    """Without an extra that has been applied to the pixels."""
    how = storage(picture)._replace(**changes)
    return picture.forgetting(kind).forgetting("tiff-storage").noting("tiff-storage", how)


def _eight_bit(colormap: Array) -> Array:
    return (colormap >> 8 if colormap.max() > 255 else colormap).T.astype(np.uint8)


def sample_axis(picture: Picture) -> int | None:
    """The axis that lies within a page, if any. GDAL sees no bands but these."""
    axes, how = picture.axes, storage(picture)
    if "S" in axes:
        return axes.index("S")
    if axes.endswith("YXC") or (axes.endswith("CYX") and how.extrasamples):
        return axes.index("C")
    return None


def is_inverted(picture: Picture) -> bool:
    """Whether the values are to be stored as the source's were, with 0 for white."""
    plain = picture.nodata is None and picture.channels == 1
    return storage(picture).inverted and plain and picture.pixels.dtype in (bool, np.uint8)


def options(picture: Picture) -> tuple[dict[str, Any], list[Tag]]:
    """What tifffile needs to know of the samples, and any tag that it would not write itself."""
    how, axis, table = storage(picture), sample_axis(picture), picture.extra("tiff-table")
    count = 1 if axis is None else picture.pixels.shape[axis]
    if picture.palette is not None:
        same = how.colormap is not None and np.array_equal(
            _eight_bit(how.colormap), picture.palette
        )
        table = how.colormap if same else picture.palette.T[:3].astype(np.uint16) * 257
    indexed = picture.palette is not None or how.photometric == PHOTOMETRIC.PALETTE
    if table is not None and indexed and count == 1 and picture.pixels.dtype.char in "BH":
        spare = 256**picture.pixels.dtype.itemsize - table.shape[1]
        return {"photometric": "palette", "colormap": np.pad(table, ((0, 0), (0, spare)))}, []
    white = is_inverted(picture) or picture.extras("miniswhite")
    rgb = how.photometric == PHOTOMETRIC.RGB or (not how.extrasamples and count <= 4)
    kind, colours = "miniswhite" if white else "minisblack", 1
    if how.photometric == PHOTOMETRIC.SEPARATED and count >= 4:
        kind, colours = "separated", 4
    elif "S" in picture.axes and count >= 3 and rgb:
        kind, colours = "rgb", 3
    found: dict[str, Any] = {"photometric": kind}
    if count > 1:
        extras = list(how.extrasamples)
        if len(extras) != count - colours or any(extras[-1:]) != picture.alpha:
            extras = [0] * (count - colours)
            extras[-1:] = [2 if picture.alpha else 0] if extras else []
        planar = "contig" if axis == len(picture.axes) - 1 else "separate"
        found |= {"extrasamples": extras, "planarconfig": planar}
    return found, [] if table is None else [Tag(COLORMAP, 3, table.size, table.ravel().tolist())]
