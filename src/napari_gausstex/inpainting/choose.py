"""Choose: the filler for one window."""

from dataclasses import replace
from math import ceil

import numpy as np
from scipy import ndimage

from napari_gausstex._types import Array
from napari_gausstex.draws.patches.sources import FEWEST, RADIUS, Sources
from napari_gausstex.engine.solver_cache import SolverCache
from napari_gausstex.engine.stages import Joints
from napari_gausstex.fills.filler import Filler
from napari_gausstex.fills.gaussian.filler import Gaussian
from napari_gausstex.fills.gaussian.local_model import LocalTexture
from napari_gausstex.fills.gaussian.patterns import find_pattern
from napari_gausstex.fills.patches.filler import Patches
from napari_gausstex.fills.specks.cutting import Batch
from napari_gausstex.fills.specks.filler import Specks
from napari_gausstex.fills.texture import Texture
from napari_gausstex.fills.vote import Vote
from napari_gausstex.inpainting.learn import Learnt
from napari_gausstex.inpainting.split import Split, ThinHoles
from napari_gausstex.kriging.solvers import NormalEquations, quickest
from napari_gausstex.learning.example import Example
from napari_gausstex.learning.gaussianity import NOT_GAUSSIAN
from napari_gausstex.numerics.neighbourhood import Neighbourhood
from napari_gausstex.numerics.neighbours import dilate
from napari_gausstex.numerics.torus import Torus
from napari_gausstex.tiling.windows import Window

_SMALL = {2: 400, 3: 4000}  # pixels; kriging carries an edge across a smaller hole as well
_THIN = 2  # pixels from a hole's middle to its edge, at which the same holds
_ASKED, _TOO_SMALL, _TOO_FEW = "asked for", "a small or thin hole", "too few patches to copy"
_FEW_CLASS_PATCHES = (
    "Too few whole patches of the class map are known, so a wide hole took the classes nearest "
    "to it, and has no regions of its own. Give a larger region or example."
)


def choose(
    split: Split,
    texture: Learnt,
    near: Neighbourhood,
    window: Window | Batch,
    image: Torus,
    cache: SolverCache,
) -> Filler:
    """The filler that suits a window and the pixels `near` it."""
    options = split.options
    if isinstance(window, Batch):
        assert isinstance(texture, Texture)
        why = _ASKED if options.method == "gaussian" else _TOO_SMALL
        learnt = texture.specks, texture.speck_transform, texture.values
        return Specks(*learnt, split.border, options.adapt != "shared", why, texture.warnings)
    if isinstance(texture, Sources):
        return _for_classes(split, texture, near, window, image, cache.joints)
    solver = NormalEquations if options.variant == "paper" else quickest
    gaussian = Gaussian(
        texture, options.values, options.adapt, split.border, split.grid.link, solver, cache
    )
    if not isinstance(texture, Texture):
        return replace(gaussian, why="the model is given")
    shared, local = texture.field.texture, gaussian.local(near, window)
    values = texture.values.near(local.least)
    # The windows of one large hole must not each go their own way.
    own = local.texture if options.in_place and window.is_whole else None
    like = own or shared
    warnings = texture.warnings + (like.warnings if options.method == "gaussian" else ())
    gaussian = replace(gaussian, values=values, warnings=warnings)
    copies, why = options.method == "patches", _ASKED
    if options.method == "auto":
        copies, why = _has_shapes(window, like, local if own else None)
    adapts = own and options.adapt == "auto" and options.method != "patches"
    estimate = texture.estimate if adapts and not copies else None
    if adapts and (pattern := find_pattern(local.border, texture, estimate)):
        border, why = max(pattern.border, split.border), "the texture repeats"
        return replace(gaussian, border=border, with_kernel=pattern.needs_kernel, why=why)
    if not copies:
        return replace(gaussian, why=why)
    place = split.grid, image, cache.joints
    patches = Patches(texture.sources, options.in_place, values, *place, why, warnings)
    if _can_fill(split, patches, near, window):
        return patches
    return replace(gaussian, why=_TOO_FEW, warnings=(*warnings, NOT_GAUSSIAN))


def _has_shapes(window: Window, like: Example, local: LocalTexture | None) -> tuple[bool, str]:
    """Whether a window is worth copying patches into, and why."""
    if _is_small(window.holes):
        return False, _TOO_SMALL
    if like.has_shapes:
        return True, "the texture has edges or shapes"
    if local and local.has_line():
        return True, "a line runs into the hole"
    if like.is_uneven:
        return True, "the detail is uneven"
    return False, "the texture is grain or noise"


def _for_classes(
    split: Split, sample: Sources, near: Neighbourhood, window: Window, image: Torus, joints: Joints
) -> Filler:
    options = split.options
    if isinstance(window, ThinHoles):
        return Vote(sample, options.values, _TOO_SMALL)
    place = split.grid, image, joints
    patches = Patches(sample, options.in_place, options.values, *place, "a class map")
    if _can_fill(split, patches, near, window):
        return patches
    return Vote(sample, options.values, _TOO_FEW, (_FEW_CLASS_PATCHES,))


def _can_fill(split: Split, patches: Patches, near: Neighbourhood, window: Window) -> bool:
    """Whether there are enough patches; an error if not, and they were asked for."""
    if not (enough := patches.can_fill(near, window)) and split.options.method == "patches":
        other = "auto" if split.options.categorical else "gaussian"
        raise ValueError(
            f"Too little is known to copy patches from: it takes {FEWEST} places where a patch "
            f"{2 * RADIUS[split.dims] + 1} pixels a side fits among known pixels. Mask less, give "
            f'a larger region or example, or use method="{other}".'
        )
    return enough


def _is_small(holes: Array) -> bool:
    """Whether none of the holes has both the area and the width to hold a shape."""
    if np.count_nonzero(holes) < _SMALL[holes.ndim]:
        return True
    radius = ceil(_SMALL[holes.ndim] ** (1 / holes.ndim)) // 2
    middle = holes[tuple(slice(n // 2 - radius, n // 2 + radius + 1) for n in holes.shape)]
    if min(holes.shape) > 2 * radius and middle.all():  # a shortcut: that square alone will do
        return False
    deep = ~dilate(np.pad(~holes, 1, constant_values=True), _THIN)[(slice(1, -1),) * holes.ndim]
    areas = np.bincount(ndimage.label(dilate(deep, _THIN))[0].ravel())[1:]
    return not (areas >= _SMALL[holes.ndim]).any()
