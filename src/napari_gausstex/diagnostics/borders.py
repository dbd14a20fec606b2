"""`border_study`: how wide a border is wide enough."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import ndimage

from napari_gausstex._progress import Progress, advance, expect
from napari_gausstex._types import Array
from napari_gausstex.diagnostics.area import read_area
from napari_gausstex.inputs import images
from napari_gausstex.inputs.labelled import labelled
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

_WIDTHS = (1, 2, 3, 4, 6, 8, 12, 16, 20)
_LARGEST_RING = 3000  # pixels; the condition number needs all eigenvalues
_HOLE_PIXELS = 500
_NEAREST = 6400  # known pixels that the reference's covariance is given; more barely lower it


@dataclass(frozen=True, eq=False)
class BorderStudy:
    """The conditional law of one hole, against the width of its border.

    Attributes
    ----------
    widths : ndarray of shape (n,)
        In pixels.
    distances : ndarray of shape (n,)
        The transport distance per pixel to the law given all known pixels, over the texture's
        standard deviation.
    condition_numbers : ndarray of shape (n,)
        Of the kriging system.
    mean_distances : ndarray of shape (n,)
        The part of `distances` that the krigings make. The covariances make the rest of the square.
    """

    widths: Array
    distances: Array
    condition_numbers: Array
    mean_distances: Array = field(default_factory=lambda: np.zeros(0))


@labelled
def border_study(
    image: Any,
    mask: Any = None,
    *,
    region: Any = None,
    channel_axis: images.ChannelAxis = "auto",
    progress: Progress | None = None,
) -> BorderStudy:
    """Compare borders of growing width round the largest hole with conditioning on all pixels.

    It works on the mean of the channels, on at most 500 evenly spaced pixels of the hole, and on
    widths up to 20 whose border has at most 3,000 pixels. The reference's kriging is given all
    known pixels of the 512 x 512 round the hole, and its covariance the nearest 6,400.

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
    [1, 2, 3, 4, 6, 8, 12, 16, 20]
    """
    area = read_area(image, mask, region, channel_axis)
    labels, count = ndimage.label(area.holes)
    if not count:
        raise ValueError("There is no hole to study. Give a mask.")
    hole = labels == 1 + np.bincount(labels.ravel())[1:].argmax()
    rings = {width: dilate(hole, width) & area.plane.known for width in _WIDTHS}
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
        data, known = model.components(grey[None])[None], area.plane.known

        def kriging(conditioning: Conditioning) -> Array:
            return conditioning.krige(data)[0][0, 0][tuple(pixels.T)]

        def root(conditioning: Conditioning) -> Array:
            return matrices.square_root(dense_conditional_covariance(conditioning, pixels))

        expect(len(rings) + 1)
        centre = kriging(Conditioning(model, Observation(known)))
        goal = root(Conditioning(model, Observation(_nearest(known, hole)), Cholesky))
        advance()
        of_means, of_covariances, conditions = [], [], []
        for ring in rings.values():
            conditioning = Conditioning(model, Observation(ring), Cholesky)
            eigenvalues = np.linalg.eigvalsh(conditioning.system.matrix())
            conditions.append(eigenvalues[-1] / eigenvalues[0])
            of_means.append(np.linalg.norm(kriging(conditioning) - centre))
            of_covariances.append(np.linalg.norm(aligned(root(conditioning), goal) - goal))
            advance()
    unit = np.sqrt(len(pixels) * conditioning.covariance.table.flat[0])
    distances, means = np.hypot(of_means, of_covariances) / unit, np.divide(of_means, unit)
    return BorderStudy(np.array(list(rings)), distances, np.array(conditions), means)


def _nearest(known: Array, hole: Array) -> Array:
    """The known pixels in the widest border that a dense solve can take."""
    distance = ndimage.distance_transform_cdt(~hole)
    counts = np.bincount(distance[known]).cumsum()
    return known & (distance < np.searchsorted(counts, _NEAREST, "right"))
