"""A weave or a lattice must cross a deep hole in phase, which takes more than grain does.

Its phase is read from a wider border. Its periods come from the learnt model if enough of it is
known, and else from a fitted kernel.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_gausstex.draws.patches.sources import PLENTY
from napari_gausstex.fills.gaussian.border import Border
from napari_gausstex.fills.texture import Texture
from napari_gausstex.learning.correlogram import WEAVE
from napari_gausstex.learning.estimators import Windowed
from napari_gausstex.learning.repetition import repetition

# The repetition from which a kernel pays, and a wider border alone. Grain measures under 0.3,
# denim 0.4, and a mesh 0.6 in a thin frame and 0.8 in an ample one.
_FAINT, _STRONG = 0.38, 0.55
_SCARCE = 32  # times a hole's squared depth; from more known pixels a kernel learns no better
_KERNEL_DEPTH = 12  # pixels from a hole's middle to its edge; any model bridges less
_BORDER_DEPTH = 20  # the same for a wider border alone; a brush stroke stays under it, and quick
_WIDEST = 12  # pixels; a wider border tells no more of the phase
_MOST_UNKNOWNS = 6000  # so that a dense solve can step in where an exact period stalls the other
_MOST_COMPONENTS = 4  # each takes a fit of its own, which takes a second


class Pattern(NamedTuple):
    """What a repeating texture's hole needs."""

    border: int
    needs_kernel: bool


def find_pattern(border: Border, shared: Texture, estimate: Windowed | None) -> Pattern | None:
    """What a window needs, if the texture round it repeats. The cheapest tests come first.

    With no `estimate`, patches were chosen. They keep a pattern's shapes, and from ample sources
    its phase too, so they then stay.
    """
    near, holes = border.near, border.window.share
    if holes.ndim != 2 or min(holes.shape) < 2 * _KERNEL_DEPTH - 1:
        return None
    if estimate is None and shared.sources.count >= PLENTY:
        return None
    lasts = estimate is not None and estimate.long_range_share >= WEAVE
    bridged = np.sqrt(shared.sample.example.count / _SCARCE)  # by the learnt model
    if not lasts and min(holes.shape) < 2 * bridged - 1:
        return None
    depth = ndimage.distance_transform_cdt(np.pad(holes, 1)).max()
    is_scarce, widens = depth >= max(bridged, _KERNEL_DEPTH), lasts and depth >= _BORDER_DEPTH
    if not (is_scarce or widens):
        return None
    texture = shared.seen(near)  # with its objects, since a net's lines pass for such
    components = texture.basis.shape[1]
    needs_kernel = bool(is_scarce and components <= _MOST_COMPONENTS)
    if not (components and (needs_kernel or widens)):
        return None
    least = _FAINT if needs_kernel else _STRONG
    if repetition(texture.components[0, 0], near.learnable) < least:
        return None
    distances = ndimage.distance_transform_cdt(~np.pad(holes, _WIDEST))
    unknowns = components * np.bincount(distances.ravel())[1 : _WIDEST + 1].cumsum()
    return Pattern(int((unknowns <= _MOST_UNKNOWNS).sum()), needs_kernel)
