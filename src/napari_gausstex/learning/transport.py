"""Optimal transport between Gaussian models. It splits into one small problem per frequency."""

from collections.abc import Sequence

import numpy as np

from napari_gausstex._progress import checkpoint
from napari_gausstex._types import Array, Shape
from napari_gausstex.learning.estimators import flat, from_spectrum
from napari_gausstex.learning.example import principal_axes
from napari_gausstex.models.model import Model
from napari_gausstex.numerics import fourier, matrices

_LEAST_SIDE = {2: 128, 3: 32}


def _common_roots(models: Sequence[Model], oversampling: float) -> tuple[list[Array], Shape]:
    """Square roots of the models' spectra, `stacked`, on a torus that resolves them all."""
    periods = {model.period for model in models}
    sizes = np.max([model.root.shape[2:] for model in models], 0) * oversampling
    torus = fourier.fast_shape(sizes.clip(_LEAST_SIDE[len(sizes)]).astype(int).tolist())
    if len(periods) == 1:
        torus = periods.pop() or torus
    return [matrices.stacked(matrices.cholesky(model.spectrum(torus))) for model in models], torus


def aligned(root: Array, goal: Array) -> Array:
    """Among the roots of the same covariance as `root`, the nearest to `goal` (Procrustes)."""
    checkpoint()
    left, _, right = np.linalg.svd(root.conj().mT @ goal)
    return root @ (left @ right)


def distance(first: Model, second: Model) -> float:
    """The Wasserstein distance per pixel."""
    (goal, root), torus = _common_roots([first, second], 2)
    squares = (abs(aligned(root, goal) - goal) ** 2).sum((-2, -1))
    return float(
        np.sqrt(((first.mean - second.mean) ** 2).sum() + fourier.spectral_mean(squares, torus))
    )


def barycentre(models: Sequence[Model], weights: Array) -> Model:
    """The model with the least weighted sum of squared distances to `models`."""
    roots, torus = _common_roots(models, 1.5)
    centre = roots[int(weights.argmax())]
    # Two models lie on one geodesic, which the first round finds.
    for _ in range(1 if len(models) == 2 else 30):
        previous = centre
        centre = np.tensordot(weights, [aligned(root, previous) for root in roots], 1)
        if np.linalg.norm(centre - previous) <= 1e-4 * np.linalg.norm(centre):
            break
    first = models[0].mean  # taken out first, so that a constant channel stays exact
    mean = first + weights @ [model.mean - first for model in models]
    spectrum = matrices.gram(matrices.unstacked(centre))
    basis, unmixing = principal_axes(fourier.spectral_mean(spectrum.real, torus), mean)
    if not basis.size:
        return flat(mean, len(torus))
    return from_spectrum(mean, basis, matrices.congruent(unmixing, spectrum), torus)
