"""Find the image in a file, and list all else that the file holds."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from napari_gausstex._types import Shape
from napari_gausstex.files.accounting import listed
from napari_gausstex.files.blocks import lazy
from napari_gausstex.files.cf import ranges
from napari_gausstex.files.cf.attributes import CALIBRATION, as_stored, calibration, subject
from napari_gausstex.files.cf.axes import letters
from napari_gausstex.files.cf.coordinates import named_in
from napari_gausstex.files.cf.dimensions import Dimension
from napari_gausstex.files.faults import MAX_DECODED, SeveralImagesError, check_size
from napari_gausstex.files.netcdf import classic, hdf5
from napari_gausstex.files.netcdf.contents import ROOT, Contents, Flavour, Node, Variable, decoded
from napari_gausstex.files.picture import About, Extra, Picture
from napari_gausstex.files.units import Step
from napari_gausstex.inputs.attributes import NODATA, VALID

OF_THE_TYPE = ("_Unsigned", "dtype")
"""Attributes that stand for a type that netCDF lacks."""
_UNWRITTEN = {"i2": -32767, "i4": -2147483647, "f4": 15 * 2.0**119, "f8": 15 * 2.0**119}
_MOST_PLANES = 64  # in a block
_EVEN = 0.02  # of a step; coordinates are often float32


@dataclass(frozen=True)
class Source:
    """Where a picture was in its file, and how it was read."""

    contents: Contents
    node: Node
    picture: Picture
    marks: list[float]
    valid: ranges.Limits | None
    siblings: dict[Node, str]
    """The file's other images, and their names in brackets."""

    @property
    def variable(self) -> Variable:
        """The one that was read."""
        return self.contents.variables[self.node]


def read(path: Path, member: str | None = None) -> Picture:
    """A variable's stored values, lazily."""
    contents = _contents(path)
    placing = _placing(contents)
    images = _images(contents, placing)
    node = _chosen(path, member, contents, images)
    variable = contents.variables[node]
    axes, guessed = _axes(contents, variable)
    stored = lazy(variable.data, path, axes, _pieces(variable, axes))
    pixels, attributes = _unsigned(stored, decoded(variable.attributes))
    sides = zip(variable.dimensions, axes, pixels.shape, strict=True)
    dimensions = [_dimension(contents, *side) for side in sides]
    steps = {d.letter: step for d in dimensions if d.letter in "XYZT" and (step := _step(d))}
    picture = Picture(pixels, axes, steps, calibration=calibration(attributes), guessed=guessed)
    marks = _marks(attributes, pixels.dtype, variable, contents.flavour)
    valid = ranges.limits(attributes, pixels.dtype)
    picture = ranges.with_missing(picture, marks, valid).noting("dimensions", dimensions)
    siblings = {image: _name(image) for image in images if image != node}
    source = Source(contents, node, picture, marks, valid, siblings)
    return picture.noting("netcdf", source).adding(*extras(source))


def members(path: Path) -> list[str | None]:
    """The names of the images, the likeliest first."""
    contents = _contents(path)
    return [_name(node) for node in _images(contents, _placing(contents))]


def _contents(path: Path) -> Contents:
    with path.open("rb") as file:
        head = file.read(4)
    return classic.read(path, head[3]) if head.startswith(b"CDF") else hdf5.read(path)


def _name(node: Node) -> str:
    """As in a Zarr store, dots join the parts."""
    return ".".join(node.parts[1:])


def _placing(contents: Contents) -> set[Node | None]:
    """The coordinates, their bounds, and the projections."""
    found = {d for variable in contents.variables.values() for d in variable.dimensions}
    for node, variable in contents.variables.items():
        found |= {contents.find(x, node.parent) for x in named_in(decoded(variable.attributes))}
    for node, attributes in contents.groups.items():
        found |= {contents.find(name, node) for name in named_in(decoded(attributes))}
    return found


def _images(contents: Contents, placing: set[Node | None]) -> dict[Node, tuple[bool, ...]]:
    """Each array that could be the image, with what speaks against it, the likeliest first."""
    ancillary = {
        contents.find(name, node.parent)
        for node, variable in contents.variables.items()
        for name in named_in(decoded(variable.attributes), ("ancillary_variables",))
    }
    doubts = {
        node: (
            sum(n > 2 for n in variable.data.shape) < 2,
            bool(re.fullmatch(r"(?i)(nav_|x)?(lat(itude)?|lon(g|gitude)?)s?|palette", node.name)),
            node in ancillary or bool({"flag_values", "flag_masks"} & {*variable.attributes}),
        )
        for node, variable in contents.variables.items()
        if len(variable.data.shape) > 1 and variable.data.dtype.kind in "biuf"
        if node not in placing
    }
    return dict(sorted(doubts.items(), key=lambda item: item[1]))


