"""The model of a sharp image, given the coarse one and perhaps a reference."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from napari_gausstex._types import Array, Shape, Zoom, per_channel
from napari_gausstex.inputs.cycles import look_wrapped
from napari_gausstex.inputs.planes import MarkedImage
from napari_gausstex.inputs.rounding import ROUNDING
from napari_gausstex.inputs.transforms import Stabiliser
from napari_gausstex.inputs.values import ValueRange
from napari_gausstex.learning import em
from napari_gausstex.learning.classes import looks_like_classes
from napari_gausstex.learning.example import Example
from napari_gausstex.learning.sites import Sample, SitePixels, Sites, choose_sites, gather
from napari_gausstex.learning.trend import Trend
from napari_gausstex.models.model import Model
from napari_gausstex.numerics.box import Box
from napari_gausstex.upscaling import power_law
from napari_gausstex.upscaling.blurs import Camera
from napari_gausstex.upscaling.comparison import Comparison
from napari_gausstex.upscaling.contrast import Roughness
from napari_gausstex.upscaling.highlights import Highlights, Place, Sky
from napari_gausstex.upscaling.lenses import Lens, WholeLens
from napari_gausstex.upscaling.resizing import Resizing
from napari_gausstex.upscaling.stabilising import scored, stabiliser

_UNDERSHOT = 50  # of 1024 quantiles; bicubic shrinking takes so many of a dark picture below 0
EXTRAPOLATED = (
    "There is no reference, so the grain is extrapolated from the input's own spectrum. "
    "A sharp patch of the same material gives a truer one."
)
IMPLAUSIBLE = (
    "The input is implausible under the reference or model, so the added grain may be wrong. "
    "Check that both show the same material, at the same orientation and scale."
)


class SharpModel(NamedTuple):
    """A model for the sharp image, and any warnings about it."""

    model: Model
    values: ValueRange
    warnings: tuple[str, ...] = ()
    transform: Stabiliser | None = None
    """If there is one, the model and the roughness are those of its scores."""
    roughness: Roughness | None = None
    """None for a model that is taken as true."""
    least_widening: float = 0.0
    """The factor on the variance, if what looks like noise in the input is noise."""
    sky: Sky | None = None
    """If there is one, all the above is of the input without its highlights."""


@dataclass(frozen=True)
class SharpLearner:
    """The `Learn` step of upscaling: a plane's sharp model, from a sample of it."""

    kind: Literal["given", "reference", "paper", "extrapolated"]
    model: Model | None
    reference: Example | None
    camera: Camera
    period: Shape | None
    values: ValueRange
    resizing: Resizing | None = None
    has_highlights: bool = False
    """Whether to look for any."""

    @property
    def zoom(self) -> Zoom:
        """Of the result."""
        return self.resizing.zoom if self.resizing else (self.camera.factor, self.camera.factor)

    def extent(self, context: Box, known: Array) -> Box:
        """The solve's pixels that a window of the input sees."""
        corner = np.add(context.scaled(self.camera.factor).start, self.camera.offset)
        return Box.at(corner, self.camera.observing(known).extent)

    def lens(self, context: Box, known: Array, *, periodic: bool) -> tuple[Lens, Place]:
        """From the result to a window of the input."""
        extent = self.extent(context, known)
        if self.resizing:
            resized = self.resizing.lens(known, context, extent, periodic=periodic)
            return resized, Place(context, self.zoom, resized.box, periodic)
        lens = WholeLens(self.camera.observing(known), self.period if periodic else None)
        return lens, Place(context, self.zoom, extent, periodic)

    def without_highlights(self, sample: Sample) -> tuple[Sample, Sky | None]:
        """What is left of a sample for the grain to explain."""
        example = sample.example
        if not self.has_highlights:
            return sample, None
        is_blurred = max(self.camera.weights.shape) > 5 * self.camera.factor
        sky = Sky.of(example, is_whole=bool(self.rounding), is_blurred=is_blurred)
        if not sky.has_stars:
            return sample, sky
        rest, limits = example.values.copy(), self.values.learnt(example.seen).limits
        for n, box in enumerate(sample.boxes):
            seen = self.lens(box, example.weights[n] > 0, periodic=bool(self.period))
            if found := Highlights.of(sky, rest[:, n], *seen, limits):
                rest[:, n] = found.rest
        return sample._replace(example=Example(rest, example.weights)), sky

    @property
    def rounding(self) -> float:
        """The variance that the input's dtype adds."""
        return 0 if self.values.layout.dtype.kind == "f" else ROUNDING

    @property
    def detrends(self) -> bool:
        """Whether the model is of what remains when each tile's trend is removed."""
        return self.kind != "given" and not self.period

    def sites(self, marked: MarkedImage, index: Shape) -> Sites:
        """See `Learn`."""
        return {None: [(index, marked.box)] if self.period else choose_sites(marked, [index])}

    def __call__(self, pixels: SitePixels) -> SharpModel:
        """The model of one plane."""
        is_blank = not any(plane.known.any() for plane, _ in pixels[None])
        if is_blank and self.kind == "given" and self.model:
            fitted = SharpModel(self.model, self.values)
        else:
            sample = gather(pixels[None])
            fitted = (
                self._as_given(sample) if self.kind in ("given", "paper") else self._fit(sample)
            )
            classes = looks_like_classes(sample.example, self.values.layout.dtype)
            remedy = "enlarge their cosine and sine instead."
            angles = look_wrapped(sample.example.each_patch(), remedy)
            fitted = fitted._replace(warnings=classes + angles + fitted.warnings)
        # A model's own period need not suit the factor, so only the image's counts.
        return fitted._replace(model=replace(fitted.model, period=self.period))

    def _as_given(self, sample: Sample) -> SharpModel:
        assert self.model is not None
        if self.kind == "paper":
            return SharpModel(replace(self.model, mean=sample.example.mean), self.values)
        comparison = Comparison(sample.example, self.camera, self.model)
        expected = comparison.expected(self.model.spectrum(comparison.torus, comparison.unmixing))
        contradicted = sample.example.basis.size and comparison.contradicts(expected, self.rounding)
        return SharpModel(self.model, self.values, (IMPLAUSIBLE,) if contradicted else ())

    def _fit(self, sample: Sample) -> SharpModel:
        values = self.values.learnt(sample.example.seen)
        sample, sky = self.without_highlights(sample)
        model, example = self.model, sample.example
        # The noise is stated in the input's units, and would have no one size in scores.
        transform = None if self.camera.noise else stabiliser(example, values)
        if transform:
            if self.reference is not None:
                model = em.learn(_levelled(scored(self.reference, transform, example))).model()
            example = Example(transform.forward(example.values), example.weights)
        texture = _detrended(sample._replace(example=example)) if self.detrends else example
        comparison, varies = Comparison(texture, self.camera, model), texture.basis.size > 0
        roughness = Roughness.of(texture, self.rounding)
        if model is None:
            brightness = _brightness(sample.example, transform)
            sharp = power_law.continued(comparison, brightness, roughness.concentration)
            expected = comparison.expected(sharp)
            room = abs(np.stack(values.limits) - example.mean).min(0)
            least = comparison.hidden_noise(
                sharp, np.full_like(room, np.inf) if transform else room
            )
            warnings = [EXTRAPOLATED]
        else:
            sharp = model.spectrum(comparison.torus, comparison.unmixing)
            contrast = comparison.contrast(comparison.expected(sharp))
            sharp *= np.exp(_exposure(contrast, example.mean, model)) if varies else 0
            expected = comparison.expected(sharp)
            contradicted = varies and comparison.contradicts(expected, self.rounding)
            warnings, least = [IMPLAUSIBLE] if contradicted else [], 0.0  # it shows its noise
            roughness = roughness.referred(comparison.roughness(expected))
        model = comparison.widened(sharp, expected, example.mean)
        return SharpModel(model, values, tuple(warnings), transform, roughness, least, sky)


def _brightness(example: Example, transform: Stabiliser | None) -> Array | None:
    """Each channel's mean, in the units that scores have there. None for signed values."""
    mean = example.mean
    if (example.quantiles[:, _UNDERSHOT] < 0).any() or not mean.any():
        return None
    if transform is None:
        return mean
    scores = transform.forward(np.outer(mean, [0.995, 1.005]))
    return 100 * (scores[:, 1] - scores[:, 0])


def _detrended(sample: Sample) -> Example:
    example, boxes = sample
    patches = zip(example.values.swapaxes(0, 1), example.weights, boxes, strict=True)
    residuals = [
        values - Trend.fit_box(values, weights, box)(box) for values, weights, box in patches
    ]
    return Example(np.stack(residuals, 1), example.weights)


def _levelled(example: Example) -> Example:
    """Without its trend, which would drown its grain, but with its mean."""
    boxes = [Box.whole(example.shape)] * len(example.weights)
    values = _detrended(Sample(example, boxes)).values
    return Example(values + per_channel(example.mean, values), example.weights)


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
