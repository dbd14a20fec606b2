"""Write a store as it was planned."""

from itertools import accumulate, pairwise
from math import gcd
from pathlib import Path
from typing import Any

import zarr

from napari_gausstex._types import Shape
from napari_gausstex.files.accounting import listed
from napari_gausstex.files.cf.attributes import (
    CALIBRATION,
    calibration,
    calibration_attributes,
    history,
)
from napari_gausstex.files.picture import Picture
from napari_gausstex.files.zarrs import ngff, stores, values
from napari_gausstex.files.zarrs.coordinates import carry
from napari_gausstex.files.zarrs.planning import Plan
from napari_gausstex.files.zarrs.reading import Source, is_labels
from napari_gausstex.files.zarrs.shrinking import shrink
from napari_gausstex.inputs.attributes import NODATA
from napari_gausstex.inputs.warning import warn

_CHUNK = 1024


def create(path: Path, picture: Picture) -> Any:
    """The empty array, chunked so that no two blocks of the picture share a chunk."""
    plan, pixels = picture.extra("zarr-plan"), picture.pixels
    finest = next(iter(_pyramids(picture, plan)[0][1])) if plan.ome else ""
    blocks = getattr(pixels, "chunks", [(n,) for n in pixels.shape])
    return _array(path, finest, picture, blocks)


def write(path: Path, picture: Picture) -> None:
    """Finish what `create` began, once its pixels are in."""
    plan = picture.extra("zarr-plan")
    notes = _notes(path, picture, plan)
    if plan.ome:
        _write_levels(path, picture, notes.setdefault(path / _image(plan), {}))
    elif picture.extras("zarr-labels"):
        notes.setdefault(path / _image(plan), {}).setdefault("image-label", {})
    for node, attributes in notes.items():
        opened = zarr.open_group if stores.shape(node) is None else zarr.open_array
        if node.exists():
            opened(node, mode="r+").attrs.update(attributes)
    for member in picture.extras("zarr-member"):
        carry(member, path / member.relative_to(plan.base), plan.enlarged, picture.zoom)
    for node in (_image(plan), *_image(plan).parents) if plan.source else ():
        if stores.is_consolidated(plan.base / node):
            stores.consolidate(path / node)
    stale = "The other levels of {} still show the old pixels. Build them again."
    warn([stale.format(group.name) for group in plan.stale])
    warn(_copied(picture, plan.source) if plan.source else ())


def _notes(path: Path, picture: Picture, plan: Plan) -> dict[Path, dict[str, Any]]:
    """The attributes that each node carries over, with the record in the root's history."""
    notes: dict[Path, dict[str, Any]] = {}
    for node, (*spaces, key), value in picture.extras("zarr-attribute"):
        if node.is_relative_to(plan.base):
            where = path / (node.relative_to(plan.base) if plan.source else "0")
            held = notes.setdefault(where, {})
            (held.setdefault("ome", {}) if spaces else held)[key] = value
    if records := picture.extras("record"):
        root = notes.setdefault(path, {})
        root["history"] = history(root.get("history"), records)
    return notes


def _copied(picture: Picture, source: Source) -> list[str]:
    """What to say of the store's other images, which no job has touched."""
    members = {*picture.extras("zarr-member")}
    names = [name for node, name in source.siblings.items() if members & {node, *node.parents}]
    others = [f"[{name}]" for name in names]
    others += [extra.name for extra in picture.remainder if extra.kind == "zarr-pyramid"]
    store = source.root.name
    remedy = f" Name one as in '{store}[{names[0]}]'." if names else ""
    notice = f"Other images of {store} are copied unfilled: {listed(others)}.{remedy}"
    return [notice] if others else []


def _image(plan: Plan) -> Path:
    """Where the image goes in the new store."""
    return plan.source.image.relative_to(plan.base) if plan.source else Path()


def _pyramids(picture: Picture, plan: Plan) -> list[tuple[Any, dict[str, Shape]]]:
    """Each pyramid's metadata, and the shapes of its levels."""
    if not (plan.source and plan.same_axes):
        version = {"version": "0.4"} if plan.version == 2 else {}
        return [ngff.resized(version | ngff.new_pyramid(picture), {}, picture)]
    old, pyramids = plan.source.picture, []
    same_place = picture.extras("zarr-position") == old.extras("zarr-position")
    same = same_place and (picture.pixels.shape, picture.steps) == (old.pixels.shape, old.steps)
    for pyramid in plan.source.pyramids:
        names = [dataset["path"] for dataset in pyramid["datasets"]]
        shapes = {name: tuple(stores.shape(plan.source.image / name) or ()) for name in names}
        if not all(shapes.values()):
            raise ValueError("the input lacks a level that its multiscales list.")
        if not same and "coordinateSystems" in pyramid:
            raise ValueError("the coordinate systems of OME-Zarr 0.6 cannot be resized. Use .tif.")
        pyramids.append((pyramid, shapes) if same else ngff.resized(pyramid, shapes, picture))
    return pyramids


