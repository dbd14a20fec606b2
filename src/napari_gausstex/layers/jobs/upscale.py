"""Upscaling, from layers to layers."""

from math import ceil
from typing import Any

import numpy as np
from napari.layers import Image, Layer

import napari_gausstex as gt
from napari_gausstex._progress import Progress, tracking
from napari_gausstex._types import Shape, Zoom
from napari_gausstex.inputs import checks
from napari_gausstex.layers.grid import grid_shape, pixels
from napari_gausstex.layers.masks.marks import REGION_KINDS, rasterize
from napari_gausstex.layers.outputs.blocks import BlockPlan
from napari_gausstex.layers.outputs.results import Preview, ResultLayers, defaults
from napari_gausstex.layers.reading.layer_slice import LayerSlice, class_keywords, require_image
from napari_gausstex.layers.reading.training import ModelLike, TrainingImage, given_model, needs_fit
from napari_gausstex.numerics.box import Box
from napari_gausstex.upscaling.blurs import MAX_KERNEL
from napari_gausstex.upscaling.resizing import read_zoom, zoomed

_DEFAULTS = defaults(gt.upscale) | {"job": "upscale"}


def upscale(
    image: Image,
    factor: float | None = None,
    *,
    shape: Shape | None = None,
    reference: Image | None = None,
    region: Layer | None = None,
    model: ModelLike = "learnt",
    blur: Any = "bicubic",
    plane: int | Shape = (),
    within: tuple[Shape, Shape] | None = None,
    draws: int = 1,
    progress: Progress | None = None,
    preview: Preview | None = None,
    **options: Any,
) -> ResultLayers:
    """Draw a sharp image that shrinks back to an image layer.

    The added detail is a plausible draw, not recovered information.

    Parameters
    ----------
    image : napari.layers.Image or Labels
        The coarse image, grey or RGB. Its NaN pixels are not observed. Labels come back as Labels,
        with their own classes.
    factor : float
        Up to 16; or 1, with a blur, to deblur.
    shape : (int, int), optional
        The result's rows and columns, in place of `factor`.
    reference : napari.layers.Image, optional
        A sharp patch of the same material. Its pixels are taken to be the size of the result's,
        whatever its scale. Without it the grain is extrapolated from `image`.
    region : napari.layers.Labels or Shapes, optional
        Marks where `reference` is to be learnt from, in world coordinates.
    model : str, pathlib.Path or napari_gausstex.TextureModel
        As for `inpaint`. A texton or a kernel is fitted to `reference`, and keeps its brightness.
    blur : {"bicubic", "gaussian", "box"}, array or napari.layers.Image
        What made the image coarse. An array or a layer is a point spread function, in the
        result's pixels.
    within : ((int, int), (int, int)), optional
        ``(top, left), (bottom, right)`` in the image's pixels, the ends left out. Make only this
        part of the result, with the pixels that it has in the whole.
    plane, draws, progress, preview
        As for `inpaint`.
    **options
        Passed on to `napari_gausstex.upscale`, such as ``seed``, ``noise`` and ``periodic``.

    Returns
    -------
    list of napari.layers.Image
        As for `inpaint`, with `factor` times the rows and columns. They cover the image exactly.

    Examples
    --------
    >>> from skimage import data
    >>> grass = data.grass()
    >>> small = Image(grass[:128, :128].reshape(32, 4, 32, 4).mean((1, 3)))
    >>> result = upscale(small, 4, reference=Image(grass[:128, 128:256]), blur="box", seed=1)[0]
    >>> result.data.shape, result.scale.tolist(), result.translate.tolist()
    ((128, 128), [0.25, 0.25], [-0.375, -0.375])
    """
    layer_slice = LayerSlice.of(image, plane, options)
    zoom = read_zoom(factor, shape, tuple(grid_shape(image)[axis] for axis in layer_slice.axes))
    options |= class_keywords(image, model, options)
    if reference is image:
        raise ValueError(
            "The image cannot be its own reference. Choose a sharper image of the same "
            "material, or none."
        )
    if reference is not None:
        require_image(reference, "reference", labels=options.get("categorical", False))
    elif region is not None:
        raise ValueError("A region marks a part of the reference. Choose a reference too.")
    elif needs_fit(model):
        raise ValueError(
            "A texton or a kernel is fitted to a sharp reference. Choose one, or the learnt model."
        )
    options |= layer_slice.keywords
    settings = {"image": image, "factor": factor, "reference": reference, "region": region}
    settings = _DEFAULTS | options | settings | {"model": model, "blur": blur, "draws": draws}
    settings |= {"within": within, "shape": shape}
    corner, plan = _plan(layer_slice, zoom, within)
    if isinstance(blur, Layer):
        blur = _point_spread(blur)

    with tracking(progress):
        data = layer_slice.lazily(draws) if plan else layer_slice.load(draws, ceil(max(zoom)))
        options["model"] = given_model(model)
        if needs_fit(model):
            options["model"] = TrainingImage.of(reference, region, 2).model(model)
        elif reference is not None:
            options["reference"] = pixels(reference)
            options["region"] = rasterize(region, reference, 2, REGION_KINDS)
    fill = gt.upscale(data, factor, shape=shape, blur=blur, progress=progress, **options)
    # An index names a pixel's centre, and it is the two grids' edges that must meet.
    template = layer_slice.template(
        start=(corner + 0.5) / np.array(zoom) - 0.5, step=1 / np.array(zoom)
    )
    return ResultLayers(fill, template, settings, progress, preview, plan)


def _plan(layer_slice: LayerSlice, zoom: Zoom, within: Any) -> tuple[Any, BlockPlan | None]:
    """The result's first pixel, and how to keep a result that goes by blocks."""
    if within is None:
        return 0, BlockPlan(layer_slice.axes) if layer_slice.is_large(ceil(max(zoom))) else None
    if np.shape(within) != (2, 2):
        raise ValueError(f"within must be (top, left), (bottom, right), not {within!r}.")
    shape = grid_shape(layer_slice.image)
    crop = [slice(None)] * len(shape)
    for axis, start, stop in zip(layer_slice.axes, *within, strict=True):
        checks.whole("The start of within", start, 0, shape[axis] - 1)
        checks.whole("The end of within", stop, start + 1, shape[axis])
    box = zoomed(Box(*within), zoom)
    for axis, start, stop in zip(layer_slice.axes, *box, strict=True):
        crop[axis] = slice(start, stop)
    return np.array(box.start), BlockPlan(layer_slice.axes, crop=tuple(crop))


def _point_spread(layer: Layer) -> np.ndarray:
    require_image(layer, "point spread function")
    data = pixels(layer)
    if data.ndim != 2 or max(data.shape) > MAX_KERNEL:
        raise ValueError(
            f"{layer.name!r} has shape {data.shape}. A point spread function must be one grey "
            f"plane, at most {MAX_KERNEL} pixels a side."
        )
    return np.asarray(data)
