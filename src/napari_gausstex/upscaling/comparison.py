"""A coarse image's spectrum, held against what a sharp one would give it."""

import numpy as np

from napari_gausstex._types import Array, Shape, trailing
from napari_gausstex.learning.correlogram import Correlogram, bohman
from napari_gausstex.learning.estimators import flat, from_spectrum
from napari_gausstex.learning.example import Example, principal_axes
from napari_gausstex.models.model import Model
from napari_gausstex.numerics import fourier, matrices
from napari_gausstex.numerics.circulant import Circulant
from napari_gausstex.numerics.neighbourhood import LARGEST
from napari_gausstex.upscaling import blurs
from napari_gausstex.upscaling.blurs import Camera

_REACH = 12  # coarse pixels
_CHANCE = 1.5  # an estimated spectrum exceeds the true one by up to this factor
_SURPLUS = 0.28  # nepers, root mean square, beyond chance
_FALL = 0.2  # of its power, which a texture with no noise keeps over the last octave at most
_NOISIEST = 6.0  # times the extrapolated power; more has nearly always been a coarse grain


class Comparison:
    """A coarse image's spectrum, in a basis that also spans a model's channels."""

    def __init__(self, coarse: Example, camera: Camera, model: Model | None) -> None:
        self.camera, dims = camera, len(coarse.shape)
        self.count = coarse.weights.sum()
        covariance = coarse.basis @ coarse.basis.T
        if model is not None and (own := model.pixel_covariance).any():
            covariance = covariance + own * (np.trace(covariance) / np.trace(own) or 1)
        self.basis, self.unmixing = principal_axes(covariance, coarse.mean)
        self.reach = min(_REACH, max(min(coarse.shape) // 3, 2))
        longest = max(model.reach) if model else 0
        self.grid = fourier.fast_shape(
            [max(2 * _REACH, -(-5 * longest // (4 * camera.factor)), 32 // camera.factor)] * dims
        )
        self.torus: Shape = tuple(camera.factor * n for n in self.grid)
        self.lens = camera.observing(np.ones((1,) * dims, bool))
        size = len(self.unmixing)
        self.seen = np.zeros((size, size, *fourier.laplacian_gain(self.grid).shape), complex)
        if coarse.basis.size:
            correlogram = Correlogram(coarse.components, coarse.weights, self.reach)
            spectrum, _ = correlogram.spectrum(self.reach, self.grid)
            self.seen = matrices.congruent(self.unmixing @ coarse.basis, spectrum)

    def expected(self, sharp: Array) -> Array:
        """What `seen` would be for a sharp spectrum, smoothed by the same lag window."""
        if not sharp.size:  # nothing varies
            return self.seen
        table = self.lens.covariance(Circulant(sharp, self.torus), self.unmixing).table
        window = fourier.outer([bohman(self.reach)] * len(self.grid))
        lags = fourier.centred(table, (self.reach - 1,) * len(self.grid))
        return fourier.forward_centred(lags * window, self.grid)

    def _powers(self, expected: Array) -> tuple[Array, Array]:
        """The power seen and expected, without the lowest frequencies, which are the lighting's."""
        upper = fourier.laplacian_gain(self.grid) > 0.5
        seen, expected = (matrices.diagonal(x).sum(0)[upper] for x in (self.seen, expected))
        floor = 1e-12 * max(seen.max(), expected.max(), 1e-200)
        return seen.clip(floor), expected.clip(floor)

    def contrast(self, expected: Array) -> float:
        """The log of the input's power over the `expected` one."""
        seen, expected = self._powers(expected)
        return float(np.log(seen.sum() / expected.sum()))

    def roughness(self, expected: Array) -> float:
        """The input's mean squared curvature over the `expected` one."""
        gain = fourier.laplacian_gain(self.grid) ** 2
        seen, expected = (
            fourier.spectral_mean(gain * matrices.diagonal(x).sum(0), self.grid)
            for x in (self.seen, expected)
        )
        return float(seen / expected) if expected > 0 else 1.0

    def contradicts(self, expected: Array, rounding: float) -> bool:
        """Whether the input has more power than is `expected`, with a `rounding` variance."""
        seen, expected = self._powers(expected)
        expected = expected + rounding * (self.unmixing**2).sum()
        surplus = np.sqrt(np.mean(np.log(seen / expected).clip(0) ** 2))
        return bool(surplus > _SURPLUS + 3 / np.sqrt(self.count))

    def hidden_noise(self, sharp: Array, room: Array) -> float:
        """The power of white noise that the input may hold, over that of `sharp` where unseen.

        Shrinking averages a sensor's noise away, and leaves only a spectrum that levels off. A
        coarse grain does the same, but as noise it would not fit in the `room` ``(channels,)``
        between the mean and the nearer limit of the values.
        """
        rows, columns = fourier.frequencies(self.torus)
        unseen = np.maximum(abs(rows), abs(columns)) > 0.5 / self.camera.factor
        if not (sharp.any() and unseen.any()):
            return 0.0

        def power(spectrum: Array) -> Array:
            return np.einsum("ci,cj,ij...->...", self.basis, self.basis, spectrum.real)

        white = np.eye(len(sharp))[trailing(None, None)] * np.ones(sharp.shape)
        stated = power(self.expected(0 * white))
        seen, passed = power(self.seen) - stated, power(self.expected(white)) - stated
        rows, columns = fourier.frequencies(self.grid)
        lesser, greater = np.minimum(abs(rows), abs(columns)), np.maximum(abs(rows), abs(columns))
        level = 0.0
        # A smooth image may reach its noise only in the last half octave.
        for start, middle, fall in ((1 / 8, 1 / 4, _FALL), (1 / 4, 3 / 8, _FALL**0.5)):
            bands = lesser > middle, (lesser > start) & (greater <= middle)
            last, before = (seen[at].sum() / max(passed[at].sum(), 1e-300) for at in bands)
            level = max(level, min((last - fall * before) / (1 - fall), _CHANCE * before))
        noise = min(level * (self.basis**2).sum(), ((room.clip(max=LARGEST) / 2) ** 2).sum())
        return float(min(noise / power(sharp)[unseen].mean(), _NOISIEST))

    def widened(self, sharp: Array, expected: Array, mean: Array) -> Model:
        """The model of `sharp`, plus a smooth part for all that it cannot explain in the input.

        Without that part, kriging would put the surplus down to the model's fine stripes, and
        amplify them.
        """
        if not (sharp.any() or self.seen.any()):
            return flat(mean, len(self.grid))
        surplus = matrices.stacked(self.seen - _CHANCE * expected)
        surplus = matrices.unstacked(matrices.map_eigenvalues(surplus, lambda x: x.clip(0)))
        factor, dims = self.camera.factor, len(self.grid)
        smooth = abs(fourier.forward(blurs.named("bicubic", factor, 0, dims), self.torus)) ** 2
        silent = self.camera._replace(noise=0.0).observing(self.lens.where)
        passed = silent.covariance(
            Circulant(smooth[None, None], self.torus), np.eye(1)
        ).spectrum.real
        table = np.zeros((*surplus.shape[:2], *self.torus))
        every = trailing(*[slice(None, None, factor)] * dims)
        table[every] = fourier.backward(surplus / passed.clip(0.02 * passed.max()), self.grid)
        spectrum = sharp + smooth * fourier.forward(table, self.torus)
        return from_spectrum(mean, self.basis, spectrum, self.torus)
