"""Hold a sharp model against a coarse image, or make one from the coarse image alone."""

from itertools import product
from typing import NamedTuple

import numpy as np

from napari_gausstex._types import Array, Shape, trailing
from napari_gausstex.jobs.adapting.trend import Trend
from napari_gausstex.jobs.examples import Sample
from napari_gausstex.kriging import blurs
from napari_gausstex.kriging.blurs import Camera
from napari_gausstex.models import fourier, matrices
from napari_gausstex.models.circulant import Circulant
from napari_gausstex.models.correlogram import Correlogram, bohman
from napari_gausstex.models.estimators import flat, from_spectrum
from napari_gausstex.models.example import Example, principal_axes
from napari_gausstex.models.model import TextureModel

EXTRAPOLATED = (
    "There is no reference, so the grain is extrapolated from the input's own spectrum. "
    "A sharp patch of the same material gives a truer one."
)
IMPLAUSIBLE = (
    "The input is implausible under the reference or model, so the added grain may be wrong. "
    "Check that both show the same material, at the same orientation and scale."
)
_REACH = 12  # coarse pixels
_CHANCE = 1.5  # an estimated spectrum exceeds the true one by up to this factor
_SURPLUS = 0.28  # nepers, root mean square, beyond chance


class Fitted(NamedTuple):
    """A model for the sharp image, and any doubts about it."""

    model: TextureModel
    doubts: tuple[str, ...]


def texture_of(sample: Sample, *, detrend: bool) -> Example:
    """A sample of the coarse image, without its trend."""
    example, boxes = sample
    if not detrend:
        return example
    patches = zip(example.values.swapaxes(0, 1), example.weights, boxes, strict=True)
    return Example(
        np.stack([v - Trend.fit_box(v, w, box)(box) for v, w, box in patches], 1), example.weights
    )


