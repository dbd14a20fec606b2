"""A picture's pixel size and position as a layer's scale, units and translation, and back."""

from collections.abc import Mapping
from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np
import pint

from napari_gausstex.files.cf.dimensions import dimensions
from napari_gausstex.files.picture import Extra, Picture
from napari_gausstex.files.printing import is_for_print
from napari_gausstex.files.units import Step
from napari_gausstex.inputs.warning import warn
from napari_gausstex.viewer_files.showing import is_rgb

_LETTERS = {"z": "Z", "t": "T", "time": "T", "c": "C", "channel": "C"}
_SPELLINGS = {"arcsec": "arcsecond", "arcmin": "arcminute", "pixels": "pixel", "": "pixel"}


def placement(picture: Picture) -> dict[str, list[Any]]:
    """The keywords that place the layer of a picture, whose axes are in a layer's order."""
    axes = picture.axes[: -1 if is_rgb(picture) else None]
    steps = {} if is_for_print(picture) else dict(picture.steps)
    position = picture.extra("zarr-position", {})
    if picture.extras("tiff-storage"):
        steps |= _files("tiff.geo").steps(picture)
    if picture.extras("fits-header"):
        steps |= _files("fits.reading").matrix_steps(picture.extra("fits-header"))
    if picture.extras("mrc-header"):
        position = _files("mrc").position(picture)
    sizes = [steps[a] if a in steps and steps[a].size else Step(1) for a in axes]
    return {
        "scale": [float(step.size) for step in sizes],
        "translate": [float(position.get(axis, 0)) for axis in axes],
        "units": [_known(step.unit) for step in sizes],
        "axis_labels": _labels(picture, axes),
    }


def _labels(picture: Picture, axes: str) -> list[str]:
    """A netCDF file's own names, or else the axes' letters."""
    letters = [str(i - len(axes)) if axis == "Q" else axis.lower() for i, axis in enumerate(axes)]
    names = [d.name for d in dimensions(picture)] if picture.extras("netcdf") else letters
    return [name or letter for name, letter in zip(names, letters, strict=False)]


def _files(name: str) -> Any:
    """A format's code, which is slow to import, or needs an extra."""
    return import_module(f"napari_gausstex.files.{name}")


def _known(unit: str) -> str:
    """A unit as napari spells it."""
    for spelling in (unit, unit.lower()):
        try:
            return str(pint.get_application_registry().Unit(_SPELLINGS.get(spelling, spelling)))
        except Exception:  # noqa: BLE001 (pint's parser raises all kinds)
            continue
    warn([f"napari knows no unit {unit!r}, so it shows that axis in pixels of the file's size."])
    return "pixel"


def own_picture(pixels: Any, state: Mapping[str, Any]) -> Picture:
    """A picture with nothing but what its layer says."""
    names = zip(state["axis_labels"][:-2], state["units"], state["scale"], strict=False)
    axes = ""
    for label, unit, size in reversed([*names]):
        implied = "T" if unit.is_compatible_with("second") else "Z"
        spaced = size != 1 or str(unit) != "pixel"
        letter = _LETTERS.get(label.lower(), implied if spaced else "Q")
        axes = ("Q" if letter in axes else letter) + axes
    axes += "YX"
    sides = zip(axes, state["scale"], map(str, state["units"]), strict=True)
    steps = {
        axis: Step.of(abs(size), "" if unit == "pixel" else unit)
        for axis, size, unit in sides
        if (size, unit) != (1, "pixel")
    }
    lost = ["the spacing of a further axis"] * (steps.pop("Q", None) is not None)
    picture = Picture(pixels, axes + "S" * state.get("rgb", False), steps).losing(*lost)
    picture = replace(picture, alpha=picture.length("S") == 4)
    return moved(picture, state["translate"]) if any(state["translate"]) else picture


def moved(picture: Picture, translate: Any) -> Picture:
    """A picture in a layer's order, with the centre of its first pixel at a new place."""
    position = dict(zip(picture.axes, map(float, translate), strict=False))
    extra = Extra("zarr-position", "the translation", position)
    return picture.forgetting(extra.kind).adding(extra)


def is_turned(state: Mapping[str, Any]) -> bool:
    """Whether more than a scale and a translation place a layer."""
    matrices = (np.asarray(state[key]) for key in ("rotate", "affine"))
    upright = all(np.allclose(matrix, np.eye(len(matrix))) for matrix in matrices)
    return not upright or bool(np.any(state["shear"])) or min(state["scale"]) < 0
