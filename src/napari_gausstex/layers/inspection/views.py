"""Views of a model and of a fill, as layers."""

from functools import partial
from typing import Any

import numpy as np
from napari.layers import Image, Layer

import napari_gausstex as gt
from napari_gausstex._progress import Progress, tracking
from napari_gausstex._types import Shape
from napari_gausstex.inputs import images
from napari_gausstex.inputs.models import read_model
from napari_gausstex.inputs.warning import quietly
from napari_gausstex.layers.grid import grid_shape, upright
from napari_gausstex.layers.inspection import plots
from napari_gausstex.layers.inspection.finding import Inspection
from napari_gausstex.layers.outputs.results import LayerTemplate, signed_look
from napari_gausstex.layers.reading.layer_slice import LayerSlice
from napari_gausstex.layers.reading.training import ModelLike, known_part, texture_keywords

_SIDE = 128
_GAP = 8
_DYNAMIC_RANGE = 1e-10
_TERMS_NAMED = 3
_PIXEL_ROLES = ("weights", "conditional covariance", "influence")


def inspect_model(
    image: Image,
    mask: Layer | None = None,
    *,
    region: Layer | None = None,
    model: ModelLike = "learnt",
    plane: int | Shape = (),
    progress: Progress | None = None,
) -> Inspection:
    """Show the covariance, the spectrum and the texton of an image layer's model.

    Parameters
    ----------
    image : napari.layers.Image
        Grey or RGB. Of a large lazy one, a part is read, as by `learn`.
    mask, region, model, progress
        As for `inpaint`. The holes are left out.
    plane : int or tuple of int
        The slice of a stack; by default the first.

    Returns
    -------
    list of napari.layers.Image
        The layers ``<image> covariance``, ``spectrum`` (in dB) and ``texton``, beside the image.
        The first two average the channels, and have lag or frequency 0 at ``[64, 64]``. The
        list also has a ``summary`` in words, ``plot(theme)``, ``save_plot(path)`` and a ``value``,
        here the model.

    Examples
    --------
    >>> from skimage import data
    >>> [x.name for x in inspect_model(Image(data.camera()[400:464, 420:484], name="lawn"))]
    ['lawn covariance', 'lawn spectrum', 'lawn texton']
    """
    layer_slice = LayerSlice.one_plane(image, plane)
    with tracking(progress):
        example = known_part(layer_slice.load_part(mask, region), {})
        found = example.model(model)
        read_model(found, images.read_image(example.data, layer_slice.channel_axis, 2))
        covariance = np.einsum("yxcc->yxc", found.covariance(_SIDE // 2)).mean(-1)
        spectrum = _decibels(gt.diagnostics.spectrum(found, _SIDE))
        empirical = _decibels(gt.diagnostics.spectrum(example.data, _SIDE, **example.keywords))
        spot = (found if isinstance(found, gt.Texton) else gt.texton(found, seed=0)).spot
    spot = spot[..., :3] if spot.ndim == 3 and spot.shape[-1] > 2 else np.atleast_3d(spot)[..., 0]
    views = {
        "covariance": (covariance, signed_look(covariance)),
        "spectrum": (spectrum, {"colormap": "magma"}),
        "texton": (spot, signed_look(spot)),
    }
    record = {"image": image, "mask": mask, "region": region, "model": model, "plane": plane}
    made, place, left = [], upright(image, 2), grid_shape(image)[-1] + _GAP
    for row, (role, (data, look)) in enumerate(views.items()):
        template = LayerTemplate.of(image, place(np.array([row * (_SIDE + _GAP), left])))
        made.append(template.layer(role, data, record, rgb=data.ndim == 3, **look))
    terms = found.components if isinstance(found, gt.KernelModel) else ()
    summary = f"The model's standard deviation is {covariance.max() ** 0.5:.3g}."
    if waves := [term for term in terms if term.period < _SIDE][:_TERMS_NAMED]:
        periods = ", ".join(f"{x.period:.1f} px at {x.direction:.0f}°" for x in waves)
        summary += f" Its strongest periods: {periods}."
    return Inspection(summary, found, partial(plots.model, covariance, empirical, terms), made)


def inspect_pixel(
    image: Image,
    mask: Layer | None = None,
    *,
    pixel: Shape,
    region: Layer | None = None,
    model: ModelLike = "learnt",
    plane: int | Shape = (),
    progress: Progress | None = None,
) -> Inspection:
    """Show what one pixel of a fill depends on, or what depends on one pixel of its border.

    Parameters
    ----------
    image, mask, region, model, plane, progress
        As for `inspect_model`. The fill is Gaussian, for patches have no weights, and otherwise
        as by default. Of a large lazy layer, only the 1024 pixels a side round `pixel` are filled
        and learnt from.
    pixel : (int, int)
        A row and a column of the image.

    Returns
    -------
    list of napari.layers.Image
        For a pixel in a hole, the layers ``<image> weights`` and ``conditional covariance``; for
        one on a border, ``<image> influence``. They are cropped to where they are not 0, and in
        colour they follow a change of all channels together. The ``value`` is their arrays,
        by role.

    Examples
    --------
    >>> from skimage import data
    >>> lawn = Image(data.camera()[400:464, 420:484].astype(float), name="lawn")
    >>> lawn.data[20:30, 20:30] = np.nan
    >>> [x.name for x in inspect_pixel(lawn, pixel=(22, 25))]
    ['lawn weights', 'lawn conditional covariance']
    """
    layer_slice, shape = LayerSlice.one_plane(image, plane), grid_shape(image)[-2:]
    if np.shape(pixel) != (2,) or not all(i in range(n) for i, n in zip(pixel, shape, strict=True)):
        raise ValueError(f"Pixel {pixel} is not in the image, which has shape {shape}.")
    with tracking(progress), quietly():
        part = layer_slice.load_part(mask, region, tuple(pixel))
        texture = texture_keywords(
            model, None, 2, known=lambda: known_part(part, {}), region=lambda: part.region
        )
        texture |= {"method": "gaussian", "channel_axis": part.channel_axis}
        fill = gt.inpaint(part.data, part.mask, seed=0, **texture)
        place = tuple(np.subtract(pixel, part.start).tolist())
        hole = not np.isfinite(part.data[place]).all() or (
            part.mask is not None and bool(part.mask[place])
        )
        maps = _pixel_maps(fill, place, hole)
    record = {"image": image, "mask": mask, "region": region, "model": model, "pixel": pixel}
    made, cropped = [], {}
    for role, values in maps.items():
        support = np.argwhere(values).tolist() or [list(place)]
        low, high = np.min(support, 0), np.max(support, 0) + 1
        shown = cropped[role] = values[low[0] : high[0], low[1] : high[1]].copy()
        template = layer_slice.template(low + part.start)
        made.append(template.layer(role, shown, record, rgb=False, **_signed_overlay(shown)))
    if hole:
        deviation = float(np.ravel(fill.variance[place])[:3].mean()) ** 0.5
        summary = (
            f"Pixel {tuple(pixel)} is in a hole. Its weights sum to {maps['weights'].sum():.2f}, "
            f"and its standard deviation is {deviation:.3g}."
        )
    else:
        summary = (
            f"Pixel {tuple(pixel)} is on a border. Raising it by 1 moves the best guess by up to "
            f"{abs(maps['influence']).max():.2f}."
        )
    optional = [f"{image.name} {role}" for role in _PIXEL_ROLES]
    return Inspection(summary, cropped, partial(plots.pixel, maps, place), made, optional)


def _pixel_maps(fill: gt.Result, place: Shape, hole: bool) -> dict[str, np.ndarray]:
    """For the mean of the colours."""
    colours = range(min(np.atleast_3d(fill.result).shape[-1], 3))

    def summed(view: Any) -> np.ndarray:
        each = [np.atleast_3d(view(fill, place, channel))[..., :3] for channel in colours]
        return np.mean(each, axis=0).sum(-1)

    if not hole:
        return {"influence": summed(gt.diagnostics.influence)}
    return {
        "weights": summed(gt.diagnostics.kriging_weights),
        "conditional covariance": summed(gt.diagnostics.conditional_covariance) / len(colours),
    }


def _signed_overlay(values: np.ndarray) -> dict[str, Any]:
    """Clear at 0, so that the other map shows through, and soon opaque, for the tails are low."""
    shares = np.array([0.008, 0.03, 0.2, 1])
    green = [(0, 0.2, 0, 0), (0, 0.35, 0.05, 0.9), (0, 0.85, 0.15, 1), (0.7, 1, 0.7, 1)]
    magenta = [(g, r, g, alpha) for r, g, _, alpha in green]
    ramp = {
        "name": "gausstex signed",
        "colors": magenta[::-1] + green,
        "controls": (1 + np.r_[-shares[::-1], shares]) / 2,
    }
    return signed_look(values) | {"colormap": ramp}


def _decibels(power: np.ndarray) -> np.ndarray:
    grey = power.mean(-1)
    return 10 * np.log10(grey.clip(_DYNAMIC_RANGE * (grey.max() or 1)))
