"""Fill what is newly marked in a mask, on top of the fills so far."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer

from napari_gausstex._progress import Progress, checkpoint, tracking
from napari_gausstex._types import Shape
from napari_gausstex.engine.measure import Table
from napari_gausstex.layers.grid import as_data, grid_shape, placement
from napari_gausstex.layers.jobs.inpaint import check_layers, extend, inpaint
from napari_gausstex.layers.jobs.measure import tabulate
from napari_gausstex.layers.masks.marks import marked_cells, marks_on_grid, scattered
from napari_gausstex.layers.outputs.results import LayerTemplate, Preview, ResultLayers
from napari_gausstex.layers.overlay import Overlay, Scattered
from napari_gausstex.layers.reading.layer_slice import LayerSlice
from napari_gausstex.layers.retouching.edits import Edit
from napari_gausstex.layers.retouching.history import Fill, History, Request
from napari_gausstex.numerics.box import Box

NOTHING_NEW = "There is nothing new to fill here. Check the mask and the slice."


def run(
    history: History,
    mask: Layer | None,
    settings: dict[str, Any],
    repainted: Sequence[Scattered] = (),
    *,
    progress: Progress | None = None,
    preview: Preview | None = None,
) -> Edit:
    """Fill the marks that no fill covers, or that were `repainted` since, and any missing pixels.

    With nothing new marked, the last run of this mask and slice is done again in its place.
    """
    image = history.image
    classes = isinstance(image, Labels) or settings.get("categorical", False)
    check_layers(image, mask, settings.get("region"), settings.get("example"), classes=classes)
    part = LayerSlice.of(image, settings.get("plane", ()), settings)
    with tracking(progress):
        cells = marked_cells(marks_on_grid(mask, image, len(part.axes)))
        marks = _unfilled(cells, history, part.index, repainted)
        again = _repeats(history, mask, settings) and (
            not marks or (not repainted and _were_left(marks, history))
        )
        if again:
            repainted = history.fills[-1].request.repainted
            marks = _unfilled(cells, history, part.index, repainted, before_last=True)
    if cells and not marks and part.is_large():  # or every block would be searched for NaN
        raise ValueError(NOTHING_NEW)
    return solve(
        history, Request(marks, mask, settings, tuple(repainted)), again, progress, preview
    )


def solve(
    history: History,
    request: Request,
    again: bool,
    progress: Progress | None = None,
    preview: Preview | None = None,
) -> Edit:
    """Fill the request's marks in the working image; if `again`, as it was before the last fill."""
    _ = history.arrays  # before the fill, so that a change meanwhile is noticed later
    image = _working_image(history, history.image.name, before_last=again)
    with tracking(progress):
        marks = _with_others(request.marks, request.mask, history, request.settings)
    output = inpaint(image, marks, progress=progress, preview=preview, **request.settings)
    edit = Edit.of_run(history, request, output, again=again)
    if edit.fill.record.get("pixels") == 0:
        raise ValueError("\n\n".join([NOTHING_NEW, *edit.fill.record["warnings"]]))
    return edit


def extended(history: History, mask: Layer | None, **settings: Any) -> ResultLayers:
    """The working image on a larger canvas. That is another image, with layers of its own."""
    cells = marked_cells(marks_on_grid(mask, history.image, settings.get("spatial_dims", 2)))
    marks = _unfilled(cells, history, settings.get("plane", ()))
    image = _working_image(history, f"{history.image.name} extended", before_last=False)
    return extend(image, mask=_with_others(marks, mask, history, settings), **settings)


def measured(
    image: Image, labels: Labels, mask: Layer | None, fills: Sequence[Fill], **settings: Any
) -> Table:
    """Measure the original, with all that is marked or was filled as its holes.

    One run fills them all, for an earlier fill is no evidence for a later one.
    """
    marks: Any = mask
    if fills:
        with tracking(settings.get("progress")):
            cells = marked_cells(marks_on_grid(mask, image, settings.get("spatial_dims", 2)))
        parts = [fill.request.marks for fill in fills] + ([scattered(cells)] if cells else [])
        shape = grid_shape(image)[-max(len(x.places) for x in parts) :]
        marks = Scattered.joined([_through(x, shape) for x in parts])
    return tabulate(image, labels, marks, **settings)


