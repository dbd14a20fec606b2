"""Fit the shared model to one window."""

from typing import Literal, NamedTuple

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.engine.gaussian_window import Adjustment
from napari_gausstex.inpainting import outliers
from napari_gausstex.inpainting.model_error import Guesses, ModelError
from napari_gausstex.inpainting.plane_model import FEWEST, PlaneModel
from napari_gausstex.inpainting.roughness import amplitude, nearness, width
from napari_gausstex.learning import bands, estimators
from napari_gausstex.learning.correlogram import REACHES, Correlogram, is_sparse
from napari_gausstex.learning.example import Example
from napari_gausstex.models.model import Model
from napari_gausstex.numerics import matrices
from napari_gausstex.numerics.box import Box

Adapt = Literal["auto", "blend", "local", "shared", "none"]

WIDEST_MARGIN = 64  # pixels; further away, an image is no more like the hole than on average
_WIDTHS = {2: 2.5, 3: 1.2}  # in the margin; a volume has enough pixels much nearer
_COMPARED_REACH = {2: 16, 3: 8}  # a neighbourhood is too small to tell longer lags
_USEFUL_LAGS = 1.5  # windows; longer lags add nothing to a window's law, only to the cost
_LEAST_KNOWN = 0.02  # of a neighbourhood; with less, it is nearly all hole
_UNLIKE = 0.75  # nepers between bands, from which the shared spectrum is of no help


class Neighbourhood(NamedTuple):
    """The pixels round a window's holes; all arrays cover `context`."""

    context: Box
    values: Array
    conditioning_set: Array
    learnable: Array
    box: Box
    """The part to fill."""
    extent: Box
    """The least box round `box` and the conditioning set."""

    def example(self, shared: PlaneModel) -> Example:
        """The learnable pixels with nothing taken off, under the plane's transform."""
        values = np.where(self.learnable, shared.forward(self.values), 0)
        return Example(values[:, None], self.learnable[None] * 1.0)


class LocalTexture(NamedTuple):
    """A neighbourhood, taken apart."""

    values: Array
    """(channels, *extent)"""
    trend: Array
    """Like `values`."""
    texture: Example | None
    """What is left on the context; None if too little is known there."""
    wander: Array
    """(channels,): the variance of the trend about the plane's."""
    objects: Array | None = None
    """Like `values`: the part of `trend` that continues objects; None if there are none."""

    def has_line(self, near: Neighbourhood) -> bool:
        """Whether a line that was taken off as an object runs into the holes."""
        if self.texture is None:
            return False
        objects = near.learnable & (self.texture.weights[0] == 0)
        if objects.any():
            objects &= ~outliers.strays(near.learnable)
        return outliers.has_line(objects, near.conditioning_set)


class WindowModel(NamedTuple):
    """What the conditioning gets, and what turns its output into the image's terms."""

    model: Model
    data: Array
    """(channels, *extent)"""
    adjustment: Adjustment


def margin(box: Box) -> int:
    """How much of the image round a box `adapt` looks at."""
    return round(width(box) * _WIDTHS[len(box.shape)])


def local_texture(near: Neighbourhood, shared: PlaneModel, how: Adapt) -> LocalTexture:
    """Take the trend, and objects such as stars, off the pixels round a window."""
    context, inner = near.context, near.extent.within(near.context)
    values = shared.forward(near.values)
    if how == "none" or np.count_nonzero(near.learnable) < max(
        FEWEST, _LEAST_KNOWN * near.learnable.size
    ):
        return LocalTexture(values[inner], shared.base(near.extent), None, np.zeros(len(values)))
    weights = near.learnable * nearness(context, near.box)
    # Where the pixels nearby say little, as in a huge hole, the plane's own trend prevails.
    base = shared.base(context)
    trend, weights, excess = outliers.separate(
        values, weights, context, near.conditioning_set, base
    )
    texture = Example((values - trend)[:, None], weights[None])
    wander = _variance(trend - base, weights)
    trend, objects = trend[inner], None
    if excess is not None:
        stray = outliers.strays(near.learnable)[inner]
        # A stray object goes whole: even its part within the usual range would tint the fill.
        excess = np.where(stray & excess[inner].any(0), values[inner] - trend, excess[inner])
        objects = outliers.continued(excess, near.conditioning_set[inner], stray)
        trend += objects
    return LocalTexture(values[inner], trend, texture, wander, objects)


