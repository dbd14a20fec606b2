"""The jobs with napari layers in and out. Each widget calls one of these; none needs Qt."""

from napari_gausstex.layers.inspection.checks import border_study, check, rank_models
from napari_gausstex.layers.inspection.views import inspect_model, inspect_pixel
from napari_gausstex.layers.jobs.destripe import destripe
from napari_gausstex.layers.jobs.find import find_flaws
from napari_gausstex.layers.jobs.inpaint import extend, inpaint
from napari_gausstex.layers.jobs.learn import learn
from napari_gausstex.layers.jobs.measure import measure
from napari_gausstex.layers.jobs.synthesize import synthesize
from napari_gausstex.layers.jobs.tile import make_tileable
from napari_gausstex.layers.jobs.together import together
from napari_gausstex.layers.jobs.upscale import upscale
from napari_gausstex.layers.masks.marks import new_mask
from napari_gausstex.layers.outputs.publish import publish

__all__ = [
    "border_study",
    "check",
    "destripe",
    "extend",
    "find_flaws",
    "inpaint",
    "inspect_model",
    "inspect_pixel",
    "learn",
    "make_tileable",
    "measure",
    "new_mask",
    "publish",
    "rank_models",
    "synthesize",
    "together",
    "upscale",
]
