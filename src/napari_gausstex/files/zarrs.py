"""Zarr arrays and OME-Zarr images."""

from dataclasses import replace
from math import gcd
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import zarr

from napari_gausstex._types import Array
from napari_gausstex.files.blocks import lazy
from napari_gausstex.files.faults import MAX_DECODED, check_size
from napari_gausstex.files.picture import Extra, Picture, guessed_axes
from napari_gausstex.files.units import Step

_CHUNK = 1024
_TYPES = {"T": "time", "C": "channel", "Z": "space", "Y": "space", "X": "space"}


def read(path: Path, _member: str | None = None) -> Picture:
    """An array, or the finest level of an OME-Zarr image, lazily."""
    node: Any = zarr.open(path, mode="r")
    if isinstance(node, zarr.Array):
        return _read_array(node, path)
    ome = node.attrs.get("ome", node.attrs)
    if "multiscales" in ome:
        return _read_ome(node, ome, path)
    members = sorted(node.keys())
    if "bioformats2raw.layout" in ome or len(members) == 1:
        return read(path / members[0])
    raise ValueError(f"it is a group. Add the name of one member to its path: {members[:10]}.")


def _lazy(array: Any, path: Path, axes: str) -> da.Array:
    check_size(array.shape)
    check_size(array.chunks, MAX_DECODED)
    return lazy(array, path, axes, array.chunks)


def _letters(names: Any, array: Any) -> str:
    letters = "".join(
        name.upper() if str(name).upper() in list("TCZYXS") else "Q" for name in names or ()
    )
    spatial = letters.replace("S", "").replace("C", "").endswith("YX")
    return letters if spatial and len(letters) == array.ndim else guessed_axes(array.shape)


def _read_array(array: Any, path: Path) -> Picture:
    attributes = dict(array.attrs)
    names = getattr(array.metadata, "dimension_names", None) or attributes.get("_ARRAY_DIMENSIONS")
    axes = _letters(names, array)
    own = attributes.pop("gausstex", {})
    steps = {axis.upper(): Step.of(*step) for axis, step in own.get("pixel_size", {}).items()}
    nodata = float(own["nodata"]) if "nodata" in own else None
    return Picture(
        _lazy(array, path, axes),
        axes,
        steps,
        nodata,
        (Extra("zarr", "the attributes", attributes),),
    )


def _read_ome(group: Any, ome: Any, path: Path) -> Picture:
    image = ome["multiscales"][0]
    finest = image["datasets"][0]
    array = group[finest["path"]]
    named = [a if isinstance(a, dict) else {"name": a} for a in image.get("axes", "tczyx")]
    axes = _letters(["c" if a.get("type") == "channel" else a["name"] for a in named], array)
    scale, shift = np.ones(array.ndim), np.zeros(array.ndim)
    for owner in (finest, image):
        for step in owner.get("coordinateTransformations") or ():
            scale *= step.get("scale", 1)
            shift = shift * step.get("scale", 1) + step.get("translation", 0)
    steps = {
        axis: Step.of(size, entry.get("unit"))
        for axis, size, entry in zip(axes, scale, named, strict=False)
        if size != 1 or entry.get("unit")
    }
    header = {"shift": dict(zip(axes, shift.tolist(), strict=True)), "omero": ome.get("omero")}
    return Picture(
        _lazy(array, path, axes),
        axes,
        steps,
        remainder=(Extra("ome-zarr", "the OME-Zarr metadata", header),),
    )


def _is_ome(path: Path, picture: Picture) -> bool:
    return path.name.lower().endswith(".ome.zarr") or bool(picture.extras("ome-zarr"))


def holds(_path: Path, _picture: Picture) -> set[str]:
    """What the file can carry."""
    return {"steps", "nodata", "zarr", "ome-zarr"}


def prepare(path: Path, picture: Picture) -> Picture:
    """OME-Zarr fixes the axes and their order; plain Zarr takes any."""
    if not _is_ome(path, picture):
        return picture
    picture = replace(picture, axes=picture.axes.replace("S", "C")).named("ZT")
    if "Q" in picture.axes or picture.axes.count("C") > 1:
        raise ValueError("OME-Zarr holds only time, channels and space. Use a plain .zarr.")
    return picture.arranged("TCZYX")


