"""Nikon's ND2, through nd2."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from napari_gausstex._types import Array, Shape
from napari_gausstex.files.blocks import lazy
from napari_gausstex.files.instruments import METADATA, holds, letters, library
from napari_gausstex.files.picture import Picture
from napari_gausstex.files.units import Step

__all__ = ["holds", "read"]


def read(path: Path) -> Picture:
    """Every position, time and channel, lazily."""
    with _open(path) as file:
        if file.is_rgb:
            raise ValueError("ND2 from a colour camera is not read. Export it as TIFF.")
        axes, shape = letters(file.sizes), file.shape
        loops = len(axes.rstrip("CYX"))
        frames = _Frames(path, shape, file.dtype, loops)
        steps = _steps(file)
        bits = file.attributes.bitsPerComponentSignificant
    pixels = lazy(frames, path, axes, (1,) * loops + shape[loops:])
    picture = Picture(pixels, axes, {a: step for a, step in steps.items() if a in axes})
    if pixels.dtype.kind == "u" and 0 < bits < 8 * pixels.dtype.itemsize:
        picture = picture.noting("range", (0, 2**bits - 1))
    return picture.adding(METADATA)


def _open(path: Path) -> Any:
    return library("nd2", "nd2").ND2File(path)


def _steps(file: Any) -> dict[str, Step]:
    steps = {}
    for channel in (file.metadata.channels or ())[:1]:
        stated = zip(
            "XYZ", channel.volume.axesCalibration, channel.volume.axesCalibrated, strict=True
        )
        steps = {axis: Step.of(size, "um") for axis, size, known in stated if known and size > 0}
    for loop in file.experiment:
        if loop.type == "TimeLoop" and loop.parameters.periodMs > 0:
            steps["T"] = Step.of(loop.parameters.periodMs / 1000, "s")
    return steps


@dataclass(frozen=True)
class _Frames:
    """Gives one frame at a time, and holds no file open."""

    path: Path
    shape: Shape
    dtype: Any
    loops: int

    def __getitem__(self, box: tuple[slice, ...]) -> Array:
        place = [side.start or 0 for side in box[: self.loops]]
        index = np.ravel_multi_index(place, self.shape[: self.loops]) if place else 0
        with _open(self.path) as file:
            frame = np.array(file.read_frame(int(index))).reshape(self.shape[self.loops :])
        return frame[(None,) * self.loops + box[self.loops :]]
