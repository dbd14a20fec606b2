"""Fill one stroke from the pixels round it, so that the image's size does not matter."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer
from scipy import ndimage

import napari_gausstex as gt
from napari_gausstex._progress import Progress, tracking
from napari_gausstex._types import Array
from napari_gausstex.engine.result import filled
from napari_gausstex.inpainting.check import Method
from napari_gausstex.inputs.images import read_periodic
from napari_gausstex.inputs.planes import PLANES_BESIDE
from napari_gausstex.inputs.warning import quietly
from napari_gausstex.layers.grid import grid_shape, is_rgb, pixels
from napari_gausstex.layers.jobs.inpaint import DEFAULTS, check_layers, check_model, inpaint
from napari_gausstex.layers.masks.marks import marked_cells, marks_on_grid
from napari_gausstex.layers.outputs.results import (
    UNCERTAINTY,
    defaults,
    plain,
    reported,
    wants_variance,
)
from napari_gausstex.layers.reading.layer_slice import LoadedPart, class_keywords
from napari_gausstex.layers.reading.others import guide_arrays
from napari_gausstex.layers.reading.training import known_part, texture_keywords
from napari_gausstex.layers.retouching.edits import Edit, listed
from napari_gausstex.layers.retouching.history import Fill, History, Request
from napari_gausstex.layers.retouching.runs import solve
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.neighbours import dilate

_MARGIN = {2: 64, 3: 16}  # pixels of texture round a stroke, at least; more costs time
_MOST_PIXELS = 2**24  # a stroke across more is filled as a run is, by blocks if need be
_TRIALS: tuple[tuple[Method, int], ...] = ("auto", 0), ("gaussian", 10), ("patches", 3)
_READ = "result", "record"
_OF_LAYERS = defaults(inpaint).keys()  # the settings that it does not pass on


def warm_up(history: History, *, progress: Progress | None = None) -> None:
    """Do what only a first stroke would: copy the image, and load the code for each method."""
    with tracking(progress):
        _ = history.arrays
    noise = np.random.default_rng(0).normal(size=(48, 48))
    hole = np.pad([[True]], 24)[:48, :48]
    with quietly():
        for method, grow in _TRIALS:
            draw = gt.inpaint(noise, hole, method=method, grow=grow, seed=0, progress=progress)
            if method != "patches":
                draw.compute_variance(progress=progress)


def draw_again(history: History, **hooks: Any) -> Edit:
    """Another draw of the last fill, in its place. The `hooks` are those of `heal`."""
    last = history.fills[-1].request
    request = replace(last, settings=last.settings | {"seed": None})
    if request.stroke:
        return heal(history, request, again=True, **hooks)
    return solve(history, request, True, **hooks)


def heal(
    history: History,
    request: Request,
    *,
    again: bool = False,
    progress: Progress | None = None,
    preview: Callable[[Any], object] | None = None,
) -> Edit:
    """Fill the request's marks, and nothing else. `preview` gets the edit before its variance."""
    image, settings, places = history.image, request.settings, request.marks.places
    dims, number = settings.get("spatial_dims", 2), len(history.fills) + (not again)
    options = {key: value for key, value in settings.items() if key not in _OF_LAYERS}
    options["missing"] = "keep"
    if options.get("seed") is not None:  # or all strokes would have the same grain
        options["seed"] += number - 1
    bounds = Box.at(places.min(1), np.ptp(places, axis=1) + 1)
    margin = max(_MARGIN[dims], int(len(request.marks) ** (1 / dims))) + options.get("grow", 0)
    whole = Box.whole(grid_shape(image))
    along = settings.get("along")
    beside = [PLANES_BESIDE * (axis == along) for axis in range(image.ndim - dims)]
    box = bounds.grown(beside + [margin] * dims)
    box, wraps = _crop(box, whole, read_periodic(options.get("periodic", False), dims))
    if settings.get("region") is not None or np.prod(box.shape) > _MOST_PIXELS:
        flat = np.prod(bounds.shape[:-dims]) == 1
        options |= {"plane": bounds.start[:-dims] if flat else (), "draws": 1, "source": False}
        return solve(history, replace(request, settings=settings | options), again, progress)

    options["periodic"] = wraps
    data, record = (history.view(x, before_last=again)[0][box.within(whole)[1:]] for x in _READ)
    stroke = np.zeros(box.shape, request.marks.values.dtype)
    stroke[tuple(places - np.c_[list(box.start)])] = request.marks.values
    # Shapes are slow to read, and in the stroke's own slice it is one of them.
    others = request.mask if along is not None or isinstance(request.mask, Labels) else None
    marked, simulated = _marked(others, image, box, dims), record != 0
    own = (stroke != 0).any(tuple(range(-dims, 0)), keepdims=True)
    # Other marks cover flaws too, which must not spread. A fill in another slice is no evidence.
    hidden = marked & ~simulated & (stroke == 0) & isinstance(request.mask, Labels)
    if along is not None:
        hidden = hidden | _widened((marked | simulated) & ~own, options.get("grow", 0), dims)
    if hidden.any():
        hidden = np.broadcast_to(hidden.T, data.shape[::-1]).T
        data = np.ma.masked_array(data, np.ma.getmaskarray(data) | hidden)
    model, example = settings.get("model", "learnt"), settings.get("example")
    axis = -1 if is_rgb(image) else None
    options |= class_keywords(image, model, options) | {"channel_axis": axis, "along": along}
    options["guides"] = guide_arrays(settings.get("guides"), image, box.within(whole)[1:])
    check_layers(image, None, None, example, classes=options.get("categorical", False))
    check_model(model, options)
    part = LoadedPart(data, stroke, None, axis, dims, (0,) * dims)
    with tracking(progress):
        options |= texture_keywords(model, example, dims, known=lambda: known_part(part, options))
    with quietly():
        draw = gt.inpaint(data, stroke, progress=progress, **options)
    where = filled(draw)
    named = {key: settings[key] for key in settings.keys() & _OF_LAYERS}
    facts = plain(DEFAULTS | options | named | reported(draw) | {"seed": draw.seed})
    facts |= {"image": image.name, "mask": getattr(request.mask, "name", None)}

    def edit(parts: dict[str, Array]) -> Edit:
        changes = listed(history, {"result": draw.result} | parts, where, box.start, number)
        peaks = {role: float(np.nanmax(abs(x[where]), initial=0)) for role, x in parts.items()}
        fill = Fill(request, changes, facts | {"pixels": len(changes["record"][0])}, peaks)
        return Edit(history, fill, again=again)

    if not wants_variance(facts):
        return edit({})
    if preview:
        preview(edit({}))
    return edit(_uncertainty(draw, data, stroke, simulated & own, options, progress))


