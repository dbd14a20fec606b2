"""What each format can hold, and writing it."""

from collections.abc import Set
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image

from napari_gausstex.files.faults import MAX_DECODED
from napari_gausstex.files.photo import avif, bmp, gif, jpeg, jpeg2000, netpbm, notes, png, radiance
from napari_gausstex.files.picture import Picture


class Limits(NamedTuple):
    """What a format can hold."""

    name: str
    held: Set[str] = frozenset()
    types: tuple[str, ...] = ("bool", "uint8")
    channels: tuple[int, ...] = (1, 2, 3, 4)
    longest: int = 1_000_000


_SIZES = {"steps", "print-resolution"}
_COMMENTS = {"comment", "record"}
_METADATA = {"icc", "exif block", "xmp packet"}
_NOTES = _SIZES | _COMMENTS | _METADATA
_DEEP = ("bool", "uint8", "uint16")
_JPEG = Limits("JPEG", {*_NOTES, "jpeg", "jpeg tables"}, channels=(1, 3), longest=65_500)
_JPEG_2000 = Limits("JPEG 2000", {"range"}, (*_DEEP, "int8", "int16"))
_LIMITS = {
    ".png": Limits("PNG", {*_NOTES, "timing", "png", "png layout"}, _DEEP),
    ".jpg": _JPEG,
    ".jpeg": _JPEG,
    ".bmp": Limits("BMP", _SIZES, channels=(1, 3, 4)),
    ".gif": Limits("GIF", {*_COMMENTS, "timing", "gif colours"}, longest=65_535),
    ".webp": Limits("WebP", _METADATA, longest=16_383),
    ".tga": Limits("TGA", longest=65_535),
    ".jp2": _JPEG_2000,
    ".j2k": _JPEG_2000,
    ".avif": Limits("AVIF", {"range"}, _DEEP, longest=16_384),
    ".pgm": Limits("PGM", {*_COMMENTS, "range"}, _DEEP, (1,)),
    ".ppm": Limits("PPM", {*_COMMENTS, "range"}, _DEEP, (3,)),
    ".pnm": Limits("PNM", {*_COMMENTS, "range"}, _DEEP, (1, 3)),
    ".hdr": Limits(
        "Radiance HDR", {*_COMMENTS, "radiance", "rgbe"}, ("float16", "float32", "float64"), (3,)
    ),
}
_ENCODERS = {"JPEG 2000": jpeg2000, "AVIF": avif, "Radiance HDR": radiance}
_ENCODERS |= dict.fromkeys(("PGM", "PPM", "PNM"), netpbm)
_SIZE_TOLERANCE = 1e-3


def holds(path: Path, picture: Picture) -> set[str]:
    """What the file can carry."""
    limits, palette = _LIMITS[path.suffix.lower()], picture.palette
    held = {*limits.held, *["nodata"] * (limits.name == "PNG" and png.can_key(picture))}
    if palette is None or len(palette) > 256 or picture.pixels.dtype != np.uint8:
        return held
    alphas = palette[:, 3:][palette[:, 3:] < 255].tolist()
    fits = {"PNG": True, "GIF": alphas in ([], [0]), "BMP": not alphas, "TGA": not alphas}
    return held | {"palette"} if fits.get(limits.name) else held


def prepare(path: Path, picture: Picture) -> Picture:
    """One plane, or the frames of an animation, with colours last."""
    limits = _LIMITS[path.suffix.lower()]
    name, dtype, channels = limits.name, picture.pixels.dtype.name, picture.channels
    rows, columns, rich = picture.length("Y"), picture.length("X"), name in ("PNG", "GIF")
    deep = dtype == "uint16" and picture.extra("range", (0, np.inf))[1] > avif.DEEPEST
    faults = {
        f"{dtype} values": dtype not in limits.types,
        "16 bits": name == "AVIF" and deep,
        f"{picture.planes} planes": picture.planes > (picture.length("T") if rich else 1),
        f"{channels} channels" if channels > 1 else "grey": channels not in limits.channels,
        f"{columns} x {rows} pixels": picture.area > MAX_DECODED
        or max(rows, columns) > limits.longest,
    }
    for what, found in faults.items():
        if found:
            raise ValueError(f"{name} cannot hold {what}. Use .tif or .zarr.")
    colours = "S" in picture.axes and (channels == 3 or picture.alpha or picture.guessed)
    if channels > 1 and not colours:
        shown = {2: "grey and alpha", 3: "RGB", 4: "RGB and alpha"}[channels]
        picture = picture.losing(f"that the channels are not colours (they are written as {shown})")
    picture = _with_steps_held(picture, name)
    if name == "PNG":
        picture = png.prepare(picture)
    if name == "JPEG":
        picture = replace(jpeg.prepare(picture), lossy=True)
    if name == "Radiance HDR":
        picture = radiance.prepare(picture)
    return picture.arranged("YXS" if "S" in picture.axes else "YXC")


def _with_steps_held(picture: Picture, name: str) -> Picture:
    """JPEG has a whole number of pixels an inch, and the others a metre."""
    inches, most = (1, 2**16) if name == "JPEG" else (0.0254, 2**31)
    counts = [dots / inches for dots in notes.dpi(picture)]
    if picture.length("T") > 1 and "T" in picture.steps:
        picture = picture.losing("the time between frames")
    if counts and all(n < most - 1 and abs(round(n) - n) < _SIZE_TOLERANCE * n for n in counts):
        return picture
    if counts and all(10 < n < most - 1 for n in counts):
        return picture.losing("the exact pixel size (it is rounded)")
    sized = picture.steps.keys() & {"X", "Y"}
    return replace(picture, steps={}).losing("the pixel size") if sized else picture


def write(path: Path, picture: Picture) -> None:
    """Write a prepared picture."""
    name, palette = _LIMITS[path.suffix.lower()].name, picture.palette
    frames = picture.pixels[(slice(None),) * len(picture.axes)]
    frames = frames.reshape(-1, picture.length("Y"), picture.length("X"), picture.channels)
    if frames.dtype == bool:
        frames = frames * np.uint8(255)
    if palette is not None:
        palette = np.pad(palette, ((0, max(int(frames.max()) + 1 - len(palette), 0)), (0, 0)))
    if name in ("PNG", "GIF"):
        (png if name == "PNG" else gif).write(path, frames, replace(picture, palette=palette))
        return
    pixels = np.ascontiguousarray(frames[0, ..., 0] if picture.channels == 1 else frames[0])
    if name in _ENCODERS:
        _ENCODERS[name].write(path, pixels.astype(pixels.dtype.name, copy=False), picture)
    elif name == "BMP" and picture.channels == 4:
        bmp.write_rgba(path, pixels, notes.dpi(picture))
    else:
        _through_pillow(path, name, Image.fromarray(pixels), replace(picture, palette=palette))


def _through_pillow(path: Path, name: str, image: Image.Image, picture: Picture) -> None:
    if picture.palette is not None:
        image.putpalette(picture.palette[:, :3].tobytes())
    if name == "JPEG":
        jpeg.write(path, image, picture)
    elif name == "WebP":
        exif, xmp, profile = notes.exif(picture), notes.xmp(picture), picture.extra("icc")
        image.save(path, lossless=True, exact=True, icc_profile=profile, exif=exif, xmp=xmp)
    else:
        image.save(path, dpi=notes.dpi(picture) or (0, 0))
