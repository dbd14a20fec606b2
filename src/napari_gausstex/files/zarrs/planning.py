"""Decide what a store will be: like the one that was read, as far as the picture allows."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from napari_gausstex.files.cf import ranges
from napari_gausstex.files.cf.attributes import with_exact_nodata
from napari_gausstex.files.cf.dimensions import dimensions
from napari_gausstex.files.picture import About, Extra, Picture
from napari_gausstex.files.zarrs import ngff, stores
from napari_gausstex.files.zarrs.coordinates import can_follow
from napari_gausstex.files.zarrs.reading import Source
from napari_gausstex.inputs.attributes import VALID

_HELD = {"steps", "nodata", "calibration", "zarr", "zarr-attribute", "zarr-member"}
_HELD |= {"zarr-position", "zarr-pyramid", "zarr-labels", "zarr-spacing", "record", "dimensions"}


@dataclass(frozen=True)
class Plan:
    """The layout of a new store."""

    version: Any
    ome: bool
    names: list[Any]
    source: Source | None
    """The store whose groups it repeats."""
    base: Path
    """The node of that store which becomes the root."""
    same_axes: bool
    same_nodata: bool
    enlarged: dict[str, float]
    """The names of the dimensions that have grown."""
    stale: list[Path]
    """The pyramids, not of OME's kind, whose other levels will not follow."""
    valid: ranges.Limits | None


def holds(_path: Path, picture: Picture) -> set[str]:
    """What the store can carry."""
    return _HELD | {"invalid"} if _valid_range(picture) else _HELD


def _is_range(extra: Extra) -> bool:
    return extra.kind == "zarr-attribute" and extra.content[1][-1] in VALID


def _valid_range(picture: Picture) -> ranges.Limits | None:
    """The source's, if the picture carries it and it means the same for the picture's type."""
    if not (read := picture.extra("zarr")) or not any(map(_is_range, picture.remainder)):
        return None
    old, new = (ranges.limits(read.array.attrs, p.pixels.dtype) for p in (read.picture, picture))
    return new if old == new else None


def prepare(path: Path, picture: Picture) -> Picture:
    """The picture as the store will hold it, with the plan of that store."""
    target, read = path.resolve(), picture.extra("zarr")
    groups = stores.enclosing(target)
    version = stores.version(groups[0]) if groups else stores.version(read.root) if read else 3
    picture = _in_its_group(target, picture, read, version)
    if valid := _valid_range(picture):
        picture = ranges.kept_within(picture, valid)
    elif read and picture.pixels.dtype != read.picture.pixels.dtype:
        picture = picture.without(_is_range)
    ome = path.name.lower().endswith(".ome.zarr") or bool(read and read.pyramids)
    source = read if read and ome == bool(read.pyramids) else None
    same_axes = source is not None and _has_axes_of(source, picture)
    if ome and not same_axes:
        picture = _in_ome_order(picture)
    if not (ome and same_axes):
        picture = picture.without(lambda extra: extra.kind == "zarr-spacing")
    if not ome:
        picture = picture.without(lambda extra: extra.kind == "zarr-position")
    if read and not source:  # A plain array becomes a level, and leaves its group behind.
        picture = picture.without(lambda extra: _node(extra) not in (None, read.image))
    own = dict(zip(source.picture.axes, source.names, strict=False)) if source and not ome else {}
    names = [f"dim_{i}" if a == "Q" else own.get(a, a.lower()) for i, a in enumerate(picture.axes)]
    if not (read or ome):
        names = [d.name or name for d, name in zip(dimensions(picture), names, strict=True)]
    names = read.names if same_axes else names
    if groups and not (ome or (source and stores.members(source.root))):
        _check_lengths(target, dict(zip(names, picture.pixels.shape, strict=False)))
    sides = zip(names, picture.axes, strict=False)
    enlarged = {name: picture.zoom_of(axis) for name, axis in sides if picture.zoom_of(axis) > 1}
    picture = picture.without(
        lambda extra: extra.kind == "zarr-member" and not can_follow(extra.content, enlarged)
    )
    if picture.calibration and not picture.calibration.is_uniform:
        picture = replace(picture, calibration=None).losing("each band's own scale and offset")
    same_nodata = source is not None and _has_nodata_of(source, picture, version)
    picture = picture if same_nodata else with_exact_nodata(picture)
    base = _base(read, picture) if read else target
    listing = [node for node, keys, _ in picture.extras("zarr-attribute") if "multiscales" in keys]
    around = [*listing, *(group for group in groups if "multiscales" in stores.attributes(group))]
    stale = [group for group in around if not ngff.multiscales(group)]
    plan = Plan(version, ome, names, source, base, same_axes, same_nodata, enlarged, stale, valid)
    return picture.noting("zarr-plan", plan)


