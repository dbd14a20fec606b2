"""The door: check what the user gave, and bring it to the inner form."""

import secrets
from collections.abc import Collection, Sequence
from functools import partial
from math import prod
from numbers import Integral, Real
from typing import Any, Literal, NamedTuple

import numpy as np
import psutil

from napari_gausstex._types import Array, Shape, trailing
from napari_gausstex.models.layout import Layout
from napari_gausstex.models.model import TextureModel
from napari_gausstex.tiling import graphs

ChannelAxis = int | Literal["auto"] | None
MAX_CHANNELS = 64


class Image(NamedTuple):
    """A checked image."""

    values: Any
    """(*stack, channels, *spatial), in the user's dtype."""
    masked: Any
    """(*stack, *spatial): a masked array's masked pixels, or None."""
    layout: Layout

    @property
    def shape(self) -> Shape:
        """The spatial shape."""
        return tuple(self.values.shape[-self.layout.spatial_dims :])

    @property
    def stack(self) -> Shape:
        """The shape of the stack of planes."""
        return tuple(self.values.shape[: -self.layout.spatial_dims - 1])

    @property
    def channels(self) -> int:
        """The number of channels; 1 for grey."""
        return int(self.values.shape[len(self.stack)])


def _numeric(array: Any, name: str) -> Any:
    if isinstance(array, str | bytes) or array is None:
        raise TypeError(f"The {name} must be an array, not {type(array).__name__}. Read it first.")
    array = graphs.as_dask(array) if graphs.is_lazy(array) else np.asanyarray(array)
    if array.dtype.kind == "c":
        raise TypeError(f"The {name} is complex. Pass its real part, or its modulus.")
    if array.dtype.kind not in "biuf":
        raise TypeError(f"The {name} must be an array of numbers, but its dtype is {array.dtype}.")
    return array


def read_image(
    array: Any, channel_axis: ChannelAxis, spatial_dims: int, name: str = "image"
) -> Image:
    """Check an image and find its axes."""
    choice("spatial_dims", spatial_dims, (2, 3))
    array = _numeric(array, name)
    if not all(n > 0 for n in array.shape):
        raise ValueError(f"The {name} is empty, or of unknown size: its shape is {array.shape}.")
    axis = _channel_axis(array.shape, channel_axis, spatial_dims)
    if array.ndim - (axis is not None) < spatial_dims:
        raise ValueError(
            f"The {name} has shape {array.shape}, too few axes for {spatial_dims} spatial "
            "dimensions. Check spatial_dims and channel_axis."
        )
    layout = Layout(array.dtype, axis, spatial_dims)
    masked = None
    if isinstance(getattr(array, "_meta", array), np.ma.MaskedArray):
        masked = layout.inward(graphs.each_block(np.ma.getmaskarray, array)).any(-spatial_dims - 1)
    image = Image(layout.inward(graphs.each_block(np.asarray, array)), masked, layout)
    if image.channels > MAX_CHANNELS:
        raise ValueError(
            f"The {name} has {image.channels} channels and the limit is {MAX_CHANNELS}. "
            "Check channel_axis, or treat the channels as a stack of planes."
        )
    return image


def _channel_axis(shape: Shape, axis: ChannelAxis, spatial_dims: int) -> int | None:
    if axis is None:
        return None
    if axis == "auto":
        return -1 if len(shape) > spatial_dims and shape[-1] in (3, 4) else None
    if not isinstance(axis, Integral) or not -len(shape) <= axis < len(shape):
        raise ValueError(
            f'channel_axis must be "auto", None or an axis of shape {shape}, not {axis!r}.'
        )
    return int(axis) % len(shape) - len(shape)


def read_marks(array: Any, image: Image, name: str) -> Any:
    """A mask or a region as ``(*stack, *spatial)``, values kept; None stays None."""
    if array is None:
        return None
    array = graphs.each_block(partial(np.ma.filled, fill_value=0), _numeric(array, name))
    full = image.stack + image.shape
    dims = len(image.shape)
    if array.shape[-dims:] == image.shape and array.ndim <= len(full):
        pairs = zip(array.shape[::-1], full[::-1], strict=False)
        if all(n in (1, wanted) for n, wanted in pairs):
            return np.broadcast_to(array, full)
    one_channel = image.values[trailing(slice(1), *[slice(None)] * dims)]
    if array.shape in (image.layout.outward(x).shape for x in (image.values, one_channel)):
        return abs(image.layout.inward(array)).max(-dims - 1)
    raise ValueError(
        f"The {name} has shape {array.shape}, but the image's pixels have shape {full}. Give a "
        f"{name} of that shape, or check channel_axis."
    )


