"""Gatan's DM3 and DM4, and the EMD of Velox and of Berkeley, through RosettaSciIO."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured

from napari_gausstex.files.instruments import METADATA, chosen, holds, library, others
from napari_gausstex.files.picture import Picture
from napari_gausstex.files.units import Calibration, Step

__all__ = ["holds", "members", "read"]


def members(path: Path) -> list[str]:
    """The images' titles."""
    return list(_images(path))


def read(path: Path, member: str | None = None) -> Picture:
    """An image, or a stack of them."""
    names = list(images := _images(path))
    signal = images[names[index := chosen(names, member)]]
    pixels = np.asarray(signal["data"]) if _is_emd(path) else signal["data"]  # HDF5 won't pickle.
    described = sorted(signal["axes"], key=lambda axis: axis["index_in_array"])
    axes = _letters(described)
    steps = {
        letter: step
        for letter, axis in zip(axes, described, strict=True)
        if letter != "Q" and (step := _step(axis))
    }
    picture = Picture(pixels, axes, steps, calibration=_brightness(signal))
    if pixels.dtype.names:  # colours, with a fourth byte that is padding
        colours = structured_to_unstructured(np.asarray(pixels)[["R", "G", "B"]])
        picture = replace(picture, pixels=colours, axes=axes + "S")
    return picture.arranged("YXS").adding(METADATA, *others(names, index))


def _is_emd(path: Path) -> bool:
    return path.suffix.lower() == ".emd"


def _images(path: Path) -> dict[str, Any]:
    """The signals of two axes or more. Where titles cannot tell them apart, numbers do."""
    if _is_emd(path):
        reader = library("rsciio.emd", "electron").file_reader
        signals = reader(str(path), lazy=True, select_type="images")
    else:
        reader = library("rsciio.digitalmicrograph", "electron").file_reader
        try:
            signals = reader(str(path), lazy=True)
        except ValueError:  # Colours cannot be read lazily.
            signals = reader(str(path))
    signals = [signal for signal in signals if signal["data"].ndim > 1]
    signals.sort(key=lambda signal: signal["data"].dtype.kind == "c")
    titles = [str(signal["metadata"]["General"].get("title", "")) for signal in signals]
    usable = [re.fullmatch(r"[^\[\]/\\]+", t) and titles.count(t) == 1 for t in titles]
    return dict(zip(titles if all(usable) else map(str, range(len(titles))), signals, strict=True))


def _letters(described: list[dict[str, Any]]) -> str:
    """Rows and columns are the axes so named, or else the last two."""
    names = [str(axis.get("name")).lower() for axis in described]
    if not names.count("y") == names.count("x") == 1:
        names = [*(name.strip("xy") for name in names[:-2]), "y", "x"]
    known = {"y": "Y", "x": "X", "time": "T"}
    for name, axis in zip(names, described, strict=True):
        if name == "z" and (step := _step(axis)) and step.to("meter"):
            known["z"] = "Z"
    return "".join(known.get(name, "Q") if names.count(name) == 1 else "Q" for name in names)


def _step(axis: dict[str, Any]) -> Step | None:
    unit = axis.get("units")
    unit = unit.strip("[] ") if isinstance(unit, str) else ""
    step = Step.of(abs(axis.get("scale", 0)), "" if unit in ("px", "pixels") else unit)
    return step if step.size > 0 and step != Step(1) else None


def _brightness(signal: dict[str, Any]) -> Calibration | None:
    found = signal.get("original_metadata", {})
    for key in ("ImageList", "TagGroup0", "ImageData", "Calibrations", "Brightness"):
        found = found.get(key, {})
    scale, origin = float(found.get("Scale", 1)), float(found.get("Origin", 0))
    calibration = Calibration((scale,), (0 - origin * scale,), found.get("Units") or "")
    return None if calibration == Calibration() else calibration
