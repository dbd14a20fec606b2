"""Periodic interference: waves that keep their strength and phase all over a window."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from napari_gausstex._progress import checkpoint
from napari_gausstex._types import Array
from napari_gausstex.destriping import scene
from napari_gausstex.numerics.fourier import outer

_LINE = np.r_[-12:-2, 3:13]  # bins from a peak, along a ridge through it
_ABOVE_RING, _ABOVE_LINE, _ABOVE_RIDGE, _ABOVE_FLOOR = 15, 40, 300, 22
_RIDGE = 4  # the line over the far ring, where stripes make peaks by chance
_SKIRT = 3  # the near ring over the far one, for a wave that wanders as woven ones do
_LEAK = 1e-4  # of a pure wave's peak, the most that the taper puts in the near ring
_MOST = 8  # more peaks than this are a lattice
_ROUNDS = 5
_SURE = 7  # a wave's power over its variance


class Waves(NamedTuple):
    """The sum of some waves, and its variance."""

    values: Array
    variance: float = 0.0
    found: Sequence[tuple[Array, float]] = ()
    """The frequency and the standard deviation of each."""
    is_woven: bool = False
    """There are peaks, but they are the scene's."""


def _ring(inner: int, outer: int) -> Array:
    offsets = np.mgrid[-outer : outer + 1, -outer : outer + 1].reshape(2, -1).T
    return offsets[(np.hypot(*offsets.T) >= inner) & (np.hypot(*offsets.T) <= outer)]


_NEAR, _FAR = _ring(3, 5), _ring(10, 14)


def interference(values: Array, known: Array) -> Waves:
    """The pure waves in a window; none if it shows a weave or a lattice."""
    if min(values.shape) < 3 * _FAR.max():
        return Waves(np.zeros_like(values))
    frequencies, is_woven = _peaks(values, known)
    if is_woven or not len(frequencies):
        return Waves(np.zeros_like(values), is_woven=is_woven)
    return _fit(values, known, frequencies)


def periodogram(values: Array) -> Array:
    """The power at every frequency, under Hann's taper."""
    taper = outer([np.hanning(n + 2)[1:-1].astype(np.float32) for n in values.shape])
    return abs(fft.fft2(values * taper)) ** 2


def _round(power: Array, top: Array, offsets: Array) -> Array:
    return power[tuple(((top + offsets) % power.shape).T)]


def _peaks(values: Array, known: Array) -> tuple[Array, bool]:
    """The frequencies ``(waves, 2)`` of the spectrum's sharp peaks, and whether they are woven."""
    power = periodogram(scene.gathered(scene.read_slopes(values, known)[0])) + 1e-30
    floor = np.exp(ndimage.uniform_filter(np.log(power), 15, mode="wrap") + np.euler_gamma)
    tops = (power == ndimage.maximum_filter(power, 3, mode="wrap")) & (power > _ABOVE_FLOOR * floor)
    tops &= power > 1e-6 * power.max()  # below lies the rounding of the strongest
    shape = np.array(power.shape)
    found: list[Array] = []
    for top in np.argwhere(tops)[np.argsort(-power[tops])]:
        cycles = (top + shape // 2) % shape - shape // 2
        if tuple(top) > tuple(-top % shape) or np.hypot(*cycles) <= _NEAR.max():
            continue
        line = np.rint(np.outer(_LINE, cycles / np.hypot(*cycles))).astype(int)
        # Quantiles, for another wave may be near.
        near, far, ridge = (np.median(_round(power, top, x)) for x in (_NEAR, _FAR, line))
        beside = max(
            _ABOVE_RING * np.quantile(_round(power, top, _NEAR), 0.75),
            ridge * (_ABOVE_RIDGE if ridge > _RIDGE * far else _ABOVE_LINE),
        )
        if power[tuple(top)] > beside:
            skirt = _SKIRT if cycles.all() else _SKIRT**2  # on an axis it is likelier a detector's
            if near > max(skirt * far, _LEAK * power[tuple(top)]):
                if found:
                    continue
                return np.zeros((0, 2)), True
            after, before = (np.log(_round(power, top, x * np.eye(2, dtype=int))) for x in (1, -1))
            bend = 2 * np.log(power[tuple(top)]) - after - before
            found.append((cycles + (after - before) / (2 * bend + 1e-9)) / shape)
    frequencies = np.reshape(found, (-1, 2))
    # A detector's channels repeat along one axis, with as many harmonics as they like.
    astray = (abs(frequencies) * shape > 0.5).sum(0).min()
    return frequencies, len(found) > _MOST and astray > 2


def _fit(values: Array, known: Array, frequencies: Array) -> Waves:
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
    # Rows of print make a peak too, but no wave where the scene is quiet.
    strengths = waves.std((1, 2))
    sure = (strengths**2 > _SURE * variances) & (strengths > scene.ROUNDING)
    found = [*zip(frequencies[sure], strengths[sure].tolist(), strict=True)]
    return Waves(waves[sure].sum(0), scene.FLATTERY * float(variances[sure].sum()), found)
