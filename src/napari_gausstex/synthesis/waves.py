"""The plane waves of a periodic texture, which keep its courses in step over any distance."""

from functools import reduce

import numpy as np
from scipy import fft, ndimage

from napari_gausstex._types import Array
from napari_gausstex.numerics import fourier

_PADDING = {2: 2, 3: 1}  # halves the step between frequencies, where that is cheap
_FEWEST_CYCLES = 3  # across the example; a slower wave is a difference in light
_PROMINENCE = 30  # times the usual power at that wavelength, which chance all but never gives
_RIVAL = 0.1  # of the strongest peak's power; sharp lines have harmonics above their fundamental
_LEAST_SHARE = 0.005  # of the variance; a weaker wave is not seen to break
_APART = 0.4  # the sine of the least angle between two waves


def lattice_waves(grey: Array) -> tuple[Array, Array]:
    """Frequencies ``(waves, dims)`` that span the lattice of ``(sheets, *shape)``, of mean 0.

    With them comes the power of each. Courses have one wave, a weave has two, and gravel none.
    """
    shape, dims = grey.shape[1:], grey.ndim - 1
    torus = fourier.fast_shape(_PADDING[dims] * n for n in shape)
    taper = fourier.outer([np.hanning(n + 2)[1:-1] for n in shape])
    power = reduce(np.add, (abs(fft.fftn(sheet * taper, torus)) ** 2 for sheet in grey))
    waves = np.stack(np.meshgrid(*map(fft.fftfreq, torus), indexing="ij"), -1)
    rings = np.rint(np.linalg.norm(waves, axis=-1) * min(shape)).astype(int)
    # The geometric mean, which the peaks themselves hardly raise.
    logs = np.bincount(rings.ravel(), np.log(power.ravel() + 1e-30))
    usual = np.exp(logs / np.bincount(rings.ravel()).clip(1))
    lobe = 2 * _PADDING[dims] + 1
    share = 2 * lobe**dims * ndimage.uniform_filter(power, lobe, mode="wrap")
    peaks = (
        (power == ndimage.maximum_filter(power, lobe, mode="wrap"))
        & (power > _PROMINENCE * usual[rings])
        & (share > _LEAST_SHARE * power.sum())
        & (np.linalg.norm(waves * shape, axis=-1) >= _FEWEST_CYCLES)
    )
    waves, strengths = waves[peaks], power[peaks]
    lengths = np.linalg.norm(waves, axis=1)
    basis, left = list[int](), np.ones(len(waves), bool)
    while left.any():
        rivals = left & (strengths >= _RIVAL * strengths[left].max())
        basis.append(int(np.where(rivals, lengths, np.inf).argmin()))
        across = waves - waves @ np.linalg.pinv(waves[basis]) @ waves[basis]
        left &= np.linalg.norm(across, axis=1) > _APART * lengths
    return waves[basis], strengths[basis]
