"""What all of a plane's specks start from: its covariance at short lags."""

from typing import NamedTuple, Self

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.fills.specks.cutting import SIDE, WIDEST_BORDER
from napari_gausstex.fills.spikes import spikes, steep
from napari_gausstex.inputs.transforms import Transform
from napari_gausstex.learning.correlogram import Correlogram
from napari_gausstex.learning.example import Example
from napari_gausstex.numerics import fourier

LONGEST_LAG = SIDE + 2 * WIDEST_BORDER + 3  # so that a torus of 48 holds them all
_SIDE = 64  # pixels; a few such squares tell the short lags to a few per cent
_NUGGET = 1e-9  # of the sample's variance, which keeps the smoothest covariance regular
_WORTH_COUPLING = 1.15  # the kriging variance of components apart, over theirs together
_SUSPECT = 16  # times the mean step; a lesser spike adds little to a square's covariance
_NEAR = np.argwhere(np.ones((5, 5)))


class SpeckTexture(NamedTuple):
    """The components of a plane, and their covariance."""

    basis: Array
    unmixing: Array
    tables: Array
    """(components, components, lags, lags), with lag 0 in the middle."""
    coupled: int
    """How many components are solved together: 1, or all if they tell about each other."""

    @classmethod
    def learn(cls, sample: Example, transform: Transform | None) -> Self:
        """Estimate it from a few squares of a sample, once transformed."""
        squares = _squares(sample, transform)
        basis, unmixing, lags = squares.basis, squares.unmixing, 2 * LONGEST_LAG + 1
        if not basis.size:  # flat here, but a speck may lie where it is not
            basis = unmixing = np.eye(len(basis))
        count = len(unmixing)
        tables = np.zeros((count, count, lags, lags))
        tables[..., LONGEST_LAG, LONGEST_LAG] = _NUGGET * np.eye(count)
        if squares.basis.size:
            correlogram = Correlogram(squares.components, squares.weights, LONGEST_LAG)
            spectrum, torus = correlogram.spectrum(LONGEST_LAG, (lags + 1,) * 2)
            tables += fourier.centred(fourier.backward(spectrum, torus), (LONGEST_LAG,) * 2)
        coupled = count if count > 1 and _gain_of_coupling(tables) > _WORTH_COUPLING else 1
        return cls(basis.copy("C"), unmixing.copy("C"), tables, coupled)


def _squares(example: Example, transform: Transform | None) -> Example:
    """Up to nine squares, spread over the known pixels, each less its own mean."""
    rows, columns = (min(n, _SIDE) for n in example.shape)
    starts = (np.linspace(0, n - min(n, _SIDE), -(-n // _SIDE)).astype(int) for n in example.shape)
    tops, lefts = starts
    places = [
        np.s_[..., patch, top : top + rows, left : left + columns]
        for patch in range(len(example.weights))
        for top in tops
        for left in lefts
    ]
    known = np.array([example.weights[place][::2, ::2].sum() for place in places])
    full = np.flatnonzero(known >= known.max() / 2)
    most = min(max(len(places) // 4, 4), 9)
    chosen = [
        places[i] for i in full[np.linspace(0, len(full) - 1, min(len(full), most)).astype(int)]
    ]
    weights = np.stack([example.weights[place] for place in chosen])
    values = np.stack([example.values[place] for place in chosen], 1)
    for square, weight in zip(values.swapaxes(0, 1), weights, strict=True):
        weight[spikes(square, weight > 0, steep(square, weight > 0, _SUSPECT), transform)] = 0
    values = transform.forward(values) if transform else values
    values -= values.reshape(len(values), -1)[
        :, weights.argmax(), None, None, None
    ]  # flat stays flat
    means = (values * weights).sum((2, 3), keepdims=True) / weights.sum((1, 2), keepdims=True)
    return Example(values - means, weights)


def _gain_of_coupling(tables: Array) -> float:
    """By how much one pixel's kriging variance is less with all components, for the best served."""
    lags, middle = _NEAR[:, None] - _NEAR + LONGEST_LAG, len(_NEAR) // 2
    joint = tables[:, :, lags[..., 0], lags[..., 1]].transpose(2, 0, 3, 1)
    size = len(_NEAR) * len(tables)
    precision = np.linalg.inv(joint.reshape(size, size)).reshape(joint.shape)
    together = np.linalg.inv(precision[middle, :, middle]).diagonal()
    apart = 1 / np.linalg.inv(np.einsum("iaja->aij", joint))[:, middle, middle]
    return float((apart / together).max())
