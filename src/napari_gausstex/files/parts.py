"""What the maps that come with a result keep of its picture."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_gausstex.files import formats
from napari_gausstex.files.picture import About, Picture
from napari_gausstex.models.layout import Layout

POWERS = {"kriging": 0, "innovation": 1, "variance": 2}
"""The `Picture.power` of each part."""


def grid(picture: Picture, channel_axis: int | None, dtype: Any) -> Picture:
    """A stand-in with its coordinates, no channels, and nothing about its values."""
    axes, shape = list(picture.axes), list(picture.pixels.shape)
    if channel_axis is not None:
        del axes[channel_axis], shape[channel_axis]
    bare = replace(
        picture.derived(About.SCENE, About.GRID),
        axes="".join("Q" if axis in "CS" else axis for axis in axes),
        nodata=None,
        invalid=None,
        calibration=None,
        alpha=False,
        palette=None,
        power=1,  # not the file's values, so not packed as they are
    )
    return bare.blank(tuple(shape), dtype)


def planned(output: Picture, part: str, path: Path) -> Picture:
    """A stand-in for the result, the kriging, the innovation or the variance in a file."""
    if part == "result":
        return output.blank(output.pixels.shape, output.pixels.dtype)
    dtype = Layout(output.pixels.dtype, None, 2).float_dtype
    if formats.by_ending(path) is formats.MRC:
        dtype = np.dtype(np.float32)
    floats = replace(output.blank(output.pixels.shape, dtype), alpha=False, palette=None)
    if not (power := POWERS[part]):
        return floats.derived(About.VALUES, About.SCENE, About.GRID)
    calibration = output.calibration and output.calibration.of_differences(power)
    differences = floats.derived(About.SCENE, About.GRID)
    return replace(differences, nodata=None, calibration=calibration, power=power)
