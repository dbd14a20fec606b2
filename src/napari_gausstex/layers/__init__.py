"""The jobs with napari layers in and out. Each widget calls one of these; none needs Qt."""

from ._checks import border_study, check, rank_models
from ._inpaint import extend, inpaint
from ._inspect import inspect_model, inspect_pixel
from ._learn import learn
from ._masks import new_mask
from ._publish import publish
from ._synthesize import synthesize
from ._upscale import upscale

__all__ = [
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
