"""Carry a group's members, and move CF coordinates to the pixels of an enlargement."""

import shutil
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from napari_gausstex._types import Zoom
from napari_gausstex.files.cf.coordinates import can_refine, refined, refined_transform
from napari_gausstex.files.zarrs import stores


def can_follow(member: Path, enlarged: Collection[str]) -> bool:
    """Whether a coordinate can be made true of finer pixels along these dimensions."""
    if not {*enlarged} & {*stores.dimensions(member)}:
        return True
    return can_refine(zarr.open_array(member, mode="r"))


def carry(member: Path, target: Path, enlarged: Mapping[str, float], zoom: Zoom) -> None:
    """Copy a member's files, and mend what an enlargement makes untrue."""
    attributes = stores.attributes(member) if zoom != (1, 1) else {}
    if along := {*enlarged} & {*stores.dimensions(member)}:
        _refine(member, target, attributes, enlarged[along.pop()])
    elif member.is_dir():
        shutil.copytree(member, target, ignore=shutil.ignore_patterns(stores.SCRATCH))
    else:
        shutil.copy2(member, target)
    if isinstance(attributes.get("GeoTransform"), str):
        moved = refined_transform(attributes["GeoTransform"], zoom)
        zarr.open_array(target, mode="r+").attrs["GeoTransform"] = moved


def _refine(member: Path, target: Path, attributes: dict[str, Any], zoom: float) -> None:
    centres, attributes = refined(zarr.open_array(member, mode="r"), attributes, zoom)
    version: Any = stores.version(member)
    new = zarr.create_array(
        target,
        shape=centres.shape,
        dtype=float,
        fill_value=np.nan,
        attributes=attributes,
        dimension_names=stores.dimensions(member) if version == 3 else None,
        zarr_format=version,
    )
    new[:] = centres
