"""Find the image in a store, and list all else that the store holds."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from napari_gausstex.files.blocks import lazy
from napari_gausstex.files.cf import ranges
from napari_gausstex.files.cf.attributes import CALIBRATION, calibration, subject
from napari_gausstex.files.cf.axes import letters
from napari_gausstex.files.cf.coordinates import named_in
from napari_gausstex.files.cf.dimensions import Dimension
from napari_gausstex.files.faults import MAX_DECODED, SeveralImagesError, check_size
from napari_gausstex.files.picture import About, Extra, Picture
from napari_gausstex.files.units import Step
from napari_gausstex.files.zarrs import ngff, stores, values
from napari_gausstex.inputs.attributes import NODATA

_REWRITTEN = (stores.DIMENSIONS, "gausstex", *NODATA, *CALIBRATION)


@dataclass(frozen=True)
class Source:
    """Where a picture was in its store, and how it was read."""

    root: Path
    image: Path
    """The array, or the group of an OME-Zarr image."""
    finest: Path
    """The array that was read."""
    array: Any
    names: list[Any]
    pyramids: list[Any]
    """Those that start at the array."""
    picture: Picture
    siblings: dict[Path, str]
    """The store's other images, without labels and coordinates, and their names in brackets."""


def read(path: Path, member: str | None = None) -> Picture:
    """An array, or the finest level of an OME-Zarr image, lazily."""
    root = path.resolve()
    coordinates = _coordinates(root)
    named = _names(root)
    images = _images(named, coordinates)
    image = _chosen(root, member, named, images)
    pyramids = ngff.multiscales(image)
    finest = ngff.levels(image, pyramids[0])[0] if pyramids else image
    array = zarr.open_array(finest, mode="r")
    picture, names = _picture(array, finest, path)
    own = [pyramid for pyramid in pyramids if ngff.levels(image, pyramid)[0] == finest]
    arrays = [level for pyramid in own for level in ngff.levels(image, pyramid)] or [image]
    others = [
        Extra("zarr-pyramid", f"the multiscale image {each.get('name', i)}", each, About.DATA)
        for i, each in enumerate(pyramids)
        if each not in own
    ]
    siblings = {node: named[node] for node in images if node != image}
    source = Source(root, image, finest, array, names, own, picture, siblings)
    picture = picture.noting("zarr", source)
    picture = picture.adding(*others, *_extras(root, source, arrays, coordinates))
    return replace(picture, left_out=tuple(_outside(root)))


def _coordinates(root: Path) -> set[Path]:
    """The arrays that CF metadata name as describing others."""
    found = set()
    for node in stores.nodes(root):
        attributes, group = stores.attributes(node), node if stores.members(node) else node.parent
        found |= {group / name for name in named_in(attributes)}
        if stores.dimensions(node) == [node.name]:
            found.add(node)
    return found


def members(path: Path) -> list[str | None]:
    """The names of the images, and then of their labels."""
    root = path.resolve()
    coordinates = _coordinates(root)
    names = {node: name for node, name in _names(root).items() if node not in coordinates}
    return [names[node] or None for node in sorted(names, key=_is_labels)]


def coarser_levels(picture: Picture) -> list[Any]:
    """The other levels of the pyramid that a picture was read from, lazily."""
    source = picture.extra("zarr")
    nodes = ngff.levels(source.image, source.pyramids[0])[1:] if source.pyramids else []
    arrays = [zarr.open_array(node, mode="r") for node in nodes if stores.shape(node)]
    return [lazy(array, source.root, picture.axes, array.chunks) for array in arrays]


def is_labels(picture: Picture) -> bool:
    """Whether OME-Zarr calls a picture a label image."""
    return _is_labels(picture.extra("zarr").image) and picture.pixels.dtype.kind in "biu"


def _is_labels(node: Path) -> bool:
    listed = ngff.metadata(node.parent).get("labels") if node.parent.name == "labels" else None
    return "image-label" in ngff.metadata(node) or node.name in (listed or ())


def _names(root: Path) -> dict[Path, str]:
    """The images in a store."""
    nodes = list(stores.nodes(root))
    groups = [node for node in nodes if ngff.multiscales(node)]
    levels = {level for g in groups for p in ngff.multiscales(g) for level in ngff.levels(g, p)}
    arrays = [node for node in nodes if len(stores.shape(node) or ()) > 1 and node not in levels]
    # A slash would end the file's name, so dots join the parts of a member's.
    return {node: ".".join(node.relative_to(root).parts) for node in sorted(groups + arrays)}


def _images(names: dict[Path, str], coordinates: set[Path]) -> list[Path]:
    """Those that do not describe another, as its coordinates, labels and tables do."""
    groups = {node for node in names if ngff.multiscales(node)}
    return [node for node in names if node not in coordinates and not {*node.parents} & groups]


