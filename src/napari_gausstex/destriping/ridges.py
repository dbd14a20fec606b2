"""Krige the stripes of one direction, learning their spectrum and the scene's variance in turn."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_gausstex._types import Array
from napari_gausstex.destriping import scene
from napari_gausstex.destriping.basis import Basis, Posterior
from napari_gausstex.destriping.spectrum import Ridge
from napari_gausstex.kriging.system import Convergence

_ROUNDS = 4
_TOLERANCE, _STEPS = 0.03, 20  # of each round, which starts from the last
_SPREAD = 3.0  # times the floor, for the variance: the floor and the ridge are estimates too


class Stripes(NamedTuple):
    """What was found in one direction."""

    values: Array
    variance: Array
    length: float
    """The lag at which their correlation is 1/e; infinite if the window is too short to tell."""
    is_gain: bool
    convergence: Convergence


def krige(values: Array, known: Array, angle: float) -> Stripes:
    """The stripes at `angle` degrees anticlockwise from the vertical."""
    if abs(angle) > 45:
        found = krige(values.T.copy(), known.T.copy(), np.copysign(90, angle) - angle)
        return found._replace(values=found.values.T, variance=found.variance.T)
    shear = np.tan(np.radians(angle))
    basis = Basis(values.shape, shear)
    ridge, modes = Ridge(basis), np.zeros(basis.shape, np.float32)
    slopes, pairs = scene.read_slopes(values, known)
    level = np.stack([values + np.roll(values, -1, axis) for axis in (0, 1)]) / 2
    mean = values[known].mean()
    level = np.where(pairs, level - mean, 0).astype(np.float32)
    rest, gain, strength = slopes, 0.0, np.ones_like(slopes)
    for turn in range(_ROUNDS):
        weights = scene.precision(rest, pairs)
        # The modes as the weighted slopes show them. Their floor is measured, not presumed, since
        # independent slopes understate a scene's long waves.
        information = basis.information(weights * strength**2) / basis.cover
        pull = basis.modes(scene.gathered(weights * strength * rest))
        power = (
            np.mean((modes * information[..., None] + pull) ** 2, -1) / information / basis.cover
        )
        spectrum, floor = ridge.fit(power, information)
        floor = scene.FLATTERY * np.maximum(floor, 1)
        system = Posterior(basis, spectrum / floor, weights * strength**2)
        modes, convergence = system.solve(slopes / strength, modes, _TOLERANCE, _STEPS)
        stripes = basis.image(modes)
        own = scene.gradient(stripes)
        if turn:
            gain = _gain(slopes, own, level, weights)
            strength = np.maximum(1 + gain * level, 0.05)
        rest = slopes - strength * own
        tilt = ((weights * rest).sum((1, 2)) / (weights.sum((1, 2)) + 1e-30))[:, None, None] * pairs
        slopes, rest = slopes - tilt, rest - tilt
    local = np.maximum(1 + gain * (values - mean), 0) / np.maximum(1 + gain * stripes, 0.2)
    length = _length(basis, spectrum) * np.hypot(1, shear)
    variance = _variance(basis, spectrum, information / floor / _SPREAD, system.weights, length)
    return Stripes(
        stripes * local, variance * np.maximum(local, 0.05) ** 2, length, gain != 0, convergence
    )


def _gain(slopes: Array, own: Array, level: Array, weights: Array) -> float:
    """How the stripes grow with the level of the image; 0 unless that is plain."""
    terms = np.stack([own, own * level]).reshape(2, -1).astype(float)
    weighted = terms * weights.ravel()
    inverse = np.linalg.pinv(weighted @ terms.T)
    offset, gain = inverse @ (weighted @ slopes.ravel())
    is_plain = gain > 8 * np.sqrt(inverse[1, 1]) and gain * level.std() > 0.1 * offset > 0
    return float(gain / offset) if is_plain else 0.0


def _length(basis: Basis, spectrum: Array) -> float:
    lags = np.arange(len(basis.cosines) // 2)
    covariance = np.cos(2 * np.pi * np.outer(lags, basis.along)) @ spectrum.sum(1)
    beyond = np.flatnonzero(covariance < covariance[0] / np.e)
    return float(beyond[0]) if len(beyond) else np.inf


def _variance(
    basis: Basis, spectrum: Array, information: Array, weights: Array, length: float
) -> Array:
    """At each pixel, that of a stationary problem with the weights that are found round it."""
    near = ndimage.uniform_filter(weights[1], (int(min(2 * length + 1, 2 * len(weights[1]))), 15))
    ratios = np.geomspace(1e-4, 100, 13)
    table = [basis.pixel_variance(spectrum / (1 + spectrum * information * x)) for x in ratios]
    return np.interp(
        np.log(np.maximum(near / (weights[1].mean() + 1e-30), 1e-4)), np.log(ratios), table
    )
