"""The model that a whole plane shares, and from which each window's starts."""

from dataclasses import dataclass

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.draws.patches.sources import Sources
from napari_gausstex.inpainting.outliers import separate
from napari_gausstex.inputs.transforms import NormalScores, Transform
from napari_gausstex.inputs.values import ValueRange
from napari_gausstex.learning.classes import looks_like_classes
from napari_gausstex.learning.em import learn
from napari_gausstex.learning.estimators import Windowed
from napari_gausstex.learning.example import Example
from napari_gausstex.learning.sites import Sample
from napari_gausstex.learning.transform import choose_transform
from napari_gausstex.learning.trend import Trend, thinned
from napari_gausstex.numerics.box import Box

FEWEST = 100  # pixels; fewer tell nothing about a trend or a local spectrum


@dataclass(frozen=True, eq=False)
class PlaneModel:
    """A texture as learnt from a plane's sample, or from an example."""

    estimate: Windowed
    trend: Trend | None
    """None if the texture lies on the constant `level`."""
    level: Array
    transform: Transform | None
    """All else but `sources` and `values` is of the transformed image."""
    values: ValueRange
    texture: Example
    sources: Sources
    """The sample as it was, to copy patches from."""
    doubts: tuple[str, ...] = ()

    @classmethod
    def learn(
        cls, sample: Sample, values: ValueRange, *, detrend: bool, in_place: bool, histogram: bool
    ) -> "PlaneModel":
        """Learn it; `in_place` says that the sample's trend holds for the image to be filled."""
        example, boxes = sample
        sources = Sources(example.values, example.weights > 0, np.array([b.start for b in boxes]))
        doubts = looks_like_classes(example, values.layout.dtype)
        held = values.learnt(example.values[:, example.weights > 0])
        transform = (
            NormalScores(example.quantiles) if histogram else choose_transform(example, held)
        )
        if transform:
            example = Example(transform.forward(example.values), example.weights)
        if not detrend or example.weights.sum() < FEWEST:
            level = np.zeros_like(example.mean)
            return cls(learn(example), None, level, transform, held, example, sources, doubts)
        residuals, weights, points = [], [], []
        for patch, known, box in zip(
            example.values.swapaxes(0, 1), example.weights, boxes, strict=True
        ):
            trend, kept, _ = separate(patch, known, box)
            residuals.append(patch - trend)
            weights.append(kept)
            points.append(thinned(patch, kept, box))
        where, some, kept = (np.concatenate(part, -1) for part in zip(*points, strict=True))
        texture = Example(np.stack(residuals, 1), np.stack(weights))
        level = Example(example.values, texture.weights).mean - texture.mean
        overall = Trend.fit(where, some, kept) if in_place else None
        return cls(learn(texture), overall, level, transform, held, texture, sources, doubts)

    def forward(self, values: Array) -> Array:
        """The image's values ``(channels, ...)``, transformed."""
        return self.transform.forward(values) if self.transform else values

    def base(self, box: Box) -> Array:
        """What lies under the texture in a box without known pixels, ``(channels, *box)``."""
        if self.trend is not None:
            return self.trend(box)
        return np.multiply.outer(self.level, np.ones(box.shape))
