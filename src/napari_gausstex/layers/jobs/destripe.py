"""Removing stripes, from layers to layers."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np
from napari.layers import Image, Layer

from napari_gausstex._progress import Progress, tracking
from napari_gausstex._types import Shape
from napari_gausstex.destriping.destripe import destripe_stored
from napari_gausstex.layers.grid import as_data
from napari_gausstex.layers.masks.marks import marks_on_grid
from napari_gausstex.layers.outputs.blocks import BlockPlan
from napari_gausstex.layers.outputs.publish import JobLayers
from napari_gausstex.layers.outputs.results import part_look, signed_look
from napari_gausstex.layers.reading.layer_slice import LayerSlice, require_image
from napari_gausstex.tiling.graphs import each_block

_REPORTED = "summary", "found", "angles", "periods", "warnings"


def destripe(
    image: Image,
    mask: Layer | None = None,
    *,
    angle: float | Literal["auto"] = "auto",
    plane: int | Shape = (),
    variance: bool = False,
    nodata: float | None = None,
    channel_axis: int | None = None,
    progress: Progress | None = None,
) -> JobLayers:
    """Remove stripes, curtains, scan lines and periodic interference from an image layer.

    Parameters
    ----------
    image : napari.layers.Image
        Grey or RGB. A large lazy or multiscale layer goes by blocks, into a temporary folder.
    mask : napari.layers.Labels, Shapes or Points, optional
        Marks what is no evidence of stripes, in world coordinates. It is still corrected.
    angle : float or "auto"
        As for `napari_gausstex.destripe`.
    plane : int or tuple of int
        Work only on this slice of a stack.
    variance : bool
        Add the layer ``<image> variance``.
    nodata : float, optional
        The value of missing pixels, which stay as they are.
    channel_axis : int, optional
        That of a layer which is not RGB, if it has one.
    progress : callable, optional
        Called as ``progress(done, total)``. An exception raised in it cancels.

    Returns
    -------
    list of napari.layers.Image
        ``<image> result`` and, hidden, ``<image> stripes``. Their ``metadata["gausstex"]`` has the
        settings, and the report's ``summary``, ``found``, ``angles``, ``periods`` and ``warnings``.

    Examples
    --------
    >>> generator = np.random.default_rng(0)
    >>> scan = Image(generator.normal(size=(128, 128)) + generator.normal(size=128), name="scan")
    >>> [layer.name for layer in destripe(scan)]
    ['scan result', 'scan stripes']
    """
    require_image(image, "image")
    if mask is image:
        raise ValueError("A layer cannot be its own mask. Paint the mask in another layer.")
    options = {} if channel_axis is None else {"channel_axis": channel_axis}
    layer_slice = LayerSlice.of(image, plane, options)
    template, is_large = layer_slice.template(), layer_slice.is_large()
    record: dict[str, Any] = {"image": image, "mask": mask, "angle": angle, "nodata": nodata}
    record |= layer_slice.keywords | {"job": "destripe"}

    with tracking(progress):
        data = layer_slice.lazily(1) if is_large else layer_slice.load(1)
        marks = layer_slice.slice_marks(marks_on_grid(mask, image, 2))
    clean = destripe_stored(data, marks, angle, layer_slice.channel_axis, progress, nodata)
    parts = {"result": each_block(np.asarray, clean.result)}
    for role in ("stripes", "variance")[: 1 + variance]:
        # As alpha, their zeros would make them transparent.
        parts[role] = getattr(clean, role)[..., :3] if template.rgb else getattr(clean, role)
    peaks: dict[str, Any] = parts
    if is_large:
        lazy = {role: x[(None,) * template.sliced_axes] for role, x in parts.items()}
        with tracking(progress):
            levels, peaks = BlockPlan(layer_slice.axes).compute(lazy)
        parts = {role: as_data(x) for role, x in levels.items()}
        template, record["blocks"] = replace(template, sliced_axes=0), "all"
    record |= {key: getattr(clean.report, key) for key in _REPORTED}

    def layer(role: str) -> Image:
        if role == "stripes":
            look = signed_look(peaks[role]) | {"colormap": "gray"}
        else:
            look = part_look(role, peaks[role], template)
        return template.layer(role, parts[role], record, visible=role == "result", **look)

    return JobLayers(map(layer, parts), None, f"{template.name} variance")
