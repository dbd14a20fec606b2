"""Synthesis, from layers to layers."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from math import prod
from os import PathLike
from pathlib import Path
from typing import Any, Self

import dask.array as da
import numpy as np
from napari.layers import Image, Layer

import napari_gausstex as gt
from napari_gausstex._progress import Progress, tracking
from napari_gausstex._types import Shape
from napari_gausstex.inputs import checks
from napari_gausstex.layers.grid import is_rgb, pixels, upright
from napari_gausstex.layers.outputs.blocks import BlockPlan
from napari_gausstex.layers.outputs.publish import METADATA_KEY, JobLayers
from napari_gausstex.layers.outputs.results import LayerTemplate, plain, signed_look
from napari_gausstex.layers.outputs.viewing import for_viewing
from napari_gausstex.layers.reading.layer_slice import class_keywords
from napari_gausstex.layers.reading.training import (
    TEXTON_SIZE,
    ModelLike,
    TrainingImage,
    given_model,
    mixture,
    share_map,
)
from napari_gausstex.synthesis.synthesize import pyramid

_MAX_EAGER_PIXELS = 4096**2
_MAX_EAGER_SIDE = 16_384  # the largest texture that graphics cards commonly take
_TEXTON_GAP = 4
_SHEET_BLOCK, _COARSEST_TILE = 2048, 256  # pixels
_MAX_PATCH_PIXELS = 2**30  # hours of work
_PATCH_BLOCK = 1024  # some seconds of work, so that progress shows


def synthesize(
    image: Image | None,
    shape: Shape,
    *,
    region: Layer | None = None,
    model: ModelLike = "learnt",
    second: Image | None = None,
    mix: float = 0.5,
    variation: Layer | None = None,
    softness: float = 8,
    texton: bool = False,
    texton_size: int = TEXTON_SIZE,
    sheet: bool = False,
    seed: int | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> "SynthesisLayers":
    """Draw a texture of any size from an example layer.

    Parameters
    ----------
    image : napari.layers.Image, Labels or None
        The example, grey or RGB. The slices of a stack are pooled. With a given `model` it only
        lends its name, scale and look, and may be None. Labels give Labels, by patches.
    shape : tuple of int
        Two numbers, or three for a volume. An image of over 4096 x 4096 pixels is lazy and
        multiscale, except with ``method="random_phase"``. With ``method="patches"``, which is too
        slow to follow a pan, it is computed beforehand into a temporary folder.
    region : napari.layers.Labels or Shapes, optional
        Marks where `image` is to be learnt from.
    model : str, pathlib.Path or napari_gausstex.TextureModel
        ``"learnt"``, ``"texton"`` or the name of a kernel of `napari_gausstex.fit_kernel`. It is
        fitted to each example, and kept for the next run. A model, or its file, is used as it is.
    second : napari.layers.Image, optional
        Another example with the same channels, which is learnt from whole.
    mix : float
        The share of `second`, from 0 to 1.
    variation : napari.layers.Labels or Image, optional
        The share of `second` at each place, instead of `mix`: 1 on any label, or from 0 to 1
        between an image's contrast limits. The layer is stretched over the output.
    softness : float
        The standard deviation, in output pixels, of the blur on the edges of labels.
    texton : bool
        Add a layer ``<image> texton``. With `variation`, it is the first example's.
    texton_size : int
        The side of that texton, of the one that spot noise sums, and of ``model="texton"``.
    sheet : bool
        Add a layer ``<image> sheet``, of 3 x 3 copies, which shows how a ``tileable`` image joins.
    seed : int, optional
        Selects the draw.
    progress : callable, optional
        Called as ``progress(done, total)``; an exception raised in it cancels.
    **options
        Passed on to `napari_gausstex.synthesize`, such as ``method``, ``tileable`` and ``origin``.

    Returns
    -------
    list of napari.layers.Image
        ``<image> synthesis``, with the example's scale and units, not yet in any viewer. The list
        also has the ``seed``, and ``resample(seed)`` for another draw.

    Examples
    --------
    >>> from skimage import data
    >>> lawn = Image(data.camera()[400:464, 420:484], name="lawn")
    >>> [(x.name, x.data.shape) for x in synthesize(lawn, (80, 200), texton=True, seed=1)]
    [('lawn synthesis', (80, 200)), ('lawn texton', (31, 31))]
    """
    if np.shape(shape) not in ((2,), (3,)):
        raise ValueError(f"shape must be 2 or 3 numbers, without the channels, not {shape!r}.")
    shape = tuple(checks.whole("shape", side, 1) for side in shape)
    _check_mix(second, mix, variation, softness)
    _check_sheet(sheet, shape)
    options |= (classes := class_keywords(image, model, options))
    if classes:
        options["method"] = _class_method(options.get("method", "gaussian"), texton)
    if options.get("method") == "patches":
        _check_patches(shape, model, second)
    with tracking(progress):
        if given := given_model(model):
            image, region = _layer_like(given, model, image, len(shape)), None
        if image is None:
            raise ValueError("There is no example. Open an image, or load a model.")
        examples = [TrainingImage.of(image, region, len(shape), labels=bool(classes))]
        place = upright(image, len(shape))
        template = LayerTemplate.of(image, place(0))
        if second is not None:
            examples.append(TrainingImage.of(second, None, len(shape)))
            template = _with_second(template, second)
        examples = [example.without(options.get("nodata")) for example in examples]
        shares = None if variation is None else share_map(variation, shape, softness)
        sampler = _Sampler(examples, given or model, mix, shares, texton_size)
    settings = {"image": image, "shape": shape, "region": region, "second": second, "mix": mix}
    settings |= {"variation": variation, "softness": softness, "texton_size": texton_size}
    settings = plain(settings | options | {"model": model, "job": "synthesize"})

    def draw(seed: int) -> list[Image]:
        record = settings | {"seed": seed}
        data = sampler.draw(shape, seed, options)
        origin = np.zeros(len(shape)) if options.get("origin") is None else options["origin"]
        made = [template.layer("synthesis", data, record, **place(origin), **template.look)]
        if sheet:
            made.append(sheet_layer(made[0], template))
        if texton:
            spot = sampler.textons(seed)[0].spot
            spot = spot[..., :3] if template.rgb else spot
            beside = np.r_[origin[:-1], origin[-1] - texton_size - _TEXTON_GAP]
            made.append(
                template.layer("texton", spot, record, **place(beside), **signed_look(spot))
            )
        return made

    return SynthesisLayers(draw, template.name, seed, progress)


def can_show_sheet(shape: Shape) -> bool:
    """Whether a synthesis of this shape is an image in memory, which can be laid 3 x 3."""
    return len(shape) == 2 and not _is_large(shape)


def sheet_layer(tile: Image, template: LayerTemplate) -> Image:
    """The layer ``<image> sheet``: 3 x 3 copies of a tile, of which the middle one lies on it."""
    shape, repeats = np.array(tile.data.shape[:2]), (3, 3, 1)[: tile.data.ndim]
    if _is_large(tuple(3 * shape)):
        steps = 2 ** np.arange(max(int(np.log2(shape.max() / _COARSEST_TILE)), 1) + 1)
        levels = (da.from_array(tile.data[::n, ::n], _SHEET_BLOCK, name=False) for n in steps)
        data: Any = [da.tile(level, repeats) for level in levels]
    else:
        data = np.tile(tile.data, repeats)
    record = tile.metadata[METADATA_KEY]
    return template.layer("sheet", data, record, **upright(tile, 2)(-shape), **template.look)


class SynthesisLayers(JobLayers):
    """The layer ``<image> synthesis`` or ``tile``, then the ``sheet`` and ``texton`` if asked for.

    Attributes
    ----------
    seed : int
        The seed used, also when none was given.
    """

    def __init__(
        self,
        draw: Callable[[int], list[Image]],
        name: str,
        seed: int | None,
        progress: Progress | None,
    ) -> None:
        self._draw, self._name, seed = draw, name, checks.read_seed(seed)
        with tracking(progress):
            super().__init__(draw(seed), seed, f"{name} sheet", f"{name} texton")

    def resample(self, seed: int | None = None, *, progress: Progress | None = None) -> Self:
        """Make new layers from another draw, by default with a new seed."""
        return type(self)(self._draw, self._name, seed, progress)


@dataclass(frozen=True)
class _Sampler:
    """One example, an even mix of two, or two with a map of the second's share."""

    examples: list[TrainingImage]
    kind: ModelLike
    mix: float
    shares: np.ndarray | None
    texton_size: int

    @property
    def _even_mix(self) -> bool:
        return len(self.examples) == 2 and self.shares is None

    def models(self) -> list[gt.TextureModel]:
        kinds = [self.kind, self.kind if isinstance(self.kind, str) else "learnt"]
        pairs = zip(self.examples, kinds, strict=False)
        models = [example.model(kind, self.texton_size) for example, kind in pairs]
        return [mixture(models[0], models[1], self.mix)] if self._even_mix else models

    def textons(self, seed: int) -> list[gt.Texton]:
        size = self.texton_size
        if self.kind == "learnt" and not self._even_mix:
            return [example.texton(size, seed) for example in self.examples]
        return [
            model if isinstance(model, gt.Texton) else gt.texton(model, size, seed=seed)
            for model in self.models()
        ]

    def draw(self, shape: Shape, seed: int, options: dict[str, Any]) -> Any:
        """The pixels, or lazy levels of them."""
        method, options = options.get("method"), options | {"seed": seed, "weights": self.shares}
        large = _is_large(shape) and len(shape) == 2 and method != "random_phase"
        # Random phase keeps the raw spectrum, and patches the pixels themselves.
        if (
            method in ("random_phase", "patches")
            and self.kind == "learnt"
            and len(self.examples) == 1
        ):
            (example,) = self.examples
            draw = partial(gt.synthesize, example.data, shape, **example.keywords, **options)
            classes = options.get("categorical", False)
            return _stored(draw(chunks=_PATCH_BLOCK), classes) if large else draw()
        models = self.textons(seed) if method == "spot_noise" else self.models()
        if large:
            return for_viewing(pyramid(models, shape, **options))
        return gt.synthesize(models, shape, **options)


