"""The blurs that make a small image from a sharp one."""

from typing import Literal, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from napari_gausstex._types import Array, Shape
from napari_gausstex.kriging.observation import Observation
from napari_gausstex.numerics.circulant import Circulant
from napari_gausstex.numerics.fourier import fast_shape, laplacian_gain, outer

Name = Literal["bicubic", "gaussian", "box"]

MAX_KERNEL = 513
_MOST_TAPS = 16  # for each step of the factor; a longer blur is quicker by Fourier transform


class SeparableObservation(Observation):
    """Its blur is a product of profiles, so it sums just the pixels that subsampling keeps."""

    def measure(self, field: Array) -> Array:
        """See `Observation`."""
        assert self.blur is not None
        for profile in _profiles(self.blur):
            under = sliding_window_view(np.ascontiguousarray(field), len(profile), axis=-2)
            field = (under[..., :: self.factor, :, :] @ profile).mT
        return field


def _profiles(blur: Array) -> tuple[Array, Array]:
    """Down the rows and across the columns; their product is the blur, if any product is."""
    return blur.sum(1), blur.sum(0) / blur.sum()


class Camera(NamedTuple):
    """A blur centred on each coarse pixel, then subsampling, then noise."""

    weights: Array
    factor: int
    noise: float

    @property
    def offset(self) -> Shape:
        """Where the weights begin, counted from a coarse pixel's first fine one."""
        return tuple((self.factor - taps + 1) // 2 for taps in self.weights.shape)

    def observing(self, where: Array) -> Observation:
        """The observation of these coarse pixels."""
        short = max(self.weights.shape) <= _MOST_TAPS * self.factor
        separable = np.allclose(outer(_profiles(self.weights)), self.weights, rtol=1e-13, atol=0)
        kind = SeparableObservation if short and separable else Observation
        return kind(where, self.weights, self.factor, self.noise)

    def weakest_gain(self) -> float:
        """The share of white noise's power that reaches the worst-off coarse frequency."""
        sizes = (max(2 * n, 16 * self.factor) for n in self.weights.shape)
        torus = fast_shape(sizes, self.factor)
        white = Circulant(np.ones((1, 1, *laplacian_gain(torus).shape)), torus)
        lens = Observation(np.ones((1,) * len(torus), bool), self.weights, self.factor)
        passed = lens.covariance(white, np.eye(1)).spectrum.real
        return float(passed.min() / passed.max())


def named(name: Name, factor: int, width: float, dims: int) -> Array:
    """The weights of a blur; `width` is a Gaussian's standard deviation in fine pixels."""
    radius = {"bicubic": 2 * factor, "gaussian": max(4 * width, 1), "box": factor / 2}[name]
    middle = (factor - 1) / 2
    places = np.arange(np.floor(middle - radius) + 1, middle + radius) - middle
    weights = profile(name, width, places, factor)
    return outer([weights / weights.sum()] * dims)


def profile(name: Name, width: float, places: Array, pixel: float) -> Array:
    """Unscaled weights of the fine pixels at `places` from the middle of a coarse `pixel`."""
    if name == "bicubic":  # Keys's kernel, widened as Matlab and Pillow widen it
        x = (abs(places) / pixel).clip(max=2)
        return np.where(x <= 1, (1.5 * x - 2.5) * x**2 + 1, ((2.5 - 0.5 * x) * x - 4) * x + 2)
    if name == "gaussian":
        squares = places**2 - (places**2).min(-1, keepdims=True)
        return np.exp(-0.5 * squares / width**2) * (abs(places) < max(4 * width, 1))
    return ((pixel + 1) / 2 - abs(places)).clip(0, 1)
