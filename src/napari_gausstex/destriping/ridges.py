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
_STEEPEST = 5  # deviations
_SPREAD = 3.0  # times the floor, for the variance: the floor and the ridge are estimates too


class Stripes(NamedTuple):
    """What was found in one direction."""

    values: Array
    variance: Array
    length: float
    """The lag at which their correlation is 1/e; infinite if the window is too short to tell."""
    is_gain: bool
    kept_lines: bool
    """Some were too strong to be of them."""
    convergence: Convergence


def krige(values: Array, known: Array, angle: float, black: float) -> Stripes:
    """The stripes at `angle` degrees anticlockwise from the vertical. No signal reads `black`."""
    if abs(angle) > 45:
        found = krige(values.T.copy(), known.T.copy(), np.copysign(90, angle) - angle, black)
        return found._replace(values=found.values.T, variance=found.variance.T)
    basis = Basis(values.shape, np.tan(np.radians(angle)))
    ridge, modes = Ridge(basis), np.zeros(basis.shape, np.float32)
    slopes, pairs = scene.read_slopes(values, known)
    level = np.stack([values + np.roll(values, -1, axis) for axis in (0, 1)]) / 2
    mean, lines = float(values[known].mean()), np.zeros_like(known)
    level = np.where(pairs, level - mean, 0).astype(np.float32)
    rest, gain, strength, turn = slopes, 0.0, np.ones_like(slopes), 0
    while (turn := turn + 1) <= _ROUNDS:
        weights = scene.precision(rest, pairs & ~lines)
        # The modes as the weighted slopes show them. Their floor is measured, not presumed, since
        # independent slopes understate a scene's long waves.
        information = basis.information(weights * strength**2) / basis.cover
        pull = basis.modes(scene.gathered(weights * strength * rest))
        power = np.mean((modes * information[..., None] + pull) ** 2, -1)
        spectrum, floor = ridge.fit(power / information / basis.cover, information)
        floor = scene.FLATTERY * np.maximum(floor, 1)
        system = Posterior(basis, spectrum / floor, weights * strength**2)
        modes, convergence = system.solve(slopes / strength, modes, _TOLERANCE, _STEPS)
        own = scene.gradient(stripes := basis.image(modes))
        if turn < _ROUNDS:
            growth, is_plain = _gain(slopes, own, level, weights)
            if gain:
                gain = max(growth, 1e-6)
            elif is_plain and turn > 1:
                # Offsets have taken up most of a gain by now, so start again from a true shadow.
                gain, turn = 1 / (mean - black) if mean > black else growth, 0
                ridge, modes, own, lines = Ridge(basis), 0 * modes, 0 * own, np.zeros_like(known)
        strength = np.maximum(1 + gain * level, 0.05)
        rest = scene.untilted(slopes - strength * own, weights)
        lines |= _structure(own[1], pairs[1])
    local = np.maximum(1 + gain * (values - mean), 0)
    offsets = -np.expm1(-(gain * stripes).clip(-2, 2)) / gain if gain else stripes
    length = _length(basis, spectrum) * basis.slant
    variance = _variance(basis, spectrum, information / floor / _SPREAD, system.weights, length)
    variance *= (np.maximum(local, 0.05) * (1 - gain * offsets)) ** 2
    kept_lines = lines.sum() > 2 * len(lines)
    return Stripes(offsets * local, variance, length, gain > 0, kept_lines, convergence)


def _structure(slopes: Array, seen: Array) -> Array:
    """Where the stripes are steeper than a Gaussian field gets: at a step or a fibre."""
    if not seen.any():
        return seen
    deviation = np.quantile(abs(slopes[seen][::7]), 0.8) / 1.28
    return ndimage.maximum_filter(abs(slopes) > _STEEPEST * deviation, 3)


def _gain(slopes: Array, own: Array, level: Array, weights: Array) -> tuple[float, bool]:
    """How the stripes grow with the level of the image, and whether they plainly do."""
    terms = np.stack([own, own * level]).reshape(2, -1).astype(float)
    weighted = terms * weights.ravel()
    inverse = np.linalg.pinv(weighted @ terms.T)
    offset, gain = inverse @ (weighted @ slopes.ravel())
    is_plain = gain > 8 * np.sqrt(abs(inverse[1, 1])) and gain * level.std() > 0.04 * offset > 0
    return float(gain / offset) if offset > 0 else 0.0, bool(is_plain)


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
