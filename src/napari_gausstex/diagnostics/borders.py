"""`border_study`: how wide a border is wide enough."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from napari_gausstex._progress import Progress, advance, expect
from napari_gausstex._types import Array
from napari_gausstex.diagnostics.area import read_area
from napari_gausstex.inputs import images
from napari_gausstex.kriging.conditioning import Conditioning
from napari_gausstex.kriging.observation import Observation
from napari_gausstex.kriging.solvers import Cholesky
from napari_gausstex.kriging.variance import dense_conditional_covariance
from napari_gausstex.learning.estimate import estimate
from napari_gausstex.learning.transport import aligned
from napari_gausstex.models.texture_model import unwrapped
from napari_gausstex.numerics import matrices
from napari_gausstex.numerics.neighbours import dilate
from napari_gausstex.numerics.threads import running

_WIDTHS = (1, 2, 3, 4, 6, 8, 12)
_LARGEST_RING = 3000
_HOLE_PIXELS = 500


@dataclass(frozen=True, eq=False)
class BorderStudy:
    """The conditional law of one hole, against the width of its border.

    Attributes
    ----------
    widths : ndarray of shape (n,)
        In pixels.
    distances : ndarray of shape (n,)
        The transport distance per pixel to the law under the widest border, over the texture's
        standard deviation.
    condition_numbers : ndarray of shape (n,)
        Of the kriging system.
    """

    widths: Array
    distances: Array
    condition_numbers: Array


def border_study(
    image: Any,
    mask: Any = None,
    *,
    region: Any = None,
    channel_axis: images.ChannelAxis = "auto",
    progress: Progress | None = None,
) -> BorderStudy:
    """Compare borders of growing width round the largest hole, by dense solves.

    It works on the mean of the channels, on at most 500 evenly spaced pixels of the hole, and on
    widths up to 12 whose border has at most 3,000 pixels.

    Parameters
    ----------
    image : array of shape (rows, columns[, channels])
        One plane.
    mask, region, channel_axis, progress
        As for `inpaint`.

    Returns
    -------
    BorderStudy

    Examples
    --------
    >>> import numpy as np, napari_gausstex as gt
    >>> image = np.random.default_rng(0).normal(size=(64, 64))
    >>> image[28:34, 28:34] = np.nan
    >>> gt.diagnostics.border_study(image).widths.tolist()
    [1, 2, 3, 4, 6, 8, 12]
    """
    area = read_area(image, mask, region, channel_axis)
    labels, count = ndimage.label(area.holes)
    if not count:
        raise ValueError("There is no hole to study. Give a mask.")
    hole = labels == 1 + np.bincount(labels.ravel())[1:].argmax()
    rings = {width: dilate(hole, width) & ~area.holes for width in _WIDTHS}
    rings = {width: ring for width, ring in rings.items() if 0 < ring.sum() <= _LARGEST_RING}
    if len(rings) < 2:
        raise ValueError(
            "The largest hole's border is too long for dense solves. Mask a smaller hole."
        )
    pixels = np.argwhere(hole)
    pixels = pixels[np.linspace(0, len(pixels) - 1, min(len(pixels), _HOLE_PIXELS)).astype(int)]
    grey = area.values.mean(-1)
    with running(progress):
        model = unwrapped(estimate(grey, area.region, channel_axis=None))
        if not model.basis.size:
            raise ValueError("The image is flat, so every border gives the same fill.")
        data, laws, conditions = model.components(grey[None]), [], []
        expect(len(rings))
        for ring in rings.values():
            conditioning = Conditioning(model, Observation(ring), Cholesky)
            eigenvalues = np.linalg.eigvalsh(conditioning.system.matrix())
            conditions.append(eigenvalues[-1] / eigenvalues[0])
            mean = conditioning.krige(data[None])[0][0, 0][tuple(pixels.T)]
            covariance = dense_conditional_covariance(conditioning, pixels)
            laws.append((mean, matrices.square_root(covariance)))
            advance()
        centre, goal = laws[-1]
        squares = [
            ((mean - centre) ** 2).sum() + ((aligned(root, goal) - goal) ** 2).sum()
            for mean, root in laws
        ]
    distances = np.sqrt(np.divide(squares, len(pixels) * conditioning.covariance.table.flat[0]))
    return BorderStudy(np.array(list(rings)), distances, np.array(conditions))
