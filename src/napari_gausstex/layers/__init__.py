"""The jobs with napari layers in and out. Each widget calls one of these; none needs Qt."""

from ._checks import border_study, check, rank_models
from ._inpaint import extend, inpaint
from ._inspect import inspect_model, inspect_pixel
from ._inspection import Inspection
from ._learn import learn
from ._masks import new_mask
from ._publish import publish
from ._results import ResultLayers
from ._synthesize import SynthesisLayers, synthesize
from ._upscale import upscale

__all__ = [
    "Inspection",
    "ResultLayers",
    "SynthesisLayers",
    "border_study",
    "check",
    "extend",
    "inpaint",
    "inspect_model",
    "inspect_pixel",
    "learn",
    "new_mask",
    "publish",
    "rank_models",
    "synthesize",
    "upscale",
]
