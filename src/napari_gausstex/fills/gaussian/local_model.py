"""Fit the plane's texture to one window."""

from typing import Any, Literal, NamedTuple

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.fills import outliers
from napari_gausstex.fills.gaussian.border import Border
from napari_gausstex.fills.gaussian.roughness import amplitude, nearness
from napari_gausstex.fills.gaussian.trend_error import TrendError
from napari_gausstex.fills.texture import FEWEST, Texture
from napari_gausstex.inputs.transforms import Transform
from napari_gausstex.learning import bands, estimators
from napari_gausstex.learning.correlogram import REACHES, Correlogram, is_sparse
from napari_gausstex.learning.example import Example
from napari_gausstex.models.model import Model
from napari_gausstex.numerics import matrices

Adapt = Literal["auto", "blend", "local", "shared", "none"]

_COMPARED_REACH = {2: 16, 3: 8}  # a neighbourhood is too small to tell longer lags
_USEFUL_LAGS = 1.5  # windows; longer lags add nothing to a window's law, only to the cost
_LEAST_KNOWN = 0.02  # of a neighbourhood; with less, it is nearly all hole
_UNLIKE = 0.75  # nepers between bands, from which the shared spectrum is of no help


class LocalTexture(NamedTuple):
    """The pixels round a window, taken apart."""

    border: Border
    values: Array
    """(channels, *extent)"""
    trend: Array
    """Like `values`."""
    texture: Example | None
    """What is left on the neighbourhood; None if too little is known there."""
    trend_variance: Array
    """(channels,): the variance of the trend about the plane's."""
    objects: Array | None = None
    """Like `values`: the part of `trend` that continues objects; None if there are none."""

    @property
    def least(self) -> Array:
        """Each channel's least value on the border."""
        near, _, pixels, _ = self.border
        values = near.values.reshape(len(near.values), -1)
        return values.compress(pixels.ravel(), 1).min(1, initial=np.inf)

    def has_line(self) -> bool:
        """Whether a line that was taken off as an object runs into the holes."""
        if self.texture is None:
            return False
        learnable = self.border.near.learnable
        objects = learnable & (self.texture.weights[0] == 0)
        if not (objects & self.border.pixels).any():
            return False
        objects &= ~outliers.isolated(learnable)
        return outliers.has_line(objects, self.border.pixels)


class Adjustment(NamedTuple):
    """From the model to the transformed image: ``trend + kriging + amplitude innovation``."""

    kind: str
    """What the report calls the model."""
    trend: Any = 0.0
    amplitude: Any = 1.0
    transform: Transform | None = None
    trend_error: TrendError | None = None


class WindowModel(NamedTuple):
    """What the conditioning gets, and what turns its output into the image's terms."""

    border: Border
    model: Model
    data: Array
    """(channels, *extent)"""
    adjustment: Adjustment


def local_texture(border: Border, shared: Texture, how: Adapt) -> LocalTexture:
    """Take the trend, and objects such as stars, off the pixels round a window."""
    near, cropped = border.near, border.cropped
    values, learnable = shared.forward(near.values), near.learnable
    if how == "none" or np.count_nonzero(learnable) < max(FEWEST, _LEAST_KNOWN * learnable.size):
        base = shared.base(border.extent)
        return LocalTexture(border, cropped(values), base, None, np.zeros(len(values)))
    weights = learnable * nearness(near.box, border.window.box)
    # Where the pixels nearby say little, as in a huge hole, the plane's own trend prevails.
    base = shared.base(near.box)
    trend, weights, excess = outliers.separate(values, weights, near.box, border.pixels, base)
    texture = Example((values - trend)[:, None], weights[None])
    trend_variance = _variance(trend - base, weights)
    values, trend, objects = cropped(values), cropped(trend), None
    if excess is not None:
        alone, excess = cropped(outliers.isolated(learnable)), cropped(excess)
        # An isolated object goes whole: even its part within the usual range would tint the fill.
        excess = np.where(alone & excess.any(0), values - trend, excess)
        objects = outliers.continued(excess, cropped(border.pixels), alone)
        trend += objects
    return LocalTexture(border, values, trend, texture, trend_variance, objects)


def _variance(smooth: Array, weights: Array) -> Array:
    """Each channel's weighted variance."""
    values, shares = smooth.reshape(len(smooth), -1), weights.ravel() / weights.sum()
    return (values - (values @ shares)[:, None]) ** 2 @ shares


def given(border: Border, model: Model) -> WindowModel:
    """The model as it is."""
    return WindowModel(
        border, model, border.cropped(border.near.values).copy(), Adjustment("given")
    )


def adapted(
    local: LocalTexture, shared: Texture, estimate: estimators.Windowed, how: Adapt
) -> WindowModel:
    """A window's model, its data in that model's terms, and the way back."""
    border, values, trend, texture, *_ = local
    near, window, _, extent = border
    needed = max(_COMPARED_REACH[len(extent.shape)], _USEFUL_LAGS * max(extent.shape))
    reach = next((reach for reach in REACHES if reach >= needed), REACHES[-1])
    scale: Any = 1.0
    if texture is None or how == "shared":
        kind, own = "none" if how == "none" else "shared", None
    else:
        kind, own, level = _choose(texture, estimate, how, reach)
        scale = level * amplitude(texture, near.box, window.box)[window.inside]
    model = own or estimate.model(reach)
    objects = None if local.objects is None else local.objects[window.index(extent)]
    error = None
    if how != "none":
        error = TrendError(near.box, near.known.copy(), local.trend_variance, shared.trend, objects)
    adjustment = Adjustment(kind, trend[window.index(extent)], scale, shared.transform, error)
    return WindowModel(border, model, values - trend, adjustment)


def with_kernel(border: Border, shared: Texture) -> WindowModel:
    """Like `adapted`, with a spectral mixture that is fitted to the neighbourhood.

    It takes the pixels as they are. Its slow terms follow the light, and what looks like objects
    on a trend may be the pattern itself.
    """
    from napari_gausstex.learning.kernels.model import default_kernel  # slow to import

    values, texture = shared.forward(border.cropped(border.near.values)), shared.seen(border.near)
    adjustment = Adjustment("kernel", transform=shared.transform)
    return WindowModel(border, default_kernel(texture), values.copy(), adjustment)


def _choose(
    texture: Example, shared: estimators.Windowed, how: Adapt, reach: int
) -> tuple[str, Model | None, float]:
    """The kind of model that the data favour, that model unless shared, and its amplitude."""
    dims = len(texture.shape)
    if how != "local" and is_sparse(texture.weights > 0, dims):
        return "shared", None, 1.0
    if how != "local" and texture.basis.shape == shared.basis.shape and shared.basis.size:
        compared = min(_COMPARED_REACH[dims], shared.reach)
        gain, torus = shared.gain(compared)
        to_shared = shared.model(compared).unmixing @ texture.basis
        seen = Correlogram(texture.components, texture.weights, compared)
        spectrum = matrices.congruent(to_shared, seen.spectrum(compared, torus)[0])
        bend = bands.fit(gain, spectrum, torus, seen.counts(abs(gain[0, 0]) ** 2, torus))
        if how == "auto" and (level := bend.level()):
            return "shared", None, level
        if how == "blend" or bend.departure < _UNLIKE:
            gain, torus = shared.gain(reach)
            bent = estimators.from_gain(texture.mean, shared.basis, bend(gain, torus), torus)
            return "blend", bent, 1.0
    return "local", estimators.Windowed(texture, reach).model(), 1.0
