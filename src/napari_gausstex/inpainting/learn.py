"""Learn: the texture that each plane's holes are filled with."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from napari_gausstex._types import Shape
from napari_gausstex.draws.patches.classes import Classes
from napari_gausstex.draws.patches.sources import Sources
from napari_gausstex.fills.texture import Texture
from napari_gausstex.inpainting.check import Options
from napari_gausstex.inputs.planes import MarkedImage, Plane
from napari_gausstex.learning import estimators
from napari_gausstex.learning.sites import (
    NothingKnownError,
    SitePixels,
    Sites,
    choose_sites,
    gather,
    read_sample,
    whole_example,
)
from napari_gausstex.models.model import Model
from napari_gausstex.numerics.box import Box
from napari_gausstex.tiling.graphs import is_lazy
from napari_gausstex.tiling.groups import label_boxes

Learnt = Texture | Model | Sources
"""A texture that follows the image, a model that does not, or the patches of a class map."""
Textures = Mapping[float | None, Learnt]
"""That of each of the options' labels; none, if only guides can show the plane."""


@dataclass(frozen=True)
class Learn:
    """The step that learns."""

    options: Options
    given: Learnt | None
    """What serves every plane, so that none is learnt from."""

    @classmethod
    def of(cls, options: Options, example: MarkedImage | None) -> Self:
        """Learn now from the example, if there is one."""
        if example is None:
            return cls(options, options.model)
        if options.variant == "paper":
            return cls(options, estimators.spot(whole_example(example), periodic=False))
        return cls(options, _learnt(options, read_sample(example), None))

    def sites(self, marked: MarkedImage, index: Shape) -> Sites:
        """Where to look, for the plane at `index`."""
        if self.options.model is not None or (self.given is not None and self.options.is_fixed):
            return {}
        if self.options.variant == "paper":
            return {None: [(index, marked.box)]}
        # A region that is painted on a few planes serves the others too.
        own = marked.region is None or (marked.region[index] != 0).any()
        planes = [index] if own else list(np.ndindex(marked.image.stack))
        bounds: dict[Any, Box] = {}
        if self.options.by_label and own and not is_lazy(marked.region):
            bounds = label_boxes(np.asarray(marked.region[index]))
        return {
            label: choose_sites(marked, planes, label, bounds=bounds.get(label))
            for label in self.options.labels
        }

    def __call__(self, pixels: SitePixels) -> Textures:
        """What is learnt there."""
        if self.given is not None:
            return {None: self.given}
        try:
            return {label: _learnt(self.options, pixels[label], label) for label in pixels}
        except NothingKnownError:
            has_bands = any(x.intact is not None for group in pixels.values() for x, _ in group)
            if self.options.has_others or (self.options.takes_guides and has_bands):
                return {}
            raise


def _learnt(options: Options, pixels: Sequence[tuple[Plane, Box]], label: float | None) -> Learnt:
    if options.categorical:
        return _class_patches(pixels, label, options.values.layout.dtype)
    sample = gather(pixels, label)
    if options.variant == "paper":
        return estimators.spot(sample.example, periodic=False)
    return Texture.learn(
        sample,
        options.values,
        detrend=options.adapt != "none",
        in_place=options.in_place,
        histogram=options.histogram,
    )


def _class_patches(
    pixels: Sequence[tuple[Plane, Box]], label: float | None, dtype: np.dtype
) -> Sources:
    # An example is of floats, which hold any class's index, but not any code.
    classes = Classes.of(np.hstack([plane.values[:, plane.known] for plane, _ in pixels]))
    indexed = [(replace(p, values=classes.index(p.values)[None]), box) for p, box in pixels]
    example, boxes = gather(indexed, label)
    with np.errstate(all="ignore"):
        codes = classes.codes.astype(dtype)
    if (codes != classes.codes).any():
        raise ValueError(
            f"The example has classes that an image of {dtype} cannot hold. Give both the same "
            "dtype."
        )
    values, origins = codes[:, example.values[0].astype(int)], np.array([b.start for b in boxes])
    return Sources(values, example.weights > 0, origins, categorical=True)
