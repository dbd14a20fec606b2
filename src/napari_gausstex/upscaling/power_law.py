"""Continue a coarse spectrum to the fine scale: a law is fitted to what is seen, and given a tail.

Nothing in the input fixes the tail. Its slope is a regression, fitted to the spectrum error of 24
photographs of materials and specimens, shrunk 2, 4 and 8 times, and checked on 12 others.
`benchmarks/power_law.py` makes such a fit on scikit-image's photographs, and gets other constants.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.learning.example import principal_axes
from napari_gausstex.numerics import fourier, matrices
from napari_gausstex.upscaling.comparison import Comparison

_LAST_SEEN = 0.4  # cycles per coarse pixel; the tail begins here, before aliases take over
_CLEAR = 0.05  # of a frequency's power; where the blur passes less, its neighbours' leaks in
_LARGEST = 8  # the factor up to which the tail was fitted; a larger one keeps that shape
_OPTICS = 5.0  # nepers that a lens loses for each cycle per fine pixel
_PEAKS = 0.28  # nepers; a fit to logarithms misses the power in a spectrum's peaks
_WHITE_TAIL = 0.65  # the tail's slope where the seen spectrum is flat
_KEPT = 0.55  # of the seen slope, which the tail keeps
_SMOOTH = 2.0  # a seen slope above this is a blur's, and the excess counts twice
_STREAKS = 0.6  # less slope for each neper of anisotropy: lines and threads have overtones
_MOST_STREAKS = 1.0  # nepers; the few photographs that have more do not agree
_MOSAIC = 0.62  # more slope in colour, which cameras interpolate
_USUAL_CONTRAST = -4.0  # the log of a material's power at `_LAST_SEEN` over its squared brightness
_HIDDEN = 0.55  # less slope for each neper by which the contrast falls short of the usual
_MOST_HIDDEN = 2.5  # nepers
_OFFSET = (3.5, 4.5)  # nepers short; so faint a contrast is that of data with an offset
_GRAINY = (1.5, 3.0)  # seen slopes, over which a grain finer than a coarse pixel becomes unlikely


class _Law(NamedTuple):
    """An anisotropic Matern spectrum, flat up to a corner and then falling, with a tail."""

    level: float
    """The log of the power at `_LAST_SEEN`."""
    corner: float
    """Its log, in cycles per coarse pixel."""
    slope: float
    """At `_LAST_SEEN`."""
    ridge: complex
    """Its modulus, under 1, is how drawn out the ellipses are; its angle is twice their axis's."""
    cross: complex
    """The log power's harmonic of four times the direction, which a weave has."""

    @classmethod
    def of(cls, parameters: Array) -> "_Law":
        level, corner, slope = parameters[:3]
        stretch, cross = parameters[3::2] + 1j * parameters[4::2]
        return cls(level, corner, slope, stretch / np.hypot(2, abs(stretch)), cross)

    @property
    def tail(self) -> float:
        """The slope that such a spectrum usually goes on with."""
        streaks = _STREAKS * min(abs(complex(2 * abs(self.ridge), abs(self.cross))), _MOST_STREAKS)
        return _WHITE_TAIL + _KEPT * (max(self.slope, 0) + max(self.slope - _SMOOTH, 0)) - streaks

    def __call__(self, rows: Array, columns: Array, pixel: float, steeper: float = 0.0) -> Array:
        """The power at frequencies in cycles per fine pixel; a coarse one is `pixel` wide."""
        radius, angle = pixel * np.hypot(rows, columns), np.arctan2(rows, columns)
        corner = np.exp(2 * self.corner)
        last, seen = corner + _LAST_SEEN**2, corner + radius.clip(max=_LAST_SEEN) ** 2
        power = self.level - self.slope / 2 * last / _LAST_SEEN**2 * np.log(seen / last)
        turn = np.exp(-2j * angle)
        directed = (self.cross * turn**2).real - 2 * np.log(abs(1 - self.ridge * turn))
        power += directed * (1 - corner / seen) / (1 - corner / last)
        beyond = radius.clip(_LAST_SEEN)
        power -= (self.tail + steeper) * np.log(beyond / _LAST_SEEN)
        return np.exp(power - _OPTICS * (beyond - _LAST_SEEN) / min(pixel, _LARGEST))