def _with_others(
    marks: Scattered, mask: Layer | None, history: History, settings: dict[str, Any]
) -> Scattered:
    """With all that is marked or was filled in the other slices, if one slice is to read them."""
    if settings.get("along") is None or not (plane := settings.get("plane", ())):
        return marks
    shape, cells = grid_shape(history.image), marked_cells(marks_on_grid(mask, history.image, 2))
    parts = [scattered(cells)] if cells else []
    for fill in history.fills:
        change = fill.changes["record"][0]
        parts.append(change if isinstance(change, Scattered) else fill.request.marks)
    found = [marks]
    for part in parts:
        places = _through(part, shape).places
        places = places[:, (places[: len(plane)] != np.c_[list(plane)]).any(0)]
        found.append(Scattered(places, np.ones(places.shape[1], marks.values.dtype)))
    return Scattered.joined(found)


def _through(marks: Scattered, shape: Shape) -> Scattered:
    """Marks that lack leading axes, in each of their slices."""
    for length in shape[: -len(marks.places)][::-1]:
        places = np.vstack([np.arange(length).repeat(len(marks)), np.tile(marks.places, length)])
        marks = Scattered(places, np.tile(marks.values, length))
    return marks


def _working_image(history: History, name: str, *, before_last: bool) -> Image:
    """A layer that no viewer shows, and that later fills leave alone."""
    image = history.image
    if len(history.fills) == before_last:
        return image
    levels: Any = history.view("result", before_last=before_last)
    if not isinstance(history.arrays["result"][0], Overlay):
        levels = [levels[0][...]]
    template = LayerTemplate.of(image, placement(image))
    layer = template.layer("result", as_data(levels), {}, visible=False, **template.look)
    layer.name = name
    return layer


def _repeats(history: History, mask: Layer | None, settings: dict[str, Any]) -> bool:
    if not history.fills or (last := history.fills[-1].request).stroke:
        return False
    return last.mask is mask and last.settings.get("plane") == settings.get("plane")


def _were_left(marks: Scattered, history: History) -> bool:
    """Whether the last run was given all these marks, as it was those of a slice that it left."""
    shape = grid_shape(history.image)
    now, then = (
        np.ravel_multi_index(tuple(_through(x, shape).places), shape)
        for x in (marks, history.fills[-1].request.marks)
    )
    return bool(np.isin(now, then).all())


def _unfilled(
    cells: list[tuple[Box, np.ndarray]],
    history: History,
    plane: Shape,
    repainted: Sequence[Scattered] = (),
    *,
    before_last: bool = False,
) -> Scattered:
    """The marks in a slice that lie on no accepted fill."""
    shape = grid_shape(history.image)
    if cells and len(history.fills) == before_last and not plane:  # a flat mask may stay flat
        return scattered(cells)
    record = history.view("record", before_last=before_last)[0]
    record.changes += [replace(x, values=np.zeros(len(x), np.uint16)) for x in repainted]
    whole, rest = Box.whole(shape), shape[len(plane) :]
    scope = Box.at(plane + (0,) * len(rest), (1,) * len(plane) + rest)
    found = [Scattered(np.empty((len(shape), 0), np.int32), np.empty(0, np.uint8))]
    for cell, labels in cells:
        checkpoint()
        through = cell.through(shape)
        if not (box := through & scope).is_empty:
            own = np.broadcast_to(labels, through.shape)[box.within(through)]
            new = (own != 0) & (record[box.within(whole)] == 0)
            found.append(Scattered.of(own, new, box.start))
    return Scattered.joined(found)
