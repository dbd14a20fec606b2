"""Rising maps that bring an image's values nearer to a Gaussian field's, and back."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import special

from napari_gausstex._cached import cached_property
from napari_gausstex._types import Array, per_channel

_TAIL = 16  # quantiles at each end, whose mean slope carries on beyond it
_RUN = 1 << 16  # scores at a time, which stay in the cache
_GAUSS_HERMITE = np.polynomial.hermite_e.hermegauss(9)


class Transform(ABC):
    """One map for each channel."""

    @abstractmethod
    def forward(self, values: Array) -> Array:
        """The scores of values ``(channels, ...)``."""

    @abstractmethod
    def backward(self, scores: Array) -> Array:
        """The values of scores ``(channels, ...)``."""

    @cached_property
    def stretch(self) -> Array:
        """Each channel's factor on an innovation, for the variance that `forward` loses."""
        return np.ones(1)

    def moments(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        """The mean and variance of the values whose scores have this mean and variance."""
        nodes, weights = self._quadrature()
        middle, std = self.backward(mean), np.sqrt(variance) * per_channel(self.stretch, mean)
        first, second = np.zeros_like(middle), np.zeros_like(middle)
        for node, weight in zip(nodes, weights / weights.sum(), strict=True):
            step = self.backward(mean + node * std) - middle
            first += weight * step
            second += weight * step**2
        return middle + first, (second - first**2).clip(0)

    def _quadrature(self) -> tuple[Array, Array]:
        return _GAUSS_HERMITE


class NormalScores(Transform):
    """Maps each channel's histogram to the standard normal one."""

    def __init__(self, quantiles: Array, *, tails: bool = False) -> None:
        """Take ``(channels, levels)``: each channel's values at evenly spaced ranks.

        With `tails`, the map carries on above the greatest value, and else it ends there.
        """
        self.quantiles = quantiles
        self.scores = special.ndtri((np.arange(quantiles.shape[1]) + 0.5) / quantiles.shape[1])
        rise = (quantiles[:, -1] - quantiles[:, -_TAIL]) / (self.scores[-1] - self.scores[-_TAIL])
        self.slopes = rise * tails

    def forward(self, values: Array) -> Array:
        """See `Transform`."""
        scores = np.zeros(values.shape)
        for channel, (quantiles, slope) in enumerate(zip(self.quantiles, self.slopes, strict=True)):
            levels, _, shared = self._ties(quantiles)
            scores[channel] = np.interp(values[channel], levels, shared)
            if slope:
                scores[channel] += (values[channel] - levels[-1]).clip(0) / slope
        return scores

    @cached_property
    def stretch(self) -> Array:
        """See `Transform`. Ties lose variance, and `backward` keeps the histogram only at 1."""
        stds = [shared[index].std() for _, index, shared in map(self._ties, self.quantiles)]
        return np.array([1 / std if std > 1e-6 else 1 for std in stds])

    def _ties(self, quantiles: Array) -> tuple[Array, Array, Array]:
        """The distinct values, which of them each quantile is, and their mean scores."""
        levels, index, counts = np.unique(quantiles, return_inverse=True, return_counts=True)
        return levels, index, np.bincount(index, self.scores) / counts

    def backward(self, scores: Array) -> Array:
        """See `Transform`."""
        return self.unranked(np.array(scores, float, order="C"))

    def unranked(self, scores: Array) -> Array:
        """`backward` in place, and so in the precision of the contiguous `scores`.

        It is `numpy.interp` without a search: an even grid tells each score's nearest knot.
        """
        most = np.finfo(scores.dtype).max
        knots = self._knots.clip(-most, most).astype(scores.dtype, copy=False)
        end, cells = float(self.scores[-1]), knots.shape[1]
        for flat, table in zip(scores.reshape(len(scores), -1), knots, strict=True):
            for start in range(0, len(flat), _RUN):
                part = flat[start : start + _RUN]
                with np.errstate(invalid="ignore"):  # NaN may have any cell
                    cell = (part * (cells / 2 / end) + cells / 2).clip(0, cells).astype(np.intp)
                score, value, slope, bend = table.take(cell, 0, mode="clip").T
                part -= score
                kink = abs(part) * bend
                part *= slope
                part += kink
                part += value
        return scores

    @cached_property
    def _knots(self) -> Array:
        """``(channels, cells, 4)``: the nearest knot's score, value, mean slope and bend."""
        steps, end = np.diff(self.scores), self.scores[-1]
        cells = int(2.5 * end / steps.min())  # so narrow that none reaches a second knot
        middles = ((np.arange(cells) + 0.5) * 2 / cells - 1) * end
        nearest = np.searchsorted(self.scores[1:] - steps / 2, middles)
        slopes = np.c_[0 * self.slopes, np.diff(self.quantiles) / steps, self.slopes]
        below, above = slopes[:, :-1] / 2, slopes[:, 1:] / 2
        columns = np.broadcast_arrays(self.scores, self.quantiles, above + below, above - below)
        return np.stack(columns, -1).take(nearest, 1)

    def _quadrature(self) -> tuple[Array, Array]:
        # Even steps, not Gauss-Hermite nodes: the map of counts is a staircase.
        nodes = np.linspace(-4, 4, 65)
        return nodes, np.exp(-(nodes**2) / 2)


@dataclass(frozen=True, eq=False)
class Stabiliser(Transform):
    """Evens out noise that grows as ``(1 + (value - start) / knee) ** growth``: a Box-Cox map.

    It is straight below `start` and above `stop`, where nothing was seen. All are ``(channels,)``.
    """

    start: Array
    stop: Array
    knee: Array
    growth: Array
    """0.5 for counts, 1 for speckle, and 0 for a channel that is only shifted."""

    def forward(self, values: Array) -> Array:
        """See `Transform`."""
        start, top, knee, growth = self._shaped(values)
        above = (values - start) / knee
        curved = above.clip(0, top)
        beyond = above - curved
        np.divide(beyond, (1 + top) ** growth, out=beyond, where=beyond > 0)
        return knee * (np.stack(list(map(_box_cox, curved, 1 - self.growth))) + beyond)

    def backward(self, scores: Array) -> Array:
        """See `Transform`."""
        start, top, knee, growth = self._shaped(scores)
        above = scores / knee
        inside = above.clip(0, special.boxcox1p(top, 1 - growth))
        curved = np.stack(list(map(_from_box_cox, inside, 1 - self.growth)))
        slope = np.where(above > inside, (1 + top) ** growth, 1)
        return start + knee * (curved + (above - inside) * slope)

    def _shaped(self, like: Array) -> list[Array]:
        top = (self.stop - self.start) / self.knee
        return [per_channel(x, like) for x in (self.start, top, self.knee, self.growth)]


def _box_cox(values: Array, power: float) -> Array:
    """`special.boxcox1p`, several times quicker for a square root."""
    return ((1 + values) ** float(power) - 1) / power if power else np.log1p(values)


def _from_box_cox(scores: Array, power: float) -> Array:
    """The inverse of `_box_cox`."""
    return (1 + power * scores) ** float(1 / power) - 1 if power else np.expm1(scores)
