"""A fitted kernel as a model like any other."""

from collections.abc import Sequence

import numpy as np

from napari_gausstex.learning.estimators import flat, from_gain, taper
from napari_gausstex.learning.example import Example, with_example
from napari_gausstex.learning.kernels.averaging import Average, fit_axes
from napari_gausstex.learning.kernels.families import LONGEST
from napari_gausstex.learning.kernels.fitting import Search
from napari_gausstex.models.layout import Layout
from napari_gausstex.models.model import Model
from napari_gausstex.models.texture_model import KernelModel
from napari_gausstex.numerics import fourier

_SURVIVES = 1e-4  # of the variance
_RADIUS = int(3.2 * LONGEST)


def from_fits(
    example: Example, kernel: str, fits: Sequence[Average], layout: Layout
) -> KernelModel:
    """The model with one fit for each of the example's principal axes."""
    basis = example.basis
    plain = _rooted(example, fits) if fits else flat(example.mean, 2)
    found = [
        term._replace(weight=term.weight * float(np.mean(basis[:, axis] ** 2)), colour_axis=axis)
        for axis, fit in enumerate(fits)
        for term in fit.components()
        if term.weight > _SURVIVES
    ]
    whitening = example.weights.sum() * np.linalg.slogdet(basis.T @ basis)[1] / 2
    return KernelModel(
        with_example(plain, example, layout),
        kernel=kernel,
        components=tuple(sorted(found, reverse=True)),
        noise=np.sqrt(basis**2 @ np.array([fit.noise for fit in fits])),
        log_likelihood=float(-sum(fit.cost for fit in fits) - whitening),
    )


def default_kernel(example: Example) -> Model:
    """What `fit_kernel` gives with its defaults, for an example that is not flat."""
    return _rooted(example, fit_axes(example, Search()))


def _rooted(example: Example, fits: Sequence[Average]) -> Model:
    """Cut the kernel's root where the kernel has died out; that root then defines the model."""
    lags = np.arange(1 - _RADIUS, _RADIUS)
    tables = np.array([fit.table(lags, lags) for fit in fits])
    alive = abs(tables).max(0) > 1e-3
    alive[_RADIUS - 1, _RADIUS - 1] = True
    spans = (int(abs(lags[alive.any(1 - axis)]).max()) for axis in (0, 1))
    torus = fourier.fast_shape((min(3 * span + 32, 2 * _RADIUS) for span in spans), 2)
    inner = tuple(slice(_RADIUS - n // 2, _RADIUS - 1 + n // 2) for n in torus)
    gain = np.zeros((len(fits), len(fits), *fourier.laplacian_gain(torus).shape))
    for axis, (table, fit) in enumerate(zip(tables, fits, strict=True)):
        faded = table[inner] * fourier.outer([taper(n - 1, 0.2) for n in torus])
        gain[axis, axis] = np.sqrt(fourier.forward_centred(faded, torus).real.clip(0) + fit.noise)
    return from_gain(example.mean, example.basis, gain, torus)
