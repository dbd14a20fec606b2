"""OME-XML, which is carried whole and corrected where the pixels have changed."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, fromstring, tostring

from tifffile import OmeXml, tiffcomment

from napari_gausstex.files.blocks import slabs
from napari_gausstex.files.picture import About, Extra, Picture
from napari_gausstex.files.printing import is_for_print, marked
from napari_gausstex.files.units import Step
from napari_gausstex.inputs.warning import warn

TYPES = {name: name for name in ("uint8", "uint16", "uint32", "int8", "int16", "int32")}
TYPES |= {"float32": "float", "float64": "double"}
_KEYS = {axis: (f"PhysicalSize{axis}", "um") for axis in "XYZ"} | {"T": ("TimeIncrement", "s")}
_SKELETON = {"OME", "Image", "Pixels", "Channel", "LightPath", "TiffData", "UUID"}
_NO_UNIT = "reference frame"


class Header(NamedTuple):
    """A file's XML, and which of its images a picture is."""

    xml: str
    image: int
    outline: tuple[int, ...]


def own(xml: str, path: Path) -> str:
    """The XML of only those images that have planes in this file."""
    root = fromstring(xml)
    uuid = root.get("UUID")
    if (pointer := root.find("{*}BinaryOnly")) is not None:
        master = path.with_name(Path(pointer.attrib["MetadataFile"]).name)
        if master.is_file():
            is_xml = master.suffix.lower() in (".ome", ".xml")
            root = fromstring(master.read_bytes() if is_xml else tiffcomment(master) or xml)
    links = root.findall(".//{*}TiffData/{*}UUID")
    mine = {link.text for link in links if link.get("FileName") == path.name}
    if uuid in (named := {link.text for link in links}):
        mine = {uuid}
    elif len(named) == 1 and pointer is None:
        mine = named  # a lone file that has been renamed
    _remove(root, lambda e: _name(e) == "UUID" and e.text in mine)
    _keep_images(root, lambda image: any(not len(e) for e in image.iterfind("*/{*}TiffData")))
    root.set("UUID", uuid or "")
    return tostring(root, "unicode")


def is_of_a_set(xml: str | bytes) -> bool:
    """Whether other files have a part in a file's XML."""
    root = fromstring(xml)
    files = {link.text for link in root.iterfind(".//{*}TiffData/{*}UUID")}
    return len(files) > 1 or root.find("{*}BinaryOnly") is not None


def read(picture: Picture, xml: str, chosen: list[bool]) -> Picture:
    """With what the XML says of one of its images, which is `chosen` among those that opened."""
    root, index = fromstring(xml), chosen.index(True)
    if len(images := root.findall("{*}Image/{*}Pixels")) != len(chosen):
        return picture.adding(Extra("", "the OME metadata, which does not fit the pages"))
    pixels = images[index]
    steps = {
        axis: Step.of(pixels.get(key), pixels.get(f"{key}Unit", unit).replace(_NO_UNIT, ""))
        for axis, (key, unit) in _KEYS.items()
        if float(pixels.get(key, 0)) > 0
    }
    about = About.SCENE if any(map(_is_informative, root.iter())) else About.STORAGE
    extras = [Extra("ome", "the OME metadata", Header(xml, index, _outline(picture)), about)]
    if not steps:  # The resolution tags then count as a plain file's do.
        extras += marked(Picture(picture.pixels, picture.axes, picture.steps)).remainder
    if root.find("{*}ROI") is not None:
        extras.append(Extra("ome-rois", "the OME regions of interest", about=About.GRID))
    if all(names := [channel.get("Name") for channel in pixels.iterfind("{*}Channel")]):
        extras.append(Extra("ome-channels", "the channels' names", names, About.STORAGE))
    return replace(picture, steps={**picture.steps, **steps}).adding(*extras)


def _is_informative(element: Element) -> bool:
    if _name(element) == "Channel":
        return bool(element.attrib.keys() - {"ID", "SamplesPerPixel"})
    return _name(element) not in _SKELETON or not re.fullmatch(
        r"(Image ?\d+)?", element.get("Name", "")
    )


def _outline(picture: Picture) -> tuple[int, ...]:
    sides = zip(picture.axes, picture.pixels.shape, strict=True)
    return tuple(0 if axis in "YX" else n for axis, n in sides)


