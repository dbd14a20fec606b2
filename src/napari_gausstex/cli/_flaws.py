"""The flaws of a file's image, as a mask."""

import zlib
from functools import partial
from math import prod
from pathlib import Path
from typing import Any
from uuid import uuid4

import dask
import dask.array as da
import numpy as np

import napari_gausstex as gt
from napari_gausstex._types import Array, Shape
from napari_gausstex.flaws.find import warnings
from napari_gausstex.inputs.images import MAX_BANDS, read_image
from napari_gausstex.inputs.planes import MarkedImage
from napari_gausstex.inputs.warning import warn
from napari_gausstex.tiling.graphs import is_lazy

from ._batch import Task, named_as
from ._inputs import Image, marks


def found(
    task: Task,
    image: Image,
    search: dict[str, Any],
    protect: Path | list[Path] | None,
    given: Any = None,
) -> Any:
    """The flaws, joined with a `given` mask. `search` has keywords of `find_flaws`."""
    pixels = image.array(lazy=task.streams(image.picture))
    marked = MarkedImage.of(read_image(pixels, image.channel_axis, 2, most=MAX_BANDS), given)
    warn(marked.warnings)
    if isinstance(protect, list):
        protect = named_as(task.source, protect, "protect")
    flaws = gt.find_flaws(
        pixels,
        protect=marks(protect, on=image),
        nodata=image.picture.nodata,
        channel_axis=image.channel_axis,
        progress=task.progress,
        **search,
    )
    if is_lazy(flaws):
        flaws = _computed(flaws)
        warn(warnings(float(flaws.mean()), search.get("size")))
    return flaws if given is None else flaws | (marked.mask != 0)


def _computed(mask: Any) -> Any:
    """A lazy mask, computed now and held compressed, for a fill reads it several times."""
    blocks = dask.compute(*map(dask.delayed(_packed), mask.to_delayed().flat))
    name = f"flaws-{uuid4().hex}"
    tasks = {
        (name, *index): (partial(_unpacked, *block),)
        for index, block in zip(np.ndindex(mask.numblocks), blocks, strict=True)
    }
    return da.Array(tasks, name, mask.chunks, dtype=bool)


def _packed(block: Array) -> tuple[bytes, Shape]:
    return zlib.compress(np.packbits(block).tobytes()), block.shape


def _unpacked(packed: bytes, shape: Shape) -> Array:
    bits = np.frombuffer(zlib.decompress(packed), np.uint8)
    return np.unpackbits(bits, count=prod(shape)).reshape(shape).view(bool)
