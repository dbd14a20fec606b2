"""Fill, enlarge and synthesise textures by exact simulation of a Gaussian model.

The names here, in `diagnostics` and in `napari_gausstex.layers` are public; all else is private.
"""

from napari_gausstex import diagnostics
from napari_gausstex.jobs.estimate import estimate
from napari_gausstex.jobs.extend import extend
from napari_gausstex.jobs.fit_kernel import fit_kernel
from napari_gausstex.jobs.inpaint import inpaint
from napari_gausstex.jobs.report import GausstexWarning, Report
from napari_gausstex.jobs.result import Result
from napari_gausstex.jobs.synthesize import synthesize, synthesize_at
from napari_gausstex.jobs.texton import texton
from napari_gausstex.jobs.transport import distance, mix
from napari_gausstex.jobs.upscale import upscale
from napari_gausstex.models.file import ModelFileError, load_model
from napari_gausstex.models.kernels.model import KernelModel
from napari_gausstex.models.model import TextureModel
from napari_gausstex.models.texton import Texton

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
