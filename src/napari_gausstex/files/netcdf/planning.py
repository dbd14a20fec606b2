"""Decide what a file will hold: what the one that was read did, as far as the picture allows."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from napari_gausstex._types import Zoom
from napari_gausstex.files.cf import coordinates, ranges
from napari_gausstex.files.cf.attributes import (
    CALIBRATION,
    calibration_attributes,
    with_exact_nodata,
)
from napari_gausstex.files.cf.dimensions import dimensions
from napari_gausstex.files.netcdf import classic, hdf5
from napari_gausstex.files.netcdf.contents import (
    ROOT,
    Contents,
    Flavour,
    Node,
    Variable,
    decoded,
    plain,
)
from napari_gausstex.files.netcdf.reading import OF_THE_TYPE, Source, extras
from napari_gausstex.files.picture import Extra, Picture
from napari_gausstex.inputs.attributes import NODATA, VALID

_HELD = {"steps", "nodata", "calibration", "record", "dimensions", "netcdf"}
_HELD |= {"netcdf-attribute", "netcdf-variable", "netcdf-group", "netcdf-other"}
_NAMES = {"T": "time", "C": "band", "S": "colour"}
_NAMING = (*coordinates.PLACING, "ancillary_variables")


@dataclass(frozen=True)
class Plan:
    """A new file, in which the image awaits its pixels."""

    contents: Contents
    image: Node
    copies: bool
    """It is the source, but for the image and the history."""


def holds(_path: Path, picture: Picture) -> set[str]:
    """What the file can carry."""
    return _HELD | {"invalid"} if any(_missing_as_read(picture)) else _HELD


def _is_range(extra: Extra) -> bool:
    return extra.kind == "netcdf-attribute" and extra.content[1] in VALID


def _has_type_of(source: Source | None, picture: Picture) -> bool:
    return bool(source and source.picture.pixels.dtype == picture.pixels.dtype)


def _has_nodata_of(source: Source | None, picture: Picture) -> bool:
    same = source and str(picture.nodata) == str(source.picture.nodata)
    return bool(same) and _has_type_of(source, picture)


def _missing_as_read(picture: Picture) -> tuple[ranges.Limits | None, list[float]]:
    """The source's valid range and its further marks of no-data, where they still hold."""
    source = picture.extra("netcdf")
    ranged = _has_type_of(source, picture) and any(map(_is_range, picture.remainder))
    marks = source.marks[1:] if _has_nodata_of(source, picture) else []
    return source.valid if ranged else None, marks


def prepare(path: Path, picture: Picture) -> Picture:
    """The picture as the file will hold it, with the plan of that file."""
    source: Source | None = picture.extra("netcdf")
    if any(missing := _missing_as_read(picture)):
        picture = ranges.kept_within(picture, *missing)
    if not _has_type_of(source, picture):
        picture = picture.without(_is_range)
    if not _has_nodata_of(source, picture):
        picture = with_exact_nodata(picture)
    if picture.calibration and not picture.calibration.is_uniform:
        picture = replace(picture, calibration=None).losing("each band's own scale and offset")
    flavour = _flavour(path, source)
    picture, plan = _planned(picture, flavour)
    if flavour not in (Flavour.NETCDF4, Flavour.HDF5) and not plan.copies:
        typed = classic.has_type(plan.contents.variables[plan.image].data.dtype)
        if not (typed and (flavour.is_hdf5 or classic.has_room(plan.contents))):
            reason = "size" if typed else "type"
            lost = f"the {flavour.value} format (this {reason} needs netCDF-4)"
            picture, plan = _planned(picture.losing(lost), Flavour.NETCDF4)
    return picture.noting("netcdf-plan", plan)


def _flavour(path: Path, source: Source | None) -> Flavour:
    """The source's, if the ending allows it. netCDF-4 is both netCDF and HDF5."""
    as_hdf5 = path.suffix.lower() in (".h5", ".hdf5")
    if source is None:
        return Flavour.HDF5 if as_hdf5 else Flavour.NETCDF4
    old = source.contents.flavour
    fits = old.is_hdf5 if as_hdf5 or path.suffix.lower() == ".nc4" else True
    return old if fits and (as_hdf5 or old is not Flavour.HDF5) else Flavour.NETCDF4


