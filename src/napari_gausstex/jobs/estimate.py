"""`estimate`: a model from an example."""

from dataclasses import replace
from math import prod
from typing import Any, Literal, TypeVar

from napari_gausstex._progress import Progress
from napari_gausstex.jobs import inputs
from napari_gausstex.jobs.examples import gather, sample
from napari_gausstex.jobs.learning import learn
from napari_gausstex.jobs.plane import Scene
from napari_gausstex.models import estimators
from napari_gausstex.models.example import Example
from napari_gausstex.models.model import TextureModel
from napari_gausstex.tiling.schedule import running

Model = TypeVar("Model", bound=TextureModel)


def estimate(
    image: Any,
    region: Any = None,
    *,
    variant: Literal["auto", "paper"] = "auto",
    periodic: bool = False,
    window: bool = False,
    channel_axis: inputs.ChannelAxis = "auto",
    spatial_dims: int = 2,
    progress: Progress | None = None,
) -> TextureModel:
    """Learn a texture's mean and covariance from an example.

    Parameters
    ----------
    image : array of shape ([planes, ...,] rows, columns[, channels])
        The example. NaN, infinite and masked pixels are left out. The planes of a stack are
        pooled, and a large image is sampled in patches.
    region : array of shape (rows, columns), optional
        Non-zero where the model is learnt; any shape will do.
    variant : {"auto", "paper"}
        ``"auto"`` is full-rank and compactly supported, with its reach chosen from the data.
        ``"paper"`` is the raw autocorrelation of Galerne and Leclaire [1]_.
    periodic : bool
        For ``"paper"``: wrap the example round a torus; else pad it with zeros.
    window : bool
        For ``"paper"``: fade the example's edges, against directional artefacts.
    channel_axis : int, None or "auto"
        ``"auto"`` takes a last axis of 3 or 4 as colour.
    spatial_dims : {2, 3}
        3 for a volume.
    progress : callable, optional
        Called with ``(done, total)``; an exception raised in it cancels.

    Returns
    -------
    TextureModel

    References
    ----------
    .. [1] B. Galerne and A. Leclaire, "Gaussian Texture Inpainting", 2016, hal-01428428.

    Examples
    --------
    >>> import numpy as np, napari_gausstex as gt
    >>> noise = np.random.default_rng(0).normal(10, 2, (128, 128))
    >>> model = gt.estimate(noise)
    >>> round(float(model.mean[0])), round(float(model.covariance(0)[0, 0, 0, 0]))
    (10, 4)
    """
    inputs.choice("variant", variant, ("auto", "paper"))
    if variant != "paper" and (periodic or window):
        raise ValueError('periodic and window belong to variant="paper". Pass that too.')
    checked = inputs.read_image(image, channel_axis, spatial_dims)
    with running(progress):
        if variant == "auto":
            example = read_example(checked, region)
            return remembering(learn(example).model(), example, checked)
        example = whole_example(Scene(checked, region=inputs.read_marks(region, checked, "region")))
        return remembering(
            estimators.spot(example, periodic=periodic, window=window), example, checked
        )


def read_example(image: inputs.Image, region: Any) -> Example:
    """The patches of an example image that a model is learnt from."""
    return sample(Scene(image, region=inputs.read_marks(region, image, "region")), scale=2).example


def whole_example(scene: Scene) -> Example:
    """One whole image as an example, as the papers' estimators take it."""
    if prod(scene.image.stack) > 1:
        raise ValueError("The papers' estimators take one image, not a stack. Pass one plane.")
    inputs.fits_in_memory(scene.image.values.shape, "Crop the example.", 200)
    return gather([(scene.plane((0,) * len(scene.image.stack)), scene.box)]).example


def remembering(model: Model, example: Example, image: inputs.Image) -> Model:
    """The model with its example's layout and histogram, for synthesis."""
    return replace(model, _layout=image.layout, _quantiles=example.quantiles)
