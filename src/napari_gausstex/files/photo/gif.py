"""The blocks of a GIF. Pillow skips some, and its writer merges frames and reorders palettes."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PIL import GifImagePlugin, Image
from scipy.spatial import KDTree

from napari_gausstex._types import Array
from napari_gausstex.files.photo import notes
from napari_gausstex.files.picture import Extra, Picture
from napari_gausstex.inputs.warning import warn

_RESTORE_BACKGROUND = 2
_TRIVIA = (b"NETSCAPE2.0", b"ANIMEXTS1.0", b"ImageMagickgamma=0.4545")  # loops, and the usual gamma


def unread(data: bytes) -> Iterator[Extra]:
    """The extensions that Pillow passes over."""
    at, late = 13 + _table_size(data[10]), False
    while at + 10 < len(data) and data[at] in b"!,":
        if data[at] == ord(","):
            label, late, at = None, True, at + 11 + _table_size(data[at + 9])
        else:
            label, at = data[at + 1], at + 2
        body = bytearray()
        while at < len(data) and data[at]:
            body += data[at + 1 : at + 1 + data[at]]
            at += 1 + data[at]
        at += 1
        if label == 0xFF and not body.startswith(_TRIVIA):
            name = f"the application extension {ascii(body[:11].decode('latin-1'))[1:-1]}"
            yield Extra("", "the XMP metadata" if body.startswith(b"XMP Data") else name)
        elif label == 0x01 or (label == 0xFE and late):
            yield Extra("", "the text among the frames")


def _table_size(flags: int) -> int:
    return 6 << (flags & 7) if flags & 128 else 0


def colours(frame: Array) -> tuple[Array, Array]:
    """The RGBA colours of an RGBA frame, all that are transparent as one, and their indices."""
    shown = np.where(frame[..., 3:] < 128, np.uint8(0), frame | np.array([0, 0, 0, 255], np.uint8))
    table, indices = np.unique(np.ascontiguousarray(shown).view(np.uint32), return_inverse=True)
    return table.view(np.uint8).reshape(-1, 4), indices.reshape(frame.shape[:2])


def write(path: Path, frames: Array, picture: Picture) -> None:
    """Write frames with channels last, exactly if the colours of each fit."""
    plays, durations = picture.extra("timing", (0, [100 * (len(frames) > 1)] * len(frames)))
    header = {"comment": b"\n".join(notes.comments(picture)), "duration": max(durations)}
    if len(frames) > 1 and plays != 1:
        header["loop"] = min(max(plays - 1, 0), 2**16 - 1)
    tables = [] if picture.is_enlarged else picture.extra("gif colours", [])
    exact = True
    with path.open("wb") as file:
        for i, frame in enumerate(frames):
            if picture.channels == 1:
                greys = np.arange(256, dtype=np.uint8).repeat(3).reshape(-1, 3)
                table, indices = greys if picture.palette is None else picture.palette, frame
            else:
                table, indices, kept = _indexed(frame, tables[i] if i < len(tables) else None)
                exact &= kept
            image = Image.fromarray(indices.reshape(frame.shape[:2]).astype(np.uint8))
            image.putpalette(table[:, :3].tobytes())
            options = {"duration": round(durations[i], -1), "include_color_table": i > 0}
            if (clear := np.flatnonzero(table[:, 3:] == 0)).size:
                options |= {"transparency": int(clear[0]), "disposal": _RESTORE_BACKGROUND}
            if i == 0:
                file.writelines(GifImagePlugin.getheader(image, info=header | options)[0])
            file.writelines(GifImagePlugin.getdata(image, **options))
        file.write(b";")
    if not exact:
        warn(["GIF has too few colours and alphas, so known pixels change too. Use .png or .tif."])


def _indexed(frame: Array, own: Array | None) -> tuple[Array, Array, bool]:
    """A table, indices, and whether known pixels are kept. They have the source's `own` colours."""
    image = Image.fromarray(frame).convert("RGBA")
    table, indices = colours(np.asarray(image))
    alpha = frame.shape[-1] != 3
    kept = own is not None or not alpha or bool(np.isin(frame[..., -1], (0, 255)).all())
    if len(table) > 256:
        if own is None or len(own) > 256:
            few = image.convert("RGB").quantize(256 - alpha).convert("RGBA")
            own, kept = colours(np.asarray(few))[0], False
            own = np.pad(own, ((int(alpha), 0), (0, 0)))
        weights = np.array([1, 1, 1, 2])  # Any opaque colour is nearer than the transparent one.
        table, indices = own, KDTree(own * weights).query(table * weights)[1][indices]
    if alpha and len(table) < 256 and table[:, 3].all():  # Readers go by the first frame's alpha.
        table = np.pad(table, ((0, 1), (0, 0)))
    return table, indices, kept
