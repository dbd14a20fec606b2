"""Read through Pillow."""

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
from napari_gausstex.files.photo import bmp, gif, jpeg, notes, png
from napari_gausstex.files.picture import About, Extra, Picture, upright
from napari_gausstex.files.units import Step

_MOST_PIXELS_A_BYTE = 10_000  # deflate's best, on a 1-bit image, is 8,256
_ALWAYS_PLAUSIBLE = 2**24


def read(path: Path) -> Picture:
    """The picture upright, as a viewer shows it, with inks as colours."""
    with _open(path) as image:
        data = path.read_bytes()
        frames = image.n_frames if image.format in ("GIF", "PNG") else 1
        check_size((frames, image.height, image.width)[frames == 1 :], MAX_DECODED)
        if image.height * image.width > max(_ALWAYS_PLAUSIBLE, _MOST_PIXELS_A_BYTE * len(data)):
            raise ValueError(f"it is too short for the {image.size} pixels that it claims.")
        if image.mode in ("1", "L") and image.format == "PNG" and "transparency" in image.info:
            image.info["transparency"] = png.clear_grey(data)  # Pillow's versions differ on it.
        deep = image.format == "PNG" and data[24] == 16  # Pillow would keep only 8 bits of colour.
        if frames > 1:
            picture = _animation(image, imagecodecs.apng_decode(data) if deep else None)
        else:
            picture = _picture(imagecodecs.png_decode(data)) if deep else _still(image)
        if image.format == "PNG":
            picture = png.described(picture, data, mapped=bool(sidecar_names.beside(path)))
        if image.format in ("JPEG", "MPO"):
            picture = replace(picture, lossy=True).adding(*jpeg.extras(image, data))
        picture = replace(picture, steps=_steps(image)).adding(*_notes(image, data))
        orientation = image.getexif().get(ExifTags.Base.Orientation) or 1
        return upright(picture.noting("orientation", orientation), orientation)


def _open(path: Path) -> Any:
    """Open without Pillow's limit on size, for `read` applies its own."""
    limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
    try:
        return Image.open(path)
    except Image.UnidentifiedImageError:
        raise ValueError("its header is cut or damaged.") from None
    finally:
        Image.MAX_IMAGE_PIXELS = limit


def _picture(pixels: Array, axes: str = "YX") -> Picture:
    pixels = pixels[..., 0] if pixels.shape[len(axes) :] == (1,) else pixels
    samples = pixels.shape[len(axes) :]
    return Picture(pixels, axes + "S" * len(samples), alpha=samples in ((2,), (4,)))


def _mode(image: Image.Image) -> str:
    grey = image.mode in ("1", "L", "LA") and image.format != "GIF"  # Its next frame may not be.
    return ("L" if grey else "RGB") + "A" * image.has_transparency_data


def _still(image: Image.Image) -> Picture:
    if image.mode != "P" and (image.mode, image.format) != ("L", "GIF"):
        return _picture(np.asarray(image.convert(_mode(image))))
    indices = np.asarray(image)
    if image.mode == "L" and not image.has_transparency_data:
        return _picture(indices)
    entries = max(len(image.getpalette() or ()) // 3, int(indices.max()) + 1)
    swatch = image.crop((0, 0, entries, 1))
    swatch.frombytes(bytes(range(entries)))
    return Picture(indices, "YX", palette=np.asarray(swatch.convert(_mode(image)))[0])


def _animation(image: Any, decoded: Array | None) -> Picture:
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
    pixels = np.stack(frames) if decoded is None else decoded[-len(frames) :]
    if indexed and (pixels[..., :3] == pixels[..., :1]).all():
        pixels = np.delete(pixels, (1, 2), -1)
    timing = Extra("timing", "the frames' durations", (loop, durations))
    return _picture(pixels, "TYX").adding(timing, *extras)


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
    if image.format == "GIF" and info.get("comment"):
        yield Extra("comment", "the comment", info["comment"])
    if image.format == "GIF":
        yield from gif.unread(data)
