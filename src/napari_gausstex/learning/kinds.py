"""The kinds of model, by the names that the widgets and the diagnostics use."""

from typing import Any

from napari_gausstex.inputs import checks
from napari_gausstex.learning.estimate import estimate
from napari_gausstex.learning.fit_kernel import fit_kernel
from napari_gausstex.learning.kernels.families import FAMILIES
from napari_gausstex.learning.texton import texton
from napari_gausstex.models.texture_model import TextureModel

KINDS = ("learnt", "texton", *FAMILIES)


def learn_kind(kind: str, image: Any, region: Any = None, **options: Any) -> TextureModel:
    """A model of this kind with its default settings; the same example gives the same model."""
    checks.choice("model", kind, KINDS)
    if kind == "learnt":
        return estimate(image, region, **options)
    if kind == "texton":
        return texton(image, region=region, seed=0, **options)
    if options.pop("spatial_dims", 2) != 2:
        raise ValueError("A kernel is fitted to planes, not to a volume. Choose another model.")
    return fit_kernel(image, region, kernel=kind, seed=0, **options)