def _variance(smooth: Array, weights: Array) -> Array:
    """Each channel's weighted variance."""
    values, shares = smooth.reshape(len(smooth), -1), weights.ravel() / weights.sum()
    return (values - (values @ shares)[:, None]) ** 2 @ shares


def adapt(near: Neighbourhood, local: LocalTexture, shared: PlaneModel, how: Adapt) -> WindowModel:
    """A window's model, its data in that model's terms, and the way back."""
    box, (values, trend, texture, *_) = near.box, local
    needed = max(_COMPARED_REACH[len(box.shape)], _USEFUL_LAGS * max(near.extent.shape))
    reach = next((reach for reach in REACHES if reach >= needed), REACHES[-1])
    if texture is None or how == "shared":
        kind, model = "none" if how == "none" else "shared", shared.estimate.model(reach)
        level, scale = None, None
    else:
        kind, model, level = _choose(texture, shared.estimate, how, reach)
        scale = level * amplitude(texture, near.context, box)
    under = trend[box.within(near.extent)].copy()
    objects = None if local.objects is None else local.objects[box.within(near.extent)].copy()
    guesses = Guesses(local.wander, shared.trend, objects)
    error = None if how == "none" else _model_error(near, texture, guesses, model, level)
    adjustment = Adjustment(kind, under, scale, shared.transform, model_error=error)
    return WindowModel(model, values - trend, adjustment)


def with_kernel(near: Neighbourhood, shared: PlaneModel) -> WindowModel:
    """Like `adapt`, with a spectral mixture that is fitted to the neighbourhood.

    It takes the pixels as they are. Its slow terms follow the light, and what looks like objects
    on a trend may be the pattern itself.
    """
    from napari_gausstex.learning.kernels.model import default_kernel  # slow to import

    values = shared.forward(near.values[near.extent.within(near.context)])
    texture = near.example(shared)
    model = default_kernel(texture)
    centred = Example(texture.deviations, texture.weights)
    error = _model_error(near, centred, Guesses(np.zeros(len(values)), shared.trend, None), model)
    adjustment = Adjustment("kernel", transform=shared.transform, model_error=error)
    return WindowModel(model, values, adjustment)


def _model_error(
    near: Neighbourhood,
    texture: Example | None,
    guesses: Guesses,
    model: Model,
    level: float | None = None,
) -> ModelError:
    if texture is None:
        residual, kept = np.zeros((len(near.values), *[1] * near.learnable.ndim)), np.zeros(1, bool)
    else:
        residual = ModelError.standardised(texture.values[:, 0], near.learnable, model)
        kept = texture.weights[0] > 0
    known = near.learnable | near.conditioning_set
    return ModelError(model, level, near.box, near.context, known, residual, kept, guesses)


def _choose(
    texture: Example, shared: estimators.Windowed, how: Adapt, reach: int
) -> tuple[str, Model, float]:
    """The kind of model that the data favour, that model, and a factor on its amplitude."""
    dims = len(texture.shape)
    if how != "local" and is_sparse(texture.weights > 0, dims):
        return "shared", shared.model(reach), 1.0
    if how != "local" and texture.basis.shape == shared.basis.shape and shared.basis.size:
        compared = min(_COMPARED_REACH[dims], shared.reach)
        gain, torus = shared.gain(compared)
        to_shared = shared.model(compared).unmixing @ texture.basis
        seen = Correlogram(texture.components, texture.weights, compared)
        spectrum = matrices.congruent(to_shared, seen.spectrum(compared, torus)[0])
        bend = bands.fit(gain, spectrum, torus, seen.counts(abs(gain[0, 0]) ** 2, torus))
        if how == "auto" and (level := bend.level()):
            return "shared", shared.model(reach), level
        if how == "blend" or bend.departure < _UNLIKE:
            gain, torus = shared.gain(reach)
            bent = estimators.from_gain(texture.mean, shared.basis, bend(gain, torus), torus)
            return "blend", bent, 1.0
    return "local", estimators.Windowed(texture, reach).model(), 1.0