def _is_large(shape: Shape) -> bool:
    return prod(shape) > _MAX_EAGER_PIXELS or max(shape) > _MAX_EAGER_SIDE


def _check_mix(second: Image | None, mix: float, variation: Layer | None, softness: float) -> None:
    if checks.amount("mix", mix, zero=True) > 1:
        raise ValueError(f"mix must be from 0 to 1, not {mix}.")
    checks.amount("softness", softness, zero=True)
    if variation is not None and second is None:
        raise ValueError("Local variation moves between two textures. Choose a second example.")


def _check_sheet(sheet: bool, shape: Shape) -> None:
    if sheet and not can_show_sheet(shape):
        raise ValueError(
            "A sheet of 3 x 3 tiles is for an image of up to 4096 x 4096 pixels. Leave the sheet "
            "out, or choose a smaller size."
        )


def _class_method(method: str, texton: bool) -> str:
    """Patches, in place of the default."""
    if texton:
        raise ValueError("Classes have no texton. Leave it out.")
    return "patches" if method == "gaussian" else method


def _check_patches(shape: Shape, model: ModelLike, second: Image | None) -> None:
    if model != "learnt" or second is not None:
        raise ValueError(
            "Patches are copied from one image. Choose the learnt model and no second example, "
            "or another method."
        )
    if prod(shape) > _MAX_PATCH_PIXELS:
        raise ValueError(
            f"A layer of patches is computed whole, up to {_MAX_PATCH_PIXELS:,} pixels. "
            "Choose a smaller size, or another method."
        )