def is_described(picture: Picture) -> bool:
    """Whether the source's XML still tells the picture's planes and channels."""
    header = picture.extra("ome")
    return header is not None and header.outline == _outline(picture)


def describe(picture: Picture, stored: tuple[int, ...], pages: Mapping[int, range]) -> str:
    """The XML of a file, given the pages of each of the source's images that it holds."""
    if is_described(picture):
        header = picture.extra("ome")
        root, index = fromstring(header.xml), header.image
    else:
        root, index, pages = fromstring(_fresh(picture, stored)), 0, {0: next(iter(pages.values()))}
    images = root.findall("{*}Image")
    _correct(images[index].findall("{*}Pixels")[0], picture)
    for number, span in pages.items():
        pixels = images[number].findall("{*}Pixels")[0]
        old = pixels.findall("{*}TiffData")
        at = list(pixels).index(old[0])
        place = {"IFD": str(span.start), "PlaneCount": str(len(span))}
        pixels[at : at + len(old)] = [Element(old[0].tag, place)]
    _keep_images(root, lambda image: images.index(image) in pages)
    if not picture.extras("ome-rois"):
        _remove(root, lambda e: _name(e) in ("ROI", "ROIRef"))
    _remove(root, lambda e: _name(e) == "HashSHA1")
    root.attrib.pop("UUID", None)  # It named the source.
    # Readers look for "<OME", so that its namespace must be the default one.
    xml = tostring(root, "unicode")
    if prefix := re.match(r"<(\w+):OME", xml):
        xml = re.sub(rf"(</?){prefix[1]}:|(xmlns):{prefix[1]}(?==)", r"\1\2", xml)
    return '<?xml version="1.0" encoding="UTF-8"?>' + xml


def _fresh(picture: Picture, stored: tuple[int, ...]) -> str:
    axes, names = picture.named("ZT").axes, picture.extra("ome-channels", ())
    named: Any = {"Channel": {"Name": names}} if len(names) == picture.length("C") else {}
    xml = OmeXml()
    xml.addimage(picture.pixels.dtype, picture.pixels.shape, stored, axes=axes, **named)  # type: ignore[arg-type]
    return xml.tostring()


def _correct(pixels: Element, picture: Picture) -> None:
    described = is_described(picture)
    if pixels.get("Type") != (kind := TYPES[picture.pixels.dtype.name]):
        pixels.attrib.pop("SignificantBits", None)
    elif _outgrows(picture.pixels, bits := int(pixels.get("SignificantBits", 0))):
        del pixels.attrib["SignificantBits"]
        warn([f"Some values pass {2**bits - 1}, so the output no longer claims {bits} bits."])
    pixels.attrib |= {"Type": kind} | {f"Size{axis}": str(picture.length(axis)) for axis in "XY"}
    steps = {} if is_for_print(picture) else picture.steps  # The resolution tags keep those.
    for axis, (key, _) in _KEYS.items():
        if (step := steps.get(axis)) is None or (described and key not in pixels.attrib):
            continue
        if float(pixels.get(key, 0)) != step.size:
            pixels.set(key, str(step.size))
        if not described:
            pixels.set(f"{key}Unit", step.symbol if axis == "T" or step.to("meter") else _NO_UNIT)


def _outgrows(values: Any, bits: int) -> bool:
    narrow = values.dtype.kind == "u" and 0 < bits < 8 * values.dtype.itemsize
    return narrow and any(slab.max() >> bits for slab in slabs(values))


def holds_step(axis: str, step: Step) -> bool:
    """Whether OME has a word for a step."""
    return axis in "XYZ" or (axis == "T" and step.symbol in ("s", "ms", "min", "h"))


def _name(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _keep_images(root: Element, wanted: Callable[[Element], bool]) -> None:
    gone = {image.get("ID") for image in root.iterfind("{*}Image") if not wanted(image)}
    _remove(root, lambda e: _name(e) in ("Image", "ImageRef") and e.get("ID") in gone)


def _remove(root: Element, unwanted: Callable[[Element], bool]) -> None:
    for parent in list(root.iter()):
        parent[:] = [child for child in parent if not unwanted(child)]
