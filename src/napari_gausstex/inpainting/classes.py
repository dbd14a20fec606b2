"""Fill a class map from the planes beside it, where they do better than its own pixels."""

import numpy as np
from scipy import ndimage

from napari_gausstex.draws.patches.sources import Sources
from napari_gausstex.engine.fill import Fill
from napari_gausstex.engine.solver_cache import SolverCache
from napari_gausstex.fills.beside import MARGIN, Beside, Poll, poll
from napari_gausstex.fills.guided import Unfilled
from napari_gausstex.fills.vote import change_of_class
from napari_gausstex.inpainting.fit import fit
from napari_gausstex.inpainting.learn import Textures
from napari_gausstex.inpainting.split import Split
from napari_gausstex.inputs.planes import Plane
from napari_gausstex.numerics.neighbourhood import Neighbourhood
from napari_gausstex.tiling.windows import Window

_UNSEEN = "No plane shows some holes of plane {}, so they are left as they were."
_CLEARLY = 0.8  # of the errors of copying the nearest class, which a vote or patches improve on


def fit_classes(
    split: Split, plane: Plane, textures: Textures, window: Window, cache: SolverCache
) -> Fill:
    """As `fit`, but the planes beside this one are asked first."""
    if not plane.others.planes and textures:
        return fit(split, plane, textures, window, cache)
    near, values = plane.part(window.box.grown(MARGIN)), split.options.values

    def alone() -> Fill:
        if textures:
            return fit(split, plane, textures, window, cache)
        return Unfilled(
            window, near.values[window.index(near.box)], values, _UNSEEN.format(plane.name)
        )

    beside = {k: read(near.box).part(near.box) for k, read in plane.others.planes.items()}
    found, sample = poll(near, beside, window), textures.get(None)
    if found is None or (isinstance(sample, Sources) and not _helps(found, sample, near, window)):
        return alone()
    return Beside(window, values, found, plane.index, alone() if (found.best < 0).any() else None)


def _helps(found: Poll, sample: Sources, near: Neighbourhood, window: Window) -> bool:
    """Whether the planes are wrong less often than the plane's own pixels, from so far off."""
    seen = found.best >= 0
    depths = np.full(near.known.shape, np.inf)
    if near.known.any():
        depths = ndimage.distance_transform_edt(~near.known)
    own = change_of_class(sample, depths[window.index(near.box)][seen])
    return bool(found.wrong[seen].sum() < _CLEARLY * own.sum())
