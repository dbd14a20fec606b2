"""Inpainting, from layers to layers."""

import inspect
from typing import Any

from napari.layers import Image, Layer

import napari_gausstex as gt
from napari_gausstex._progress import Progress

from ._grid import pixels
from ._masks import rasterize
from ._results import ResultLayers, Source


def inpaint(
    image: Image,
    mask: Layer | None = None,
    *,
    region: Layer | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> ResultLayers:
    """Fill the holes of an image layer with its own texture.

    Parameters
    ----------
    image : napari.layers.Image
        Grey or RGB. Its NaN and infinite pixels are holes too.
    mask : napari.layers.Labels, optional
        Painted over the holes. It may lie on another grid: it is read in world coordinates.
    region : napari.layers.Labels, optional
        Painted where the texture is to be learnt.
    progress : callable, optional
        Called as ``progress(done, total)``, for the draw and then anew for the variance.
        An exception raised in it cancels.
    **options
        Passed on to `napari_gausstex.inpaint`, such as ``seed`` and ``border``.

    Returns
    -------
    ResultLayers
        A list of four layers on the image's grid, not yet in any viewer.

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
    source = Source.of(image)
    options = {"channel_axis": -1 if source.rgb else None} | options
    holes, example = rasterize(mask, image), rasterize(region, image)
    fill = gt.inpaint(pixels(image), holes, region=example, progress=progress, **options)

    parameters = inspect.signature(gt.inpaint).parameters.values()
    defaults = {p.name: p.default for p in parameters if p.name != "progress"}
    inputs = {"image": image, "mask": mask, "region": region}
    names = {key: layer.name if layer else None for key, layer in inputs.items()}
    return ResultLayers(fill, source, defaults | options | names, progress)
