"""Masks as people draw them, brought onto an image's grid."""

from itertools import product
from math import prod
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer, Points, Shapes
from scipy import ndimage

from napari_gausstex._progress import advance, checkpoint, expect
from napari_gausstex.layers.grid import (
    data_to_world,
    grid_shape,
    index_map,
    is_large,
    pixels,
    placement,
)
from napari_gausstex.layers.masks.rasterizer import Rasterizer, mapped
from napari_gausstex.layers.masks.sparse import SparseLabels, tile
from napari_gausstex.layers.overlay import Scattered
from napari_gausstex.numerics.box import Box

REGION_KINDS = (Labels, Shapes)
MASK_KINDS = (*REGION_KINDS, Points)

_ELLIPSE_SIDES = 64
_TILE = 1024
_LARGEST_PAINTED = 8192**2  # napari paints on one level, and reads its plane whole


def new_mask(image: Image) -> Labels | Shapes:
    """Make an empty mask on an image's grid, ready to draw in.

    Parameters
    ----------
    image : napari.layers.Image
        The layer to be painted over.

    Returns
    -------
    napari.layers.Labels or Shapes
        Named ``<image> mask``. Labels have the image's shape without its colour axis. A lazy or
        multiscale image of over 8192 x 8192 pixels a plane gets Shapes, with the lasso ready.

    Examples
    --------
    >>> new_mask(Image(np.zeros((40, 50, 3)), name="wood")).data.shape
    (40, 50)
    """
    shape = grid_shape(image)
    common = {"name": f"{image.name} mask", **placement(image)}
    if not is_paintable(image):
        outlines = Shapes(ndim=image.ndim, **common)
        outlines.mode = "add_polygon_lasso"
        return outlines
    if is_large(image) and image.ndim > 2:
        import zarr  # slow to import

        # It keeps only the chunks that are painted.
        mask = Labels(zarr.zeros(shape, chunks=tile(image.ndim, _TILE), dtype="u1"), **common)
    else:
        mask = Labels(np.zeros(shape, np.uint8), **common)
    mask.brush_size = max(3, min(shape[-2:]) // 16)
    mask.mode = "paint"
    return mask


def is_paintable(image: Image) -> bool:
    """Whether a Labels layer on the image's grid is small enough to show and paint in."""
    return not is_large(image) or prod(grid_shape(image)[-2:]) <= _LARGEST_PAINTED


def rasterize(
    mask: Layer | None,
    image: Image,
    spatial_dims: int = 2,
    kinds: tuple[type[Layer], ...] = MASK_KINDS,
) -> Any:
    """A new array of the mask's labels on the image's last axes, lazy if the image is large."""
    return as_array(marks_on_grid(mask, image, spatial_dims, kinds), image, spatial_dims)


def as_array(marks: np.ndarray | SparseLabels | None, image: Image, spatial_dims: int) -> Any:
    """What `marks_on_grid` gave, as a job takes it."""
    array = marks.to_dask() if isinstance(marks, SparseLabels) else marks
    if array is not None and array.ndim < spatial_dims:  # a flat mask goes right through a volume
        return np.broadcast_to(array, grid_shape(image)[-spatial_dims:])
    return array


def marks_on_grid(
    mask: Layer | None, image: Image, spatial_dims: int, kinds: tuple[type[Layer], ...] = MASK_KINDS
) -> np.ndarray | SparseLabels | None:
    """The mask's labels on as many of the image's last axes. Shapes and points are label 1."""
    if mask is None:
        return None
    zeros = SparseLabels if is_large(image) else np.zeros
    marks: np.ndarray | SparseLabels
    if isinstance(mask, Scattered):  # on the grid already
        marks = zeros(grid_shape(image)[-len(mask.places) :], mask.values.dtype)
        marks[tuple(mask.places)] = mask.values
        return marks
    if not isinstance(mask, kinds):
        names = " or ".join(kind.__name__ for kind in kinds)
        raise TypeError(f"Mark pixels with a {names} layer, not {type(mask).__name__}.")
    if mask.ndim > image.ndim:
        raise ValueError(
            f"{mask.name!r} has {mask.ndim} dimensions and {image.name!r} only {image.ndim}. "
            "Paint a mask on the image's own grid."
        )
    shape, to_mask = grid_shape(image)[-mask.ndim :], index_map(image, mask)
    if isinstance(mask, Shapes):
        _mark_shapes(mask, Rasterizer(marks := zeros(shape, np.uint8), to_mask))
    elif isinstance(mask, Points):
        _mark_points(mask, Rasterizer(marks := zeros(shape, np.uint8), to_mask), spatial_dims)
    elif is_large(image) or is_large(mask):
        marks = zeros(shape, pixels(mask).dtype)
        if not _copy_by_tiles(pixels(mask), marks, to_mask):
            return marks
    else:  # a copy, for the user may paint on during the run
        marks = _from_labels(np.array(pixels(mask)), shape, to_mask)
    if not marks.any() and ((isinstance(mask, Labels) and is_large(mask)) or not is_blank(mask)):
        raise ValueError(
            f"Everything marked in {mask.name!r} lies outside the image. "
            "Check the scale and translation of both layers."
        )
    return marks


def marked_cells(marks: np.ndarray | SparseLabels | None) -> list[tuple[Box, np.ndarray]]:
    """Boxes that hold all that `marks_on_grid` gave, each with its labels."""
    if isinstance(marks, SparseLabels):
        return marks.cells()
    if marks is None or not marks.any():
        return []
    box = Box.around(marks != 0)
    return [(box, marks[box.within(Box.whole(marks.shape))])]


def scattered(cells: list[tuple[Box, np.ndarray]]) -> Scattered:
    """The marks in one or more `marked_cells`, as a list."""
    return Scattered.joined([Scattered.of(labels, labels != 0, box.start) for box, labels in cells])


def is_blank(mask: Layer) -> bool:
    """Whether nothing is marked in a mask layer."""
    if isinstance(mask, Labels):
        return not np.any(pixels(mask))
    return not (mask.shown.any() if isinstance(mask, Points) else mask.nshapes)


def _copy_by_tiles(labels: Any, marks: np.ndarray | SparseLabels, to_mask: np.ndarray) -> bool:
    """Bring labels onto the grid of `marks`, holding neither whole, and tell if there were any."""
    whole, image, found = Box.whole(labels.shape), Box.whole(marks.shape), False
    side, to_image = tile(labels.ndim, _TILE), np.linalg.inv(to_mask)
    tiles = [cell & whole for _, cell in whole.cells(side)]
    expect(len(tiles))
    for part in tiles:
        values = np.asarray(labels[part.within(whole)])
        advance()
        if not values.any():
            continue
        found, painted = True, Box.around(values != 0, part.start)
        corners = mapped(to_image, np.array(list(product(*zip(*painted, strict=True)))) - 0.5)
        low, high = np.floor(corners.min(0) + 0.5), np.floor(corners.max(0) + 1.5)
        bounds = Box.at(low, high - low) & image
        for _, cell in () if bounds.is_empty else bounds.cells(side):
            checkpoint()
            box, local = cell & bounds, to_mask.copy()
            local[:-1, -1] = mapped(to_mask, np.array(box.start)) - painted.start
            sampled = _from_labels(values[painted.within(part)], box.shape, local)
            marks[tuple((np.argwhere(sampled) + box.start).T)] = sampled[sampled != 0]
    return found


def _from_labels(labels: np.ndarray, shape: tuple[int, ...], to_mask: np.ndarray) -> np.ndarray:
    if labels.shape == shape and np.allclose(to_mask, np.eye(len(to_mask))):
        return labels
    sampled = ndimage.affine_transform(
        labels, to_mask, output_shape=shape, order=0, mode="grid-constant"
    )
    if np.linalg.norm(to_mask[:-1, :-1], 2) > 1.001:
        # On a finer grid, a thin stroke could pass between the image's pixel centres.
        Rasterizer(sampled, to_mask).touch(np.argwhere(labels), labels[labels != 0])
    return sampled


def _mark_points(points: Points, rasterizer: Rasterizer, spatial_dims: int) -> None:
    """As napari shows them: round in the world, with a diameter in steps of the last axis."""
    axes = list(range(points.ndim))[-spatial_dims:]
    steps = data_to_world(points)[:-1, axes]
    unit_ball = np.linalg.inv(np.linalg.qr(steps, mode="r")) * abs(points.scale[-1])
    for centre, size in zip(points.data[points.shown], points.size[points.shown], strict=True):
        rasterizer.ellipsoid(centre, unit_ball * size / 2, axes)


def _mark_shapes(shapes: Shapes, rasterizer: Rasterizer) -> None:
    for data, kind, width in zip(shapes.data, shapes.shape_type, shapes.edge_width, strict=True):
        path = np.array(data, float)
        spans = np.ptp(path, axis=0) > 0
        # A shape may be drawn across any two axes; a straight line leaves the last ones to guess.
        axes = sorted(np.argsort(spans, kind="stable")[-max(2, int(spans.sum())) :])
        if kind in ("line", "path"):
            rasterizer.trace(path)
        elif len(axes) > 2:
            raise ValueError(
                f"A shape in {shapes.name!r} is tilted across slices. Draw each in one slice."
            )
        elif kind == "ellipse":  # given by the corners of its box
            centre, radii = path.mean(axis=0), (path[[1, 3]] - path[0]).T / 2
            rasterizer.ellipsoid(centre, radii[axes], axes)
            turn = np.linspace(0, 2 * np.pi, _ELLIPSE_SIDES + 1)
            path = centre + (radii @ [np.cos(turn), np.sin(turn)]).T
        else:
            rasterizer.polygon(path, axes)
            path = np.vstack([path, path[0]])
        rasterizer.stroke(path, width, axes)