def read_model(model: Any, image: Image) -> TextureModel:
    """Check that a model suits an image."""
    if not isinstance(model, TextureModel):
        raise TypeError(
            f"model must be a TextureModel, not {type(model).__name__}. Get one from estimate()."
        )
    if (len(model.mean), model.spatial_dims) != (image.channels, len(image.shape)):
        raise ValueError(
            f"The model has {len(model.mean)} channels in {model.spatial_dims} dimensions, but "
            f"the image has {image.channels} in {len(image.shape)}. Learn it from a like image, "
            "or check channel_axis and spatial_dims."
        )
    return model


def read_models(models: Any) -> list[TextureModel]:
    """Check that models suit each other."""
    models = list(models) if isinstance(models, list | tuple) else []
    if not models or not all(isinstance(model, TextureModel) for model in models):
        raise TypeError("Give one or more TextureModels. Get them from images with estimate().")
    if len({(len(model.mean), model.spatial_dims) for model in models}) > 1:
        raise ValueError(
            "The models differ in channels or dimensions. Learn them from like images."
        )
    return models


def read_weights(weights: Any, count: int) -> Array:
    """Weights ``(count, ...)``, scaled to sum to 1 along their first axis."""
    weights = np.asarray(_numeric(weights, "weights"), float)
    if weights.shape[:1] != (count,) or not weights.size:
        raise ValueError(f"Give one weight for each of the {count} models, not {weights.shape}.")
    if not (np.isfinite(weights).all() and (weights >= 0).all() and weights.sum(0).all()):
        raise ValueError("Weights must be finite and not negative, and nowhere all 0.")
    return weights / weights.sum(0)


def read_source(
    source: Any, region: Any, channel_axis: ChannelAxis, spatial_dims: int
) -> Image | TextureModel:
    """An example image, or a model, which takes no region."""
    if not isinstance(source, TextureModel):
        return read_image(source, channel_axis, spatial_dims, "example")
    if region is not None:
        raise ValueError("A region says where to learn, but a model is learnt already. Give one.")
    return source


def read_like(array: Any, image: Image, name: str) -> Image:
    """Check a second image, which must have the first one's channels."""
    axis, dims = image.layout.channel_axis, image.layout.spatial_dims
    ndim = np.ndim(array)
    other = read_image(
        array, "auto" if axis is None or ndim <= dims else max(axis, -ndim), dims, name
    )
    if other.channels != image.channels:
        raise ValueError(
            f"The {name} has {other.channels} channels, but the image has {image.channels}. "
            "Convert one of them."
        )
    return other


def read_nodata(nodata: Any, image: Image) -> float | None:
    """The no-data value as the image's dtype stores it."""
    if nodata is None:
        return None
    if not isinstance(nodata, Real):
        raise TypeError(f"nodata must be a number, not {nodata!r}.")
    if image.layout.dtype.kind != "f":
        return nodata  # type: ignore[return-value]
    with np.errstate(over="ignore"):
        return image.layout.dtype.type(nodata)


def read_plane(plane: Any) -> Shape:
    """The index of a plane in its stack."""
    return tuple(whole("plane", n, 0) for n in (plane if np.ndim(plane) else [plane]))


def read_seed(seed: Any) -> int:
    """The seed to use; a new one if none is given."""
    return secrets.randbelow(2**31) if seed is None else whole("seed", seed, 0)


def whole(name: str, value: Any, least: int, most: int | None = None) -> int:
    """Check a whole number."""
    if not isinstance(value, Integral) or isinstance(value, bool):
        raise TypeError(f"{name} must be a whole number, not {value!r}.")
    if int(value) < least or (most is not None and int(value) > most):
        span = f"{least} or more" if most is None else f"from {least} to {most}"
        raise ValueError(f"{name} must be {span}, not {value}.")
    return int(value)


def amount(name: str, value: Any, *, zero: bool = False) -> float:
    """Check a finite, positive number; `zero` allows 0 too."""
    if not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {value!r}.")
    if not (np.isfinite(float(value)) and (float(value) > 0 or (zero and value == 0))):
        raise ValueError(f"{name} must be {'0 or more' if zero else 'more than 0'}, not {value}.")
    return float(value)


def choice(name: str, value: Any, options: Collection[Any]) -> None:
    """Check that `value` is one of `options`."""
    if not isinstance(value, str | Integral) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}.")


def fits_in_memory(shape: Sequence[int], remedy: str, bytes_each: int = 32) -> None:
    """Refuse work on an array that needs more memory than the machine has."""
    needed, present = prod(map(int, shape)) * bytes_each, psutil.virtual_memory().total
    if needed > present:
        raise ValueError(
            f"{prod(map(int, shape)):,} values need about {needed / 1e9:,.0f} GB of memory, and "
            f"this machine has {present / 1e9:.0f}. {remedy}"
        )
