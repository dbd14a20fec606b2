"""Inpainting and growing the canvas, from layers to layers."""

import inspect
from typing import Any

import numpy as np
from napari.layers import Image, Layer

import napari_gausstex as gt
from napari_gausstex._progress import Progress, tracking
from napari_gausstex._types import Shape
from napari_gausstex.jobs import inputs

from ._grid import grid_shape, pixels
from ._masks import REGION_KINDS, rasterize
from ._results import Preview, ResultLayers, Source, require_image

_DEFAULTS = {
    name: parameter.default
    for name, parameter in inspect.signature(gt.inpaint).parameters.items()
    if name != "progress"
}


def inpaint(
    image: Image,
    mask: Layer | None = None,
    *,
    region: Layer | None = None,
    example: Image | None = None,
    plane: int | Shape = (),
    draws: int = 1,
    progress: Progress | None = None,
    preview: Preview | None = None,
    **options: Any,
) -> ResultLayers:
    """Fill the holes of an image layer with its own texture.

    Parameters
    ----------
    image : napari.layers.Image
        Grey or RGB. Its NaN and infinite pixels are holes too.
    mask : napari.layers.Labels, Shapes or Points, optional
        Marks the holes, in world coordinates. Shapes count with their edge width. Points are
        discs of their size, or balls with ``spatial_dims=3``.
    region : napari.layers.Labels or Shapes, optional
        Marks where the texture is to be learnt.
    example : napari.layers.Image, optional
        Learn from this other image, pixel for pixel.
    plane : int or tuple of int
        Fill only this slice of a stack, with the pixels that it gets when all are filled.
    draws : int
        More than 1 adds a layer ``<image> draws``, with that many results along a new first axis.
    progress : callable, optional
        Called as ``progress(done, total)``, anew for each stage. An exception raised in it cancels.
    preview : callable, optional
        Called with a layer of the result as soon as there is one, before the variance is computed.
    **options
        Passed on to `napari_gausstex.inpaint`, such as ``seed``, ``grow`` and ``spatial_dims``.

    Returns
    -------
    ResultLayers
        A list of layers on the image's grid, not yet in any viewer.

    Examples
    --------
    >>> from napari.layers import Labels
    >>> from skimage import data
    >>> image = Image(data.camera()[320:470, 392:], name="lawn")
    >>> mask = Labels(0 * image.data)
    >>> mask.data[60:80, 50:70] = 1
    >>> [layer.name for layer in inpaint(image, mask, seed=1)]
    ['lawn result', 'lawn kriging', 'lawn innovation', 'lawn variance']
    """
    return _fill(
        image,
        None,
        mask,
        region=region,
        example=example,
        plane=plane,
        draws=draws,
        progress=progress,
        preview=preview,
        **options,
    )


def extend(image: Image, margin: Any, mask: Layer | None = None, **options: Any) -> ResultLayers:
    """Continue an image layer's texture beyond its edges.

    Parameters
    ----------
    image : napari.layers.Image
        Grey or RGB.
    margin : int or sequence
        The pixels to add: one number, ``(before, after)``, or such a pair for each spatial axis.
    mask, **options
        As for `inpaint`.

    Returns
    -------
    ResultLayers
        Larger than the image, and placed so that its pixels stay where they are in the world.

    Examples
    --------
    >>> from skimage import data
    >>> result = extend(Image(data.camera()[400:464, 420:484]), 8, seed=1)[0]
    >>> result.data.shape, result.translate.tolist()
    ((80, 80), [-8.0, -8.0])
    """
    return _fill(image, np.asarray(margin), mask, **options)


def _fill(
    image: Image,
    margin: np.ndarray | None,
    mask: Layer | None,
    *,
    region: Layer | None = None,
    example: Image | None = None,
    plane: int | Shape = (),
    draws: int = 1,
    progress: Progress | None = None,
    preview: Preview | None = None,
    **options: Any,
) -> ResultLayers:
    require_image(image, "image")
    if example is not None:
        require_image(example, "example")
    if example is image or (region is not None and region is mask):
        raise ValueError(
            "The texture cannot be learnt from what is to be filled. Learn from another layer."
        )
    options = {"channel_axis": -1 if image.rgb else None, "spatial_dims": 2} | options
    inputs.whole("draws", draws, 1)
    inputs.choice("spatial_dims", dims := options["spatial_dims"], (2, 3))
    axes = _pixel_axes(image, options["channel_axis"])
    options["plane"] = index = _read_plane(plane, image, axes[:-dims])
    if draws > 1:
        inputs.fits_in_memory(
            (draws, *pixels(image).shape[len(index) :]),
            "Ask for fewer draws.",
            2 * image.dtype.itemsize,
        )

    if margin is not None:
        options["margin"] = margin.tolist()
    given = {"image": image, "mask": mask, "region": region, "example": example}
    names = {key: getattr(layer, "name", None) for key, layer in given.items()}

    with tracking(progress):
        holes = rasterize(mask, image, dims)
        patch = rasterize(region, image, dims, REGION_KINDS)
    fill = (gt.inpaint if margin is None else gt.extend)(
        pixels(image)[index] if index else pixels(image),
        mask=_slice_of(holes, image, index),
        region=_slice_of(patch, image, index),
        example=None if example is None else pixels(example),
        progress=progress,
        **options,
    )
    origin = np.array([*index, *[0] * (image.ndim - len(index))])
    if margin is not None:
        origin[axes[-dims:]] = -np.broadcast_to(margin.astype(int), (dims, 2))[:, 0]
    source = Source.of(image, origin.tolist(), len(index))
    settings = _DEFAULTS | options | names | {"draws": draws}
    return ResultLayers(fill, source, settings, progress, preview)


def _pixel_axes(image: Image, channel_axis: Any) -> list[int]:
    """The layer's axes, less one that the caller takes as channels."""
    axes = list(range(image.ndim))
    if image.rgb or not isinstance(channel_axis, int):
        return axes
    return [axis for axis in axes if axis != channel_axis % image.ndim]


def _read_plane(plane: Any, image: Image, stack_axes: list[int]) -> Shape:
    index = tuple(np.atleast_1d(plane).tolist())
    shape = grid_shape(image)
    if stack_axes[: len(index)] != list(range(len(index))) or not all(
        n in range(size) for n, size in zip(index, shape, strict=False)
    ):
        raise ValueError(
            f"{image.name!r} has shape {shape}, and no slice {index}. Choose one inside the stack."
        )
    return inputs.read_plane(index)


def _slice_of(marks: np.ndarray | None, image: Image, index: Shape) -> np.ndarray | None:
    """Marks lie on the image's last axes, and so may lack some of those in `index`."""
    return None if marks is None else marks[index[image.ndim - marks.ndim :]]
