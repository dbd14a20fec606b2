"""What attributes say of the values, and which changes make them untrue."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from napari_gausstex.files.picture import About, Picture, can_store
from napari_gausstex.files.units import Calibration
from napari_gausstex.inputs.attributes import PACKING

CALIBRATION = (*PACKING, "units")
_ABOUT = {
    About.STORAGE: r"_creator|_ARRAY_DIMENSIONS",
    About.VALUES: r"omero|valid_(range|min|max)|actual_range|flag_\w+|standard_name",
    About.GRID: r"(?i).*(transform|shape|resolution|spacing|(pixel|voxel|cell|element)_?size).*"
    r"|res|scale",
    About.DATA: r"multiscales",
}


def subject(key: str) -> About:
    """What an attribute describes."""
    return next((about for about in _ABOUT if re.fullmatch(_ABOUT[about], key)), About.SCENE)


def as_stored(mark: float, dtype: np.dtype[Any], attributes: Mapping[str, Any]) -> float:
    """A mark of no-data is of the stored integers, unless only its packed form can be one."""
    if dtype.kind not in "iu":
        return mark
    readings = (mark, round(packed(mark, attributes), 2))
    return next((value for value in readings if can_store(dtype, value)), mark)


def packed(value: float, attributes: Mapping[str, Any]) -> float:
    """The stored value that stands for this one."""
    scales, offsets, _ = calibration(attributes) or Calibration()
    return (value - offsets[0]) / (scales[0] or 1)


def calibration(attributes: Mapping[str, Any]) -> Calibration | None:
    """What the stored values stand for."""
    if str(attributes.get("_Unsigned")).lower() == "true":
        raise ValueError("its signed values stand for unsigned ones. Decode it with xarray first.")
    scales, offsets = (
        tuple(map(float, np.ravel(attributes.get(key, default))))
        for key, default in (("scale_factor", 1), ("add_offset", 0))
    )
    stated = Calibration(scales, offsets, str(attributes.get("units") or ""))
    return None if stated == Calibration() else stated


def calibration_attributes(stated: Calibration | None) -> dict[str, Any]:
    """A calibration that all bands share."""
    scales, offsets, unit = stated or Calibration()
    entries = zip(CALIBRATION, (scales[0], offsets[0], unit), (1, 0, ""), strict=True)
    return {key: value for key, value, default in entries if value != default}


def with_exact_nodata(picture: Picture) -> Picture:
    """With a no-data value of the pixels' own type, since other readers compare exactly."""
    if (nodata := picture.nodata) is None:
        return picture
    if not can_store(picture.pixels.dtype, nodata):
        return replace(picture, nodata=None).losing(f"the mark of {nodata:.17g} as no-data")
    if picture.nodata_is_rounded:
        picture = picture.marking(picture.is_nodata())
    return replace(picture, nodata=picture.pixels.dtype.type(nodata).item())


def history(old: Any, records: Iterable[str]) -> str:
    """The attribute ``history``, with a line added for each record."""
    lines = old if isinstance(old, list) else [old]
    return "\n".join([*(str(line).rstrip("\n") for line in lines if line), *records])
