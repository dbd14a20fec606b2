"""`extend`: grow the canvas."""

from typing import Any

import numpy as np

from napari_gausstex.engine.result import Result
from napari_gausstex.inpainting.inpaint import inpaint
from napari_gausstex.inputs import checks, images
from napari_gausstex.inputs.labelled import labelled
from napari_gausstex.tiling.graphs import is_lazy


@labelled
def extend(
    image: Any,
    margin: Any,
    mask: Any = None,
    *,
    region: Any = None,
    channel_axis: images.ChannelAxis = "auto",
    spatial_dims: int = 2,
    **options: Any,
) -> Result:
    """Continue a texture beyond the image's edges.

    Parameters
    ----------
    image : array of shape ([planes, ...,] rows, columns[, channels])
        The image to grow.
    margin : int or sequence
        The pixels to add, as `numpy.pad` takes them for the spatial axes: one number,
        ``(before, after)``, or such a pair for each axis.
    mask, region : array of shape ([planes, ...,] rows, columns), optional
        On the grid of `image`: holes to fill as well, and where to learn.
    channel_axis, spatial_dims, **options
        As for `inpaint`.

    Returns
    -------
    Result
        Larger than `image` by the margins.

    Examples
    --------
    >>> import numpy as np, napari_gausstex as gt
    >>> image = np.random.default_rng(0).random((64, 64))
    >>> gt.extend(image, ((0, 0), (8, 24)), seed=0).result.shape
    (64, 96)
    """
    if options.get("by_label"):
        raise ValueError("A margin has no label. Fill by label first, then extend the result.")
    checked = images.read_image(image, channel_axis, spatial_dims, most=images.MAX_BANDS)
    try:
        widths = np.broadcast_to(np.asarray(margin, object), (spatial_dims, 2))
    except ValueError:
        raise ValueError(
            f"margin must be a number, (before, after), or a pair for each axis, not {margin!r}."
        ) from None
    pairs = [(checks.whole("margin", a, 0), checks.whole("margin", b, 0)) for a, b in widths]
    periodic = images.read_periodic(options.get("periodic", False), spatial_dims)
    if any(wraps and any(pair) for wraps, pair in zip(periodic, pairs, strict=False)):
        raise ValueError(
            "A periodic axis has no edge to continue: beyond it the image begins again. Give it a "
            "margin of 0, or leave periodic out."
        )
    grown = [n + sum(pair) for n, pair in zip(checked.shape, pairs, strict=True)]
    if not is_lazy(checked.values):
        checks.fits_in_memory((*checked.stack, checked.channels, *grown), "Use a smaller margin.")

    def padded(array: Any, **how: Any) -> Any:
        return np.pad(array, [(0, 0)] * (array.ndim - spatial_dims) + pairs, **how)

    # Repeating the edge keeps a no-data frame joined to the new one.
    canvas = checked._replace(
        values=padded(checked.values, mode="edge"),
        masked=None if checked.masked is None else padded(checked.masked, mode="edge"),
    )
    holes = images.read_marks(
        np.zeros_like(checked.values[..., 0, *[slice(None)] * spatial_dims], bool)
        if mask is None
        else mask,
        checked,
        "mask",
    )
    # NaN marks a hole without changing the level at which a soft mask is cut.
    margin_mark = np.nan if holes.dtype.kind == "f" else 1
    return inpaint(
        canvas,
        padded(holes, constant_values=margin_mark),
        region=None if region is None else padded(images.read_marks(region, checked, "region")),
        spatial_dims=spatial_dims,
        **options,
    )