def _planned(picture: Picture, flavour: Flavour) -> tuple[Picture, Plan]:
    source: Source | None = picture.extra("netcdf")
    node = source.node if source else ROOT / "image"
    old = source.contents if source else Contents(flavour, {}, {})
    axes = _dimensions(picture, node, flavour)
    enlarged = {
        d: picture.zoom_of(a)
        for d, a in zip(axes, picture.axes, strict=True)
        if d is not None and picture.zoom_of(a) > 1
    }
    copies = flavour.is_hdf5 and flavour is old.flavour and _is_whole(picture, axes)
    if not copies:
        picture = picture.without(partial(_is_lost, old=old, new=flavour, enlarged=enlarged))
    variables = {
        other: _followed(old.variables[other], enlarged, picture.zoom)
        for other in picture.extras("netcdf-variable")
    }
    for axis, letter, length in zip(axes, picture.axes, picture.pixels.shape, strict=True):
        if axis and axis not in variables and (step := picture.steps.get(letter)):
            unit = {"units": step.symbol.replace("deg", "degree").encode()} if step.unit else {}
            variables[axis] = Variable(np.arange(length) * float(step.size), (axis,), unit)
    variables[node] = _image(picture, axes, flavour, same_default=copies or not flavour.is_hdf5)
    variables = {
        name: variables[name] for name in (*old.variables, *variables) if name in variables
    }
    inside = [*variables, *(d for v in variables.values() for d in v.dimensions if d)]
    inside += [group / "_" for group in picture.extras("netcdf-group")]
    inside += [owner / "_" for owner, _ in picture.extras("netcdf-attribute") if owner != node]
    groups = {g: _kept(picture, g, old.groups.get(g, {})) for x in inside for g in x.parents}
    new = Contents(flavour, variables, groups, old.unlimited)
    return picture, Plan(new if copies else _consistent(new, old), node, copies)


def _is_whole(picture: Picture, axes: tuple[Node | None, ...]) -> bool:
    """Whether only the source's pixels have changed."""
    if not (source := picture.extra("netcdf")) or not _has_type_of(source, picture):
        return False
    old, names = source.picture, {extra.name for extra in picture.remainder}
    same_grid = (picture.pixels.shape, axes) == (old.pixels.shape, source.variable.dimensions)
    return same_grid and not picture.power and all(e.name in names for e in extras(source))


def _dimensions(picture: Picture, image: Node, flavour: Flavour) -> tuple[Node | None, ...]:
    """The source's, and new ones for the axes that it lacked. Plain HDF5 needs none."""
    source: Source | None = picture.extra("netcdf")
    names, carried = [d.name for d in dimensions(picture)], picture.extras("netcdf-variable")
    if source:
        known = {d.name: d for d in source.variable.dimensions if d}
    else:
        known = {name: ROOT / name.replace("/", "_") for name in names if name}
    found = [known.get(name) for name in names]
    taken = {image, *carried}
    taken |= {d for x in carried if source for d in source.contents.variables[x].dimensions if d}
    for i, letter in enumerate(picture.axes):
        # A coordinate that is made from a step starts at 0, so is no latitude.
        is_made = letter in picture.steps and found[i] not in carried
        is_needless = flavour is Flavour.HDF5 and (source or picture.guessed)
        if is_made or not (found[i] or is_needless):
            name = f"dim_{i}" if letter == "Q" else _NAMES.get(letter, letter.lower())
            name = (
                "draw"
                if name == "dim_0" and len(names) > len(picture.extra("dimensions", names))
                else name
            )
            while image.with_name(name) in (*taken, *found[:i], *found[i + 1 :]):
                name += "_"
            found[i] = image.with_name(name)
    return tuple(found)


def _is_lost(extra: Extra, old: Contents, new: Flavour, enlarged: dict[Node, float]) -> bool:
    """Whether a file that is built anew cannot carry an extra."""
    if extra.kind == "netcdf-attribute":
        owner, key = extra.content
        stated = old.groups[owner] if owner in old.groups else old.variables[owner].attributes
        return not _can_hold(stated[key], new)
    if extra.kind != "netcdf-variable":
        return extra.kind == "netcdf-other"
    variable = old.variables[extra.content]
    if {*enlarged} & {*variable.dimensions} and not coordinates.can_refine(variable.data):
        return True
    held = (_can_hold(value, new) for value in variable.attributes.values())
    return not (hdf5.has_type(variable.data, new) and all(held))


def _can_hold(attribute: Any, flavour: Flavour) -> bool:
    flat = flavour is Flavour.HDF5 or len(getattr(attribute, "shape", ()) or ()) < 2
    return flat and hdf5.has_type(attribute, flavour)


