"""What a window's exact variance leaves out: that its model and its trend may be wrong."""

from dataclasses import dataclass
from math import prod

import numpy as np
from scipy import ndimage

from napari_gausstex._types import Array, per_channel
from napari_gausstex.fills.gaussian.roughness import amplitude, nearness
from napari_gausstex.learning.example import Example
from napari_gausstex.learning.trend import Trend
from napari_gausstex.models.model import Model
from napari_gausstex.numerics.box import Box

_SHARE, _BAND = 0.95, 1.96  # the band that is held to its share, in standard deviations
_LAGS = (1, 2, 4, 8, 16)  # pixels; a neighbourhood holds too few longer steps
_FEWEST = 200  # steps; fewer have no tail to measure
_MOST_STEPS = 20_000  # along an axis; more would not change the quantile
_WIDEST = 3  # times the standard deviation; beyond it lie objects, which no band should hold
_DEEP = 32  # pixels from the data, at which half of the local trend's wandering is a guess
_ENDING = 0.5  # the chance that an object on the border ends there, as a cosmic ray does


@dataclass(frozen=True, eq=False)
class TrendError:
    """What lies under the texture in a hole, and which the conditioning takes as certain."""

    trend_variance: Array
    """(channels,): the variance of the local trend about the plane's."""
    trend: Trend | None
    """The plane's."""
    objects: Array | None
    """(channels, *box): those on the border, continued."""

    def variance(self, box: Box, depth: Array) -> Array:
        """Their mean square error ``(channels, *box)``, at a `depth` from the data."""
        total = np.multiply.outer(self.trend_variance, depth**2 / (depth**2 + _DEEP**2))
        if self.trend is not None:
            total += self.trend.doubt(box) ** 2
        if self.objects is not None:
            total += _ENDING * self.objects**2
        return total


@dataclass(frozen=True, eq=False)
class ModelError:
    """The evidence round a window, kept small, and weighed only when a variance is asked for."""

    model: Model
    level: float | None
    """The factor on the model's amplitude; None if that does not follow the image."""
    box: Box
    near: Box
    known: Array
    """(*near)"""
    residual: Array
    """(channels, *near): less the trend, in the model's standard deviations; NaN if unlearnt."""
    kept: Array
    """(*near): the learnt pixels that are no object."""
    guesses: TrendError

    @staticmethod
    def standardised(residual: Array, learnt: Array, model: Model) -> Array:
        """What `residual` holds."""
        scaled = residual / per_channel(_std(model), residual)
        return np.where(learnt, scaled, np.nan).astype(np.float32)

    def __call__(self, variance: Array) -> Array:
        """Widen the innovation's `variance` ``(channels, *box)``."""
        inner = self.box.within(self.near)
        depth = np.full(self.box.shape, float(max(self.near.shape)))
        if self.known.any():
            depth = ndimage.distance_transform_edt(~self.known)[inner]
        deepest = float(depth[variance.any(0)].max(initial=1))
        widened = variance
        if self.kept.any() and self.model.basis.size:
            weights = nearness(self.near, self.box)
            scale = self._amplitude(weights)
            lags = [lag for lag in _LAGS if lag < 2 * deepest]
            misfits = np.array([self._misfit(lag, scale, weights) for lag in lags])
            factor = np.array([np.interp(depth, lags, misfit) for misfit in misfits.T])
            widened = variance * factor**2
        return widened + self.guesses.variance(self.box, depth) * (variance > 0)

    def _amplitude(self, weights: Array) -> Array:
        """The amplitude that the model has on the near."""
        if self.level is None:
            return np.ones(self.near.shape)
        values = np.nan_to_num(self.residual.astype(float))
        texture = Example(values[:, None], (weights * self.kept)[None])
        return (self.level * amplitude(texture, self.near, self.near)).clip(1e-9)

    def _misfit(self, lag: int, scale: Array, weights: Array) -> Array:
        """How much wider ``(channels,)`` the band must be, to hold pixels guessed from `lag` away.

        Each known pixel is guessed from the two on either side. Objects count: a hole may hide one.
        """
        errors, shares, learnt = [], [], np.isfinite(self.residual[0])
        residual = self.residual.reshape(len(self.residual), -1)
        places, std = np.arange(learnt.size).reshape(learnt.shape), _std(self.model)
        for axis in range(-weights.ndim, 0):
            along = learnt.swapaxes(axis, -1)
            usable = np.zeros(along.shape, bool)
            usable[..., lag:-lag] = (
                along[..., lag:-lag] & along[..., : -2 * lag] & along[..., 2 * lag :]
            )
            where = places.swapaxes(axis, -1)[usable]
            where = where[:: 1 + len(where) // _MOST_STEPS]
            stride = lag * prod(learnt.shape[learnt.ndim + axis + 1 :])
            before, here, after = (residual.take(where + x, 1) for x in (-stride, 0, stride))
            seen, local, close = (
                abs(here - (before + after) / 2),
                scale.take(where),
                weights.take(where),
            )
            expected = _step_std(self.model, lag, axis) / std
            errors.append(seen / local / expected.clip(1e-12)[:, None])
            shares.append(close)
        error, share = np.concatenate(errors, 1), np.concatenate(shares)
        if len(share) < _FEWEST:
            return np.ones(len(error))
        return np.array([_widening(channel, share) for channel in error])


def _widening(errors: Array, weights: Array) -> float:
    """The factor by which the band must grow to hold its share of the weighted `errors`."""
    outside = np.flatnonzero(errors > _BAND)  # it never shrinks, so only these need sorting
    order = outside[np.argsort(-errors[outside])]
    spared = np.searchsorted(weights[order].cumsum(), (1 - _SHARE) * weights.sum(), "right")
    return min(errors[order[spared]] / _BAND, _WIDEST) if spared < len(order) else 1.0


def _step_std(model: Model, lag: int, axis: int) -> Array:
    """The model's standard deviation ``(channels,)`` of a value less the mean of two `lag` away."""
    root = np.ascontiguousarray(np.moveaxis(model.root, axis, 1))
    flat, stride = root.reshape(len(root), -1), lag * prod(root.shape[2:])
    covariance = 1.5 * (flat @ flat.T + np.diag(model.nugget))
    for shift, weight in ((stride, -2), (2 * stride, 0.5)):
        covariance += weight * (flat[:, shift:] @ flat[:, :-shift].T)
    return np.sqrt(((model.basis @ covariance) * model.basis).sum(1).clip(0))


def _std(model: Model) -> Array:
    """(channels,); 1 for a constant one."""
    std = np.sqrt(model.pixel_covariance.diagonal())
    return np.where(std > 0, std, 1)