def _crop(box: Box, whole: Box, periodic: tuple[bool, ...]) -> tuple[Box, Any]:
    """What to read for a box, and how that wraps: where the box crosses a join, it goes round."""
    axes = zip(
        (False,) * (len(whole.stop) - len(periodic)) + periodic, *box, whole.stop, strict=True
    )
    laps = [n * (wraps and (a < 0 or b > n)) for wraps, a, b, n in axes]
    return box.grown(laps) & whole, any(laps) and tuple(map(bool, laps[-len(periodic) :]))


def _marked(mask: Layer | None, image: Image, box: Box, dims: int) -> Array:
    """What a mask marks in a box. Of Labels, no more than that is read."""
    whole, found = Box.whole(grid_shape(image)), np.zeros(box.shape, bool)
    if isinstance(mask, Labels):
        return np.asarray(pixels(mask)[box.within(whole)]) != 0
    for cell, labels in marked_cells(marks_on_grid(mask, image, dims)):
        if not (common := cell & box).is_empty:
            found[common.within(box)] = labels[common.within(cell)] != 0
    return found


def _widened(marks: Array, grow: int, dims: int) -> Array:
    planes = marks.reshape(-1, *marks.shape[-dims:])
    return np.reshape([dilate(plane, grow) for plane in planes], marks.shape)


def _uncertainty(
    draw: gt.Result,
    data: Array,
    stroke: Array,
    simulated: Array,
    options: dict[str, Any],
    progress: Progress | None,
) -> dict[str, Array]:
    """The kriging, innovation and variance given measured pixels alone.

    A stroke continues the earlier fills that it touches, but they tell nothing of the truth.
    """
    holes = stroke != 0
    joined = ndimage.binary_propagation(dilate(holes, 1) & simulated, mask=simulated)
    if not (joined & ~holes).any() or (holes | joined).mean() > 0.5:
        draw.compute_variance(progress=progress)
        return {role: getattr(draw, role) for role in UNCERTAINTY}
    if "patches" not in draw.report.models and options["model"] is None:
        options = options | {"method": "gaussian"}
    with quietly():
        wider = gt.inpaint(data, holes | joined, progress=progress, **options)
    variance = wider.compute_variance(progress=progress)
    innovation = draw.result - wider.kriging
    return {"kriging": wider.kriging, "innovation": innovation, "variance": variance}