class Comparison:
    """A coarse image's spectrum, in a basis that also spans a model's channels."""

    def __init__(self, coarse: Example, camera: Camera, model: TextureModel | None) -> None:
        self.camera, self.mean, dims = camera, coarse.mean, len(coarse.shape)
        self.count = coarse.weights.sum()
        spread = coarse.basis @ coarse.basis.T
        if model is not None and (own := model._pixel_covariance).any():
            spread = spread + own * (np.trace(spread) / np.trace(own) or 1)
        self.basis, self.unmixing = principal_axes(spread, coarse.mean)
        self.reach = min(_REACH, max(min(coarse.shape) // 3, 2))
        longest = max(model._reach) if model else 0
        self.grid = fourier.fast_shape(
            [max(2 * _REACH, -(-5 * longest // (4 * camera.factor)), 32 // camera.factor)] * dims
        )
        self.torus: Shape = tuple(camera.factor * n for n in self.grid)
        self.lens = camera.observing(np.ones((1,) * dims, bool))
        self.seen = np.zeros(
            (len(self.unmixing),) * 2 + fourier.laplacian_gain(self.grid).shape, complex
        )
        if coarse.basis.size:
            spectrum, _ = Correlogram(coarse.components, coarse.weights, self.reach).spectrum(
                self.reach, self.grid
            )
            self.seen = matrices.congruent(self.unmixing @ coarse.basis, spectrum)

    def of_model(self, model: TextureModel) -> Array:
        """A model's spectrum on the fine torus."""
        return matrices.congruent(
            self.unmixing @ model._basis, model._circulant(self.torus).spectrum
        )

    def expected(self, sharp: Array) -> Array:
        """What `seen` would be for a sharp spectrum, smoothed by the same lag window."""
        table = self.lens.covariance(Circulant(sharp, self.torus), self.unmixing).table
        window = fourier.outer([bohman(self.reach)] * len(self.grid))
        lags = fourier.centred(table, (self.reach - 1,) * len(self.grid))
        return fourier.forward_centred(lags * window, self.grid)

    def _powers(self, sharp: Array) -> tuple[Array, Array]:
        """The power seen and expected, without the lowest frequencies, which are the lighting's."""
        upper = fourier.laplacian_gain(self.grid) > 0.5
        seen, expected = (
            matrices.diagonal(x).sum(0)[upper] for x in (self.seen, self.expected(sharp))
        )
        floor = 1e-12 * max(seen.max(), expected.max(), 1e-200)
        return seen.clip(floor), expected.clip(floor)

    def contrast(self, sharp: Array) -> float:
        """The log of the input's power over what a sharp spectrum would give it."""
        seen, expected = self._powers(sharp)
        return float(np.log(seen.sum() / expected.sum()))

    def doubts(self, sharp: Array) -> tuple[str, ...]:
        """A warning, if the input has power where a sharp spectrum would give it little."""
        seen, expected = self._powers(sharp)
        surplus = np.sqrt(np.mean(np.log(seen / expected).clip(0) ** 2))
        return (IMPLAUSIBLE,) if surplus > _SURPLUS + 3 / np.sqrt(self.count) else ()

    def widened(self, sharp: Array) -> TextureModel:
        """The model of `sharp`, plus a smooth part for all that it cannot explain in the input.

        Without that part, kriging would put the surplus down to the model's fine stripes, and
        amplify them.
        """
        if not self.basis.size:
            return flat(self.mean, len(self.grid))
        surplus = matrices.stacked(self.seen - _CHANCE * self.expected(sharp))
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
        return from_spectrum(self.mean, self.basis, spectrum, self.torus)


def matched(coarse: Example, camera: Camera, reference: TextureModel, mean: Array) -> Fitted:
    """A reference's model, made to suit an input whose mean is `mean`."""
    comparison = Comparison(coarse, camera, reference)
    if not comparison.basis.size:
        return Fitted(flat(mean, len(coarse.shape)), ())
    sharp = comparison.of_model(reference)
    sharp *= np.exp(_exposure(comparison.contrast(sharp), mean, reference))
    return Fitted(comparison.widened(sharp), comparison.doubts(sharp))


def _exposure(contrast: float, mean: Array, reference: TextureModel) -> float:
    """The log of the factor by which the reference's variance should change.

    Two crops of one material can differ threefold in coarse contrast and have the same grain. So
    a change counts only as far as the brightness bears it out, or if it can only be one of units.
    """
    if abs(contrast) > 4:
        return contrast
    if min(mean.sum(), reference.mean.sum()) <= 0 or reference.mean.sum() ** 2 < np.trace(
        reference._pixel_covariance
    ):
        return 0.0
    return float(np.median([0, contrast, 2 * np.log(mean.sum() / reference.mean.sum())]))


def checked(coarse: Example, camera: Camera, model: TextureModel) -> Fitted:
    """A model as it is, with a warning if the input belies it."""
    comparison = Comparison(coarse, camera, model)
    return Fitted(model, comparison.doubts(comparison.of_model(model)) if coarse.basis.size else ())


def extrapolated(coarse: Example, camera: Camera) -> Fitted:
    """A model from the input alone: a power law for each component, continued to the fine scale."""
    comparison = Comparison(coarse, camera, None)
    count = len(comparison.unmixing)
    sharp = np.zeros((count, count, *fourier.laplacian_gain(comparison.torus).shape), complex)
    for index, seen in enumerate(matrices.diagonal(comparison.seen)):
        noise = camera.noise**2 * (comparison.unmixing[index] ** 2).sum()
        sharp[index, index] = _fit_law(seen, noise, comparison)
    return Fitted(comparison.widened(sharp), (EXTRAPOLATED,))


def _law(parameters: Array, rows: Array, columns: Array, factor: int) -> Array:
    """An anisotropic Matern spectrum: flat up to a corner, then falling as a power."""
    level, corner, slope, stretch, shear = parameters
    y, x = (factor * np.sin(np.pi * f) / np.pi for f in (rows, columns))
    both = factor**2 * np.sin(2 * np.pi * rows) * np.sin(2 * np.pi * columns) / (2 * np.pi) ** 2
    radius = np.exp(stretch) * y**2 + np.exp(-stretch) * x**2 + 2 * np.tanh(shear) * both
    return np.exp(level) * (np.exp(2 * corner) + radius) ** (-slope / 2)


def _fit_law(seen: Array, noise: float, comparison: Comparison) -> Array:
    """Fit `_law` to a coarse spectrum, through the blur and the nearest aliases."""
    from scipy.optimize import least_squares  # slow to import

    factor, (side, _), torus = comparison.camera.factor, comparison.grid, comparison.torus
    turns = np.array(list(product(sorted({-1 % factor, 0, 1 % factor}), repeat=2)))
    grid = np.broadcast_arrays(*fourier.frequencies(comparison.grid))
    rows, columns = (
        (f + turn[:, None, None]) / factor for f, turn in zip(grid, turns.T, strict=True)
    )
    power = abs(np.fft.fft2(fourier.fold(comparison.camera.weights, torus), torus)) ** 2
    passed = power[
        tuple(np.rint(f * side * factor).astype(int) % torus[0] for f in (rows, columns))
    ]
    # The frequencies next to the unseen ones matter most.
    weight = np.sqrt(fourier.laplacian_gain(comparison.grid).clip(0, 2) / seen.size)
    usual = np.array([0, np.log(0.15), 2.5, 0, 0])  # most surfaces fall off about so

    def misfit(parameters: Array) -> Array:
        expected = (passed * _law(parameters, rows, columns, factor)).sum(0) / factor**2
        errors = weight * np.log((expected + noise + 1e-6) / (seen + 1e-6))
        return np.append(errors, [0, 0.05, 0.1, 0.1, 0.1] * (parameters - usual))

    bounds = [-40, np.log(0.04), 1.5, -4, -2], [40, np.log(1.5), 8, 4, 2]
    best = least_squares(misfit, usual, bounds=bounds, xtol=1e-5).x
    rows, columns = fourier.frequencies(torus)
    return _law(best, rows, columns, factor)
