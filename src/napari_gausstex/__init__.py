"""Fill, enlarge and synthesise textures by simulation of a Gaussian model.

The names here, in `diagnostics` and in `napari_gausstex.layers` are public; all else is private.
"""

import lazy_loader

# The names are listed in __init__.pyi. Each is imported when first used, so start-up is quick.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
