"""Condition a patch draw on the hole's border, which removes its seam."""

from functools import cache

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.draws.patches.canvas import Canvas
from napari_gausstex.draws.patches.draw import PatchDraw
from napari_gausstex.kriging.conditioning import Conditioning
from napari_gausstex.kriging.observation import Observation
from napari_gausstex.kriging.system import Convergence
from napari_gausstex.models.model import Model
from napari_gausstex.numerics import fourier
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.neighbours import dilate

_RING = {2: 2, 3: 1}  # pixels; under an exponential covariance they screen all that lies behind
_LENGTHS = (2, 12)  # pixels: of misplaced detail, and of a difference in light
_NUGGET = 0.04  # of the variance
_RADIUS = {2: 24, 3: 8}  # of the root


class Seam:
    """The border of a canvas's holes, factorised once for any number of draws."""

    def __init__(self, canvas: Canvas) -> None:
        self.canvas, dims = canvas, canvas.holes.ndim
        ring = canvas.known & dilate(canvas.holes, _RING[dims])
        self.inner = Box.around(ring | canvas.holes).within(Box.whole(ring.shape))
        self.conditioning = Conditioning(_residual_model(dims), Observation(ring[self.inner]))

    def removed(self, draw: PatchDraw) -> tuple[Array, Convergence]:
        """The draw plus the kriging of ``image - draw``, ``(channels, *shape)``."""
        values = draw.values.copy()
        residual = (self.canvas.values - values)[self.inner]
        # Kriging is linear, so the image's and the draw's are one solve, and all channels share it.
        kriged, convergence = self.conditioning.krige(residual[:, None])
        values[self.inner] += kriged[:, 0]
        return values, convergence


@cache
def _residual_model(dims: int) -> Model:
    """The image's own covariance would overshoot beside edges; an exponential one never does."""
    size = (2 * _RADIUS[dims] + 1,) * dims
    torus = fourier.fast_shape(4 * n for n in size)
    distance = np.sqrt(sum(x**2 for x in np.ix_(*(np.fft.fftfreq(n, 1 / n) for n in torus))))
    covariance = np.mean([np.exp(-distance / length) for length in _LENGTHS], 0)
    gain = np.sqrt(fourier.forward(covariance, torus).real.clip(0))
    root = fourier.centred(fourier.backward(gain, torus), (_RADIUS[dims],) * dims)
    return Model(np.zeros(1), np.eye(1), root[None, None].copy(), np.full(1, _NUGGET))
