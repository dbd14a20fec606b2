"""From a Gaussian draw to values that the example could hold."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import special

from napari_gausstex._types import Array, per_channel
from napari_gausstex.inputs.rounding import correction, will_bias
from napari_gausstex.inputs.transforms import NormalScores
from napari_gausstex.inputs.values import ValueRange
from napari_gausstex.learning.estimators import from_spectrum
from napari_gausstex.models.model import Model
from napari_gausstex.numerics import fourier

_OVERSHOOT = 0.002  # of a normal law; so much beyond a limit that the data keep shows another law
_PICTURE = 4  # grey levels of contrast, from which bytes are a photograph and not counts
_SCORES = np.linspace(-6, 6, 6001)  # a grid to integrate a staircase on
_CHANCES = special.softmax(-(_SCORES**2) / 2)
_ROUNDING = 4  # epsilons of the standard deviation, which the transforms lose anyway
_HERMITE_TERMS = 40  # the rest matter only at correlations of nearly 1


def seen_in(model: Model, values: ValueRange) -> ValueRange:
    """`values`, with what the model's histogram shows of them."""
    if model.quantiles is None:
        return values
    values = values.learnt(model.quantiles)
    if model.quantiles.any() or not model.mean.all():
        return values
    # Too rare for any quantile to show. Counts have a variance like their mean.
    poisson = np.allclose(model.pixel_covariance.diagonal(), model.mean, rtol=0.5, atol=0)
    return replace(values, counts=poisson)


def normal_law_fails(mean: Array, variance: Array, values: ValueRange) -> bool:
    """Whether a normal law with these moments ``(channels,)`` cannot pass for such values."""
    std, (low, high) = np.sqrt(variance), values.limits
    if values.is_free or not std.any():
        return False
    if will_bias(mean[:, None], std[:, None], values):
        return True
    if values.is_picture and std.max() >= _PICTURE:
        return False
    room = np.minimum(mean - low, high - mean)
    return bool((room < -special.ndtri(_OVERSHOOT) * std)[std > 0].any())


@dataclass(frozen=True, eq=False)
class Marginal:
    """The law of one pixel: normal about `level`, or else the histogram of `ranks`."""

    level: Array
    """(channels,); with `ranks`, a score."""
    ranks: NormalScores | None = None

    @classmethod
    def of(cls, model: Model, values: ValueRange, *, histogram: bool) -> Self:
        """The model's histogram if that is asked for, or if a normal law will not do."""
        mean, variance, quantiles = model.mean, model.pixel_covariance.diagonal(), model.quantiles
        if quantiles is not None and histogram:
            return cls(0 * mean, NormalScores(quantiles))
        if not normal_law_fails(mean, variance, values):
            return cls(mean)
        exceeded = quantiles is not None and (values.bounded(quantiles) != quantiles).any()
        if quantiles is None or (values.is_stated and exceeded):
            return cls(mean + correction(mean, variance, replace(values, counts=False)).shift)
        ranks = NormalScores(quantiles, tails=True)
        if not values.counts:
            return cls(0 * mean, ranks)
        ranks.slopes = np.where(variance > 0, ranks.slopes.clip(1), 0)
        return cls(_level_for_rate(ranks, mean), ranks)

    def values(self, deviations: Array, variance: Array) -> Array:
        """The values for a draw ``(channels, ...)`` of this variance, which this may overwrite."""
        if self.ranks is not None:
            std = per_channel(np.sqrt(np.where(variance > 0, variance, 1)), deviations)
            deviations = np.divide(deviations, std.astype(deviations.dtype), order="C")
        deviations += per_channel(self.level, deviations).astype(deviations.dtype)
        return deviations if self.ranks is None else self.ranks.unranked(deviations)

    def latent(self, model: Model, dtype: Any) -> Model:
        """The field to draw so that values of `dtype` have a grey model's correlations.

        A map to a histogram takes a correlation ``r`` to ``sum(a[k]**2 * r**k)``, where ``a`` are
        its Hermite coefficients. That is weaker, and is undone beforehand.
        """
        if self.ranks is None or model.basis.shape != (1, 1) or model.period:
            return model
        mapped = self.ranks.backward(_SCORES[None] + self.level)[0]
        mapped -= mapped @ _CHANCES
        if not (total := mapped**2 @ _CHANCES) > 0:
            return model
        hermite = np.polynomial.hermite_e.hermevander(_SCORES, _HERMITE_TERMS)
        shares = ((mapped * _CHANCES) @ hermite) ** 2 / special.factorial(range(_HERMITE_TERMS + 1))
        before = np.linspace(-1, 1, 401)
        after = np.polynomial.polynomial.polyval(
            before, np.r_[shares, total - shares.sum()] / total
        )
        after = np.maximum.accumulate(after)
        torus = fourier.fast_shape((3 * reach + 1 for reach in model.reach), 2)
        covariance = fourier.backward(model.circulant(torus).spectrum, torus)
        wanted = np.interp(covariance / covariance.max(), after, before)
        spectrum = fourier.forward(wanted, torus).real.clip(0)
        wide = from_spectrum(model.mean, model.basis, spectrum, torus)
        epsilon = float(np.finfo(dtype if dtype == np.float64 else np.float32).eps)
        return _trimmed(wide, _ROUNDING * epsilon)


def _trimmed(model: Model, error: float) -> Model:
    """Without its root's outer taps, whose sum in a draw is under `error` standard deviations."""
    root, energy = model.root, model.root**2
    for axis in range(2, root.ndim):
        profile = np.moveaxis(energy, axis, 0).reshape(root.shape[axis], -1).sum(1)
        outer = np.cumsum(profile + profile[::-1])[: len(profile) // 2]
        cut = np.count_nonzero(outer < error**2 * energy.sum())
        root = root.take(range(cut, len(profile) - cut), axis)
    return replace(model, root=root)


def _level_for_rate(ranks: NormalScores, rate: Array) -> Array:
    """The score that gives counts their rate, which quantiles hold only to one in their number."""
    coarse, slack = ranks.quantiles.mean(1), 1 / ranks.quantiles.shape[1]
    rate = rate.clip(coarse - slack, coarse + slack)
    level, step = np.zeros_like(rate), 0.5
    for _ in range(14):  # bisection
        level += step * np.sign(rate - np.rint(ranks.backward(_SCORES + level[:, None])) @ _CHANCES)
        step /= 2
    return level
