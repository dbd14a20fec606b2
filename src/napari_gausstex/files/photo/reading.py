"""Read through Pillow, but for the pixels that it would not keep as they are."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
from PIL import ExifTags, Image

from napari_gausstex._types import Array
from napari_gausstex.files import sidecar_names
from napari_gausstex.files.faults import MAX_DECODED, check_size
from napari_gausstex.files.photo import avif, bmp, gif, jpeg, jpeg2000, netpbm, notes, png, radiance
from napari_gausstex.files.photo.depths import decoded
from napari_gausstex.files.picture import About, Extra, Picture, upright
from napari_gausstex.files.units import Step

_MOST_PIXELS_A_BYTE = 10_000  # deflate's best, on a 1-bit image, is 8,256
_ALWAYS_PLAUSIBLE = 2**24
_ANIMATED = ("PNG", "GIF", "WEBP", "AVIF")
_FORMATS = (*_ANIMATED, "JPEG", "BMP", "PPM", "TGA")


def read(path: Path) -> Picture:
    """The picture upright, as a viewer shows it, with inks as colours."""
    data = path.read_bytes()
    for module in (jpeg2000, radiance):
        if data.startswith(module.SIGNATURES):
            return module.read(data)
    with _open(path) as image:
        frames = image.n_frames if image.format in _ANIMATED else 1
        check_size((frames, image.height, image.width)[frames == 1 :], MAX_DECODED)
        plausible = max(_ALWAYS_PLAUSIBLE, _MOST_PIXELS_A_BYTE * len(data))
        if image.height * image.width > plausible and image.format not in ("WEBP", "AVIF"):
            raise ValueError(f"it is too short for the {image.size} pixels that it claims.")
        if image.mode in ("1", "L") and image.format == "PNG" and "transparency" in image.info:
            image.info["transparency"] = png.clear_grey(data)  # Pillow's versions differ on it.
        picture = _pixels(image, data, frames)
        if image.format == "PNG":
            picture = png.described(picture, data, mapped=bool(sidecar_names.beside(path)))
        if image.format in ("JPEG", "MPO"):
            picture = replace(picture, lossy=True).adding(*jpeg.extras(image, data))
        picture = replace(picture, steps=_steps(image)).adding(*_notes(image, data))
        orientation = image.getexif().get(ExifTags.Base.Orientation) or 1
        return upright(picture.noting("orientation", orientation), orientation)


def _pixels(image: Any, data: bytes, frames: int) -> Picture:
    if image.format == "AVIF":
        return avif.read(data, frames)
    if image.format == "PPM":
        return netpbm.read(image, data)
    deep = image.format == "PNG" and data[24] == 16  # Pillow would keep only 8 bits of colour.
    if frames > 1:
        picture = _animation(image, imagecodecs.apng_decode(data) if deep else None)
    else:
        picture = decoded(imagecodecs.png_decode(data)) if deep else _still(image)
    if image.format == "WEBP":
        grey = decoded(_grey_if_so(picture.pixels), picture.axes[:-1])
        return replace(grey, remainder=picture.remainder, lossy=b"VP8L" not in data)
    return picture


def _grey_if_so(pixels: Array) -> Array:
    """For a format that stores greys as colours."""
    return np.delete(pixels, (1, 2), -1) if (pixels[..., :3] == pixels[..., :1]).all() else pixels


def _open(path: Path) -> Any:
    """Open without Pillow's limit on size, for `read` applies its own."""
    limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
    try:
        return Image.open(path, formats=_FORMATS)
    except Image.UnidentifiedImageError:
        raise ValueError("its header is cut or damaged.") from None
    finally:
        Image.MAX_IMAGE_PIXELS = limit


def _mode(image: Image.Image) -> str:
    grey = image.mode in ("1", "L", "LA") and image.format != "GIF"  # Its next frame may not be.
    return ("L" if grey else "RGB") + "A" * image.has_transparency_data


def _still(image: Image.Image) -> Picture:
    if image.mode != "P" and (image.mode, image.format) != ("L", "GIF"):
        return decoded(np.asarray(image.convert(_mode(image))))
    indices = np.asarray(image)
    if image.mode == "L" and not image.has_transparency_data:
        return decoded(indices)
    entries = max(len(image.getpalette() or ()) // 3, int(indices.max()) + 1)
    swatch = image.crop((0, 0, entries, 1))
    swatch.frombytes(bytes(range(entries)))
    return Picture(indices, "YX", palette=np.asarray(swatch.convert(_mode(image)))[0])


def _animation(image: Any, deep: Array | None) -> Picture:
    """Whole frames as they are shown, in colours since each may have its own palette."""
    mode, indexed = _mode(image), image.mode == "P" or image.format == "GIF"
    first, loop = int(image.info.get("default_image", 0)), image.info.get("loop")
    frames, durations = [], []
    for i in range(first, image.n_frames):
        image.seek(i)
        frames.append(np.asarray(image.convert(mode)))
        durations.append(image.info.get("duration", 0))
    extras = [Extra("", "the still image of the animation", about=About.DATA)] * first
    if image.format == "GIF":
        loop = 1 if loop is None else loop and loop + 1  # GIF counts repeats, and PNG plays.
        tables = [gif.colours(np.asarray(Image.fromarray(f).convert("RGBA")))[0] for f in frames]
        extras.append(Extra("gif colours", "the frames' colours", tables, About.STORAGE))
    elif indexed:
        extras.append(
            Extra("", "the palette's indices (its colours are written)", about=About.VALUES)
        )
    image.seek(0)
    pixels = np.stack(frames) if deep is None else deep[-len(frames) :]
    pixels = _grey_if_so(pixels) if indexed else pixels
    timing = Extra("timing", "the frames' durations", (loop, durations))
    return decoded(pixels, "TYX").adding(timing, *extras)


def _steps(image: Image.Image) -> dict[str, Step]:
    dpi = image.info.get("dpi", ())
    if image.format in ("JPEG", "MPO") and image.info.get("jfif_unit") not in (1, 2):
        exif, tag = image.getexif(), ExifTags.Base  # Pillow would make up 72, and ignore Y.
        units = {2: 1, 3: 2.54}.get(exif.get(tag.ResolutionUnit, 2), 0)
        dpi = [units * exif.get(tag[f"{axis}Resolution"], 0) for axis in "XY"]
    return {axis: Step(1 / float(n), "inch") for axis, n in zip("XY", dpi, strict=False) if n > 0}


def _notes(image: Image.Image, data: bytes) -> Iterator[Extra]:
    info = image.info
    profile = bmp.profile(data) if image.format == "BMP" else info.get("icc_profile")
    if image.mode in ("CMYK", "LAB"):
        yield Extra("", f"the {image.mode} values (RGB is written)", about=About.VALUES)
    elif profile:
        yield Extra("icc", "the colour profile", profile, About.VALUES)
    hexadecimal = "".join(info.get("Raw profile type exif", "").split("\n")[3:])  # ImageMagick's
    if exif := info.get("exif") or bytes.fromhex(hexadecimal):
        yield notes.exif_extra(exif)
    if packet := info.get("XML:com.adobe.xmp"):
        yield Extra("xmp packet", "the XMP metadata", packet.encode())
    elif image.format in ("WEBP", "AVIF") and info.get("xmp"):
        yield Extra("xmp packet", "the XMP metadata", info["xmp"])
    if info.get("id_section"):
        yield Extra("comment", "the comment", info["id_section"])
    if image.format == "GIF" and info.get("comment"):
        yield Extra("comment", "the comment", info["comment"])
    if image.format == "GIF":
        yield from gif.unread(data)