def _write_levels(path: Path, picture: Picture, attributes: dict[str, Any]) -> None:
    """Build the coarser levels, and list them in the image's attributes."""
    plan = picture.extra("zarr-plan")
    ome = attributes.get("ome", attributes)
    if plan.version == 3 and not plan.same_axes:
        ome = attributes.setdefault("ome", {})
        ome["version"] = "0.5"
    if picture.extras("zarr-labels"):
        ome.setdefault("image-label", {"version": "0.4"} if plan.version == 2 else {})
    labels = "image-label" in ome or bool(plan.source and is_labels(picture))
    pyramids, image = _pyramids(picture, plan), path / _image(plan)
    for pyramid, shapes in pyramids:
        for (fine, name), ratios in zip(
            pairwise(shapes), ngff.ratios(pyramid, shapes), strict=True
        ):
            if not (image / name).exists():
                coarse = _array(path, name, picture, [(n,) for n in shapes[name]])
                finer = zarr.open_array(image / fine, mode="r")
                shrink(finer, coarse, ratios, picture.nodata, plan.valid, labels=labels)
    ome["multiscales"] = [pyramid for pyramid, _ in pyramids] + picture.extras("zarr-pyramid")


def _array(path: Path, level: str, picture: Picture, blocks: Any) -> Any:
    """An empty array for these blocks, stored as its original in the source is."""
    plan, read = picture.extra("zarr-plan"), picture.extra("zarr")
    node = read and read.finest
    if plan.source and stores.shape(read.image / level):
        node = read.image / level
    original = node and zarr.open_array(node, mode="r")
    attributes, fill = _meaning(picture, plan, original)
    options: dict[str, Any] = {"dtype": picture.pixels.dtype, "fill_value": fill}
    options["chunks"] = tuple(map(_chunk, picture.axes, blocks))
    if plan.version == 3:
        options["dimension_names"] = plan.names or None
    elif plan.ome:
        options["chunk_key_encoding"] = {"name": "v2", "separator": "/"}
    if node and stores.version(node) == plan.version:
        options |= _storage(original, picture, plan, blocks)
        if plan.same_axes:
            options["chunk_key_encoding"] = stores.chunk_keys(node)
    return zarr.create_array(
        path,
        name="/".join((_image(plan) / level).parts),
        shape=tuple(map(sum, blocks)),
        attributes=attributes,
        zarr_format=plan.version,
        config={"write_empty_chunks": fill is None},  # With no fill, a missing chunk is undefined.
        **options,
    )


def _meaning(picture: Picture, plan: Plan, original: Any) -> tuple[dict[str, Any], Any]:
    """An array's attributes and fill value, in the source's spelling where that is still true."""
    old = {} if original is None else dict(original.attrs)
    if plan.same_nodata:
        attributes = {key: old[key] for key in NODATA if key in old}
        fill = original.fill_value
    else:
        attributes = values.nodata_attributes(picture, plan.version, ome=plan.ome)
        fill = picture.nodata or 0
    if calibration(old) == picture.calibration:
        attributes |= {key: old[key] for key in CALIBRATION if key in old}
    else:
        attributes |= calibration_attributes(picture.calibration)
    if plan.names and (stores.DIMENSIONS in old or (plan.version == 2 and not plan.ome)):
        attributes[stores.DIMENSIONS] = plan.names
        if plan.version == 2 and picture.nodata is None and not plan.ome:
            fill = None  # xarray and GDAL would take 0 for no-data
    if picture.steps and not plan.ome:
        sizes = {axis.lower(): list(step) for axis, step in picture.steps.items()}
        attributes["gausstex"] = {"pixel_size": sizes}
    return attributes, fill


def _storage(original: Any, picture: Picture, plan: Plan, blocks: Any) -> dict[str, Any]:
    options = {"compressors": original.compressors or None}
    if not plan.same_axes:
        return options
    if plan.version == 2:
        options["order"] = original.order
    if original.dtype.newbyteorder("=") == picture.pixels.dtype and not picture.power:
        options |= {"dtype": original.dtype, "filters": original.filters or None}
        options["serializer"] = original.serializer or "auto"
    pieces = zip(original.shards or original.chunks, blocks, strict=True)
    if not any(edge % size for size, sizes in pieces for edge in accumulate(sizes[:-1])):
        options |= {"chunks": original.chunks, "shards": original.shards}
    return options


def _chunk(axis: str, blocks: tuple[int, ...]) -> int:
    if axis not in "YXS":
        return 1
    if len(blocks) == 1:
        return min(blocks[0], _CHUNK)
    common = gcd(*blocks[:-1])
    return next((n for n in range(_CHUNK, _CHUNK // 4, -1) if common % n == 0), common)
