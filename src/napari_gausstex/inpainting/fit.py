"""Fit: hand one window, and the pixels round it, to the filler that suits them."""

from dataclasses import replace

from napari_gausstex.draws.patches.sources import Sources
from napari_gausstex.engine.fill import Fill
from napari_gausstex.engine.solver_cache import SolverCache
from napari_gausstex.fills.patches.filler import PatchFill
from napari_gausstex.fills.rim import Rim
from napari_gausstex.fills.specks.cutting import Batch
from napari_gausstex.fills.texture import Texture
from napari_gausstex.inpainting.choose import choose
from napari_gausstex.inpainting.labels import own_pixels
from napari_gausstex.inpainting.learn import Textures
from napari_gausstex.inpainting.split import Split, ThinHoles
from napari_gausstex.inputs.planes import Plane
from napari_gausstex.numerics.neighbourhood import Neighbourhood
from napari_gausstex.tiling.windows import Window


def fit(
    split: Split, plane: Plane, textures: Textures, window: Window | Batch, cache: SolverCache
) -> Fill:
    """The law of a window's pixels."""
    label = window.label if isinstance(window, Window) else None
    near = plane if isinstance(window, Batch) else _neighbourhood(split, plane, textures, window)
    texture, options = textures[label], split.options
    # A texture that was asked for, from elsewhere or unadapted, is drawn whatever the rim shows.
    adapts = options.in_place and near.region is None and options.adapt not in ("none", "shared")
    if not (adapts and isinstance(texture, Texture)):
        return choose(split, texture, near, window, plane.image, cache).fit(near, window)
    rim = Rim.of(near, window, texture.speck_transform)
    fill = choose(split, texture, rim.near, window, plane.image, cache).fit(rim.near, window)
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
