"""Periodic interference: waves that keep their strength and phase all over a window."""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from napari_gausstex._progress import checkpoint
from napari_gausstex._types import Array
from napari_gausstex.destriping import scene
from napari_gausstex.numerics.fourier import outer

_RING = (3, 5)  # bins from a peak, where a pure wave has no power left
_LINE = np.r_[-12:-2, 3:13]  # the same, on a ridge through it
_ABOVE_RING, _ABOVE_LINE, _ABOVE_FLOOR = 15, 40, 22
_ROUNDS = 5
MOST = 8  # more peaks than this are a lattice or a weave


class Waves(NamedTuple):
    """The sum of some waves, and its variance."""

    values: Array
    variance: float
    strengths: Array


def periodogram(values: Array) -> Array:
    """The power at every frequency, under Hann's taper."""
    taper = outer([np.hanning(n + 2)[1:-1].astype(np.float32) for n in values.shape])
    return abs(fft.fft2(values * taper)) ** 2


def _round(power: Array, top: Array, offsets: Array) -> Array:
    return power[tuple(((top + offsets) % power.shape).T)]


def find(values: Array, known: Array) -> Array:
    """The frequencies ``(waves, 2)`` of the sharp peaks of the spectrum, the strongest first."""
    power = periodogram(scene.gathered(scene.read_slopes(values, known)[0])) + 1e-30
    floor = np.exp(ndimage.uniform_filter(np.log(power), 15, mode="wrap") + np.euler_gamma)
    tops = (power == ndimage.maximum_filter(power, 3, mode="wrap")) & (power > _ABOVE_FLOOR * floor)
    tops &= power > 1e-6 * power.max()  # below lies the rounding of the strongest
    offsets = np.mgrid[-_RING[1] : _RING[1] + 1, -_RING[1] : _RING[1] + 1].reshape(2, -1).T
    ring = offsets[(np.hypot(*offsets.T) >= _RING[0]) & (np.hypot(*offsets.T) <= _RING[1])]
    shape, found = np.array(power.shape), []
    for top in np.argwhere(tops)[np.argsort(-power[tops])]:
        cycles = (top + shape // 2) % shape - shape // 2
        if tuple(top) > tuple(-top % shape) or np.hypot(*cycles) <= _RING[1]:
            continue
        line = np.rint(np.outer(_LINE, cycles / np.hypot(*cycles))).astype(int)
        # Quantiles, for another wave may be near.
        beside = max(
            _ABOVE_RING * np.quantile(_round(power, top, ring), 0.75),
            _ABOVE_LINE * np.median(_round(power, top, line)),
        )
        if power[tuple(top)] > beside:
            after, before = (np.log(_round(power, top, x * np.eye(2, dtype=int))) for x in (1, -1))
            bend = 2 * np.log(power[tuple(top)]) - after - before
            found.append((cycles + (after - before) / (2 * bend + 1e-9)) / shape)
    return np.reshape(found, (-1, 2))


def fit(values: Array, known: Array, frequencies: Array) -> Waves:
    """Weighted least squares for each wave's amplitude, phase and exact frequency."""
    rest, pairs = scene.read_slopes(values, known)
    axes = [np.arange(n) - (n - 1) / 2 for n in values.shape]
    y, x = (a.astype(np.float32) / len(a.ravel()) for a in np.ix_(*axes))
    waves, variances = (
        np.zeros((len(frequencies), *values.shape), np.float32),
        np.zeros(len(frequencies)),
    )
    frequencies = frequencies.copy()
    for _ in range(_ROUNDS):
        weights = scene.precision(rest, pairs)
        for index, frequency in enumerate(frequencies):
            checkpoint()
            rest = rest + scene.gradient(waves[index])
            wave = outer([np.exp(2j * np.pi * f * a) for f, a in zip(frequency, axes, strict=True)])
            parts = wave.real.astype(np.float32), wave.imag.astype(np.float32)
            terms = np.stack([part * ramp for ramp in (1, y, x) for part in parts])
            slopes = np.stack([scene.gradient(term).ravel() for term in terms])
            weighted = slopes * weights.ravel()
            inverse = np.linalg.pinv((weighted @ slopes.T).astype(float), 1e-6)
            amounts = inverse @ (weighted @ rest.ravel())
            waves[index] = np.tensordot(amounts.astype(np.float32), terms, 1)
            rest = rest - scene.gradient(waves[index])
            # The scene's power beside the peak, over what the weights presume of it.
            pull = scene.gathered(weights * rest)
            steps = [
                np.exp(2j * np.pi * np.outer(np.arange(-5, 6) / len(a) + f, a))
                for f, a in zip(frequency, axes, strict=True)
            ]
            excess = np.mean(abs(steps[0] @ pull @ steps[1].T) ** 2) / (
                weighted[:2] * slopes[:2]
            ).sum().clip(1e-30)
            variances[index] = excess * np.diag(inverse) @ np.mean(terms**2, (1, 2))
            amplitude, *drifts = amounts[::2] - 1j * amounts[1::2]
            turn = (np.array(drifts) * amplitude.conjugate()).imag / (abs(amplitude) ** 2 + 1e-30)
            frequency += turn.clip(-1, 1) / (2 * np.pi * np.array(values.shape))  # noqa: PLW2901
    return Waves(waves.sum(0), float(variances.sum()), waves.std((1, 2)))
