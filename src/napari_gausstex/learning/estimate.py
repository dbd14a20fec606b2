"""`estimate`: a model from an example."""

from typing import Any, Literal

from napari_gausstex._progress import Progress
from napari_gausstex.inputs import checks, images
from napari_gausstex.inputs.labelled import labelled
from napari_gausstex.inputs.planes import MarkedImage
from napari_gausstex.learning import estimators
from napari_gausstex.learning.em import learn
from napari_gausstex.learning.example import with_example
from napari_gausstex.learning.sites import read_example, whole_example
from napari_gausstex.models.texture_model import TextureModel
from napari_gausstex.numerics.threads import running


@labelled
def estimate(
    image: Any,
    region: Any = None,
    *,
    variant: Literal["auto", "paper"] = "auto",
    periodic: bool = False,
    window: bool = False,
    channel_axis: images.ChannelAxis = "auto",
    spatial_dims: int = 2,
    progress: Progress | None = None,
) -> TextureModel:
    """Learn a texture's mean and covariance from an example.

    Parameters
    ----------
    image : array of shape ([planes, ...,] rows, columns[, channels])
        The example. NaN, infinite, masked and transparent pixels are left out. The planes of a
        stack are pooled, and a large image is sampled in patches.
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
    checks.choice("variant", variant, ("auto", "paper"))
    if variant != "paper" and (periodic or window):
        raise ValueError('periodic and window belong to variant="paper". Pass that too.')
    checked = images.read_image(image, channel_axis, spatial_dims)
    with running(progress):
        if variant == "auto":
            example = read_example(checked, region)
            model = learn(example).model()
        else:
            example = whole_example(MarkedImage.of(checked, region=region))
            model = estimators.spot(example, periodic=periodic, window=window)
        return TextureModel(with_example(model, example, checked.layout))
