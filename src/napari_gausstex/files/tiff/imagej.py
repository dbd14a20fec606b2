"""ImageJ's metadata: keywords in the description, and a tag of larger things."""

from dataclasses import replace
from typing import Any

from tifffile import imagej_description, imagej_metadata_tag

from napari_gausstex.files.picture import About, Extra, Picture
from napari_gausstex.files.tiff.tags import DESCRIPTION, Tag, storage, text
from napari_gausstex.files.units import Calibration, Step

TYPES = ("uint8", "uint16", "int16", "float32")
_LAYOUT = {"ImageJ", "images", "channels", "slices", "frames", "hyperstack", "order", "SCIFIO"}
_STEPS = {"unit", "yunit", "zunit", "tunit", "spacing", "finterval"}
_STRAIGHT = ("cf", "c0", "c1", "vunit")
_BINARY = {"Info", "Labels", "Ranges", "LUTs", "Plot", "ROI", "Overlays", "Properties"}
_PARTS = {
    ("ROI", "Overlays", "Plot"): ("selection and overlays", About.GRID),
    ("min", "max", "Ranges", "LUTs"): ("display ranges and colours", About.VALUES),
    ("cf", "vunit", "zeroclip", *(f"c{i}" for i in range(9))): ("value calibration", About.VALUES),
    ("mode", "loop"): ("view", About.STORAGE),
}


def read(picture: Picture, metadata: dict[str, Any], resolution: dict[str, float]) -> Picture:
    """With what ImageJ says."""
    unit = metadata.get("unit")
    steps = dict(picture.steps)
    if unit:
        for axis in "XY":
            steps[axis] = _step(resolution.get(axis, 1), metadata.get(f"{axis.lower()}unit", unit))
    depth = metadata.get("zunit", unit)
    # ImageJ leaves out a spacing of 1.
    implied = "Z" in picture.axes and depth not in (None, "pixel", "pixels")
    if spacing := metadata.get("spacing", implied):
        steps["Z"] = _step(spacing, depth)
    if metadata.get("finterval"):
        steps["T"] = _step(metadata["finterval"], metadata.get("tunit", "sec"))
    rest = {key: metadata[key] for key in metadata if key not in _LAYOUT | _STEPS}
    if rest.get("cf") == 0 and "c1" in rest:
        _, offset, scale, name = (rest.pop(key, "") for key in _STRAIGHT)
        line = Calibration((float(scale),), (float(offset or 0),), str(name))
        picture = replace(picture, calibration=line)
    for key, value in rest.items():
        name, about = next((_PARTS[keys] for keys in _PARTS if key in keys), (key, About.SCENE))
        picture = picture.adding(Extra("imagej", f"ImageJ's {name}", (key, value), about))
    return replace(picture, steps=steps)


def _step(size: float, unit: Any) -> Step:
    return Step.of(size, {"sec": "s", "msec": "ms"}.get(unit, str(unit or "")))


def tags(picture: Picture, byteorder: Any) -> list[Tag]:
    """The tags that make a file ImageJ's."""
    metadata = dict(picture.extras("imagej")) | _steps(picture)
    for key in {"xorigin", "yorigin"} & metadata.keys():  # in pixels, from the corner
        metadata[key] *= picture.zoom_of(key[0].upper())
    if (line := picture.calibration) and line.is_uniform:
        metadata |= {"cf": 0, "c0": line.offsets[0], "c1": line.scales[0]}
        metadata |= {"vunit": line.unit} if line.unit else {}
    binary = {key: metadata.pop(key) for key in _BINARY & metadata.keys()}
    axes = picture.named("ZT").axes
    description = imagej_description(picture.pixels.shape, axes, rgb="S" in axes, **metadata)
    larger = imagej_metadata_tag(binary, byteorder)
    return [text(DESCRIPTION, description), *(Tag(*tag) for tag in larger)]


def _steps(picture: Picture) -> dict[str, Any]:
    steps, spelling = picture.steps, storage(picture).imagej_keywords
    across = steps.get("X") or steps.get("Z", Step(1))
    metadata: dict[str, Any] = {}
    if across.unit and "Z" in picture.named("ZT").axes and "Z" not in steps:
        metadata["zunit"] = "pixel"  # or else a spacing of 1 would be implied
    for key, axis in {"unit": "X", "yunit": "Y", "zunit": "Z", "tunit": "T"}.items():
        step = across if axis == "X" else steps.get(axis)
        implied = {"X": "", "T": "second"}.get(axis, across.unit)
        if step and key in spelling and _step(1, spelling[key]).unit == step.unit:
            metadata[key] = spelling[key]
        elif step and step.unit != implied:
            spelt = {"micrometer": "micron", "angstrom": "angstrom", "inch": "inch", "": "pixel"}
            metadata[key] = spelt.get(step.unit, step.symbol)
    sizes = {"spacing": "Z", "finterval": "T"}
    return metadata | {key: steps[axis].size for key, axis in sizes.items() if axis in steps}