def create(path: Path, picture: Picture) -> Any:
    """The empty array, chunked so that no two blocks of the picture share a chunk."""
    pixels = picture.pixels
    blocks = getattr(pixels, "chunks", [(n,) for n in pixels.shape])
    is_ome = _is_ome(path, picture)
    if is_ome:
        zarr.create_group(path)
    return zarr.create_array(
        path / "0" if is_ome else path,
        shape=pixels.shape,
        dtype=pixels.dtype,
        chunks=tuple(map(_chunk, picture.axes, blocks)),
        dimension_names=[f"dim_{i}" if a == "Q" else a.lower() for i, a in enumerate(picture.axes)],
    )


def _chunk(axis: str, blocks: tuple[int, ...]) -> int:
    if axis not in "YXS":
        return 1
    if len(blocks) == 1:
        return min(blocks[0], _CHUNK)
    common = gcd(*blocks[:-1])
    return next((n for n in range(_CHUNK, _CHUNK // 4, -1) if common % n == 0), common)


def write(path: Path, picture: Picture) -> None:
    """Finish what `create` began, once its pixels are in."""
    if _is_ome(path, picture):
        _write_ome(path, picture)
        return
    own: dict[str, Any] = {"pixel_size": {a.lower(): list(s) for a, s in picture.steps.items()}}
    if picture.nodata is not None:
        own["nodata"] = str(picture.nodata)  # JSON has no NaN
    picture.pixels.attrs.update({**picture.extra("zarr", {}), "gausstex": own})


def _write_ome(path: Path, picture: Picture) -> None:
    levels = [picture.pixels]
    while max(levels[-1].shape[-2:]) > _CHUNK and min(levels[-1].shape[-2:]) > 1:
        levels.append(_halved(levels[-1], path / str(len(levels))))
    header = picture.extra("ome-zarr", {})
    steps = [picture.steps.get(a, Step(1 / picture.zoom if a in "YX" else 1)) for a in picture.axes]
    sizes = np.array([step.size for step in steps], float)
    shift = np.array([header.get("shift", {}).get(axis, 0) for axis in picture.axes])
    in_plane = np.array([axis in "YX" for axis in picture.axes])

    def dataset(level: int) -> dict[str, Any]:
        # A translation places the first pixel's centre, and the image's corner must stay put.
        centre = shift + in_plane * sizes * (2**level - picture.zoom) / 2
        transforms = [
            {"type": "scale", "scale": (sizes * 2 ** (level * in_plane)).tolist()},
            {"type": "translation", "translation": centre.tolist()},
        ]
        return {"path": str(level), "coordinateTransformations": transforms}

    axes = [
        {"name": axis.lower(), "type": _TYPES[axis]} | ({"unit": step.unit} if step.unit else {})
        for axis, step in zip(picture.axes, steps, strict=True)
    ]
    image = {"name": path.stem, "axes": axes, "datasets": list(map(dataset, range(len(levels))))}
    ome: dict[str, Any] = {"version": "0.5", "multiscales": [image]}
    if header.get("omero") and picture.power != 2:
        ome["omero"] = header["omero"]
    zarr.open_group(path, mode="r+").attrs["ome"] = ome


def _halved(fine: Any, path: Path) -> Any:
    """Write the next level of a pyramid."""
    leading = (1,) * (fine.ndim - 2)
    even = da.from_array(fine, (*leading, 2 * _CHUNK, 2 * _CHUNK), name=False)[
        ..., : fine.shape[-2] // 2 * 2, : fine.shape[-1] // 2 * 2
    ]
    chunks = (*even.chunks[:-2], *(tuple(n // 2 for n in sizes) for sizes in even.chunks[-2:]))
    means = even.map_blocks(_means, chunks=chunks, meta=even._meta)
    coarse: Any = zarr.create_array(
        path,
        shape=means.shape,
        dtype=fine.dtype,
        chunks=(*leading, _CHUNK, _CHUNK),
        dimension_names=fine.metadata.dimension_names,
    )
    da.store(means, coarse, lock=False)
    return coarse


def _means(block: Array) -> Array:
    means = np.mean([block[..., i::2, j::2] for i in (0, 1) for j in (0, 1)], axis=0)
    return (means if block.dtype.kind == "f" else np.rint(means)).astype(block.dtype)
