"""Guide: let other planes, bands and images explain what they can, and fill the rest."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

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
from napari_gausstex.inputs.planes import Plane
from napari_gausstex.inputs.values import ValueRange
from napari_gausstex.learning.sites import SitePixels
from napari_gausstex.models.layout import Layout
from napari_gausstex.numerics.neighbourhood import Neighbourhood
from napari_gausstex.tiling.windows import Window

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
    from napari_gausstex.guides.explain import MARGIN, explain  # slow to import

    near = plane.part(window.box if isinstance(window, Batch) else window.group.grown(MARGIN))
    own, found = near.of_channels(channels), explain(near, channels, plane.others)
    if found is None and channels == every and textures:
        return fit(split, plane, textures, window, cache)
    index = (..., *(window.points - np.array(near.box.start)[:, None]))
    if found is None and not own.known.any():
        codes, name = Codes.of(split.options.values.layout, len(channels)), plane.name
        return Unfilled(placed, own.values[index], codes, _UNSEEN.format(name))
    found = found or Explanation(np.zeros(own.values.shape), np.ones(own.values.shape), 0.0)
    # Each set of channels has noise of its own.
    noise = () if found.kin else plane.index
    noise = noise if channels == every else (*noise, -1 - channels[0])
    residual, example = _residual(own, found, plane, noise)
    inner = _for_residual(split, len(channels))
    pixels: SitePixels = {None: [(example, example.box)]}
    learn = LearnCube.of(inner)
    fill = fit_bands(fit, inner, residual, learn(pixels), window, cache)
    calibrate = partial(learn_doubt(learn, inner, pixels), noise)
    values = _range(split.options.values, textures, own, found, channels)
    spread = example.values[:, example.known].std(1, keepdims=True)
    drift, scale = found.drift[index], found.scale[index]
    if not own.known.any():  # the trend of another plane's residual says nothing of this one's
        drift = drift - scale * fill.mean
    parts = drift, scale, spread
    copies = Copies(found.likeness, window.points) if found.likeness else None
    return Guided(
        placed, fill, *parts, values, found.explained, calibrate, copies, found.kin, found.level
    )


def _residual(
    own: Neighbourhood, found: Explanation, plane: Plane, index: Any
) -> tuple[Plane, Plane]:
    """What is left to fill, and what its texture is learnt from."""
    values, known = own.read(own.box)
    left = (values - found.drift) / found.scale * known
    residual = Plane(own.box, left, known, own.holes, None, plane.image, (), index=index)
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
