"""The tags that place a GeoTIFF on the map, and GDAL's for what its values mean."""

from dataclasses import replace
from typing import Any
from xml.etree.ElementTree import Element, SubElement, fromstring, tostring

import numpy as np

from napari_gausstex._types import Zoom
from napari_gausstex.files.picture import About, Extra, Picture, can_store
from napari_gausstex.files.tiff.tags import Tag, by_page, text
from napari_gausstex.files.units import Calibration, Step

_SCALE, _TIE_POINTS, _TRANSFORM, _KEYS, _RPC = 33550, 33922, 34264, 34735, 50844
_METADATA, NODATA = 42112, 42113
_PIXEL_IS_POINT = [1025, 0, 1, 2]
_MODEL, _GEOGRAPHIC, _ANGLES, _LENGTHS, _DEGREE = 1024, 2, 2054, 3076, 9102
_UNITS = {9001: "meter", 9002: "foot", 9003: "survey_foot", 9101: "radian", _DEGREE: "degree"}


def steps(picture: Picture) -> dict[str, Step]:
    """The size of the pixels on the ground, if the tags give one."""
    values = {tag.code: tag.value for tag in by_page(picture)[0]}
    if _TRANSFORM in values:
        sizes = np.hypot(*np.reshape(values[_TRANSFORM], (4, 4))[:2, :2])
    else:
        sizes = np.abs(values.get(_SCALE, ())[:2])
    entries = values.get(_KEYS, ())
    keys = dict(zip(entries[4::4], entries[7::4], strict=False))
    code = keys.get(_ANGLES, _DEGREE) if keys.get(_MODEL) == _GEOGRAPHIC else keys.get(_LENGTHS)
    return {a: Step(float(n), _UNITS.get(code or 0, "")) for a, n in zip("XY", sizes, strict=False)}


def zoomed(tags: list[Tag], zoom: Zoom) -> list[Tag]:
    """A page's tags for the same ground in pixels `zoom` times finer."""
    keys = next((tag.value for tag in tags if tag.code == _KEYS), ())
    centred = any(list(keys[i : i + 4]) == _PIXEL_IS_POINT for i in range(0, len(keys), 4))
    # Where the old raster's origin lies in the new one: at its corner, or at a pixel's centre.
    xy = np.array(zoom[::-1])
    origin = (xy - 1) / 2 * centred

    def moved(tag: Tag) -> Tag:
        if tag.code not in (_SCALE, _TIE_POINTS, _TRANSFORM, _RPC):
            return tag
        values = np.array(tag.value, float)
        if tag.code == _SCALE:
            values[:2] /= xy
        elif tag.code == _TIE_POINTS:
            points = values.reshape(-1, 6)
            points[:, :2] = points[:, :2] * xy + origin
        elif tag.code == _TRANSFORM:
            matrix = values.reshape(4, 4)
            matrix[:, :2] /= xy
            matrix[:, 3] -= matrix[:, :2] @ origin
        else:  # The offsets and scales of line and sample, which always count from a centre.
            values[2:4] = values[2:4] * zoom + np.subtract(zoom, 1) / 2
            values[7:9] *= zoom
        return tag._replace(dtype=12, value=values.tolist())

    return [moved(tag) for tag in tags]


def nodata(value: Any, dtype: np.dtype[Any]) -> float | None:
    """A no-data value or its text as a number, if a pixel can have it."""
    spelt = str(value).strip().replace(",", ".").replace("1.#QNAN", "nan").replace("1.#INF", "inf")
    try:
        number = float(spelt)
    except ValueError:
        return None
    if dtype.kind in "biu" and spelt.lstrip("-").isdecimal():
        number = int(spelt)
    return number if can_store(np.dtype("u1") if dtype.kind == "b" else dtype, number) else None


def read(picture: Picture, page: Any) -> Picture:
    """With what GDAL's tags say. Statistics, and notes on storage, would go stale."""
    if spelt := page.tags.valueof(NODATA):
        picture = replace(picture, nodata=nodata(spelt, picture.pixels.dtype))
        if picture.nodata is None:
            picture = picture.noting("gdal-nodata", spelt)
    items = [
        item
        for item in fromstring(page.tags.valueof(_METADATA) or "<GDALMetadata/>")
        if not item.get("name", "").startswith("STATISTICS_")
        and item.get("domain") != "IMAGE_STRUCTURE"
    ]
    bands = max([page.samplesperpixel, *(int(item.get("sample", 0)) + 1 for item in items)])

    def column(role: str, default: str) -> list[str]:
        said = {int(i.get("sample", 0)): i.text for i in items if i.get("role") == role}
        values = [said.get(band) or default for band in range(bands)]
        return values[:1] if len(set(values)) == 1 else values

    scales, offsets = (tuple(map(float, column(*c))) for c in (("scale", "1"), ("offset", "0")))
    units = column("unittype", "")
    if (found := Calibration(scales, offsets, units[0] * (len(units) == 1))) != Calibration():
        picture = replace(picture, calibration=found)
    for item in items:
        if (role := item.get("role")) == "unittype" and len(units) > 1:
            picture = picture.adding(Extra("gdal", "the bands' units", item, About.VALUES))
        elif item.get("name") == "NODATA_VALUES":
            kept = Extra("gdal", "the GDAL item NODATA_VALUES", item, About.VALUES)
            picture = _with_invalid_colour(picture, (item.text or "").split(), page).adding(kept)
        elif role not in ("scale", "offset", "unittype"):
            of_pixels = item.get("domain") in ("TILING_SCHEME", "GEOLOCATION")
            about, name = About.GRID if of_pixels else About.SCENE, item.get("name")
            picture = picture.adding(Extra("gdal", f"the GDAL item {name}", item, about))
    return picture


def _with_invalid_colour(picture: Picture, spelt: list[str], page: Any) -> Picture:
    """A pixel is missing only if every band has its own one of these values."""
    dtype = picture.pixels.dtype
    values = [nodata(value, dtype) for value in spelt]
    if len(values) != page.samplesperpixel or None in values:
        return picture
    bands = tuple(i for i, axis in enumerate(picture.axes) if axis == "S")
    colour = np.array(values, dtype).reshape([-1 if a == "S" else 1 for a in picture.axes])
    return picture.with_invalid((picture.pixels == colour).all(bands, keepdims=True))


def tags(picture: Picture, calibration: Calibration | None, bands: int) -> list[Tag]:
    """GDAL's tags for a picture."""
    root = Element("GDALMetadata")
    root.extend(picture.extras("gdal"))
    if calibration:
        scales, offsets, unit = calibration
        for role, values in {"scale": scales, "offset": offsets, "unittype": (unit,)}.items():
            for band, value in enumerate(values * bands if len(values) == 1 else values):
                if value != "":
                    item = SubElement(root, "Item", name=role.upper(), sample=str(band), role=role)
                    item.text = str(value)
    found = [text(_METADATA, tostring(root, "unicode"))] if len(root) else []
    value = picture.extra("gdal-nodata") if picture.nodata is None else picture.nodata
    return found if value is None else [*found, text(NODATA, str(value).removesuffix(".0"))]
