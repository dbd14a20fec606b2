from . import diagnostics
from .destriping.destripe import destripe
from .engine.report import Report
from .engine.result import Result
from .flaws.find import find_flaws
from .inpainting.extend import extend
from .inpainting.inpaint import inpaint
from .inputs.warning import GausstexWarning
from .learning.estimate import estimate
from .learning.fit_kernel import fit_kernel
from .learning.mix import distance, mix
from .learning.texton import texton
from .models.file import ModelFileError
from .models.texture_model import KernelModel, Texton, TextureModel, load_model
from .synthesis.synthesize import synthesize
from .synthesis.synthesize_at import synthesize_at
from .tileable.make_tileable import make_tileable
from .upscaling.upscale import upscale

__all__ = [
    "GausstexWarning",
    "KernelModel",
    "ModelFileError",
    "Report",
    "Result",
    "Texton",
    "TextureModel",
    "destripe",
    "diagnostics",
    "distance",
    "estimate",
    "extend",
    "find_flaws",
    "fit_kernel",
    "inpaint",
    "load_model",
    "make_tileable",
    "mix",
    "synthesize",
    "synthesize_at",
    "texton",
    "upscale",
]