def _chosen(path: Path, member: str | None, contents: Contents, images: dict[Node, Any]) -> Node:
    if member is None:
        found = [node for node in images if images[node] == min(images.values())]
    else:
        known = {node: node for node in contents.variables}
        known |= {link: end for link, end in contents.others.items() if end and end in known}
        found = [known[node] for node in known if node == ROOT / member]
        found = found or [known[node] for node in known if _name(node) == member]
        found = found or [node for node in contents.variables if node.name == member]
    if len(found) == 1:
        return found[0]
    choices = listed(map(_name, found if member and found else images)).replace(";", ",")
    if found:
        example = f"'{path.name}[{_name(found[0])}]'"
        raise SeveralImagesError(f"it holds several images: {choices}. Name one, as in {example}.")
    remedy = " Links to other files are not followed." * (None in contents.others.values())
    if member is None:
        raise ValueError(f"it holds no image: no array of numbers with two axes or more.{remedy}")
    raise ValueError(f"it has no image {member}. Its images are: {choices or 'none'}.{remedy}")


def _axes(contents: Contents, variable: Variable) -> tuple[str, bool]:
    described = []
    for node in variable.dimensions if any(variable.dimensions) else ():
        stated = decoded(contents.variables[node].attributes) if node in contents.variables else {}
        described.append(stated | {"name": node and node.name})
    return letters(described, variable.data.shape)


def _pieces(variable: Variable, axes: str) -> Shape | None:
    """The file's chunks, but for those that run far through the planes, as for time series."""
    check_size(variable.data.shape)
    if not (chunks := variable.storage.get("chunks")):
        return None
    check_size(chunks, MAX_DECODED)
    pieces = list(chunks)
    planes = [i for i, axis in enumerate(axes) if axis not in "YXS"]
    while prod(pieces[i] for i in planes) > _MOST_PLANES:
        pieces[max(planes, key=pieces.__getitem__)] //= 2
    return tuple(pieces)


def _unsigned(pixels: Any, attributes: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """Signed integers may stand for unsigned ones, in the pixels and their attributes alike."""
    if str(attributes.pop("_Unsigned", "")).lower() != "true" or pixels.dtype.kind != "i":
        return pixels, attributes
    for key in {*NODATA, *VALID} & attributes.keys():
        if (stated := np.array(attributes[key])).dtype.kind == "i":
            attributes[key] = stated.astype(f"u{pixels.itemsize}").tolist()
    return pixels.astype(f"u{pixels.itemsize}"), attributes


def _marks(
    attributes: dict[str, Any], dtype: np.dtype[Any], variable: Variable, flavour: Flavour
) -> list[float]:
    """Every value that marks a pixel as missing. So does that of pixels that were never written."""
    marks = []
    for mark in (mark for key in NODATA for mark in np.ravel(attributes.get(key, ())).tolist()):
        with suppress(TypeError, ValueError):  # as in "none"
            marks.append(as_stored(float(mark), dtype, attributes))
    if "_FillValue" not in attributes:
        default = _UNWRITTEN.get(dtype.str[1:])
        fill = variable.data.fill if flavour.is_hdf5 else default
        marks += [float(fill)] if fill and (flavour is Flavour.HDF5 or fill == default) else []
    return [] if dtype.kind == "b" else ranges.ranked(marks)


def _dimension(contents: Contents, node: Node | None, letter: str, length: int) -> Dimension:
    bare = Dimension(node.name if node else "", letter, length)
    variable = contents.variables.get(node or ROOT)
    if not variable or variable.data.shape != (length,) or variable.data.dtype.kind not in "iuf":
        return bare
    stated = decoded(variable.attributes)
    values = np.asarray(variable.data[(slice(None),)], float)
    values = values * stated.get("scale_factor", 1) + stated.get("add_offset", 0)
    return bare._replace(coordinate=values, unit=str(stated.get("units", "")))


def _step(dimension: Dimension) -> Step | None:
    """The spacing of an even coordinate, unless it only counts, or holds dates."""
    values, unit = dimension.coordinate, dimension.unit
    if values is None or len(values) < 2 or " since " in unit:
        return None
    size = (values[-1] - values[0]) / (len(values) - 1)
    step = Step.of(f"{abs(size):.7g}", re.sub(r"(?i)^degree.*", "degree", unit))
    even = (abs(np.diff(values) - size) < _EVEN * abs(size)).all()
    return step if even and step != Step(1) else None


def extras(source: Source) -> Iterator[Extra]:
    """All that the file holds beside the image's values and their meaning."""
    contents, placing = source.contents, _placing(source.contents)
    for node in contents.variables:
        if node != source.node:
            about = About.SCENE if node in placing else About.DATA
            yield Extra("netcdf-variable", f"the variable {_name(node)}", node, about)
    for node in contents.others:
        yield Extra("netcdf-other", f"the link or type {_name(node)}", node, About.DATA)
    parents = {node.parent for node in (*contents.variables, *contents.groups)}
    for node in sorted(contents.groups.keys() - parents):
        yield Extra("netcdf-group", f"the group {_name(node)}", node, About.DATA)
    rewritten = (*NODATA, *CALIBRATION, *OF_THE_TYPE)
    own = [key for key in source.variable.attributes if key not in rewritten]
    for node, keys in {source.node: own, **contents.groups}.items():
        for key in keys:
            name = f"the attribute {key}" + f" of {_name(node)}" * (node != ROOT)
            yield Extra("netcdf-attribute", name, (node, key), subject(key))
