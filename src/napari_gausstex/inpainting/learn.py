"""Learn: what each plane's holes are filled with."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self, get_args

import numpy as np

from napari_gausstex._types import Shape
from napari_gausstex.inpainting.labels import painted_labels
from napari_gausstex.inpainting.plane_model import PlaneModel
from napari_gausstex.inpainting.window_model import Adapt
from napari_gausstex.inputs import checks
from napari_gausstex.inputs.models import read_model
from napari_gausstex.inputs.planes import MarkedImage
from napari_gausstex.inputs.values import ValueRange
from napari_gausstex.learning import estimators
from napari_gausstex.learning.sites import (
    Sample,
    SitePixels,
    Sites,
    choose_sites,
    gather,
    sample,
    whole_example,
)
from napari_gausstex.models.model import Model

Textures = Mapping[float | None, PlaneModel | Model]
"""The texture of each label of the mask; the one key None stands for all of them."""


@dataclass(frozen=True)
class PlaneLearner:
    """The `Learn` step of a fill."""

    given: PlaneModel | Model | None
    """What serves every plane, so that none is learnt from."""
    adapt: Adapt
    labels: Sequence[float | None]
    histogram: bool
    in_place: bool
    """The texture is learnt where it is used, so its trend holds too."""
    paper: bool
    values: ValueRange
    """As the user stated them."""

    @classmethod
    def of(
        cls,
        marked: MarkedImage,
        model: Any,
        example: MarkedImage | None,
        adapt: Adapt,
        by_label: bool,
        histogram: bool,
        values: ValueRange,
        *,
        paper: bool,
    ) -> Self:
        """Check the options that say what the texture is."""
        checks.choice("adapt", adapt, get_args(Adapt))
        sources = {"region": marked.region, "model": model, "example": example}
        if len(named := [name for name, source in sources.items() if source is not None]) > 1:
            raise ValueError(f"{' and '.join(named)} each say what the texture is. Give only one.")
        if (model is not None or paper) and (histogram or by_label or adapt != "auto"):
            raise ValueError(
                "adapt, by_label and histogram change the model, but a given model and the paper's "
                "are used exactly as they are. Leave those options out, or pass an example instead."
            )
        given = None if model is None else read_model(model, marked.image)
        if adapt == "auto" and named:
            adapt = "shared" if example is None else "none"
        labels = painted_labels(marked) if by_label else [None]
        return cls(given, adapt, labels, histogram, not named, paper, values)

    def from_example(self, example: MarkedImage) -> Self:
        """With the texture of another image for every plane."""
        whole = Sample(whole_example(example), []) if self.paper else sample(example)
        return replace(self, given=self._texture(whole))

    @property
    def is_local(self) -> bool:
        """Whether each plane's one texture follows the image, as the models of specks do."""
        return (
            not self.histogram
            and self.given is None
            and not self.paper
            and self.adapt != "none"
            and self.labels == [None]
        )

    def sites(self, marked: MarkedImage, index: Shape) -> Sites:
        """See `Learn`."""
        if self.given is not None:
            return {}
        if self.paper:
            return {None: [(index, marked.box)]}
        # A region that is painted on a few planes serves the others too.
        own = marked.region is None or (marked.region[index] != 0).any()
        planes = [index] if own else list(np.ndindex(marked.image.stack))
        return {label: choose_sites(marked, planes, label) for label in self.labels}

    def __call__(self, pixels: SitePixels) -> Textures:
        """See `Learn`."""
        if self.given is not None:
            return {None: self.given}
        return {label: self._texture(gather(pixels[label], label)) for label in pixels}

    def _texture(self, found: Sample) -> PlaneModel | Model:
        if self.paper:
            return estimators.spot(found.example, periodic=False)
        detrend = self.adapt != "none"
        return PlaneModel.learn(
            found, self.values, detrend=detrend, in_place=self.in_place, histogram=self.histogram
        )
