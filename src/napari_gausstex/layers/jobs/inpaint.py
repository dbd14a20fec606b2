"""Inpainting and growing the canvas, from layers to layers."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from napari.layers import Image, Layer

import napari_gausstex as gt
from napari_gausstex._progress import Progress, tracking
from napari_gausstex._types import Shape
from napari_gausstex.engine.lazy_parts import one_slice
from napari_gausstex.engine.sketch import sketching
from napari_gausstex.layers.masks.marks import REGION_KINDS, marks_on_grid
from napari_gausstex.layers.outputs.blocks import BlockPlan, compute_blocks
from napari_gausstex.layers.outputs.results import LayerTemplate, Preview, ResultLayers, defaults
from napari_gausstex.layers.reading.layer_slice import LayerSlice, class_keywords, require_image
from napari_gausstex.layers.reading.others import Guides, along_axis, guide_arrays, timed
from napari_gausstex.layers.reading.training import (
    ModelLike,
    known_part,
    needs_fit,
    texture_keywords,
)
from napari_gausstex.numerics.threads import running

ADJUSTMENTS = ("adapt", "by_label", "histogram")  # of the learnt model alone

DEFAULTS = defaults(gt.inpaint) | {"job": "inpaint"}


def inpaint(
    image: Image,
    mask: Layer | None = None,
    *,
    region: Layer | None = None,
    example: Image | None = None,
    model: ModelLike = "learnt",
    along: int | str | None = None,
    guides: Guides = None,
    plane: int | Shape = (),
    draws: int = 1,
    source: bool = False,
    patch_variance: bool = True,
    progress: Progress | None = None,
    preview: Preview | None = None,
    **options: Any,
) -> ResultLayers:
    """Fill the holes of an image layer with its own texture.

    Parameters
    ----------
    image : napari.layers.Image or Labels
        Labels are filled with their own classes, 0 among them, and give one layer, of Labels.
        An image is grey or RGB. Its NaN and infinite pixels are holes too. A large lazy or
        multiscale layer is filled only in the blocks that `mask` touches, or in all if nothing is
        marked.
    mask : napari.layers.Labels, Shapes or Points, optional
        Marks the holes, in world coordinates. Shapes count with their edge width. Points are
        discs of their size, or balls with ``spatial_dims=3``.
    region : napari.layers.Labels or Shapes, optional
        Marks where the texture is to be learnt.
    example : napari.layers.Image, optional
        Learn from this other image, pixel for pixel.
    model : str, pathlib.Path or napari_gausstex.TextureModel
        ``"learnt"``, ``"texton"``, the name of a kernel of `napari_gausstex.fit_kernel`, or a model
        or its file, to use as it is. A texton or a kernel is fitted to the known pixels of the
        example, or else as by `learn`, and is kept for the next run.
    along : int or str, optional
        The index or the label of an axis whose slices show one scene. A hole is then filled from
        the slices beside its own, less what `mask` marks in them.
    guides : napari.layers.Image or Labels, or a list of them, optional
        Other layers on the image's grid, which show what is in the holes.
    plane : int or tuple of int
        Fill only this slice of a stack, with the noise that it gets when all are filled.
    draws : int
        More than 1 adds a layer ``<image> draws``, with that many draws along a new first axis.
    source : bool
        Add a Labels layer ``<image> source``, in which each piece that patches copied shares a
        label with its original; with `example`, only the pieces show. Its ``features`` give each
        label's shift, and ``metadata["source"]`` is `napari_gausstex.Result.source`.
    patch_variance : bool
        False leaves out the kriging, innovation and variance if patches were used, for they take
        several more draws. By blocks, it does so only with ``method="patches"``.
    progress : callable, optional
        Called as ``progress(done, total)``, anew for each stage. An exception raised in it cancels.
    preview : callable, optional
        Called with a layer of the result as soon as there is one, before the variance is computed.
        Before that, a large fill in memory gives it a layer ``<image> rough preview`` every second
        or so: the holes as a blur, and the parts that are finished.
    **options
        Passed on to `napari_gausstex.inpaint`, such as ``method``, ``missing``, ``max_hole``,
        ``periodic``, ``seed`` and ``spatial_dims``.

    Returns
    -------
    list of napari.layers.Image
        ``<image> result``, ``kriging``, ``innovation`` and ``variance``, on the image's grid and
        not yet in any viewer. The list also has the ``seed``, ``resample(seed)`` for another draw,
        and as ``fill`` the `napari_gausstex.Result` behind the layers.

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
    margin = options.pop("_margin", None)  # from `extend`
    layer_slice = LayerSlice.of(image, plane, options)
    options |= class_keywords(image, model, options)
    if source and layer_slice.is_large():
        raise ValueError(
            "A layer that goes by blocks gets no source layer. Work on one slice or a crop, or "
            "use gausstex inpaint --source."
        )
    options |= layer_slice.keywords | {"spatial_dims": (dims := len(layer_slice.axes))}
    if margin is not None:
        if guides:
            raise ValueError("A guide does not reach beyond the canvas. Fill first, then grow it.")
        options["margin"] = margin.tolist()
    options |= {"along": along_axis(along, layer_slice), "guides": guides}
    given = {"image": image, "mask": mask, "region": region, "example": example}
    settings = DEFAULTS | options | given | {"model": model, "draws": draws}
    settings |= {"source": source, "patch_variance": patch_variance}

    large = layer_slice.is_large()
    job = gt.inpaint if margin is None else gt.extend
    settings["job"] = "inpaint" if margin is None else "extend"

    def template() -> LayerTemplate:  # once the job has checked the margin
        before = 0 if margin is None else np.broadcast_to(margin.astype(int), (dims, 2))[:, 0]
        return layer_slice.template(-before)

    def show(values: np.ndarray) -> None:
        if preview:
            preview(template().rough_preview(values, settings))

    # Angles are filled as points on a circle, which no layer shows.
    watched = preview is not None and options.get("cycle") is None
    with sketching(show if watched else None, blurs=not options.get("categorical")):
        fill, marks = solved(
            job, layer_slice, mask, options, progress, region, example, model, draws
        )
    plan = None
    if large and margin is None:
        plan = layer_slice.overlay(marks, options.get("grow", 0), options.get("periodic", False))
    elif large:
        plan = BlockPlan(layer_slice.axes[-2:])
    return ResultLayers(fill, template(), settings, progress, preview, plan)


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
    list of napari.layers.Image
        As for `inpaint`, but larger, and placed so that the image's pixels stay where they are.

    Examples
    --------
    >>> from skimage import data
    >>> result = extend(Image(data.camera()[400:464, 420:484]), 8, seed=1)[0]
    >>> result.data.shape, result.translate.tolist()
    ((80, 80), [-8.0, -8.0])
    """
    return inpaint(image, mask, _margin=np.asarray(margin), **options)


def solved(
    job: Callable[..., gt.Result],
    layer_slice: LayerSlice,
    mask: Layer | None,
    options: dict[str, Any],
    progress: Progress | None,
    region: Layer | None = None,
    example: Image | None = None,
    model: ModelLike = "learnt",
    draws: int = 1,
) -> tuple[gt.Result, Any]:
    """The slice as the library's `job` fills it, and the marks on the whole grid."""
    image, dims = layer_slice.image, len(layer_slice.axes)
    check_layers(image, mask, region, example, classes=options.get("categorical", False))
    check_model(model, options)
    along, large = along_axis(options.get("along"), layer_slice), layer_slice.is_large()
    read = layer_slice if along is None else replace(layer_slice, index=())
    with tracking(progress):
        data = layer_slice.lazily(draws) if large else layer_slice.load(draws)
        if read.index != layer_slice.index:
            data = read.lazily(1)
        marks = marks_on_grid(mask, image, dims)
        options = (
            options
            | read.keywords
            | {"mask": read.slice_marks(marks), "along": timed(image, along)}
        )
        options["guides"] = guide_arrays(options.get("guides"), image, read.index)
        options |= texture_keywords(
            model,
            example,
            dims,
            known=lambda: known_part(layer_slice.load_part(mask, region), options),
            region=lambda: read.slice_marks(marks_on_grid(region, image, dims, REGION_KINDS)),
        )
    fill = job(data, progress=progress, **options)
    if read.index != layer_slice.index:
        with running(progress):
            fill = one_slice(fill, layer_slice.index, None if large else compute_blocks)
    return fill, marks


