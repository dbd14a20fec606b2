"""The multiscales of OME-Zarr: where each level's pixels are."""

from collections.abc import Iterator, Mapping
from itertools import count, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from napari_gausstex._types import Array, Shape
from napari_gausstex.files.picture import Picture
from napari_gausstex.files.units import Step
from napari_gausstex.files.zarrs import stores

_SMALLEST = 1024
_TRANSFORMS = "coordinateTransformations"
_TYPES = {"T": "time", "C": "channel", "Z": "space", "Y": "space", "X": "space"}
_UNITS = {"ms": "millisecond", "sec": "second", "min": "minute", "h": "hour"}


def metadata(group: Path) -> Any:
    """A group's OME attributes, which have a key of their own from version 0.5."""
    attributes = stores.attributes(group)
    return attributes["ome"] if isinstance(attributes.get("ome"), dict) else attributes


def multiscales(group: Path) -> list[Any]:
    """The pyramids of an OME-Zarr image. Other conventions use the same key otherwise."""
    found = metadata(group).get("multiscales")
    listed = isinstance(found, list) and found and found[0].get("datasets")
    return found if listed and stores.shape(levels(group, found[0])[0]) else []


def levels(group: Path, pyramid: Any) -> list[Path]:
    """A pyramid's arrays, finest first."""
    paths = [Path(dataset["path"]) for dataset in pyramid["datasets"]]
    if any(path.anchor or ".." in path.parts or not path.parts for path in paths):
        raise ValueError("its multiscales name an array outside their group.")
    return [group / path for path in paths]


def owner(array: Path) -> tuple[Path, Any] | None:
    """The image and the pyramid of which an array is a level."""
    around = ((group, each) for group in stores.enclosing(array) for each in multiscales(group))
    return next((found for found in around if array in levels(*found)), None)


def axes(pyramid: Any) -> list[Any]:
    """The name, type and unit of each axis. The first versions had always the same five."""
    given = pyramid.get("coordinateSystems", [pyramid])[0].get("axes", "tczyx")
    return [axis if isinstance(axis, dict) else {"name": axis} for axis in given]


def placement(pyramid: Any, level: int, ndim: int) -> tuple[Array, Array]:
    """The size of a level's pixels, and the centre of the first."""
    scale, shift = np.ones(ndim), np.zeros(ndim)
    for holder in (pyramid["datasets"][level], pyramid):
        for transform in holder.get(_TRANSFORMS) or ():
            for step in transform.get("transformations", [transform]):
                scale = scale * step.get("scale", 1)
                shift = shift * step.get("scale", 1) + step.get("translation", 0)
    return scale, shift


def ratios(pyramid: Any, shapes: Mapping[str, Shape]) -> Iterator[Array]:
    """How much coarser each level is than the one before: as stated, if its sides bear that out."""
    for level, (fine, coarse) in enumerate(pairwise(map(np.array, shapes.values()))):
        before, after = (placement(pyramid, i, len(fine))[0] for i in (level, level + 1))
        ratio = fine / coarse
        for guess in (ratio.round(), after / before):
            ratio = np.where((guess >= 1) & (abs(fine / guess - coarse) < 1), guess, ratio)
        yield ratio


def new_pyramid(picture: Picture) -> dict[str, Any]:
    """The axes of a picture that has no pyramid to follow."""
    units = {axis: _UNITS.get(step.unit, step.unit) for axis, step in picture.steps.items()}
    described = [
        {"name": axis.lower(), "type": _TYPES[axis]}
        | ({"unit": units[axis]} if units.get(axis) else {})
        for axis in picture.axes
    ]
    return {"axes": described}


def resized(pyramid: Any, old: dict[str, Shape], picture: Picture) -> tuple[Any, dict[str, Shape]]:
    """A pyramid for a picture of another size or place, and the shape of each level."""
    steps = [picture.steps.get(a, Step(1 / picture.zoom_of(a))) for a in picture.axes]
    sizes = np.array([step.size for step in steps], float)
    in_plane = np.array([axis in "YX" for axis in picture.axes])
    position = picture.extra("zarr-position", {})
    centre = np.array([position.get(axis, 0) for axis in picture.axes], float)
    if old:  # A picture has no step for an unknown axis, and one position for them all.
        scale, shift = placement(pyramid, 0, len(sizes))
        unknown = np.array([axis == "Q" for axis in picture.axes])
        sizes = np.where(unknown, scale, sizes)
        centre = np.where(unknown & (unknown.sum() > 1), shift, centre)
    # A translation places the first pixel's centre, and the image's corner must stay put.
    corner = centre - sizes * [picture.zoom_of(axis) for axis in picture.axes] / 2
    datasets, shapes = [], {}
    named = dict(zip(old or ["0"], [1, *ratios(pyramid, old)], strict=True))
    for name, shape, ratio in _levels(named, picture, in_plane):
        transforms = [
            {"type": "scale", "scale": (sizes * ratio).tolist()},
            {"type": "translation", "translation": (corner + sizes * ratio / 2).tolist()},
        ]
        datasets.append({"path": name, _TRANSFORMS: transforms})
        shapes[name] = shape
    return {k: v for k, v in pyramid.items() if k != _TRANSFORMS} | {"datasets": datasets}, shapes


def _levels(
    old: dict[str, Any], picture: Picture, in_plane: Array
) -> Iterator[tuple[str, Shape, Array]]:
    """The old levels at their old ratios, and then halvings until one is small."""
    sides, ratio = np.array(picture.pixels.shape), np.ones(len(in_plane))
    steps = iter(old.items())
    spare = (str(i) for i in count(len(old)) if str(i) not in old)
    while (level := next(steps, None)) or (
        sides[in_plane].max() > _SMALLEST and sides[in_plane].min() > 1
    ):
        name, step = level or (next(spare), 1 + in_plane)
        sides, ratio = np.maximum(sides / step + 1e-6, 1).astype(int), ratio * step
        yield name, tuple(sides.tolist()), ratio