def _followed(variable: Variable, enlarged: dict[Node, float], zoom: Zoom) -> Variable:
    """A coordinate or a projection, made true of finer pixels."""
    data, attributes = variable.data, dict(variable.attributes)
    for dimension in {*enlarged} & {*variable.dimensions}:  # there is at most one
        data, attributes = coordinates.refined(data, attributes, enlarged[dimension])
    if zoom != (1, 1) and isinstance(terms := plain(attributes.get("GeoTransform")), str):
        attributes["GeoTransform"] = coordinates.refined_transform(terms, zoom).encode()
    return replace(variable, data=data, attributes=attributes)


def _kept(picture: Picture, owner: Node, stated: dict[str, Any], *more: str) -> dict[str, Any]:
    keys = {*more, *(key for node, key in picture.extras("netcdf-attribute") if node == owner)}
    return {key: value for key, value in stated.items() if key in keys}


def _image(
    picture: Picture, axes: tuple[Node | None, ...], flavour: Flavour, *, same_default: bool
) -> Variable:
    """The image's variable, with its meaning in the source's spelling where that is still true.

    With `same_default`, unwritten pixels are marked as in the source, with no attribute.
    """
    source: Source | None = picture.extra("netcdf")
    dtype, true = picture.pixels.dtype, []
    new: dict[str, Any] = {}
    if source and _has_type_of(source, picture):
        dtype, true = source.variable.data.dtype, [*OF_THE_TYPE]
    if flavour is not Flavour.HDF5 and dtype.kind == "b":
        dtype, new = np.dtype("i1"), {"dtype": b"bool"}  # as xarray does
    elif flavour is not Flavour.HDF5 and dtype == np.float16:
        dtype = np.dtype("f4")
    stated = source.variable.attributes if source else {}
    if _has_nodata_of(source, picture) and (same_default or {*NODATA} & {*stated}):
        true += NODATA
    elif picture.nodata is not None:
        new["_FillValue"] = np.array([picture.nodata], picture.pixels.dtype).astype(dtype)
    if source and picture.calibration == source.picture.calibration:
        true += CALIBRATION
    else:
        for key, value in calibration_attributes(picture.calibration).items():
            new[key] = value.encode() if isinstance(value, str) else np.float64(value)
    data = picture.blank(picture.pixels.shape, np.dtype(dtype.str)).pixels
    if not source:
        return Variable(data, axes, new)
    storage = dict(source.variable.storage)
    if chunks := storage.get("chunks"):
        sides = {id(d): n for d, n in zip(picture.extra("dimensions"), chunks, strict=True)}
        whole = zip(dimensions(picture), picture.axes, data.shape, strict=True)
        storage["chunks"] = [
            sides.get(id(d), min(n, 512) if a in "YXS" else 1) for d, a, n in whole
        ]
    return Variable(data, axes, _kept(picture, source.node, stated, *true) | new, storage)


def _consistent(new: Contents, old: Contents) -> Contents:
    """With no attribute that names a lost variable, and with dimensions that its flavour allows."""
    variables, lengths = {}, new.lengths()
    for node, variable in new.variables.items():
        attributes, axes = dict(variable.attributes), list(variable.dimensions)
        for key in {*_NAMING} & attributes.keys():
            names = coordinates.named_in(decoded(attributes), (key,))
            lost = [x for x in names if old.find(x, node.parent) not in (None, *new.variables)]
            if lost and (left := " ".join(name for name in names if name not in lost)):
                attributes[key] = left.encode()
            elif lost:
                del attributes[key]
        for i, (axis, n) in enumerate(zip(axes, variable.data.shape, strict=True)):
            shared = (
                axis
                and axis.parent in node.parents
                and (lengths[axis] == n or axis in new.unlimited)
            )
            if not shared and new.flavour is not Flavour.HDF5:
                axes[i] = node.with_name(f"{node.name}_dim_{i}")
        variables[node] = replace(variable, attributes=attributes, dimensions=tuple(axes))
    # The classic model's unlimited dimension comes first, which in an ensemble it does not.
    later = {axis for variable in variables.values() for axis in variable.dimensions[1:]}
    unlimited = new.unlimited if new.flavour is Flavour.NETCDF4 else new.unlimited - later
    return replace(new, variables=variables, unlimited=unlimited)
