"""Condition a patch draw on the hole's border, which removes its seam."""

from copy import copy
from functools import cache

import numpy as np

from napari_gausstex._types import Array, per_channel
from napari_gausstex.draws.patches.paint import PatchDraw
from napari_gausstex.kriging.conditioning import Conditioning
from napari_gausstex.kriging.observation import Observation
from napari_gausstex.kriging.system import Convergence
from napari_gausstex.models.model import Model
from napari_gausstex.numerics import fourier
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.neighbourhood import Neighbourhood
from napari_gausstex.numerics.neighbours import dilate

_RING = {2: 2, 3: 1}  # pixels; under an exponential covariance they screen all that lies behind
_LIGHT, _DETAIL = (2, 12), (1.5,)  # pixels: the lengths of their covariances
_USUAL = 2  # times the median residual; what exceeds it is an edge that lies a little off
_NUGGET = 0.04  # of the variance
_RADIUS = {2: 24, 3: 8}  # of the longest root


class Seam:
    """The border of some holes, factorised once for any number of draws.

    The residual ``image - draw`` is not distributed like the image. Its usual part may be a
    difference in light, and is carried far into the hole; the rest would make blotches there.
    """

    def __init__(self, near: Neighbourhood) -> None:
        self.near, dims = near, near.holes.ndim
        ring = near.known & dilate(near.holes, _RING[dims])
        self.inner = Box.around(ring | near.holes).within(Box.whole(ring.shape))
        self.ring = ring[self.inner]
        self.light, self.detail = (
            Conditioning(_exponential(lengths, dims), Observation(self.ring))
            for lengths in (_LIGHT, _DETAIL)
        )

    def on(self, near: Neighbourhood) -> "Seam":
        """The same border among other values."""
        other = copy(self)
        other.near = near
        return other

    def removed(self, draw: PatchDraw) -> tuple[Array, Convergence]:
        """The draw plus the kriging of its residual, ``(channels, *shape)``."""
        values = draw.values.copy()
        # Kriging is linear, so the image's and the draw's are one solve, and all channels share it.
        residual = (self.near.values - values)[self.inner]
        usual = _usual(residual, self.ring)
        kriged, convergence = self.light.krige(usual[:, None])
        values[self.inner] += (kriged + self.detail.krige((residual - usual)[:, None])[0])[:, 0]
        return values, convergence


def _usual(residual: Array, ring: Array) -> Array:
    """The residual, shrunk where it is large; by one factor, so that related channels stay so."""
    if not ring.any():
        return residual
    size = (
        abs(residual) / per_channel(abs(residual[:, ring]).mean(1), residual).clip(1e-300)
    ).mean(0)
    return residual * (_USUAL * np.median(size[ring]) / size.clip(1e-300)).clip(max=1)


@cache
def _exponential(lengths: tuple[float, ...], dims: int) -> Model:
    """The image's own covariance would overshoot beside edges; an exponential one never does."""
    radius = min(int(4 * max(lengths)), _RADIUS[dims])
    torus = fourier.fast_shape([8 * radius] * dims)
    distance = np.sqrt(sum(x**2 for x in np.ix_(*(np.fft.fftfreq(n, 1 / n) for n in torus))))
    covariance = np.mean([np.exp(-distance / length) for length in lengths], 0)
    gain = np.sqrt(fourier.forward(covariance, torus).real.clip(0))
    root = fourier.centred(fourier.backward(gain, torus), (radius,) * dims)
    return Model(np.zeros(1), np.eye(1), root[None, None].copy(), np.full(1, _NUGGET))
