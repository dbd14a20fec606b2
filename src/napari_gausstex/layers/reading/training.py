"""Example layers as models, and a layer as a map between two of them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from os import PathLike
from typing import Any, Self
from uuid import uuid4

import numpy as np
from dask.tokenize import tokenize
from napari.layers import Image, Labels, Layer
from scipy import ndimage

import napari_gausstex as gt
from napari_gausstex._types import Shape
from napari_gausstex.inputs import images
from napari_gausstex.inputs.planes import MarkedImage, Rules
from napari_gausstex.layers.grid import is_rgb, pixels
from napari_gausstex.layers.masks.marks import REGION_KINDS, rasterize
from napari_gausstex.layers.reading.layer_slice import LoadedPart, require_image
from napari_gausstex.learning.kinds import learn_kind
from napari_gausstex.synthesis.arguments import masking

TEXTON_SIZE = 31

ModelLike = str | PathLike[str] | gt.TextureModel
"""A kind to learn, a model file, or a model."""

_MAP_PIXELS = 2**20
_MODELS_KEPT = 8
_models: dict[tuple[Any, ...], gt.TextureModel] = {}  # by token, so that no image is kept alive


@dataclass(frozen=True, eq=False)
class TrainingImage:
    """What is learnt from. Those with the same content have the same token."""

    token: str
    dims: int
    data: Any
    keywords: dict[str, Any]

    @classmethod
    def of(cls, image: Image, region: Layer | None, dims: int, *, labels: bool = False) -> Self:
        """Take note of an image layer, and of where to learn in it."""
        require_image(image, "example", labels=labels)
        if image.ndim < dims:
            raise ValueError(f"{image.name!r} is flat. A volume needs a volume as its example.")
        marks = rasterize(region, image, dims, REGION_KINDS)
        return cls.of_array(pixels(image), marks, -1 if is_rgb(image) else None, dims)

    @classmethod
    def of_array(cls, data: Any, region: Any, channel_axis: images.ChannelAxis, dims: int) -> Self:
        """Take note of pixels, and of where to learn in them."""
        keywords = {"region": region, "channel_axis": channel_axis}
        # Whether data on disk has changed cannot be told without reading it all.
        token = tokenize(data, dims, keywords) if isinstance(data, np.ndarray) else uuid4().hex
        return cls(token, dims, data, keywords)

    def model(self, kind: ModelLike, texton_size: int = TEXTON_SIZE) -> gt.TextureModel:
        """The example's model of one kind, which the next run need not fit again."""
        if not isinstance(kind, str):
            return given_model(kind)
        size = {"size": texton_size} if kind == "texton" else {}
        key = (self.token, kind, *size.values())
        kept = _models.pop(key, None)
        model = _models[key] = kept or learn_kind(
            kind, self.data, spatial_dims=self.dims, **self.keywords, **size
        )
        for old in list(_models)[:-_MODELS_KEPT]:
            _models.pop(old, None)
        return model

    def without(self, nodata: float | None) -> Self:
        """With the pixels that hold this value masked."""
        if nodata is None:
            return self
        image = images.read_image(self.data, self.keywords["channel_axis"], self.dims)
        return replace(self, token=f"{self.token} {nodata}", data=masking(image, nodata))

    def texton(self, size: int, seed: int) -> gt.Texton:
        """The example's texton."""
        return gt.texton(self.data, size, seed=seed, spatial_dims=self.dims, **self.keywords)


def known_part(part: LoadedPart, options: dict[str, Any]) -> TrainingImage:
    """The pixels as an example, less all that these options would have filled."""
    image = images.read_image(part.data, part.channel_axis, part.dims, most=images.MAX_BANDS)
    missing = options.get("missing", "fill").replace("seen", "fill")  # seen takes an axis
    rules = Rules.of(image, options.get("nodata"), missing, options.get("grow", 0))
    marked = MarkedImage.of(image, part.mask, rules=rules)
    known = np.array([marked.plane(index).known for index in np.ndindex(image.stack)])
    known = known.reshape(image.stack + image.shape)
    if part.region is not None:
        known &= images.read_marks(part.region, image, "region") != 0
    if not known.any():
        raise ValueError(
            "No known pixel is left to fit the model to. Mask less, or learn from somewhere else."
        )
    return TrainingImage.of_array(part.data, known, part.channel_axis, part.dims)


def texture_keywords(
    model: ModelLike,
    example: Image | None,
    dims: int,
    *,
    known: Callable[[], TrainingImage],
    region: Callable[[], Any] = lambda: None,
) -> dict[str, Any]:
    """The keywords of `gt.inpaint` that say what to imitate. Only what is needed is read.

    A kind of model is fitted to the example, or else to the image's `known` pixels.
    """
    if needs_fit(model):
        training = known() if example is None else TrainingImage.of(example, None, dims)
        return {"model": training.model(model)}
    return {"region": region(), "example": example and pixels(example), "model": given_model(model)}


def needs_fit(model: Any) -> bool:
    """Whether `model` names a kind that a conditioning job does not learn by itself."""
    return isinstance(model, str) and model != "learnt"


def given_model(model: Any) -> Any:
    """A job's ``model`` keyword, for a model or its file; None for a kind to learn."""
    if isinstance(model, PathLike):
        return gt.load_model(model)
    return None if isinstance(model, str) else model


@lru_cache(maxsize=1)
def mixture(first: gt.TextureModel, second: gt.TextureModel, share: float) -> gt.TextureModel:
    """The model that lies `share` of the way from the first to the second."""
    return gt.mix([first, second], [1 - share, share])


def share_map(layer: Layer, shape: Shape, softness: float) -> np.ndarray:
    """The second example's share, from 0 to 1, on a grid to be stretched over `shape`."""
    if not isinstance(layer, Labels | Image):
        raise TypeError(f"Vary by a Labels or Image layer, not {type(layer).__name__}.")
    if layer.ndim != len(shape):
        raise ValueError(
            f"{layer.name!r} has {layer.ndim} dimensions and the texture {len(shape)}. "
            "Vary by a layer with as many."
        )
    shrink = min(1.0, (_MAP_PIXELS / np.prod(shape, dtype=float)) ** (1 / len(shape)))
    grid = np.ceil(np.multiply(shape, shrink)).astype(int)
    values = _resampled(layer.data[-1] if layer.multiscale else layer.data, grid)
    if isinstance(layer, Labels):
        return ndimage.gaussian_filter((values != 0) * 1.0, softness * shrink).clip(0, 1)
    low, high = layer.contrast_limits
    grey = values[..., :3].mean(-1) if layer.rgb else values.astype(float)
    return np.nan_to_num((grey - low) / (high - low)).clip(0, 1)


def _resampled(data: Any, grid: np.ndarray) -> np.ndarray:
    """The nearest values on `grid`, without loading all of a large array."""
    steps = np.maximum(data.shape[: len(grid)] // grid, 1)
    thinned = np.asarray(data[tuple(slice(step // 2, None, step) for step in steps)])
    nearest = (
        (2 * np.arange(n) + 1) * have // (2 * n)
        for n, have in zip(grid, thinned.shape, strict=False)
    )
    return thinned[np.ix_(*nearest)]
