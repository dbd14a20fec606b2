"""The dock widgets: each lists its controls and names one function of `layers` to call."""

from ._destripe import DestripeWidget
from ._inpaint import InpaintWidget
from ._inspect import InspectWidget
from ._synthesize import SynthesizeWidget
from ._upscale import UpscaleWidget

__all__ = ["DestripeWidget", "InpaintWidget", "InspectWidget", "SynthesizeWidget", "UpscaleWidget"]
