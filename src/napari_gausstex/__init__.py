"""Fill, enlarge and synthesise textures by exact simulation of a Gaussian model.

The names here and in `napari_gausstex.layers` are public; all else is private.
"""

from napari_gausstex.jobs.estimate import estimate
from napari_gausstex.jobs.inpaint import inpaint
from napari_gausstex.jobs.report import GausstexWarning, Report
from napari_gausstex.jobs.result import Result
from napari_gausstex.models.model import TextureModel

__all__ = ["GausstexWarning", "Report", "Result", "TextureModel", "estimate", "inpaint"]