def continued(comparison: Comparison, brightness: Array | None, concentration: float) -> Array:
    """A sharp spectrum, with one law for each colour axis of the input's finest detail.

    `brightness` is ``(channels,)``, or None if the values have no true zero. `concentration` is n
    if the roughness lies in one n-th of the plane, where the contrast is then so much greater.
    """
    fine = fourier.laplacian_gain(comparison.grid) ** 2 * comparison.seen.real
    fine = comparison.basis @ fourier.spectral_mean(fine, comparison.grid) @ comparison.basis.T
    basis, unmixing = principal_axes(fine, np.zeros(len(fine)))
    seen = matrices.diagonal(matrices.congruent(unmixing @ comparison.basis, comparison.seen))
    noises = comparison.camera.noise**2 * (unmixing**2).sum(1)
    lens = _Lens.of(comparison)
    laws = [_fit(*part, lens) for part in zip(seen, noises, strict=True)]
    rows, columns = fourier.frequencies(comparison.torus)
    sharp = np.zeros((len(laws), len(laws), rows.size, columns.size), complex)
    steeper = _MOSAIC * (len(laws) > 1)
    if laws and brightness is not None:
        contrast = concentration * (basis[:, 0] ** 2).sum() / (brightness**2).sum() / lens.pixel**2
        steeper -= _hidden(laws[0], laws[0].level + np.log(contrast))
    for index, law in enumerate(laws):
        sharp[index, index] = np.exp(_PEAKS) * law(rows, columns, lens.pixel, steeper)
    return matrices.congruent(comparison.unmixing @ basis, sharp)


def _hidden(law: _Law, contrast: float) -> float:
    """The slope to take off the tail for a grain that the coarse pixels average away.

    Materials differ less in their full contrast than in what is left of it after shrinking. So a
    faint, nearly white input, such as a cloth from afar, has most of its contrast still to come.
    """
    short = _USUAL_CONTRAST - contrast
    likely = np.interp(law.slope, _GRAINY, (1, 0)) * np.interp(short, _OFFSET, (1, 0))
    return float(_HIDDEN * likely * np.clip(short, -_MOST_HIDDEN, _MOST_HIDDEN))


class _Lens(NamedTuple):
    """How the camera brings sharp frequencies to each coarse one; ``(aliases, *half grid)``."""

    rows: Array
    columns: Array
    passed: Array
    """The share of their power, over the factor squared."""
    weight: Array
    """``(*half grid)``: for the misfit."""
    factor: int
    pixel: float
    """The fine pixels that the input resolves: the factor, or more under a wide blur."""

    @classmethod
    def of(cls, comparison: Comparison) -> "_Lens":
        factor, torus = comparison.camera.factor, comparison.torus
        turns = np.array(list(product(sorted({-1 % factor, 0, 1 % factor}), repeat=2)))
        grid = np.broadcast_arrays(*fourier.frequencies(comparison.grid))
        rows, columns = (
            ((f + turn[:, None, None]) / factor + 0.5) % 1 - 0.5
            for f, turn in zip(grid, turns.T, strict=True)
        )
        power = abs(np.fft.fft2(fourier.fold(comparison.camera.weights, torus), torus)) ** 2
        passed = power[tuple(np.rint(f * torus[0]).astype(int) % torus[0] for f in (rows, columns))]
        clear = passed.sum(0) > _CLEAR
        # The frequencies next to the unseen ones matter most.
        weight = clear * fourier.laplacian_gain(comparison.grid).clip(1e-9, 2)
        pixel = factor * max(1, _LAST_SEEN / np.sqrt(clear.mean() / np.pi))
        return cls(rows, columns, passed / factor**2, np.sqrt(weight / weight.sum()), factor, pixel)


def _fit(seen: Array, noise: float, lens: _Lens) -> _Law:
    """Fit a law to a coarse spectrum, through the blur and the nearest aliases."""
    from scipy.optimize import least_squares  # slow to import

    usual = np.array([0, np.log(0.15), 2, 0, 0, 0, 0])  # most surfaces fall off about so
    # Under a wide blur there are fewer frequencies to go by.
    firmness = np.array([0, 0.075, 0.037, 0.04, 0.04, 0.075, 0.075]) * lens.pixel / lens.factor
    floor = 1e-9 * seen.max() + 1e-300

    def misfit(parameters: Array) -> Array:
        expected = (lens.passed * _Law.of(parameters)(lens.rows, lens.columns, lens.pixel)).sum(0)
        errors = lens.weight * np.log((expected + noise + floor) / (seen.clip(0) + floor))
        return np.append(errors, firmness * (parameters - usual))

    # A narrower ridge than these allow would fall between the frequencies that are seen.
    bounds = [-40, np.log(0.04), -1, *[-3] * 4], [40, np.log(0.4), 8, *[3] * 4]
    return _Law.of(least_squares(misfit, usual, bounds=bounds, xtol=1e-5).x)
