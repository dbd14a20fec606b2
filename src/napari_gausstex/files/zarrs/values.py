"""No-data and calibration, in the attributes of the CF conventions and their kin."""

import struct
from base64 import b64decode, b64encode
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from napari_gausstex.files.picture import Picture, can_store
from napari_gausstex.files.units import Calibration
from napari_gausstex.files.zarrs.stores import DIMENSIONS

NODATA = ("_FillValue", "missing_value", "nodata", "_nodata", "nodata_value", "nodatavals")
CALIBRATION = ("scale_factor", "add_offset", "units")


def missing_values(array: Any, version: int, *, ome: bool) -> list[float]:
    """Every value that marks a pixel as missing. OME-Zarr's fill value is only a background."""
    stated = [array.attrs.get(key) for key in NODATA]
    stated.append(array.attrs.get("gausstex", {}).get("nodata"))
    marks = [_number(mark) for given in stated for mark in np.ravel(given) if mark is not None]
    if array.dtype.kind in "iu":
        marks = [_as_stored(mark, array) for mark in marks]
    # Zarr fills with 0 unasked, whereas xarray and GDAL leave format 2 without a fill.
    meant = version == 2 and DIMENSIONS in array.attrs and not marks
    if not ome and (fill := array.fill_value) is not None and (fill != 0 or meant):
        marks.append(float(np.real(fill)))
    return [] if array.dtype.kind == "b" else marks


def _number(mark: Any) -> float:
    coded = isinstance(mark, str) and mark.endswith("=")  # xarray's floats in format 3
    return float(struct.unpack("<d", b64decode(mark))[0] if coded else mark)


def _as_stored(mark: float, array: Any) -> float:
    """A mark is of the stored integers, unless only its packed form can be one."""
    readings = (mark, round(packed(mark, array.attrs), 2))
    return next((value for value in readings if can_store(array.dtype, value)), mark)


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


def with_exact_nodata(picture: Picture) -> Picture:
    """With a no-data value of the pixels' own type, since other readers compare exactly."""
    if (nodata := picture.nodata) is None:
        return picture
    if not can_store(picture.pixels.dtype, nodata):
        return replace(picture, nodata=None).losing(f"the mark of {nodata:.17g} as no-data")
    if picture.nodata_is_rounded:
        picture = picture.marking(picture.is_nodata())
    return replace(picture, nodata=picture.pixels.dtype.type(nodata).item())


def nodata_attributes(picture: Picture, version: int, *, ome: bool) -> dict[str, Any]:
    """The no-data value as xarray reads it. GDAL reads the array's fill value."""
    if picture.nodata is None:
        return {}
    if version == 2:  # The fill value says it, unless it looks like a default or a background.
        needed = picture.nodata == 0 or ome
        mark = picture.nodata if np.isfinite(picture.nodata) else str(picture.nodata)
        return {"_FillValue": mark} if needed else {}
    coded = b64encode(struct.pack("<d", picture.nodata)).decode()
    return {"_FillValue": coded if picture.pixels.dtype.kind == "f" else picture.nodata}


def calibration_attributes(stated: Calibration | None) -> dict[str, Any]:
    """A calibration that all bands share."""
    scales, offsets, unit = stated or Calibration()
    entries = zip(CALIBRATION, (scales[0], offsets[0], unit), (1, 0, ""), strict=True)
    return {key: value for key, value, default in entries if value != default}
