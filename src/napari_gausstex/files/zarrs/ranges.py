"""CF's valid range: a value outside it is missing, so no new value may lie there."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.files.blocks import blockwise
from napari_gausstex.files.picture import Picture
from napari_gausstex.files.zarrs.values import packed
from napari_gausstex.inputs.warning import warn

KEYS = ("valid_range", "valid_min", "valid_max")
Limits = tuple[float, float]


def limits(attributes: Mapping[str, Any], dtype: np.dtype[Any]) -> Limits | None:
    """The least and the greatest stored value that is valid, if any other can be stored."""
    stated = {key: attributes[key] for key in KEYS if attributes.get(key) is not None}
    if not stated or dtype.kind not in "iuf":
        return None
    try:
        given = {key: _numbers(value) for key, value in stated.items()}
        ends = [*given.get("valid_min", [-np.inf]), *given.get("valid_max", [np.inf])]
        low, high = map(float, given.get("valid_range", ends))
    except (TypeError, ValueError):
        low = high = np.nan
    if not low <= high:
        raise ValueError(f"its valid range, {stated}, is no range. Mend or remove that attribute.")
    if dtype.kind == "f":
        whole = np.finfo(dtype)
        return max(low, float(whole.min)), min(high, float(whole.max))
    # As netCDF reads them, limits of the unpacked type are in unpacked units.
    if any(isinstance(end, float) for ends in given.values() for end in ends):
        low, high = sorted(np.round([packed(end, attributes) for end in (low, high)], 2))
    least, most = np.iinfo(dtype).min, np.iinfo(dtype).max
    inner = int(np.ceil(low)) if low > least else least, int(high // 1) if high < most else most
    return None if inner == (least, most) else inner


def as_bounds(valid: Limits, dtype: np.dtype[Any]) -> Limits | None:
    """For a job. Not if open below, since bounds replace the floor that it learns from the data."""
    whole: Any = (np.finfo if dtype.kind == "f" else np.iinfo)(dtype)
    low, high = valid
    if low >= high or (low < 0 and low == whole.min):
        return None
    return low, np.inf if high == whole.max else high


def _numbers(value: Any) -> list[Any]:
    if isinstance(value, str):  # as GDAL writes them
        words = re.findall(r"[^\s,{}\[\]]+", value)
        return [int(word) if word.lstrip("-").isdecimal() else float(word) for word in words]
    return list(value) if isinstance(value, list | tuple) else [value]


def outside(pixels: Any, valid: Limits) -> Any:
    """True where the range marks a pixel as missing."""
    return (pixels < valid[0]) | (pixels > valid[1])


def kept_within(picture: Picture, valid: Limits) -> Picture:
    """With the range in place of `Picture.invalid`: missing pixels stay, and the rest are in it."""
    pixels, nodata, (low, high) = picture.pixels, picture.nodata, valid
    if pixels.dtype.kind != "f":  # Or a clipped value would be no-data.
        low, high = low + (low == nodata), high - (high == nodata)
    missing = np.zeros_like(pixels, bool) if nodata is None else picture.is_nodata()
    if picture.invalid is not None:
        missing = missing | picture.invalid
        pixels = picture.marking(picture.invalid & ~outside(pixels, valid)).pixels
    clipped = blockwise(partial(_clipped, valid=(low, high)), pixels, missing)
    return replace(picture, pixels=clipped, invalid=None)


def _clipped(pixels: Array, missing: Any, valid: Limits) -> Array:
    beyond = outside(pixels, valid) & np.logical_not(missing)
    if beyond.any():
        warn([f"New values are clipped to the valid range, {valid[0]:g} to {valid[1]:g}."])
    return np.where(beyond, pixels.clip(*valid), pixels)
