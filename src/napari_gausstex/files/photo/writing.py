"""What each of the four formats can hold, and writing it."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image

from napari_gausstex.files.faults import MAX_DECODED
from napari_gausstex.files.photo import bmp, gif, jpeg, notes, png
from napari_gausstex.files.picture import Picture

_SIZES = {"steps", "print-resolution"}
_NOTES = {*_SIZES, "icc", "exif block", "xmp packet", "comment"}
_HELD = {
    "PNG": {*_NOTES, "timing", "png", "png layout"},
    "JPEG": {*_NOTES, "jpeg", "jpeg tables"},
    "BMP": _SIZES,
    "GIF": {"comment", "timing", "gif colours"},
}
_CHANNELS = {"JPEG": (1, 3), "BMP": (1, 3, 4)}
_LONGEST = {"JPEG": 65_500, "GIF": 65_535}
_SIZE_TOLERANCE = 1e-3


def _name(path: Path) -> str:
    return Image.registered_extensions()[path.suffix.lower()]


def holds(path: Path, picture: Picture) -> set[str]:
    """What the file can carry."""
    name, palette = _name(path), picture.palette
    held = _HELD[name] | ({"nodata"} if name == "PNG" and png.can_key(picture) else set())
    if palette is None or len(palette) > 256 or picture.pixels.dtype != np.uint8:
        return held
    alphas = palette[:, 3:][palette[:, 3:] < 255].tolist()
    fits = {"PNG": True, "GIF": alphas in ([], [0]), "BMP": not alphas, "JPEG": False}
    return held | {"palette"} if fits[name] else held


def prepare(path: Path, picture: Picture) -> Picture:
    """One plane, or the frames of an animation, with colours last."""
    name, dtype, channels = _name(path), picture.pixels.dtype.name, picture.channels
    rows, columns, rich = picture.length("Y"), picture.length("X"), name in ("PNG", "GIF")
    faults = {
        f"{dtype} values": dtype not in ("bool", "uint8", "uint16")[: 2 + (name == "PNG")],
        f"{picture.planes} planes": picture.planes > (picture.length("T") if rich else 1),
        f"{channels} channels": channels not in (_CHANNELS.get(name, (1, 2, 3, 4))),
        f"{columns} x {rows} pixels": picture.area > MAX_DECODED
        or max(rows, columns) > _LONGEST.get(name, 1_000_000),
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
    name, palette = _name(path), picture.palette
    frames = picture.pixels[(slice(None),) * len(picture.axes)]
    frames = frames.reshape(-1, picture.length("Y"), picture.length("X"), picture.channels)
    if frames.dtype == bool:
        frames = frames * np.uint8(255)
    if palette is not None:
        palette = np.pad(palette, ((0, max(int(frames.max()) + 1 - len(palette), 0)), (0, 0)))
    if name in ("PNG", "GIF"):
        (png if name == "PNG" else gif).write(path, frames, replace(picture, palette=palette))
        return
    if picture.channels == 4:
        bmp.write_rgba(path, frames[0], notes.dpi(picture))
        return
    image = Image.fromarray(frames[0, ..., 0] if picture.channels == 1 else frames[0])
    if palette is not None:
        image.putpalette(palette[:, :3].tobytes())
    if name == "JPEG":
        jpeg.write(path, image, picture)
    else:
        image.save(path, dpi=notes.dpi(picture) or (0, 0))
