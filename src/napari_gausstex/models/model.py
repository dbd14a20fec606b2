"""The Gaussian model, as the package uses it. Users hold it in a `TextureModel`."""

from dataclasses import dataclass
from math import prod
from typing import Any, NamedTuple

import numpy as np

from napari_gausstex._cached import cached_property
from napari_gausstex._types import Array, Shape, per_channel
from napari_gausstex.models.layout import Layout
from napari_gausstex.numerics import fourier, matrices
from napari_gausstex.numerics.circulant import Circulant


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """The field ``mean + basis @ (root * white noise + sqrt(nugget) other white noise)``.

    The root defines the covariance, so draws and solves cannot disagree.
    """

    mean: Array
    """(channels,)"""
    basis: Array
    """(channels, components); constant and dependent channels add no component."""
    root: Array
    """(components, noises, *size), with its origin in the middle."""
    nugget: Array
    """(components,)"""
    period: Shape | None = None
    layout: Layout | None = None
    """The example's, for synthesis."""
    quantiles: Array | None = None
    """(channels, levels): the example's histogram."""

    def __post_init__(self) -> None:
        for array in (self.mean, self.basis, self.root, self.nugget, self.quantiles):
            if array is not None:
                array.flags.writeable = False

    @property
    def spatial_dims(self) -> int:
        """2 for images, 3 for volumes."""
        return self.root.ndim - 2

    @property
    def draw_layout(self) -> Layout:
        """The layout of its draws: the example's, or floats with the channels last."""
        return self.layout or Layout(np.dtype(float), -1, self.spatial_dims)

    @property
    def reach(self) -> Shape:
        """The greatest lag with any covariance, along each axis."""
        return tuple(n - 1 for n in self.root.shape[2:])

    @cached_property
    def unmixing(self) -> Array:
        """(components, channels): from deviations to components, whatever the channels' units."""
        std = np.linalg.norm(self.basis, axis=1)
        std[std == 0] = 1
        return np.linalg.pinv(self.basis / std[:, None]) / std

    @cached_property
    def pixel_covariance(self) -> Array:
        """(channels, channels): the covariance at lag 0."""
        root = fourier.fold(self.root, self.period) if self.period else self.root
        flat = root.reshape(len(root), prod(root.shape[1:]))
        inner = flat @ flat.T + np.diag(self.nugget)
        return self.basis @ inner @ self.basis.T

    def components(self, values: Array) -> Array:
        """The components of values ``(channels, ...)``."""
        return matrices.mixed(self.unmixing, values - per_channel(self.mean, values))

    def deviations(self, components: Array) -> Array:
        """The deviations from the mean that components ``(components, ...)`` stand for."""
        return matrices.mixed(self.basis.astype(components.dtype), components)

    def values(self, components: Array) -> Array:
        """The values that components ``(components, ...)`` stand for."""
        values = self.deviations(components)
        values += per_channel(self.mean, values).astype(values.dtype)
        return values

    def torus(self, extent: Shape, multiple: int = 1) -> Shape:
        """A torus on which a window of `extent` has exactly the model's law."""
        sizes = (n + reach for n, reach in zip(extent, self.reach, strict=True))
        return self.period or fourier.fast_shape(sizes, multiple)

    def circulant(self, torus: Shape, gain: Array | None = None) -> Circulant:
        """The components' covariance on `torus`; `gain` is the root's spectrum, if at hand."""
        spectrum = matrices.gram(fourier.forward(self.root, torus) if gain is None else gain)
        for index, nugget in enumerate(self.nugget):
            spectrum[index, index] += nugget
        return Circulant(spectrum, torus)

    def spectrum(self, torus: Shape, unmixing: Array | None = None) -> Array:
        """The channels' spectrum on `torus`, or that of the mixes which `unmixing` makes."""
        basis = self.basis if unmixing is None else unmixing @ self.basis
        return matrices.congruent(basis, self.circulant(torus).spectrum)


class Embedding:
    """A model on a window of a given extent, embedded in a torus, where it is a convolution."""

    def __init__(
        self, model: Model, extent: Shape, multiple: int = 1, dtype: Any = np.float64
    ) -> None:
        self.model, self.extent, self.multiple = model, extent, multiple
        self.dtype = np.dtype(dtype)
        self.torus = model.torus(extent, multiple)

    @cached_property
    def gain(self) -> Array:
        """The root's spectrum, which a sampler and the covariance share."""
        return fourier.forward(self.model.root.astype(self.dtype, copy=False), self.torus)

    def covariance(self) -> Circulant:
        """The covariance between the window's pixels."""
        whole = self.model.circulant(self.torus, self.gain)
        return whole if self.model.period else whole.cropped(self.extent, self.multiple)


class Component(NamedTuple):
    """One term of a fitted kernel, in the data's units."""

    weight: float
    """The variance that it contributes, averaged over the channels."""
    period: float
    """In pixels; infinite if it does not oscillate."""
    direction: float
    """Of the wave, in degrees from 0 (across the columns) by 90 (down the rows) to 180."""
    length: tuple[float, float]
    """How far it stays correlated down the rows and across the columns, in pixels."""
    colour_axis: int = 0
    """The principal axis of colour that it belongs to, strongest first."""
