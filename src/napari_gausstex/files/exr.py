"""OpenEXR, through its own library, which is an extra.

A file's images are its layers of R, G, B and A, and each of its other channels.
"""

from pathlib import Path
from typing import Any

import numpy as np

from napari_gausstex.files.faults import MAX_DECODED, check_size
from napari_gausstex.files.instruments import chosen
from napari_gausstex.files.picture import About, Extra, Picture

try:
    import OpenEXR
except ImportError:
    raise ImportError('EXR needs OpenEXR: pip install "napari-gausstex[exr]"') from None

_WINDOWS = ("dataWindow", "displayWindow")
_REWRITTEN = {*_WINDOWS, "channels", "chunkCount", "compression", "lineOrder", "preview", "tiles"}
_REWRITTEN |= {"type", "version"}
_USUAL = {"name": "", "pixelAspectRatio": 1, "screenWindowCenter": (0, 0), "screenWindowWidth": 1}
_PLAIN_NAMES = {1: "Y", 3: "RGB", 4: "RGBA"}


def members(path: Path) -> list[str]:
    """The layers and the other channels."""
    return list(_images(_header(path)))


def read(path: Path, member: str | None = None) -> Picture:
    """An image of the file's first part."""
    images = _images(header := _header(path))
    names = list(images.values())[chosen(list(images), member)]
    parts = OpenEXR.File(str(path), separate_channels=True).parts
    if not parts or parts[0].part_index:
        raise ValueError("it is cut or damaged.")
    planes = {name: channel.pixels for name, channel in parts[0].channels.items()}
    own = [planes.pop(name) for name in names]
    pixels = np.stack(own, -1) if len(own) > 1 else own[0]
    extras = [Extra("exr channel", f"the channel {c[0]}", c, About.DATA) for c in planes.items()]
    extras += [Extra("", f"the part {part.name()}", about=About.DATA) for part in parts[1:]]
    for name, value in header.items():
        if name not in _REWRITTEN and not (name in _USUAL and np.all(value == _USUAL[name])):
            extras.append(Extra("exr attribute", f"the attribute {name}", (name, value)))
    windows = {name: header[name] for name in _WINDOWS}
    if np.any(windows["dataWindow"][0]) or not np.array_equal(*windows.values()):
        extras.append(Extra("exr windows", "the data and display windows", windows, About.GRID))
    picture = Picture(pixels, "YXS"[: pixels.ndim], alpha=len(own) == 4)
    return picture.noting("exr names", names).adding(*extras)


def _header(path: Path) -> dict[str, Any]:
    header = dict(OpenEXR.File(str(path), header_only=True).header())
    deep = header.get("type") in (OpenEXR.deepscanline, OpenEXR.deeptile)
    if deep or any(c.xSampling * c.ySampling > 1 for c in header["channels"]):
        raise ValueError("it is deep, or has subsampled channels. Save it as flat RGB.")
    check_size(_shape(header["dataWindow"]), MAX_DECODED)
    return header


def _shape(window: Any) -> tuple[int, ...]:
    return tuple(int(last) - int(first) + 1 for first, last in zip(*window, strict=True))[::-1]


def _images(header: dict[str, Any]) -> dict[str, list[str]]:
    """The channels of each image, the main one first."""
    channels = [channel.name for channel in header["channels"]]
    images = {}
    for layer in sorted(c[:-1] for c in channels if c.rpartition(".")[2] == "R"):
        if {layer + "G", layer + "B"} <= {*channels}:
            images[layer[:-1] or "RGB"] = [layer + c for c in "RGBA" if layer + c in channels]
    rest = sorted({*channels}.difference(*images.values()), key=lambda c: (c != "Y", c == "A", c))
    return images | {name: [name] for name in rest}


def holds(_path: Path, picture: Picture) -> set[str]:
    """What the file can carry."""
    held, size = (
        {"record", "exr attribute", "exr names"},
        (picture.length("Y"), picture.length("X")),
    )
    if (windows := picture.extra("exr windows")) and _shape(windows["dataWindow"]) == size:
        held.add("exr windows")
    if all(plane.shape == size for _, plane in picture.extras("exr channel")):
        held.add("exr channel")
    return held


def prepare(_path: Path, picture: Picture) -> Picture:
    """One plane, with colours last."""
    dtype = picture.pixels.dtype.name
    faults = {
        f"{dtype} values": dtype not in ("float16", "float32", "uint32"),
        f"{picture.planes} planes": picture.planes > 1,
        f"{picture.channels} channels": picture.channels not in _PLAIN_NAMES,
        f"{picture.area:,} pixels": picture.area > MAX_DECODED,
    }
    for what, found in faults.items():
        if found:
            raise ValueError(f"EXR cannot hold {what}. Use .tif or .zarr.")
    if picture.channels > 1 and "S" not in picture.axes:
        picture = picture.losing("that the channels are not colours (they are written as such)")
    return picture.arranged("YXS" if "S" in picture.axes else "YXC")


def write(path: Path, picture: Picture) -> None:
    """Write without loss, whatever the source's compression."""
    pixels = picture.pixels[(slice(None),) * len(picture.axes)]
    pixels = pixels.reshape(picture.length("Y"), picture.length("X"), picture.channels)
    names = picture.extra("exr names", ())
    names = names if len(names) == picture.channels else _PLAIN_NAMES[picture.channels]
    planes = dict(picture.extras("exr channel"))
    for i, name in enumerate(names):
        planes[name] = np.ascontiguousarray(pixels[..., i], pixels.dtype.name)
    header = dict(picture.extras("exr attribute")) | picture.extra("exr windows", {})
    if records := picture.extras("record"):
        text = "\n".join(filter(None, [header.get("comments"), *records]))
        header["comments"] = text.encode(errors="backslashreplace").decode()
    header |= {"compression": OpenEXR.ZIP_COMPRESSION, "type": OpenEXR.scanlineimage}
    OpenEXR.File(header, planes).write(str(path))