def check_layers(
    image: Image, mask: Layer | None, region: Layer | None, example: Image | None, *, classes: bool
) -> None:
    """Refuse layers in roles that contradict each other."""
    if example is not None:
        require_image(example, "example", labels=classes)
    if mask is image:
        raise ValueError("A layer cannot be its own mask. Paint the holes in another layer.")
    if example is image or (region is not None and region is mask):
        raise ValueError(
            "The texture cannot be learnt from what is to be filled. Learn from another layer."
        )
    if example is not None and region is not None:
        raise ValueError("region and example each say what the texture is. Give only one.")


def check_model(model: ModelLike, options: dict[str, Any]) -> None:
    """Refuse what only the learnt model can do, before another is fitted."""
    if needs_fit(model) and any(options.get(x, DEFAULTS[x]) != DEFAULTS[x] for x in ADJUSTMENTS):
        raise ValueError(
            f"{', '.join(ADJUSTMENTS)} adjust the learnt model. Leave them out with {model!r}."
        )
    if model != "learnt" and (options.get("along") is not None or options.get("guides")):
        raise ValueError(
            "Neighbouring slices and guides take the learnt model. Leave the other out."
        )
    if options.get("method") == "patches" and model != "learnt":
        raise ValueError("Patches are copied from an image, and need no model. Leave it out.")
