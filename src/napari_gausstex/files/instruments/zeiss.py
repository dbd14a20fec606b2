"""Zeiss's CZI, through czifile."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from napari_gausstex._types import Array, Shape
from napari_gausstex.files.blocks import lazy
from napari_gausstex.files.instruments import METADATA, chosen, holds, letters, library, others
from napari_gausstex.files.picture import Picture
from napari_gausstex.files.units import Step

__all__ = ["holds", "members", "read"]


def members(path: Path) -> list[str]:
    """The scenes' numbers."""
    with _open(path) as file:
        return list(map(str, file.scenes))


def read(path: Path, member: str | None = None) -> Picture:
    """A scene, lazily. What no tile of a mosaic covers is missing."""
    names = members(path)
    scene = int(names[index := chosen(names, member)])
    with _open(path) as file:
        image = file.scenes[scene]
        axes, sizes, units = letters(image.dims), image.coord_scales, image.coord_units
        steps = {a: Step.of(n, units.get(a)) for a, n in sizes.items() if a in "TZYX" and n > 0}
        steps |= {a: Step(n, "micrometer") for a, s in steps.items() if (n := s.to("micrometer"))}
        planes, tiles = _Planes(path, scene, image.shape, image.dtype), len(image.directory_entries)
    pieces = tuple(n if axis in "YXS" else 1 for axis, n in zip(axes, planes.shape, strict=True))
    picture = Picture(lazy(planes, path, axes, pieces), axes, steps)
    if tiles != picture.planes * (1 if "S" in axes else picture.channels):
        again = lazy(replace(planes, background=1), path, axes, pieces)
        picture = picture.with_invalid((picture.pixels == 0) & (again == 1))
    return picture.adding(METADATA, *others(names, index))


def _open(path: Path) -> Any:
    return library("czifile", "czi", ", and Python 3.12 or later").CziFile(path)


@dataclass(frozen=True)
class _Planes:
    """Gives one plane at a time, and holds no file open."""

    path: Path
    scene: int
    shape: Shape
    dtype: Any
    background: int = 0

    def __getitem__(self, box: tuple[slice, ...]) -> Array:
        with _open(self.path) as file:
            image = file.scenes[self.scene]
            sides = zip(image.dims, image.start, box, strict=True)
            place = {a: first + (side.start or 0) for a, first, side in sides if a not in "YXS"}
            plane = (image(**place) if place else image).asarray(fillvalue=self.background)
        return plane[(None,) * len(place) + box[len(place) :]]
