"""The jobs with napari layers in and out. Each widget calls one of these; none needs Qt."""

from ._inpaint import extend, inpaint
from ._masks import new_mask
from ._publish import publish
from ._results import ResultLayers
from ._synthesize import SynthesisLayers, synthesize
from ._upscale import upscale

__all__ = [
    "ResultLayers",
    "SynthesisLayers",
    "extend",
    "inpaint",
    "new_mask",
    "publish",
    "synthesize",
    "upscale",
]
