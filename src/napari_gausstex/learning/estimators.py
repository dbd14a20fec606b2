"""Models straight from an example: the default full-rank one, and the papers'."""

from dataclasses import replace

import numpy as np

from napari_gausstex._cached import cached_property
from napari_gausstex._types import Array, Shape
from napari_gausstex.learning.correlogram import REACHES, Correlogram
from napari_gausstex.learning.example import Example
from napari_gausstex.models.model import Model
from napari_gausstex.numerics import fourier, matrices

NUGGET = 1e-6
_SHORTEST_REACH = {2: 24, 3: 8}
_ROOT_BUDGET = 1.5e6  # numbers in a root; bounds the reach for volumes and many channels


def longest_reach(components: int, dims: int) -> int:
    """The longest reach that memory allows."""
    most = (_ROOT_BUDGET / max(components, 1) ** 2) ** (1 / dims) / 2
    return max(reach for reach in REACHES if reach <= max(min(most, 128 if dims == 2 else 24), 4))


def taper(size: int, share: float) -> Array:
    """A window that is flat but for a cosine slope over `share` of each half."""
    to_edge = 1 - abs(np.arange(size) - (size - 1) / 2) / ((size + 1) / 2)
    return np.sin(np.pi / 2 * (to_edge / share).clip(max=1)) ** 2


def from_spectrum(mean: Array, basis: Array, spectrum: Array, torus: Shape) -> Model:
    """The model whose compact root comes nearest to a spectrum of the components."""
    return from_gain(mean, basis, matrices.cholesky(spectrum), torus)


def from_gain(mean: Array, basis: Array, gain: Array, torus: Shape) -> Model:
    """The model whose compact root comes nearest to the transfer function `gain`."""
    size = tuple(n - 1 + n % 2 for n in torus)
    root = fourier.backward(gain, torus, size, tuple(-(n // 2) for n in size))
    root = root * fourier.outer([taper(n, 0.4) for n in size])
    variance = (root**2).sum(tuple(range(1, root.ndim)))
    # A spectrum well clear of zero needs no nugget, and then a draw needs half the noise.
    lowest = abs(np.einsum("aa...->a...", gain)).min(tuple(range(1, gain.ndim - 1))) ** 2
    nugget = NUGGET * variance * (lowest < 100 * NUGGET * variance).any()
    return Model(mean, basis, root, nugget)


def flat(mean: Array, dims: int) -> Model:
    """The model of an image without variation."""
    return Model(mean, np.zeros((len(mean), 0)), np.zeros((0, 1, *[1] * dims)), np.zeros(0))


class Windowed:
    """The default estimator: a lag-windowed, undamped covariance, its reach chosen from the data.

    It keeps the example's correlogram, so that a small hole can have a small, quick model.
    """

    def __init__(self, example: Example, longest: int = REACHES[-1]) -> None:
        self.mean, self.basis, self.dims = example.mean, example.basis, len(example.shape)
        self.reach = 1
        self._gains: dict[int, tuple[Array, Shape]] = {}
        self._models: dict[int, Model] = {}
        if components := len(example.components):
            longest = min(longest, longest_reach(components, self.dims))
            # Most textures are short-ranged, and the long lags cost the most.
            for limit in sorted({min(64, longest), longest}):
                self._correlogram = Correlogram(example.components, example.weights, limit)
                self.reach = self._correlogram.best_reach(_SHORTEST_REACH[self.dims])
                if self.reach < limit:
                    break

    @property
    def is_guessed(self) -> bool:
        """Whether some short lags were never seen, so that the data can't correct them."""
        return self._correlogram.is_guessed

    @cached_property
    def long_range_share(self) -> float:
        """The correlation that is left at the edge of the shortest reach; grain has none."""
        if not self.basis.size:
            return 0.0
        return self._correlogram.long_range_share(_SHORTEST_REACH[self.dims])

    def gain(self, longest: int) -> tuple[Array, Shape]:
        """The lower root of the spectrum, and its torus, for a reach of at most `longest`."""
        reach = min(longest, self.reach)
        if reach not in self._gains:
            spectrum, torus = self._correlogram.spectrum(reach)
            self._gains[reach] = matrices.cholesky(spectrum), torus
        return self._gains[reach]

    def model(self, longest: int = REACHES[-1]) -> Model:
        """The model, for a reach of at most `longest`."""
        if not self.basis.size:
            return flat(self.mean, self.dims)
        reach = min(longest, self.reach)
        if reach not in self._models:
            self._models[reach] = from_gain(self.mean, self.basis, *self.gain(reach))
        return self._models[reach]


def spot(example: Example, *, periodic: bool, window: bool = False) -> Model:
    """The papers' model: the centred example is the root, and all channels share one noise."""
    weights = example.weights[0]
    if window:
        weights = weights * fourier.outer([taper(n, 0.2) for n in example.shape])
    deviations = example.deviations[:, 0] * weights
    channels = len(deviations)
    root = deviations[:, None] / np.sqrt((weights**2).sum())
    period = example.shape if periodic else None
    return Model(example.mean, np.eye(channels), root, np.zeros(channels), period)


def periodic_component(values: Array, dims: int) -> Array:
    """Moisan's decomposition: the image less the smooth part that its wrapped edges imply."""
    jumps, torus = np.zeros(values.shape), values.shape[-dims:]
    for axis in range(-dims, 0):
        source, target = values.swapaxes(axis, 0), jumps.swapaxes(axis, 0)
        target[0] += source[-1] - source[0]
        target[-1] -= source[-1] - source[0]
    gain = fourier.laplacian_gain(torus)
    gain.flat[0] = np.inf
    return values + fourier.backward(fourier.forward(jumps, torus) / gain, torus)


def periodic_spot(example: Example, period: Shape) -> Model:
    """The papers' model on a torus of any size, from the example's periodic component."""
    values, weights = example.values[:, :1], example.weights[:1]
    if weights.all():
        values = periodic_component(values, len(period))
    # At another size the example's edges would show as a cross in the spectrum.
    resized = period != example.shape
    return replace(spot(Example(values, weights), periodic=False, window=resized), period=period)
