"""Read a mask or a region as its painter meant it, however it was saved."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_gausstex.files import formats
from napari_gausstex.files.cf.dimensions import matched
from napari_gausstex.files.faults import blaming
from napari_gausstex.files.palettes import coloured
from napari_gausstex.files.picture import Picture
from napari_gausstex.inputs.soft_masks import dusted
from napari_gausstex.inputs.warning import warn

_REMEDY = "Save it as white marks on black."
_LUMA = np.array([0.299, 0.587, 0.114], np.float32)
_FAINTEST = 16  # in a JPEG, anything darker is ringing


def read_marks(path: Path, bits: int | None = None, image: Picture | None = None) -> Any:
    """An array without channels that is non-zero where the file is marked. Labels stay distinct.

    With `bits`, the values are flags, and only those bits mark a pixel. With an `image`,
    named dimensions are put in its order.
    """
    picture = formats.read(path)
    with blaming("use", path):
        picture = picture if image is None else matched(picture, image)
        if bits is not None:
            return _flagged(picture, bits)
        return _marks(_without_missing(coloured(picture), path))


def _flagged(picture: Picture, bits: int) -> Any:
    dtype = picture.pixels.dtype
    if dtype.kind not in "iu":
        raise ValueError(f"its values are {dtype.name}, and only integers have bits.")
    if bits >> 8 * dtype.itemsize:
        raise ValueError(f"its values have only {8 * dtype.itemsize} bits, too few for {bits}.")
    flagged = picture.pixels.astype(f"u{dtype.itemsize}") & bits != 0
    return flagged if picture.channel_axis is None else flagged.any(picture.channel_axis)


def _without_missing(picture: Picture, path: Path) -> Picture:
    """Where a mask itself has no data, it marks nothing."""
    pixels, nodata = picture.pixels, picture.nodata
    if nodata is not None:
        same = np.isnan(pixels) if np.isnan(nodata) else picture.is_nodata()
        picture = picture.with_invalid(same)
    if picture.invalid is None:
        return picture
    marks = np.where(picture.invalid, pixels.dtype.type(0), pixels)
    if not marks.any() and pixels.any():
        warn([f"{path} marks nothing: all that is not 0 in it is its own no-data."])
    return replace(picture, pixels=marks)


def _marks(picture: Picture) -> Any:
    axis = picture.channel_axis
    values = picture.pixels[..., None] if axis is None else np.moveaxis(picture.pixels, axis, -1)
    values = dusted(values)
    if picture.alpha or picture.length("S") == 4:
        values, alpha = values[..., :-1], values[..., -1]
        if alpha.min() != alpha.max():
            return _strokes(_labels(values), alpha)
    if picture.lossy:
        return _without_ringing(values)
    labels = _labels(values)
    if labels.all() and labels.min() != labels.max():
        raise ValueError(f"no pixel is black (0), so all would count as marked. {_REMEDY}")
    return labels


def _labels(values: Any) -> Any:
    """One number for each colour; 0 for black."""
    if values.shape[-1] == 3 and values.dtype == np.uint8:
        red, green, blue = (values[..., i].astype(np.uint32) for i in range(3))
        # Grey counts as itself, so that a label is the same in a grey file and a coloured one.
        return np.where(
            (red == green) & (red == blue), red, 1 << 24 | red << 16 | green << 8 | blue
        )
    return values[..., 0] if values.shape[-1] == 1 else (values != 0).any(-1)


def _strokes(labels: Any, alpha: Any) -> Any:
    """What is painted on a transparent layer, in any colour."""
    painted, solid = alpha > alpha.min(), alpha == alpha.max()
    black, coloured = (solid & (labels == 0)).any(), (solid & (labels != 0)).any()
    if black and coloured:
        raise ValueError(
            f"it has black, coloured and transparent parts, and any may be the marks. {_REMEDY}"
        )
    if solid.mean() > 0.75:
        raise ValueError(
            "it is mostly opaque, so either the paint or the erased part may be the marks. "
            + _REMEDY
        )
    return np.where(painted, np.where(labels == 0, 1, labels), 0)


def _without_ringing(values: Any) -> Any:
    """Cut at half the marks' brightness, which JPEG keeps sharper than their colour."""
    light = values @ _LUMA if values.shape[-1] == 3 else values[..., 0]
    bright = light > max(float(light.max()) / 2, _FAINTEST)
    if not bright.any():
        return bright
    level = float((light * bright).sum(dtype=float) / bright.sum())
    if ((light > level / 4) & (light < 3 * level / 4)).sum() > bright.sum() / 2:
        raise ValueError(f"it is a JPEG with many greys, so its marks have no edge. {_REMEDY}")
    return light > level / 2
