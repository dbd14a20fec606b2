"""The texture that a whole plane shares, and from which each window's model starts."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from napari_gausstex._cached import shared_property
from napari_gausstex._types import Array
from napari_gausstex.draws.patches.sources import Sources
from napari_gausstex.fills.outliers import separate
from napari_gausstex.fills.specks.texture import SpeckTexture
from napari_gausstex.inputs.cycles import look_wrapped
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
from napari_gausstex.numerics.neighbourhood import Neighbourhood

FEWEST = 100  # pixels; fewer tell nothing about a trend or a local spectrum


class Field(NamedTuple):
    """A sample taken apart into a trend and a texture."""

    trend: Trend | None
    """None if the texture lies on the constant `level`."""
    level: Array
    texture: Example


@dataclass(frozen=True, eq=False)
class Texture:
    """A texture as learnt from a plane's sample, or from an example.

    Specks and windows need different parts of it, so each is learnt when first asked for.
    """

    sample: Sample
    values: ValueRange
    transform: Transform | None
    """`field` is of the transformed image."""
    detrend: bool
    in_place: bool
    """The sample's trend holds for the image to be filled."""
    warnings: tuple[str, ...]

    @classmethod
    def learn(
        cls, sample: Sample, values: ValueRange, *, detrend: bool, in_place: bool, histogram: bool
    ) -> "Texture":
        """Learn which values the sample holds, and how to transform them."""
        example = replace(sample.example)  # a twin, whose cached copies are not kept
        held = values.learnt(example.seen)
        transform = (
            NormalScores(example.quantiles) if histogram else choose_transform(example, held)
        )
        warnings = looks_like_classes(example, values.layout.dtype) + held.warnings(example.seen)
        warnings += look_wrapped(example.each_patch())
        return cls(sample, held, transform, detrend, in_place, warnings)

    @shared_property
    def field(self) -> Field:
        """The sample, transformed and taken apart."""
        example = self._transformed()
        if not self.detrend or example.weights.sum() < FEWEST:
            return Field(None, np.zeros_like(example.mean), example)
        residuals, weights, points = [], [], []
        for patch, known, box in zip(
            example.values.swapaxes(0, 1), example.weights, self.sample.boxes, strict=True
        ):
            trend, kept, _ = separate(patch, known, box)
            residuals.append(patch - trend)
            weights.append(kept)
            points.append(thinned(patch, kept, box))
        where, some, kept = (np.concatenate(part, -1) for part in zip(*points, strict=True))
        texture = Example(np.stack(residuals, 1), np.stack(weights))
        level = Example(example.values, texture.weights).mean - texture.mean
        overall = Trend.fit(where, some, kept) if self.in_place else None
        return Field(overall, level, texture)

    @shared_property
    def specks(self) -> SpeckTexture:
        """What the model of a speck starts from."""
        return SpeckTexture.learn(self.sample.example, self.speck_transform)

    @property
    def speck_transform(self) -> Transform | None:
        """Not normal scores: they jump at a tied value, which a speck would take for grain."""
        return None if isinstance(self.transform, NormalScores) else self.transform

    @shared_property
    def sources(self) -> Sources:
        """The sample as it was, to copy patches from."""
        example, boxes = self.sample
        origins = np.array([box.start for box in boxes])
        return Sources(example.values, example.weights > 0, origins, turns=not self.values.normals)

    @shared_property
    def estimate(self) -> Windowed:
        """What the model of a window starts from."""
        return learn(replace(self.field.texture))  # a twin, whose components are not kept

    @property
    def trend(self) -> Trend | None:
        """See `Field`."""
        return self.field.trend

    def _transformed(self) -> Example:
        example = self.sample.example
        return Example(self.forward(example.values), example.weights) if self.transform else example

    def forward(self, values: Array) -> Array:
        """The image's values ``(channels, ...)``, transformed."""
        return self.transform.forward(values) if self.transform else values

    def seen(self, near: Neighbourhood) -> Example:
        """The learnable pixels among some floats, transformed, with nothing taken off."""
        learnable = near.learnable
        values = np.where(learnable, self.forward(near.values), 0)
        return Example(values[:, None], learnable[None] * 1.0)

    def base(self, box: Box) -> Array:
        """What lies under the texture in a box without known pixels, ``(channels, *box)``."""
        if self.trend is not None:
            return self.trend(box)
        return np.multiply.outer(self.field.level, np.ones(box.shape))
