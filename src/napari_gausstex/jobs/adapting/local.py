"""Fit the shared model to one window."""

from typing import Literal, NamedTuple

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.jobs.adapting import bands, objects
from napari_gausstex.jobs.adapting.amplitude import amplitude
from napari_gausstex.jobs.adapting.shared import Shared
from napari_gausstex.jobs.piece import Adjustment
from napari_gausstex.models import estimators, fourier
from napari_gausstex.models.correlogram import REACHES, Correlogram, is_sparse
from napari_gausstex.models.example import Example
from napari_gausstex.models.model import TextureModel
from napari_gausstex.tiling.box import Box

Adapt = Literal["auto", "blend", "local", "shared", "none"]

WIDEST_MARGIN = 64
_COMPARED_REACH = {2: 16, 3: 8}
_FEWEST = 100  # pixels; fewer tell nothing about a trend or a spectrum
P = dict(w0=8, w1=0.25, local=1.5, amp=True, obj=True, rmin=16)


class Neighbourhood(NamedTuple):
    """The pixels round a window's holes; all arrays cover `context`."""

    context: Box
    values: Array
    ring: Array
    """The pixels to condition on."""
    learnable: Array
    box: Box
    """The part to fill."""
    window: Box
    """The least box round `box` and `ring`."""


class Setting(NamedTuple):
    """What the conditioning gets, and what turns its output into the image's terms."""

    model: TextureModel
    data: Array
    """(channels, *window)"""
    adjustment: Adjustment


def _width(box: Box) -> float:
    """How far from a hole pixels still resemble it."""
    return min(P["w0"] + P["w1"] * min(box.shape), WIDEST_MARGIN / 2.5)


def margin(box: Box) -> int:
    """How much of the image round a box `adapt` looks at."""
    return round(_width(box) * (2.5 if len(box.shape) == 2 else 1.2))


def adapt(near: Neighbourhood, shared: Shared, how: Adapt) -> Setting:
    """A window's model, its data in that model's terms, and the way back."""
    context, box, window = near.context, near.box, near.window
    values = shared.scores.forward(near.values) if shared.scores else near.values
    least = P["rmin"] if len(box.shape) == 2 else 8
    reach = next((r for r in REACHES if r >= max(least, 1.5 * max(window.shape))), REACHES[-1])
    kind, model, scale = "none" if how == "none" else "shared", None, None
    if how == "none" or np.count_nonzero(near.learnable) < max(_FEWEST, 0.02 * near.ring.size):
        trend = shared.base(window)
    else:
        weights = near.learnable * _nearness(context, box)
        fitted, weights, excess = objects.separate(values, weights, context, near.ring)
        trend = fitted(context)
        if how != "shared":
            texture = Example((values - trend)[:, None], weights[None])
            kind, model = _choose(texture, shared.estimate, how, reach)
            if len(texture.components) and P["amp"]:
                scale = amplitude(texture.components[0, 0], weights, context, box)
        trend = trend[window.within(context)]
        if P["obj"] and excess is not None and excess[:, near.ring].any():
            trend += objects.continued(
                excess[window.within(context)], near.ring[window.within(context)]
            )
    adjustment = Adjustment(
        kind, trend[box.within(window)].copy(), scale, shared.scores, shared.doubts
    )
    return Setting(
        model or shared.estimate.model(reach), values[window.within(context)] - trend, adjustment
    )


def _nearness(context: Box, box: Box) -> Array:
    """1 on the box, falling off round it."""
    axes = zip(context.start, context.stop, box.start, box.stop, strict=True)
    pixels = ((np.arange(first, last), start, stop) for first, last, start, stop in axes)
    gaps = (x - x.clip(start, stop - 1) for x, start, stop in pixels)
    return fourier.outer([np.exp(-0.5 * (gap / _width(box)) ** 2) for gap in gaps])


def _choose(
    texture: Example, shared: estimators.Windowed, how: Adapt, reach: int
) -> tuple[str, TextureModel | None]:
    """The kind of model that the data favour, and that model unless it is the shared one."""
    dims = len(texture.shape)
    if how != "local" and is_sparse(texture.weights > 0, dims):
        return "shared", None
    if how != "local" and texture.basis.shape == shared.basis.shape and shared.basis.size:
        compared = min(_COMPARED_REACH[dims], shared.reach)
        gain, torus = shared.gain(compared)
        to_shared = shared.model(compared)._unmixing @ texture.basis
        seen = Correlogram(texture.components, texture.weights, compared)
        spectrum = np.einsum(
            "ai,ij...,bj->ab...", to_shared, seen.spectrum(compared, torus)[0], to_shared
        )
        bend = bands.fit(gain, spectrum, torus, seen.count)
        if how == "blend" or bend.departure < P["local"]:
            gain, torus = shared.gain(reach)
            return "blend", estimators.from_gain(
                texture.mean, shared.basis, bend(gain, torus), torus
            )
    return "local", estimators.Windowed(texture, reach).model()
