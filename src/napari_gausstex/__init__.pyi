from . import diagnostics
from .jobs.estimate import estimate
from .jobs.extend import extend
from .jobs.fit_kernel import fit_kernel
from .jobs.inpaint import inpaint
from .jobs.report import GausstexWarning, Report
from .jobs.result import Result
from .jobs.synthesize import synthesize
from .jobs.synthesize_at import synthesize_at
from .jobs.texton import texton
from .jobs.transport import distance, mix
from .jobs.upscale import upscale
from .models.file import ModelFileError, load_model
from .models.kernels.model import KernelModel
from .models.model import TextureModel
from .models.texton import Texton

__all__ = [
    "GausstexWarning",
    "KernelModel",
    "ModelFileError",
    "Report",
    "Result",
    "Texton",
    "TextureModel",
    "diagnostics",
    "distance",
    "estimate",
    "extend",
    "fit_kernel",
    "inpaint",
    "load_model",
    "mix",
    "synthesize",
    "synthesize_at",
    "texton",
    "upscale",
]
