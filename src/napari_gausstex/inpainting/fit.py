"""Fit: hand one window, and the pixels round it, to the filler that suits them."""

from contextlib import ExitStack
from dataclasses import replace
from math import prod

from napari_gausstex.draws.patches.sources import Sources
from napari_gausstex.engine.fill import Fill
from napari_gausstex.engine.solver_cache import SolverCache
from napari_gausstex.fills.gaussian.border import WIDEST_MARGIN
from napari_gausstex.fills.gaussian.filler import Gaussian
from napari_gausstex.fills.patches.filler import PatchFill
from napari_gausstex.fills.rim import Rim
from napari_gausstex.fills.specks.cutting import Batch
from napari_gausstex.fills.specks.filler import Specks
from napari_gausstex.fills.texture import Texture
from napari_gausstex.inpainting.check import Options
from napari_gausstex.inpainting.choose import choose
from napari_gausstex.inpainting.labels import own_pixels
from napari_gausstex.inpainting.learn import Textures
from napari_gausstex.inpainting.split import Split, ThinHoles
from napari_gausstex.inputs.planes import Plane
from napari_gausstex.inputs.transforms import Transform
from napari_gausstex.numerics.neighbourhood import Neighbourhood
from napari_gausstex.numerics.threads import turn
from napari_gausstex.tiling.windows import Window

_SMALL = 40_000  # values round a window, up to which fitting it is mostly the interpreter's work


def fit(
    split: Split, plane: Plane, textures: Textures, window: Window | Batch, cache: SolverCache
) -> Fill:
    """The law of a window's pixels."""
    label = window.label if isinstance(window, Window) else None
    near = plane if isinstance(window, Batch) else _neighbourhood(split, plane, textures, window)
    texture, rim = textures[label], None
    with ExitStack() as alone:
        if isinstance(texture, Texture):
            if isinstance(window, Window) and _is_small(window, len(near.values)):
                alone.enter_context(turn(texture))
            near, rim = _at_rim(split.options, near, window, texture.speck_transform)
        filler = choose(split, texture, near, window, plane.image, cache)
        if not isinstance(filler, Gaussian) or filler.with_kernel:  # the others make long calls
            alone.close()
        return _settled(split.options, rim, filler.fit(near, window))


def _is_small(window: Window, channels: int) -> bool:
    return channels * prod(window.group.grown(WIDEST_MARGIN // 2).shape) <= _SMALL


def fit_specks(split: Split, plane: Plane, filler: Specks, batch: Batch) -> Fill:
    """As `fit`, by a filler that was already chosen."""
    near, rim = _at_rim(split.options, plane, batch, filler.transform)
    return _settled(split.options, rim, filler.fit(near, batch))


def _at_rim(
    options: Options, near: Neighbourhood, window: Window | Batch, transform: Transform | None
) -> tuple[Neighbourhood, Rim | None]:
    """The pixels to fit to, and the rim if it is heeded."""
    # A texture that was asked for, from elsewhere or unadapted, is drawn whatever the rim shows.
    if not options.in_place or near.region is not None or options.adapt in ("none", "shared"):
        return near, None
    rim = Rim.of(near, window, transform)
    return rim.near, rim


def _settled(options: Options, rim: Rim | None, fill: Fill) -> Fill:
    if rim is None:
        return fill
    return rim.settled(fill, steps=options.method == "auto", is_copied=isinstance(fill, PatchFill))


def _neighbourhood(split: Split, plane: Plane, textures: Textures, window: Window) -> Neighbourhood:
    """All that any filler reads. Pixels of another texture, or of a foreign class, are unknown."""
    grid, texture = split.grid, textures[window.label]
    near = plane.part(grid.spanned(window, plane.image).grown(split.margin))
    if isinstance(texture, Sources):
        if window.label is None and (split.options.in_place or isinstance(window, ThinHoles)):
            return near
        return replace(near, known=near.known & (texture.classes.index(near.values) >= 0))
    if window.label is None:
        return near
    assert near.region is not None
    known = own_pixels(near, textures, window.label)
    return replace(near, known=known, region=near.region == window.label)
