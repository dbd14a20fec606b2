"""One job on several layers at once: the maps of a material."""

from collections.abc import Sequence
from functools import partial
from inspect import signature
from typing import Any

import numpy as np
from napari.layers import Image, Layer

import napari_gausstex as gt
from napari_gausstex._progress import Progress
from napari_gausstex.engine.together import run_together
from napari_gausstex.inputs import checks
from napari_gausstex.inputs.materials import Map
from napari_gausstex.layers.grid import grid_shape, is_large, is_rgb, pixels, placement
from napari_gausstex.layers.jobs.synthesize import SynthesisLayers
from napari_gausstex.layers.masks.marks import MASK_KINDS, REGION_KINDS, rasterize
from napari_gausstex.layers.outputs.publish import JobLayers
from napari_gausstex.layers.outputs.results import LayerTemplate, plain
from napari_gausstex.layers.reading.layer_slice import require_image

_ROLES = {"inpaint": "result", "upscale": "result", "synthesize": "synthesis"}
_ROLES |= {"make_tileable": "tile"}
_MARKS = {"mask": MASK_KINDS, "region": REGION_KINDS}


def together(
    job: str,
    images: Sequence[Image],
    *,
    seed: int | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> JobLayers:
    """Run a job on the maps of a material as on one image, so that they stay in register.

    Parameters
    ----------
    job : {"inpaint", "upscale", "synthesize", "make_tileable"}
        The function of `napari_gausstex` to run.
    images : sequence of napari.layers.Image
        Planes of one size, each grey or RGB and of any dtype.
    seed : int, optional
        Selects the draw.
    progress : callable, optional
        Called as ``progress(done, total)``; an exception raised in it cancels.
    **options
        The job's other arguments, by name. ``mask`` and ``region`` are layers.

    Returns
    -------
    list of napari.layers.Image
        The result for each image, like it in dtype and look, and not yet in any viewer.

    Examples
    --------
    >>> from skimage import data
    >>> height = Image(data.gravel()[:64, :64], name="height")
    >>> rough = Image(1 - height.data / 255, name="rough")
    >>> [x.name for x in together("synthesize", [height, rough], shape=(32, 48), seed=1)]
    ['height synthesis', 'rough synthesis']
    """
    checks.choice("job", job, tuple(_ROLES))
    if len({image.name for image in images}) < max(len(images), 1):
        raise ValueError("Give at least one image, and give each a name of its own.")
    maps = {repr(image.name): _map(image, options) for image in images}
    settings = plain(options | {"together": list(images), "job": job})
    for name in options.keys() & _MARKS:
        options[name] = rasterize(options[name], images[0], 2, _MARKS[name])
    run = partial(run_together, getattr(gt, job), maps, **options)

    def draw(seed: int) -> list[Image]:
        arrays = [getattr(x, "result", x) for x in run(seed=seed)]
        record = settings | {"seed": seed}
        return [_layer(job, *pair, record) for pair in zip(images, arrays, strict=True)]

    return SynthesisLayers(draw, images[0].name, seed, progress)


def of_widget(job: str, values: dict[str, Any]) -> dict[str, Any]:
    """The options of `together`, from the keywords of the job's own function of layers."""
    if job not in _ROLES:
        raise ValueError("Several layers cannot grow together. Set Grow canvas to 0.")
    for name, value in values.items():
        is_other = name not in ("image", *_MARKS) and isinstance(value, Layer)
        if is_other or (name == "model" and value != "learnt"):
            raise ValueError(
                "Layers that go together are learnt from themselves, so they take no other image "
                "and no model. Reset that, or untick the box that joins them."
            )
    taken = signature(getattr(gt, job)).parameters.keys() - {"image", "model", "plane"}
    return {name: x for name, x in values.items() if name in taken and x is not None}


def _map(image: Image, options: dict[str, Any]) -> Map:
    require_image(image, "image")
    if image.ndim != 2 or is_large(image):
        raise ValueError(
            f"{image.name!r} is a stack, or too large to load. Use --together on the command line."
        )
    nodata = image.metadata.get("nodata", options.get("nodata"))
    axis = -1 if is_rgb(image) else None
    return Map(np.asarray(pixels(image)), axis, nodata, options.get("bounds"))


def _layer(job: str, image: Image, data: np.ndarray, record: dict[str, Any]) -> Image:
    step = np.divide(grid_shape(image), data.shape[:2]) if job == "upscale" else np.ones(2)
    template = LayerTemplate.of(image, placement(image, (step - 1) / 2, step))
    return template.layer(_ROLES[job], data, record, **template.look)
