"""Guide: let other planes, bands and images explain what they can, and fill the rest."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import ndimage

from napari_gausstex._cached import shared_property
from napari_gausstex._types import Array
from napari_gausstex.draws.likeness import Copies
from napari_gausstex.engine.fill import Fill
from napari_gausstex.engine.solver_cache import SolverCache
from napari_gausstex.fills.guided import Guided, OfChannels, Unfilled
from napari_gausstex.fills.specks.cutting import Batch
from napari_gausstex.fills.texture import Texture
from napari_gausstex.guides.explanation import Explanation
from napari_gausstex.inpainting.cubes import Cube, LearnCube, fit_bands, learn_doubt
from napari_gausstex.inpainting.fit import fit
from napari_gausstex.inpainting.learn import Textures
from napari_gausstex.inpainting.split import Split
from napari_gausstex.inputs.class_maps import Codes
from napari_gausstex.inputs.planes import Others, Plane
from napari_gausstex.inputs.values import ValueRange
from napari_gausstex.learning.sites import SitePixels
from napari_gausstex.models.layout import Layout
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.neighbourhood import Neighbourhood
from napari_gausstex.numerics.torus import Torus
from napari_gausstex.tiling.windows import Window

MARGIN = 48  # pixels round a window, on which the guides' weights are learnt
_FEW = 3  # holes in a tile, whose margins are less than the tile
_UNSEEN = "Nothing shows some holes of plane {}, so they are left as they were."


def fit_guided(
    split: Split,
    plane: Plane,
    textures: Textures,
    placed: Window | Batch | OfChannels,
    cache: SolverCache,
) -> Fill:
    """As `fit`, but guides go first. Where they are of no use, it is `fit`."""
    every = tuple(range(len(plane.values)))
    window, channels = placed if isinstance(placed, OfChannels) else (placed, every)
    if channels == every and not plane.others and textures:
        return fit(split, plane, textures, window, cache)
    box = _box_to_explain(plane, window, channels, split.grid.cell)
    guidance = _Guidance(split, plane.part(box), plane.others, plane.image, channels)
    guidance = cache.guidance((plane.index, box, channels), guidance)
    own, found = guidance.own, guidance.explanation
    if found is None and channels == every and textures:
        return fit(split, plane, textures, window, cache)
    index = (..., *(window.points - np.array(own.box.start)[:, None]))
    if found is None and not own.known.any():
        codes, name = Codes.of(split.options.values.layout, len(channels)), plane.name
        return Unfilled(placed, own.values[index], codes, _UNSEEN.format(name))
    found, residual, learnt, spread, calibrate = guidance.rest
    fill = fit_bands(fit, _for_residual(split, len(channels)), residual, learnt, window, cache)
    values = _range(split.options.values, textures, own, found, channels)
    drift, scale = found.drift[index], found.scale[index]
    if not own.known.any():  # the trend of another plane's residual says nothing of this one's
        drift = drift - scale * fill.mean
    parts = drift, scale, spread
    copies = Copies(found.likeness, window.points, window.periods) if found.likeness else None
    return Guided(
        placed, fill, *parts, values, found.explained, calibrate, copies, found.kin, found.level
    )


def _box_to_explain(plane: Plane, window: Window | Batch, channels: Any, side: int) -> Box:
    """A window and its margin; but the many windows of one tile share the tile."""
    if isinstance(window, Batch):
        return window.box
    tile = Box.at([a // side * side for a in window.group.start], [side] * len(window.group.start))
    shared, own = (x.grown(MARGIN) & plane.image for x in (tile, window.group))
    holes = plane.part(tile).of_channels(channels).holes
    needed = window.group.grown(MARGIN // 4) & plane.image
    return shared if needed & shared == needed and ndimage.label(holes)[1] > _FEW else own


@dataclass(eq=False)
class _Guidance:
    """What guides explain of some channels in a box, and the texture of the rest."""

    split: Split
    near: Neighbourhood
    others: Others
    image: Torus
    channels: tuple[int, ...]

    @shared_property
    def own(self) -> Neighbourhood:
        return self.near.of_channels(self.channels)

    @shared_property
    def explanation(self) -> Explanation | None:
        from napari_gausstex.guides.explain import explain  # slow to import

        return explain(self.near, self.channels, self.others)

    @shared_property
    def rest(self) -> tuple[Explanation, Plane, Any, Array, Callable[[Fill], Fill]]:
        """The explanation, the residual, its texture, its spread, and what calibrates its fills."""
        own, shape = self.own, self.own.values.shape
        found = self.explanation or Explanation(np.zeros(shape), np.ones(shape), 0.0)
        noise = () if found.kin else own.index
        if len(self.channels) < len(self.near.values):  # each set has noise of its own
            noise = (*noise, -1 - self.channels[0])
        residual, example = _residual(own, found, self.image, noise)
        inner = _for_residual(self.split, len(self.channels))
        pixels: SitePixels = {None: [(example, example.box)]}
        learn, spread = LearnCube.of(inner), example.values[:, example.known].std(1, keepdims=True)
        return (
            found,
            residual,
            learn(pixels),
            spread,
            partial(learn_doubt(learn, inner, pixels), noise),
        )


def _residual(
    own: Neighbourhood, found: Explanation, image: Torus, index: Any
) -> tuple[Plane, Plane]:
    """What is left to fill, and what its texture is learnt from."""
    values, known = own.read(own.box)
    left = (values - found.drift) / found.scale * known
    residual = Plane(own.box, left, known, own.holes, None, image, (), index=index)
    if found.example is None:
        return residual, residual
    return residual, replace(residual, values=found.example.values, known=found.example.known)


def _for_residual(split: Split, channels: int) -> Split:
    """A residual may be any number, and seldom has shapes."""
    options = split.options
    values = ValueRange.of(Layout(np.dtype(float), None, split.dims), channels, (None, None))
    method = "gaussian" if options.method == "auto" else options.method
    return replace(split, options=replace(options, method=method, values=values))


def _range(
    stated: ValueRange, textures: Textures, own: Neighbourhood, found: Explanation, channels: Any
) -> ValueRange:
    """What the plane holds; or else, what the pixels nearby or the drift do."""
    seen = own.values[:, own.known] if own.known.any() else found.drift.reshape(len(channels), -1)
    if isinstance(texture := textures.get(None), Texture | Cube):
        return texture.values.of_channels(channels).near(seen.min(1))
    return stated.of_channels(channels).learnt(seen.astype(float))
