"""Making a photograph tile, from layers to layers."""

from typing import Any

from napari.layers import Image

from napari_gausstex._progress import Progress
from napari_gausstex._types import Shape
from napari_gausstex.layers.grid import upright
from napari_gausstex.layers.jobs.synthesize import SynthesisLayers, sheet_layer
from napari_gausstex.layers.outputs.results import LayerTemplate, plain
from napari_gausstex.layers.reading.layer_slice import LayerSlice, require_image
from napari_gausstex.tileable.make_tileable import tile_of


def make_tileable(
    image: Image,
    *,
    plane: int | Shape = (),
    sheet: bool = False,
    nodata: float | None = None,
    seed: int | None = None,
    progress: Progress | None = None,
) -> SynthesisLayers:
    """Make an image layer tile, and keep it the same picture.

    Parameters
    ----------
    image : napari.layers.Image
        Grey or RGB. A lazy or multiscale layer is read whole.
    plane : int or tuple of int
        The slice of a stack; by default the first.
    sheet : bool
        Add a layer ``<image> sheet``, of 3 x 3 tiles.
    nodata : float, optional
        The value of missing pixels, which are filled.
    seed : int, optional
        Selects the draw at the joins.
    progress : callable, optional
        Called as ``progress(done, total)``; an exception raised in it cancels.

    Returns
    -------
    list of napari.layers.Image
        ``<image> tile``, as `napari_gausstex.make_tileable` makes it, not yet in any viewer. The
        list also has the ``seed``, and ``resample(seed)`` for another draw.

    Examples
    --------
    >>> from skimage import data
    >>> lawn = Image(data.camera()[400:464, 420:484], name="lawn")
    >>> [layer.name for layer in make_tileable(lawn, sheet=True, seed=1)]
    ['lawn tile', 'lawn sheet']
    """
    require_image(image, "image")
    layer_slice, place = LayerSlice.one_plane(image, plane), upright(image, 2)
    template, data = LayerTemplate.of(image, place(0)), layer_slice.load(1)
    settings: dict[str, Any] = {"image": image, "plane": layer_slice.index, "nodata": nodata}
    settings = plain(settings | {"job": "make_tileable"})

    def draw(seed: int) -> list[Image]:
        tile = tile_of(data, seed, layer_slice.channel_axis, None, nodata)
        record = settings | {"seed": seed, "summary": tile.summary}
        made = [template.layer("tile", tile.pixels, record, **template.look)]
        return [*made, sheet_layer(made[0], template)] if sheet else made

    return SynthesisLayers(draw, template.name, seed, progress)