def _stored(lazy: Any, classes: bool) -> list[Any]:
    """Finished levels on disk, for napari reads on its main thread."""
    levels, _ = BlockPlan((0, 1), classes=classes).compute({"result": lazy})
    return levels["result"]


def _layer_like(model: gt.TextureModel, choice: ModelLike, image: Image | None, dims: int) -> Image:
    """The layer whose look a given model's draws take: `image` if it is like them."""
    sample = gt.synthesize(model, (64,) * dims, seed=0)
    rgb = sample.ndim > dims and sample.shape[-1] in (3, 4)
    if sample.ndim > dims and not rgb:
        raise ValueError(
            f"This model's {len(model.mean)} channels are neither grey nor RGB. Draw from it with "
            "napari_gausstex.synthesize."
        )
    if image is not None and (pixels(image).dtype, is_rgb(image)) == (sample.dtype, rgb):
        return image
    return Image(
        sample, name=Path(choice).stem if isinstance(choice, PathLike) else "model", rgb=rgb
    )


def _with_second(template: LayerTemplate, second: Image) -> LayerTemplate:
    """The template, with contrast limits that take in the second example's."""
    if second.rgb != template.rgb:
        raise ValueError(
            f"Of {template.name!r} and {second.name!r}, one is grey and one in colour. "
            "Choose two examples of the same kind."
        )
    limits = [*template.look["contrast_limits"], *second.contrast_limits]
    return replace(template, look=template.look | {"contrast_limits": (min(limits), max(limits))})
