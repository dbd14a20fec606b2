"""Values outside CF's valid range, or on a mark of no-data, are missing. No new one may be so."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from math import isnan
from typing import Any

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.files.blocks import blockwise
from napari_gausstex.files.cf.attributes import packed
from napari_gausstex.files.picture import Picture, can_store
from napari_gausstex.inputs.attributes import VALID
from napari_gausstex.inputs.warning import warn

Limits = tuple[float, float]


def limits(attributes: Mapping[str, Any], dtype: np.dtype[Any]) -> Limits | None:
    """The least and the greatest stored value that is valid, if any other can be stored."""
    stated = {key: attributes[key] for key in VALID if attributes.get(key) is not None}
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


def with_missing(picture: Picture, marks: Sequence[float], valid: Limits | None) -> Picture:
    """With the first mark as no-data, and the other marks and all outside the range invalid."""
    nodata, *others = ranked(marks) or [None]
    if valid and (bounds := as_bounds(valid, picture.pixels.dtype)):
        picture = picture.noting("range", bounds)
    invalid = _is_missing(picture.pixels, others, valid) if others or valid else None
    return replace(picture, nodata=nodata, invalid=invalid)


def ranked(marks: Sequence[float]) -> list[Any]:
    """Each mark once. NaN is missing anyway, so it counts only where there is no other."""
    return [mark for mark in dict.fromkeys(marks) if not isnan(mark)] or [*marks[:1]]


def _is_missing(pixels: Any, marks: Sequence[float], valid: Limits | None) -> Any:
    found = [pixels == mark for mark in marks]
    return sum([*found, outside(pixels, valid)] if valid else found) > 0


def kept_within(picture: Picture, valid: Limits | None, marks: Sequence[float] = ()) -> Picture:
    """With the range and the marks in place of `Picture.invalid`.

    Missing pixels stay as they are, and the rest are in the range and on no mark.
    """
    pixels, nodata = picture.pixels, picture.nodata
    marks = [mark for mark in (nodata, *marks) if mark is not None and np.isfinite(mark)]
    missing = np.zeros_like(pixels, bool) if nodata is None else picture.is_nodata()
    if picture.invalid is not None:
        missing = missing | picture.invalid
        pixels = picture.marking(picture.invalid & ~_is_missing(pixels, marks, valid)).pixels
    allowed = blockwise(partial(_allowed, valid=valid, marks=marks), pixels, missing)
    return replace(picture, pixels=allowed, invalid=None)


def _allowed(pixels: Array, missing: Any, valid: Limits | None, marks: Sequence[float]) -> Array:
    present = np.logical_not(missing)
    if valid and (beyond := outside(pixels, valid) & present).any():
        warn([f"New values are clipped to the valid range, {valid[0]:g} to {valid[1]:g}."])
        pixels = np.where(beyond, pixels.clip(*valid), pixels)
    for mark in marks:
        if (landed := (pixels == mark) & present).any():
            pixels = np.where(landed, _beside(mark, pixels.dtype, valid, marks), pixels)
    return pixels


def _beside(mark: float, dtype: np.dtype[Any], valid: Limits | None, marks: Sequence[float]) -> Any:
    """The nearest value that is not missing."""
    step = abs(float(np.spacing(dtype.type(mark)))) if dtype.kind == "f" else 1
    near = (mark + side * n * step for n in range(1, len(marks) + 1) for side in (1, -1))
    stored = (dtype.type(value) for value in near if can_store(dtype, value))
    return next((x for x in stored if not _is_missing(x, marks, valid)), dtype.type(mark))
