"""What all of a plane's specks start from: its covariance at short lags."""

from itertools import product
from typing import NamedTuple, Self

import numpy as np

from napari_gausstex._types import Array, per_channel, trailing
from napari_gausstex.fills.specks.cutting import SIDE, WIDEST_BORDER
from napari_gausstex.fills.spikes import spikes, steep
from napari_gausstex.inputs.transforms import Transform
from napari_gausstex.learning.correlogram import Correlogram
from napari_gausstex.learning.example import Example
from napari_gausstex.numerics import fourier

# The longest lag: a speck and its borders, and so that a torus of 48 or 32 holds them all.
_REACH = {dims: SIDE[dims] + 2 * WIDEST_BORDER + 3 for dims in SIDE}
_SIDE = {2: 64, 3: 24}  # pixels; a few such squares tell the short lags to a few per cent
_NUGGET = 1e-9  # of the sample's variance, which keeps the smoothest covariance regular
_WORTH_COUPLING = 1.15  # the kriging variance of components apart, over theirs together
_SUSPECT = 16  # times the mean step; a lesser spike adds little to a square's covariance
_NEAR = {2: np.argwhere(np.ones((5, 5))), 3: np.argwhere(np.ones((3, 3, 3)))}


class SpeckTexture(NamedTuple):
    """The components of a plane, and their covariance."""

    basis: Array
    unmixing: Array
    tables: Array
    """(components, components, *lags), with lag 0 in the middle."""
    coupled: int
    """How many components are solved together: 1, or all if they tell about each other."""

    @classmethod
    def learn(cls, sample: Example, transform: Transform | None) -> Self:
        """Estimate it from a few squares of a sample, once transformed."""
        squares, dims = _squares(sample, transform), len(sample.shape)
        basis, unmixing, reach = squares.basis, squares.unmixing, _REACH[dims]
        if not basis.size:  # flat here, but a speck may lie where it is not
            basis = unmixing = np.eye(len(basis))
        count = len(unmixing)
        tables = np.zeros((count, count, *[2 * reach + 1] * dims))
        tables[trailing(*[reach] * dims)] = _NUGGET * np.eye(count)
        if squares.basis.size:
            correlogram = Correlogram(squares.components, squares.weights, reach)
            spectrum, torus = correlogram.spectrum(reach, (2 * reach + 2,) * dims)
            tables += fourier.centred(fourier.backward(spectrum, torus), (reach,) * dims)
        couples = count > 1 and _gain_of_coupling(tables) > _WORTH_COUPLING
        return cls(basis.copy("C"), unmixing.copy("C"), tables, count if couples else 1)


def _squares(example: Example, transform: Transform | None) -> Example:
    """Up to nine squares or cubes, spread over the known pixels, each less its own mean."""
    dims = len(example.shape)
    side, axes = _SIDE[dims], tuple(range(-dims, 0))
    starts = (np.linspace(0, max(n - side, 0), -(-n // side)).astype(int) for n in example.shape)
    spans = ([slice(a, a + side) for a in along.tolist()] for along in starts)
    places = list(product([...], range(len(example.weights)), *spans))
    known = np.array([example.weights[place][*[np.s_[::2]] * dims].sum() for place in places])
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
    first = values.reshape(len(values), -1)[:, weights.argmax()]
    values -= per_channel(first, values)  # flat stays flat
    means = (values * weights).sum(axes, keepdims=True) / weights.sum(axes, keepdims=True)
    return Example(values - means, weights)


def _gain_of_coupling(tables: Array) -> float:
    """By how much one pixel's kriging variance is less with all components, for the best served."""
    near = _NEAR[tables.ndim - 2]
    lags, middle = near[:, None] - near + tables.shape[-1] // 2, len(near) // 2
    joint = tables[trailing(*np.moveaxis(lags, -1, 0))].transpose(2, 0, 3, 1)
    size = len(near) * len(tables)
    precision = np.linalg.inv(joint.reshape(size, size)).reshape(joint.shape)
    together = np.linalg.inv(precision[middle, :, middle]).diagonal()
    apart = 1 / np.linalg.inv(np.einsum("iaja->aij", joint))[:, middle, middle]
    return float((apart / together).max())
