"""Finding flaws, from an image layer to a mask."""

from math import prod
from typing import Any

import dask.array
import numpy as np
from napari.layers import Image, Labels, Layer

from napari_gausstex._progress import Progress, advance, tracking
from napari_gausstex._types import Array, Shape
from napari_gausstex.flaws.find import (
    LOWEST,
    NO_SPOTS,
    THRESHOLD,
    Sign,
    Size,
    checked_threshold,
    flaw_scores,
    spot_census,
)
from napari_gausstex.inputs.warning import quietly, warn
from napari_gausstex.layers.grid import grid_shape, is_large, pixels
from napari_gausstex.layers.masks.flaws import Candidates, FlawMask
from napari_gausstex.layers.masks.marks import marks_on_grid
from napari_gausstex.layers.outputs.blocks import compute_blocks, require_room
from napari_gausstex.layers.reading.layer_slice import LayerSlice, require_image
from napari_gausstex.layers.reading.others import along_axis
from napari_gausstex.tiling.graphs import as_dask, is_lazy


def find_flaws(
    image: Image,
    *,
    size: Size = None,
    sign: Sign = "both",
    threshold: float = THRESHOLD,
    along: int | str | None = None,
    protect: Layer | None = None,
    nodata: float | None = None,
    plane: int | Shape = (),
    progress: Progress | None = None,
) -> Labels:
    """Mark an image layer's flaws: specks and lines, or spots of a given size.

    Parameters
    ----------
    image : napari.layers.Image
        Grey or RGB. A large lazy or multiscale layer is searched block by block, at full
        resolution.
    size, sign, threshold, nodata, progress
        As for `napari_gausstex.find_flaws`.
    along : int or str, optional
        The axis, by index or label, whose slices show one scene. What those beside a slice show
        too is no flaw.
    protect : Labels, Shapes or Points, optional
        Where nothing is marked.
    plane : int or tuple of int
        Search only this slice of a stack. The others are left blank.

    Returns
    -------
    napari.layers.Labels
        ``<image> flaws``, not yet in any viewer, with the image's transform and its shape without
        the colour axis. Flaws are 1. It can be given to `inpaint`, and painted in unless the image
        is lazy and has over 8192 x 8192 pixels a plane.

    Examples
    --------
    >>> frame = np.random.default_rng(0).normal(100, 5, (96, 96))
    >>> frame[40, 50] = 900
    >>> flaws = find_flaws(Image(frame, name="frame"))
    >>> flaws.name, int(flaws.data[40, 50])
    ('frame flaws', 1)
    """
    threshold = checked_threshold(threshold)
    options: dict[str, Any] = {"sign": sign, "along": along, "protect": protect, "nodata": nodata}
    candidates = search(image, size=size, plane=plane, progress=progress, **options)
    warn([NO_SPOTS] * (size == "auto" and not candidates.spots))
    mask = FlawMask(image)
    mask.take(candidates)
    mask.mark(threshold)
    warn(candidates.doubts + mask.warnings(candidates.searched))
    return mask.layer


def search(
    image: Image,
    *,
    size: Size = None,
    along: int | str | None = None,
    protect: Layer | None = None,
    plane: int | Shape = (),
    notice_spots: bool = False,
    progress: Progress | None = None,
    **options: Any,
) -> Candidates:
    """The slow part of `find_flaws`, which no threshold changes."""
    require_image(image, "image")
    part, shape = LayerSlice.of(image, plane, {}), grid_shape(image)
    axis, count = along_axis(along, part), prod(shape[len(part.index) :])
    first = int(np.ravel_multi_index(part.index + (0,) * (len(shape) - len(part.index)), shape))
    if is_large(image):
        require_room(count)
    with tracking(progress), quietly() as doubts:
        protected, spots = marks_on_grid(protect, image, 2), None
        data = part.lazily(1) if part.is_large() else part.load(1)
        options |= {"channel_axis": part.channel_axis, "protect": part.slice_marks(protected)}
        if size == "auto" or (size is None and notice_spots):
            spots = spot_census(data, **options)
        if size == "auto":
            if not spots:
                return Candidates(range(first, first + count), np.zeros(0, int), np.zeros(0))
            size = spots.size
        if axis is None or axis >= len(part.index):
            axis = None if axis is None else axis - len(part.index)
            scores = flaw_scores(data, size=size, along=axis, **options)
        else:  # lazily, so that only the slices beside this one are read
            index = part.index
            stack = as_dask(pixels(image))[(*index[:axis], slice(None), *index[axis + 1 :])]
            scores = flaw_scores(stack, size=size, along=0, **options)[index[axis]]
        places, values = _listed_by_blocks(scores) if is_lazy(scores) else _listed(scores)
    searched = range(first, first + count)
    return Candidates(searched, first + places, values, size, spots, (*dict.fromkeys(doubts),))


def _listed(scores: Array) -> tuple[Array, Array]:
    places = np.flatnonzero(scores > LOWEST)
    return places, scores.flat[places]


def _listed_by_blocks(scores: Any) -> tuple[Array, Array]:
    shape = scores.shape

    def listed(block: Array, box: tuple[slice, ...]) -> tuple[Array, Array]:
        within = np.nonzero(block > LOWEST)
        coordinates = tuple(i + side.start for i, side in zip(within, box, strict=True))
        advance()
        return np.ravel_multi_index(coordinates, shape), block[within]

    boxes = dask.array.core.slices_from_chunks(scores.chunks)
    tasks = list(map(dask.delayed(listed), scores.to_delayed().flat, boxes))
    places, values = zip(*compute_blocks(tasks), strict=True)
    return np.concatenate(places), np.concatenate(values)
