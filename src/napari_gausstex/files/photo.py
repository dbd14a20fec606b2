"""PNG, JPEG, BMP and GIF, which are decoded and encoded whole."""

import struct
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
from PIL import ExifTags, Image, ImageSequence

from napari_gausstex._types import Array
from napari_gausstex.files.faults import MAX_DECODED, check_size
from napari_gausstex.files.picture import Extra, Picture, Tie, upright
from napari_gausstex.files.units import Step

_MOST_PIXELS_A_BYTE = 10_000  # deflate's best, on a 1-bit image, is 8,256
_ALWAYS_PLAUSIBLE = 2**24
_PNG_HEADER = 33
_CHANNELS = {"PNG": (1, 2, 3, 4), "JPEG": (1, 3), "BMP": (1, 3), "GIF": (1,)}
_LONGEST = {"JPEG": 65_500, "GIF": 65_535}


def read(path: Path, _member: str | None = None) -> Picture:
    """The picture as a viewer shows it: upright, and with its palette or inks as colours."""
    with _open(path) as image:
        frames = getattr(image, "n_frames", 1) if image.format in ("GIF", "PNG") else 1
        check_size((frames, image.height, image.width)[frames == 1 :], MAX_DECODED)
        most = max(_ALWAYS_PLAUSIBLE, _MOST_PIXELS_A_BYTE * path.stat().st_size)
        if image.height * image.width > most:
            raise ValueError(f"it is too short for the {image.size} pixels that it claims.")
        indexed = image.mode in ("P", "PA")
        if frames > 1:
            mode = "RGBA" if image.has_transparency_data else "RGB"
            pixels = np.stack([np.asarray(f.convert(mode)) for f in ImageSequence.Iterator(image)])
        else:
            pixels = np.atleast_3d(_decode(image, path))
        if indexed and (pixels[..., :3] == pixels[..., :1]).all():
            pixels = np.delete(pixels, (1, 2), -1)
        channels = pixels.shape[-1]
        dpi = zip("XY", image.info.get("dpi", ()), strict=False)
        profile = image.info.get("icc_profile") if image.mode != "CMYK" else None
        picture = Picture(
            pixels[..., 0] if channels == 1 else pixels,
            "T" * (frames > 1) + "YX" + "S" * (channels > 1),
            {axis: Step(1 / float(dots), "inch") for axis, dots in dpi if dots > 0},
            remainder=(Extra("icc", "the colour profile", profile, Tie.VALUES),) if profile else (),
            alpha=channels in (2, 4),
            lossy=image.format in ("JPEG", "MPO"),
        )
        return upright(picture, image.getexif().get(ExifTags.Base.Orientation))


def _open(path: Path) -> Image.Image:
    """Open without Pillow's limit on size, for `read` applies its own."""
    limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
    try:
        return Image.open(path)
    except Image.UnidentifiedImageError:
        raise ValueError("its header is cut or damaged.") from None
    finally:
        Image.MAX_IMAGE_PIXELS = limit


def _decode(image: Image.Image, path: Path) -> Array:
    if image.format == "PNG":
        data = path.read_bytes()
        if data[24] == 16:  # Pillow would keep only 8 bits of colour
            return imagecodecs.png_decode(data)
        if image.mode == "L" and "transparency" in image.info:
            image.info["transparency"] *= 255 // (2 ** data[24] - 1)  # as the pixels are
    mode = "L" if image.mode in ("1", "L", "LA") else "RGB"
    return np.asarray(image.convert(mode + "A" * image.has_transparency_data))


def _name(path: Path) -> str:
    return Image.registered_extensions()[path.suffix.lower()]


def holds(_path: Path, _picture: Picture) -> set[str]:
    """What the file can carry."""
    return {"steps", "icc"}


def prepare(path: Path, picture: Picture) -> Picture:
    """One plane, with its colours last."""
    name, dtype = _name(path), picture.pixels.dtype
    rows, columns = picture.length("Y"), picture.length("X")
    faults = {
        f"{dtype.name} values": dtype.name
        not in ("bool", "uint8", "uint16")[: 2 + (name == "PNG")],
        f"{picture.planes} planes": picture.planes > 1,
        f"{picture.channels} channels": picture.channels not in _CHANNELS[name],
        f"{columns} x {rows} pixels": rows * columns > MAX_DECODED
        or max(rows, columns) > _LONGEST.get(name, 1_000_000),
    }
    for what, found in faults.items():
        if found:
            raise ValueError(f"{name} cannot hold {what}. Use .tif or .zarr.")
    return picture.arranged("YXS" if "S" in picture.axes else "YXC")


def write(path: Path, picture: Picture) -> None:
    """Write with the pixel size and the colour profile."""
    shape = (picture.length("Y"), picture.length("X"), picture.channels)
    pixels = picture.pixels[(slice(None),) * len(picture.axes)]
    pixels = np.ascontiguousarray(pixels.reshape(shape[: 2 + (picture.channels > 1)]))
    if pixels.dtype == bool:
        pixels = pixels * np.uint8(255)
    inches = [picture.steps.get(axis, Step(0)).to("inch") for axis in "XY"]
    dpi = [1 / size for size in inches if size]
    profile = picture.extra("icc")
    if _name(path) == "PNG":
        data = imagecodecs.png_encode(pixels)
        path.write_bytes(data[:_PNG_HEADER] + _png_chunks(dpi, profile) + data[_PNG_HEADER:])
        return
    fits = len(dpi) == 2 and all(1 <= dots < 2**16 for dots in dpi)
    Image.fromarray(pixels).save(
        path, quality=95, subsampling=0, icc_profile=profile, dpi=dpi if fits else (0, 0)
    )


def _png_chunks(dpi: list[float], profile: bytes | None) -> bytes:
    """The metadata that imagecodecs, which alone writes 16-bit colour, leaves out."""
    chunks = [b"iCCP" + b"ICC\0\0" + zlib.compress(profile)] if profile else []
    per_metre = [round(dots / 0.0254) for dots in dpi]
    if len(per_metre) == 2 and all(0 < dots < 2**31 for dots in per_metre):
        chunks.append(b"pHYs" + struct.pack(">IIB", *per_metre, 1))
    return b"".join(
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
        for chunk in chunks
    )
