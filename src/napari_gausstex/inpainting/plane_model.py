"""The model that a whole plane shares, and from which each window's starts."""

from dataclasses import dataclass

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.draws.patches.sources import Sources
from napari_gausstex.inpainting.outliers import separate
from napari_gausstex.inputs.scores import NormalScores
from napari_gausstex.learning.em import learn
from napari_gausstex.learning.estimators import Windowed
from napari_gausstex.learning.example import Example
from napari_gausstex.learning.sites import Sample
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
    scores: NormalScores | None
    texture: Example
    sources: Sources
    """The sample as it was, to copy patches from."""

    @classmethod
    def learn(
        cls, sample: Sample, *, detrend: bool, in_place: bool, histogram: bool
    ) -> "PlaneModel":
        """Learn it; `in_place` says that the sample's trend holds for the image to be filled."""
        example, boxes = sample
        sources = Sources(example.values, example.weights > 0, np.array([b.start for b in boxes]))
        scores = NormalScores(example.quantiles) if histogram else None
        if scores:
            example = Example(scores.forward(example.values), example.weights)
        if not detrend or example.weights.sum() < FEWEST:
            return cls(learn(example), None, np.zeros_like(example.mean), scores, example, sources)
        residuals, weights, points = [], [], []
        for values, known, box in zip(
            example.values.swapaxes(0, 1), example.weights, boxes, strict=True
        ):
            trend, kept, _ = separate(values, known, box)
            residuals.append(values - trend)
            weights.append(kept)
            points.append(thinned(values, kept, box))
        where, values, kept = (np.concatenate(part, -1) for part in zip(*points, strict=True))
        texture = Example(np.stack(residuals, 1), np.stack(weights))
        level = Example(example.values, texture.weights).mean - texture.mean
        overall = Trend.fit(where, values, kept) if in_place else None
        return cls(learn(texture), overall, level, scores, texture, sources)

    def base(self, box: Box) -> Array:
        """What lies under the texture in a box without known pixels, ``(channels, *box)``."""
        if self.trend is not None:
            return self.trend(box)
        return np.multiply.outer(self.level, np.ones(box.shape))