def _in_its_group(target: Path, picture: Picture, read: Source | None, version: int) -> Picture:
    """Refuse what would spoil the group round the output. In place, that group is not left out."""
    if owner := ngff.owner(target):
        raise ValueError(
            f"it is one level of {owner[0].name}, whose other levels would not follow. "
            "Give that whole image as the input and after -o."
        )
    if read and stores.members(read.root) and version != stores.version(read.root):
        raise ValueError(f"its group is of Zarr format {version}, unlike the input. Write outside.")
    if not read or read.root != target:
        return picture
    lost = tuple(extra for extra in picture.left_out if extra.kind != "zarr-outside")
    if read.pyramids and stores.enclosing(target) and picture.pixels.shape != read.array.shape:
        raise ValueError("at another size it would not fit its group. Write outside the group.")
    return replace(picture, left_out=lost)


def _check_lengths(target: Path, lengths: dict[str, int]) -> None:
    """Refuse an array that would keep xarray from opening its group."""
    for sibling in {*stores.members(target.parent)} - {target}:
        for name, n in zip(stores.dimensions(sibling), stores.shape(sibling) or (), strict=False):
            if name and lengths.get(name, n) != n:
                raise ValueError(
                    f"it would not fit its group, where {name} is {n} long. Write outside."
                )


def _has_axes_of(source: Source, picture: Picture) -> bool:
    """Whether the axes are those read, whatever they are called now. A synthesis has its own."""
    same_grid = picture.pixels.shape == source.array.shape or picture.is_enlarged
    return same_grid or picture.axes == source.picture.axes


def _has_nodata_of(source: Source, picture: Picture, version: int) -> bool:
    """Whether the source's own spelling of no-data is still true."""
    old = source.picture
    return (
        (str(picture.nodata), picture.pixels.dtype) == (str(old.nodata), old.pixels.dtype)
        and version == stores.version(source.root)
        and bool(source.pyramids or not ngff.owner(source.finest))  # a level that leaves OME-Zarr
        and "nodata" not in source.array.attrs.get("gausstex", {})
    )


def _in_ome_order(picture: Picture) -> Picture:
    picture = replace(picture, axes=picture.axes.replace("S", "C")).named("ZT")
    if "Q" in picture.axes or picture.axes.count("C") > 1:
        raise ValueError("OME-Zarr holds only time, channels and space. Use a plain .zarr.")
    return picture.arranged("TCZYX")


def _node(extra: Extra) -> Path | None:
    """Where in the source an extra was."""
    if extra.kind == "zarr-attribute":
        return Path(extra.content[0])
    return extra.content if extra.kind == "zarr-member" else None


def _base(source: Source, picture: Picture) -> Path:
    """An OME-Zarr image that has lost its plate or its series stands alone."""
    nodes = [_node(extra) for extra in picture.remainder if extra.about is not About.STORAGE]
    alone = all(node.is_relative_to(source.image) for node in nodes if node)
    return source.image if source.pyramids and alone else source.root
