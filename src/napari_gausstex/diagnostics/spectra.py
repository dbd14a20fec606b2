"""`spectrum`: a model's power, or an image's, to look at."""

from typing import Any

import numpy as np
from scipy import fft

from napari_gausstex._types import Array
from napari_gausstex.inputs import checks, images
from napari_gausstex.inputs.labelled import labelled
from napari_gausstex.inputs.models import read_source
from napari_gausstex.learning.correlogram import Correlogram
from napari_gausstex.learning.sites import read_example
from napari_gausstex.models.model import Model
from napari_gausstex.numerics import fourier, matrices


@labelled
def spectrum(
    image_or_model: Any,
    size: int = 128,
    *,
    region: Any = None,
    channel_axis: images.ChannelAxis = "auto",
) -> Array:
    """The power spectrum of a model, or the empirical one of an image.

    Parameters
    ----------
    image_or_model : array of shape (rows, columns[, channels]), or TextureModel
        An image's spectrum is smoothed only as far as `size` requires.
    size : int
        The number of frequencies along each axis.
    region, channel_axis
        As for `estimate`.

    Returns
    -------
    ndarray of shape (size, size, channels)
        ``[size // 2 + k, size // 2 + l]`` is the power at ``(k, l) / size`` cycles per pixel. Its
        mean is the variance. A volume's model gives one more axis.

    Examples
    --------
    >>> import numpy as np, napari_gausstex as gt
    >>> stripes = np.cos(2 * np.pi * np.arange(64) / 8) + np.random.default_rng(0).random((64, 64))
    >>> power = gt.diagnostics.spectrum(gt.estimate(stripes), 32)
    >>> int(power[16, 16:, 0].argmax())
    4
    """
    size = checks.whole("size", size, 2, 2048)
    source = read_source(image_or_model, region, channel_axis, 2)
    if isinstance(source, Model):
        torus = (size,) * source.spatial_dims
        basis, power = source.basis, source.circulant(torus).spectrum
    else:
        example, torus = read_example(source, region), (size, size)
        if not (basis := example.basis).size:
            return np.zeros((*torus, len(basis)))
        power, _ = Correlogram(example.components, example.weights, size // 2).spectrum(
            size // 2, torus
        )
    lags = fourier.backward(matrices.diagonal(matrices.congruent(basis, power)), torus)
    axes = range(len(torus))
    return fft.fftshift(fft.fftn(np.moveaxis(lags, 0, -1), axes=axes).real.clip(0), axes)
