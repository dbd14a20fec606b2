"""Check: the options of a fill, as one object."""

from dataclasses import dataclass, replace
from typing import Any, Literal, Self, get_args

from napari_gausstex.fills.gaussian.local_model import Adapt
from napari_gausstex.inpainting.labels import painted_labels
from napari_gausstex.inputs import checks, images
from napari_gausstex.inputs.class_maps import Codes, as_class_map, refuse_for_classes
from napari_gausstex.inputs.models import read_model
from napari_gausstex.inputs.planes import MAX_BORDER, MarkedImage
from napari_gausstex.inputs.values import ValueRange

Method = Literal["auto", "gaussian", "patches"]
Variant = Literal["auto", "paper"]
_FEW_BANDS = 16  # filled as they are, 16 take 7 times as long as their components, and 24 take 25


@dataclass(frozen=True)
class Options:
    """Those of `inpaint`, which every step may read."""

    method: Method
    categorical: bool
    border: int | None
    adapt: Adapt
    by_label: bool
    histogram: bool
    variant: Variant
    values: ValueRange
    """As the user stated them."""
    model: Any
    """Once checked, a `Model` or None."""
    has_example: bool
    has_others: bool
    """Whether other planes, or guides, show the place."""
    labels: tuple[float | None, ...] = (None,)
    """Those of the textures; the one label None stands for all holes."""
    in_place: bool = True
    """The texture is learnt where it is used, so its trend holds too."""

    @property
    def is_fixed(self) -> bool:
        """Whether one Gaussian model is used exactly as it is."""
        return self.model is not None or self.variant == "paper"

    @property
    def takes_guides(self) -> bool:
        """Whether nothing says what the texture is, so that guides may explain a part of it."""
        return self.in_place and not (self.is_fixed or self.histogram or self.categorical)

    @property
    def takes_components(self) -> bool:
        """Whether the bands are so many that their leading components are filled in their place."""
        is_plain = not (self.is_fixed or self.histogram or self.categorical or self.by_label)
        return is_plain and len(self.values.low) > _FEW_BANDS

    def checked(self, marked: MarkedImage) -> Self:
        """Refuse what does not go together, and settle what was left open."""
        for name, kind in {"variant": Variant, "method": Method, "adapt": Adapt}.items():
            checks.choice(name, getattr(self, name), get_args(kind))
        if self.border is not None:
            checks.whole("border", self.border, 1, MAX_BORDER)
        self._refuse_clashes()
        if (count := marked.image.channels) > images.MAX_CHANNELS and not self.takes_components:
            raise ValueError(
                f"The image has {count} channels, and with model, histogram, categorical, by_label "
                f'or variant="paper" the limit is {images.MAX_CHANNELS}. Leave that option out, or '
                "check channel_axis."
            )
        if self.categorical and marked.guides:
            raise ValueError(
                "guides explain amounts, so they cannot go with categorical=True. Leave them out; "
                "along does fill a class map from the planes beside it."
            )
        given = {
            "region": marked.region is not None,
            "model": self.model is not None,
            "example": self.has_example,
        }
        named = [name for name, is_given in given.items() if is_given]
        if len(named) > 1:
            raise ValueError(f"{' and '.join(named)} each say what the texture is. Give only one.")
        if marked.periodic and (self.border is None or self.variant == "paper"):
            raise ValueError(
                'border=None and variant="paper" solve a plane as one window, which does not wrap '
                "round. With periodic, leave them out; border may be as wide as you need."
            )
        if marked.rules.missing == "seen" and marked.along is None:
            raise ValueError(
                'missing="seen" keeps what no plane saw. Give along, the planes\' axis.'
            )
        fixed = {'variant="paper"': self.variant == "paper", "histogram": self.histogram}
        if self.has_others and (others := named + [name for name in fixed if fixed[name]]):
            raise ValueError(
                f"With along or guides, a hole is filled with what they show, and the rest is "
                f"learnt round it. That cannot go with {others[0]}: leave out one or the other."
            )
        adapt = self.adapt
        if adapt == "auto" and named:
            adapt = "none" if self.has_example else "shared"
        return replace(
            self,
            adapt=adapt,
            values=Codes.of(self.values.layout, marked.image.channels)
            if self.categorical
            else self.values,
            model=None if self.model is None else read_model(self.model, marked.image),
            labels=painted_labels(marked) if self.by_label else (None,),
            in_place=not named,
        )

    def _refuse_clashes(self) -> None:
        if self.categorical:
            refuse_for_classes(
                {
                    "model": self.model is not None,
                    'variant="paper"': self.variant == "paper",
                    'method="gaussian"': self.method == "gaussian",
                    "histogram": self.histogram,
                    "bounds": self.values.is_stated,
                }
            )
        if self.is_fixed and self.method == "patches":
            raise ValueError(
                'A model, and variant="paper", are Gaussian: they hold no patches to copy. Leave '
                "them out, and give an example if the patches are to come from another image."
            )
        if self.is_fixed and (self.histogram or self.by_label or self.adapt != "auto"):
            raise ValueError(
                "adapt, by_label and histogram change the model, but a given model and the paper's "
                "are used exactly as they are. Leave those options out, or pass an example instead."
            )


def check(
    marked: MarkedImage, example: Any, options: Options
) -> tuple[MarkedImage, MarkedImage | None, Options]:
    """The image, the example and the options, as the other steps take them."""
    options, other = options.checked(marked), None
    if example is not None:
        other = MarkedImage(images.read_like(example, marked.image, "example"))
    if options.categorical:
        nodata = marked.rules.nodata
        marked, other = as_class_map(marked, nodata), other and as_class_map(other, nodata)
    return marked, other, options
