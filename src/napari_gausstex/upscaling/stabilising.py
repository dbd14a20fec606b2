"""The transform under which a coarse image's grain is even."""

from dataclasses import replace

import numpy as np

from napari_gausstex._types import per_channel
from napari_gausstex.inputs.transforms import Stabiliser
from napari_gausstex.inputs.values import ValueRange
from napari_gausstex.learning.example import Example
from napari_gausstex.learning.transform import choose_transform, has_bright_objects

_KNEE = 0.02  # of the mean height above the floor; below it, the square root is straightened


def stabiliser(example: Example, values: ValueRange) -> Stabiliser | None:
    """The noise's own law, or a root or logarithm for values that crowd their floor, or none.

    Normal scores would not do: a sharp image has another histogram than its coarse self.
    """
    if values.layout.dtype == np.uint8 and not values.counts:
        return None  # a picture's tone curve has already evened out its noise
    if (chosen := choose_transform(example, values)) is None:
        return None
    least, middle = example.quantiles[:, [0, 511]].T
    if isinstance(chosen, Stabiliser):
        # A sharper knee would freeze the darkest pixels, and make deep pits of any below it.
        start = np.minimum(chosen.start, least)
        knee = np.max([chosen.knee, _KNEE * (example.mean - start), chosen.start - start], 0)
        return replace(chosen, start=start, knee=knee)
    most = example.values.max((1, 2, 3))
    varies, floor = most > least, np.minimum(values.low, least)
    if not np.isfinite(values.low).all() or (example.mean < middle)[varies].any():
        return None
    # Only a logarithm keeps the ringing of bright objects out of the background.
    objects = (middle > floor) & has_bright_objects(example.quantiles, most)
    knee = np.where(objects, middle - floor, _KNEE * (example.mean - floor))
    return Stabiliser(floor, most, np.where(varies, knee, 1), varies * np.where(objects, 1, 0.5))


def scored(example: Example, transform: Stabiliser, like: Example) -> Example:
    """An example's scores, once it is as bright as the one that the transform was made for."""
    gain = np.divide(like.mean, example.mean, out=np.ones(len(like.mean)), where=example.mean > 0)
    values = example.values * per_channel(np.where(gain > 0, gain, 1), example.values)
    return Example(transform.forward(values), example.weights)