def _chosen(root: Path, member: str | None, names: dict[Path, str], images: list[Path]) -> Path:
    if member is None:
        found = images[:1] if "bioformats2raw.layout" in ngff.metadata(root) else images
    else:
        found = [node for node in names if names[node] == member]
        found = found or [node for node in names if node.name == member]
    if len(found) == 1:
        return found[0]
    listed = ", ".join([names[node] for node in found or names if names[node]][:12])
    if found:
        example = f"'{root.name}[{names[found[0]]}]'"
        raise SeveralImagesError(f"it holds several images: {listed}. Name one, as in {example}.")
    if member is None:
        raise ValueError("it holds no image: no array of two axes or more.")
    raise ValueError(f"it has no image {member}. Its members are: {listed or 'none'}.")


def _picture(array: Any, node: Path, path: Path) -> tuple[Picture, list[Any]]:
    """The pixels with their meaning, and the names of their axes."""
    check_size(array.shape)
    check_size(array.chunks, MAX_DECODED)
    if owner := ngff.owner(node):
        described = ngff.axes(owner[1])[-array.ndim :]
    else:
        described = [
            stores.attributes(node.parent / str(name)) | {"name": name}
            for name in stores.dimensions(node)
        ]
    axes, guessed = letters(described, array.shape)
    pixels = lazy(array, path, axes, array.chunks)
    sizes = array.attrs.get("gausstex", {}).get("pixel_size", {})
    picture = Picture(
        pixels,
        axes,
        {axis.upper(): Step.of(*step) for axis, step in sizes.items()},
        calibration=calibration(array.attrs),
        guessed=guessed,
    )
    marks = values.missing_values(array, stores.version(node), ome=bool(owner))
    picture = ranges.with_missing(picture, marks, ranges.limits(array.attrs, pixels.dtype))
    names = [entry["name"] for entry in described]
    if len(names) == len(axes):
        named = zip(names, axes, array.shape, strict=True)
        picture = picture.noting("dimensions", [_dimension(node, *each) for each in named])
    if owner:
        scale, shift = ngff.placement(owner[1], ngff.levels(*owner).index(node), array.ndim)
        steps = {}
        if shift.any():
            position = dict(zip(axes, shift, strict=True))
            picture = picture.adding(Extra("zarr-position", "the translation", position))
        for axis, size, entry in zip(axes, scale, described, strict=False):
            if axis != "Q" and (size != 1 or entry.get("unit")):
                steps[axis] = Step.of(size, entry.get("unit"))
            elif size != 1:
                name = f"the spacing of the axis {entry['name']}"
                picture = picture.adding(Extra("zarr-spacing", name))
        picture = replace(picture, steps=steps)
    return picture, names


def _dimension(node: Path, name: Any, letter: str, length: int) -> Dimension:
    bare, beside = Dimension(str(name or ""), letter, length), node.parent / str(name)
    if stores.dimensions(beside) != [name] or stores.shape(beside) != [length]:
        return bare
    try:
        coordinate = np.asarray(zarr.open_array(beside, mode="r")).astype(float)
    except (TypeError, ValueError):  # words, or a type that zarr does not know
        return bare
    return bare._replace(
        coordinate=coordinate, unit=str(stores.attributes(beside).get("units", ""))
    )


def _extras(
    node: Path, source: Source, arrays: Sequence[Path], coordinates: set[Path]
) -> Iterator[Extra]:
    """The attributes of a node that is written anew, and its members that are only copied."""
    stated = stores.attributes(node)
    keyed: dict[tuple[str, ...], Any] = {(key,): value for key, value in stated.items()}
    if isinstance(stated.get("ome"), dict):
        keyed |= {("ome", key): value for key, value in keyed.pop(("ome",)).items()}
    rewritten = _REWRITTEN if node in arrays else ("multiscales",) * (node == source.image)
    for keys, value in keyed.items():
        if (key := keys[-1]) in rewritten:
            continue
        about = subject(key)
        if keys == ("ome", "version"):
            about = About.STORAGE
        elif source.pyramids and node in source.image.parents:  # as a plate lists its wells
            about = About.DATA
        where = "" if node == source.root else f" of {node.relative_to(source.root).as_posix()}"
        yield Extra("zarr-attribute", f"the attribute {key}{where}", (node, keys, value), about)
    for member in stores.members(node):
        if any(array.is_relative_to(member) for array in arrays):
            yield from _extras(member, source, arrays, coordinates)
        elif member.name != ".DS_Store":
            about = About.SCENE if member in coordinates else About.DATA
            yield Extra("zarr-member", _name(member, source.root), member, about)


def _outside(root: Path) -> Iterator[Extra]:
    """What the groups round a member hold beside it."""
    groups, owner = stores.enclosing(root), ngff.owner(root)
    levels = ngff.levels(*owner) if owner else [root]
    for group in groups:
        for member in stores.members(group):
            if not any(level.is_relative_to(member) for level in levels):
                yield Extra("zarr-outside", _name(member, groups[-1]), about=About.DATA)
        if stores.attributes(group).keys() - {"multiscales", "ome"}:
            yield Extra("zarr-outside", f"the attributes of {group.name}", about=About.DATA)


def _name(member: Path, root: Path) -> str:
    name = member.relative_to(root).as_posix()
    if stores.shape(member) is not None:
        return f"the array {name}"
    inside = ", ".join(path.name for path in stores.members(member))
    return f"the {'group' if member.is_dir() else 'file'} {name}" + f" ({inside})" * bool(inside)
