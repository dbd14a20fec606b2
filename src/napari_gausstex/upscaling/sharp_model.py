"""The model of a sharp image, given the coarse one and perhaps a reference."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from napari_gausstex._types import Array, Shape
from napari_gausstex.inputs.planes import MarkedImage
from napari_gausstex.learning.example import Example
from napari_gausstex.learning.sites import Sample, SitePixels, Sites, choose_sites, gather
from napari_gausstex.learning.trend import Trend
from napari_gausstex.models.model import Model
from napari_gausstex.upscaling import power_law
from napari_gausstex.upscaling.blurs import Camera
from napari_gausstex.upscaling.comparison import Comparison

EXTRAPOLATED = (
    "There is no reference, so the grain is extrapolated from the input's own spectrum. "
    "A sharp patch of the same material gives a truer one."
)
IMPLAUSIBLE = (
    "The input is implausible under the reference or model, so the added grain may be wrong. "
    "Check that both show the same material, at the same orientation and scale."
)


class SharpModel(NamedTuple):
    """A model for the sharp image, and any doubts about it."""

    model: Model
    doubts: tuple[str, ...]


@dataclass(frozen=True)
class SharpLearner:
    """The `Learn` step of upscaling: a plane's sharp model, from a sample of it."""

    kind: Literal["given", "reference", "paper", "extrapolated"]
    model: Model | None
    camera: Camera
    period: Shape | None
    rounding: float
    """The variance that the input's dtype adds."""

    @property
    def detrends(self) -> bool:
        """Whether the model is of what remains when each tile's trend is removed."""
        return self.kind != "given" and not self.period

    def sites(self, marked: MarkedImage, index: Shape) -> Sites:
        """See `Learn`."""
        return {None: [(index, marked.box)] if self.period else choose_sites(marked, [index])}

    def __call__(self, pixels: SitePixels) -> SharpModel:
        """The model of one plane."""
        if (
            self.kind == "given"
            and self.model
            and not any(plane.known.any() for plane, _ in pixels[None])
        ):
            model, doubts = SharpModel(self.model, ())
        else:
            model, doubts = self._fit(gather(pixels[None]))
        # A model's own period need not suit the factor, so only the image's counts.
        return SharpModel(replace(model, period=self.period), doubts)

    def _fit(self, sample: Sample) -> SharpModel:
        model, mean = self.model, sample.example.mean
        if model and self.kind == "paper":
            return SharpModel(replace(model, mean=mean), ())
        texture = _detrended(sample) if self.detrends else sample.example
        comparison = Comparison(texture, self.camera, model)
        if model is None:
            return SharpModel(
                comparison.widened(power_law.continued(comparison), mean), (EXTRAPOLATED,)
            )
        sharp = comparison.of_model(model)
        varies = texture.basis.size > 0
        if self.kind == "reference":
            sharp *= np.exp(_exposure(comparison.contrast(sharp), mean, model)) if varies else 0
            model = comparison.widened(sharp, mean)
        return SharpModel(
            model, (IMPLAUSIBLE,) if varies and comparison.belies(sharp, self.rounding) else ()
        )


def _detrended(sample: Sample) -> Example:
    example, boxes = sample
    patches = zip(example.values.swapaxes(0, 1), example.weights, boxes, strict=True)
    residuals = [
        values - Trend.fit_box(values, weights, box)(box) for values, weights, box in patches
    ]
    return Example(np.stack(residuals, 1), example.weights)


def _exposure(contrast: float, mean: Array, reference: Model) -> float:
    """The log of the factor by which the reference's variance should change.

    Two crops of one material can differ threefold in coarse contrast and have the same grain. So
    a change counts only as far as the brightness bears it out, or if it can only be one of units.
    """
    if abs(contrast) > 4:
        return contrast
    if min(mean.sum(), reference.mean.sum()) <= 0 or reference.mean.sum() ** 2 < np.trace(
        reference.pixel_covariance
    ):
        return 0.0
    return float(np.median([0, contrast, 2 * np.log(mean.sum() / reference.mean.sum())]))
