"""Carry a group's members, and move CF coordinates to the pixels of an enlargement."""

import shutil
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from napari_gausstex.files.zarrs import stores

_OF_OLD_PIXELS = ("bounds", "actual_range", "resolution", "step", "_FillValue", "missing_value")


def can_follow(member: Path, enlarged: Collection[str]) -> bool:
    """Whether a coordinate can be made true of finer pixels along these dimensions."""
    if not {*enlarged} & {*stores.dimensions(member)}:
        return True
    array = zarr.open_array(member, mode="r")
    if array.ndim > 1 or array.size < 2 or array.dtype.kind not in "iuf":
        return False
    steps = np.diff(np.asarray(array, float))  # A longitude may wrap round.
    return bool((steps > 0).all() or (steps < 0).all())


def carry(member: Path, target: Path, enlarged: Collection[str], zoom: int) -> None:
    """Copy a member's files, and mend what an enlargement makes untrue."""
    attributes = stores.attributes(member) if zoom > 1 else {}
    if {*enlarged} & {*stores.dimensions(member)}:
        _refine(member, target, attributes, zoom)
    elif member.is_dir():
        shutil.copytree(member, target, ignore=shutil.ignore_patterns(stores.SCRATCH))
    else:
        shutil.copy2(member, target)
    if isinstance(attributes.get("GeoTransform"), str):
        terms = np.array(attributes["GeoTransform"].split(), float) / ([1, zoom, zoom] * 2)
        zarr.open_array(target, mode="r+").attrs["GeoTransform"] = " ".join(map(str, terms))


def _refine(member: Path, target: Path, attributes: dict[str, Any], zoom: int) -> None:
    old = np.asarray(zarr.open_array(member, mode="r"), float)
    centres = (np.arange(len(old) * zoom) + 0.5) / zoom - 0.5
    before = centres.astype(int).clip(0, len(old) - 2)
    version: Any = stores.version(member)
    new = zarr.create_array(
        target,
        shape=centres.shape,
        dtype=float,
        fill_value=np.nan,
        attributes={k: v for k, v in attributes.items() if k not in _OF_OLD_PIXELS},
        dimension_names=stores.dimensions(member) if version == 3 else None,
        zarr_format=version,
    )
    new[:] = old[before] + (centres - before) * np.diff(old)[before]
