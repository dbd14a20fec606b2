"""GDAL's NAME.EXT.aux.xml, which overrides what the image's own file says."""

from dataclasses import replace
from itertools import cycle
from pathlib import Path
from xml.etree import ElementTree as ET

import numpy as np

from napari_gausstex._types import Zoom
from napari_gausstex.files.picture import About, Extra, Picture
from napari_gausstex.files.units import Calibration

_PLACES = ("GeoTransform", "GCPList")
_GRID_DOMAINS = ("RPC", "GEOLOCATION", "xml:ESRI")
_TRIVIA = ("STATISTICS_", "PyramidResamplingType")


def read(path: Path, picture: Picture, *, turned: bool) -> Picture:
    """The picture with the file's no-data and calibration, and an extra for each other element."""
    try:
        root = ET.fromstring(path.read_bytes().strip() or b"<PAMDataset/>")
    except ET.ParseError as error:
        raise ValueError(f"{path.name} is damaged ({error}). Mend or remove it.") from None
    numbers = range(1, picture.channels + 1)
    bands = [(root.findall(f"PAMRasterBand[@band='{n}']") or [ET.Element("")])[0] for n in numbers]
    picture = _with_calibration(_with_nodata(picture, bands), bands)
    extras = [Extra("pam", "the .aux.xml", None, About.STORAGE)]
    for parent in (root, *root.findall("PAMRasterBand")):
        band = parent.get("band")
        for element in filter(_is_informative, parent):
            domain = element.get("domain", "")
            title = " ".join(filter(None, ["the", domain, element.tag, band and f"of band {band}"]))
            grid = domain in _GRID_DOMAINS or element.tag == "GeodataXform"
            about = About.GRID if grid else About.VALUES if band else About.SCENE
            if band and picture.palette is not None:  # An enlargement may have colours as bands.
                about = About.GRID
            kind = "" if turned and (grid or element.tag in _PLACES) else "pam"
            extras.append(
                Extra(kind, f"{title} in the .aux.xml", (band, ET.tostring(element)), about)
            )
    return picture.adding(*extras)


def _is_informative(element: ET.Element) -> bool:
    """Take out statistics, which any change makes stale, and say whether anything is left."""
    for item in element.findall("MDI"):
        if item.get("key", "").startswith(_TRIVIA):
            element.remove(item)
    if element.tag == "Metadata":
        return len(element) > 0 and element.get("domain") != "IMAGE_STRUCTURE"
    return element.tag not in ("PAMRasterBand", "Histograms")


def _take(bands: list[ET.Element], tag: str) -> list[str | None]:
    texts = [band.findtext(tag) for band in bands]
    for band in bands:
        band[:] = [element for element in band if element.tag != tag]
    return texts


def _with_nodata(picture: Picture, bands: list[ET.Element]) -> Picture:
    texts = [band.findtext("NoDataValue") for band in bands]
    if not any(texts):
        return picture
    if len(set(texts)) == 1:
        return replace(picture, nodata=float(_take(bands, "NoDataValue")[0] or ""))
    shape = [1] * len(picture.axes)
    shape[picture.channel_axis or 0] = -1
    values = np.reshape([float(text or "nan") for text in texts], shape)
    floats = picture.pixels.dtype.kind == "f"
    values = values.astype(picture.pixels.dtype) if floats else values
    return picture.with_invalid(picture.pixels == values)


def _with_calibration(picture: Picture, bands: list[ET.Element]) -> Picture:
    scales, offsets = _take(bands, "Scale"), _take(bands, "Offset")
    old = picture.calibration or Calibration()
    units = {band.findtext("UnitType") for band in bands}
    unit = (_take(bands, "UnitType")[0] if len(units) == 1 else None) or old.unit
    if any(scales + offsets):
        old = Calibration(
            tuple(float(s or 1) for s in scales), tuple(float(o or 0) for o in offsets)
        )
    plain = set(old.scales) == {1} and set(old.offsets) == {0} and not unit
    return replace(picture, calibration=None if plain else old._replace(unit=unit))


def write(path: Path, picture: Picture) -> None:
    """Write the file, if there is anything to say."""
    root = ET.Element("PAMDataset")
    bands = {str(n + 1): _values(picture, n) for n in range(picture.channels)}
    for band, text in filter(None, picture.extras("pam")):
        parent = bands.setdefault(band, ET.Element("PAMRasterBand", band=band)) if band else root
        parent.append(_enlarged(ET.fromstring(text), picture.zoom))
    root.extend([band for band in bands.values() if len(band)])
    if len(root):
        ET.indent(root)
        path.write_bytes(ET.tostring(root, "utf-8"))


def _values(picture: Picture, index: int) -> ET.Element:
    band = ET.Element("PAMRasterBand", band=str(index + 1))
    values: dict[str, object] = {"NoDataValue": picture.nodata}
    if picture.calibration:
        scales, offsets, unit = picture.calibration
        values |= {"Scale": scales[index % len(scales)], "Offset": offsets[index % len(offsets)]}
        values["UnitType"] = unit or None
    for tag, value in values.items():
        if value is not None:
            ET.SubElement(band, tag).text = str(value)
    return band


def _enlarged(element: ET.Element, zoom: Zoom) -> ET.Element:
    """GDAL counts from the corner of the first pixel, which an enlargement leaves in place."""
    if element.tag == "GeoTransform":
        terms = zip(map(float, (element.text or "").split(",")), cycle((1, *zoom[::-1])))
        element.text = ", ".join(str(term / by) for term, by in terms)
    for point in element.findall("GCP"):
        for axis, by in zip(("Line", "Pixel"), zoom, strict=True):
            point.set(axis, str(float(point.get(axis, 0)) * by))
    return element
