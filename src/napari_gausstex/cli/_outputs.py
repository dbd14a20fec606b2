"""The parts of a job's result as the pictures that are written."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from napari_gausstex.engine.lazy_parts import reporting
from napari_gausstex.engine.report import Report, merged
from napari_gausstex.engine.result import filled
from napari_gausstex.files import formats, parts
from napari_gausstex.files.palettes import indexed
from napari_gausstex.files.picture import About, Picture
from napari_gausstex.files.record import count_pixels
from napari_gausstex.files.units import Calibration
from napari_gausstex.tiling.graphs import is_lazy

from ._batch import Task, named_as
from ._inputs import Image
from ._measure import described, labels_for
from ._summary import say_explained, say_methods


def write_result(
    task: Task,
    image: Image,
    output: Picture,
    job: Callable[..., Any],
    labels: Path | list[Path] | None,
    spatial_dims: int = 2,
    mask: Callable[[], Any] = lambda: None,
    *,
    guided: bool = False,
) -> None:
    """Run a job that takes a seed and a progress; write the parts of its `Result`, and its mask."""
    labels = named_as(task.source, labels, "labels") if isinstance(labels, list) else labels
    objects = labels and labels_for(labels, image, output, spatial_dims)
    solved = cache(partial(job, seed=task.seed, progress=task.progress))
    maps = {
        "source": lambda: _planned_source(image, spatial_dims),
        "mask": lambda: planned_mask(task, image),
    }
    makers = maps | {"ensemble": lambda: _planned_ensemble(output, task.draws)}
    planned = {
        part: makers[part]() if part in makers else parts.planned(output, part, path)
        for part, path in task.targets.items()
        if part != "table"
    }

    stored = partial(_stored, task, image)
    reports: list[Report] = []

    def compute() -> list[Picture]:
        result = solved()
        streamed = is_lazy(result.result)
        reports.append(report := Report() if streamed else result.report)
        say_methods(report)
        invalid = output.invalid
        if "variance" in planned or (planned.keys() & parts.POWERS and "patches" in report.models):
            result.compute_variance(progress=task.progress)
        made = filled(result)
        if invalid is not None:  # The job gives back untouched what it was told to keep.
            invalid = invalid & ~made
        record = task.record.making(count_pixels(made, image.channel_axis))
        pictures = []
        for part, plan in planned.items():
            if part == "ensemble":
                pixels = result.draws(task.draws, progress=task.progress)
            elif part == "result" and streamed and not task.clustered:
                pixels = reporting(result, reports)
            else:
                pixels = white(mask()) if part == "mask" else getattr(result, part)
            pixels = pixels.astype(plan.pixels.dtype, copy=False)
            missing = (
                None if part in maps or invalid is None else np.broadcast_to(invalid, pixels.shape)
            )
            picture = stored(part, replace(plan, pixels=pixels, invalid=missing))
            pictures.append(replace(picture, record=record) if part == "result" else picture)
        return pictures

    def table() -> dict[str, Any]:
        columns = solved().measure(objects, task.draws, progress=task.progress)
        return described(columns, image, task.source)

    task.write({part: stored(part, plan) for part, plan in planned.items()}, compute, table)
    say_explained(merged(reports), guided=guided)


def _stored(task: Task, image: Image, part: str, picture: Picture) -> Picture:
    """A part as its file holds it."""
    if part == "mask":
        return picture
    if part == "source":  # It keeps the job's order, in which its coordinates count.
        as_planes = formats.by_ending(task.targets[part]) is formats.FITS  # or a WCS misfits
        return picture.arranged(picture.axes[:-1]) if as_planes else picture
    if part == "ensemble":
        return picture.transposed([0, *(np.argsort(image.order) + 1).tolist()])
    picture = image.restored(picture)
    same_grid = all(picture.length(axis) == image.stored.length(axis) for axis in "YX")
    repaint = part == "result" and same_grid and not image.categorical
    return indexed(picture, image.stored) if repaint else picture


def _planned_ensemble(output: Picture, count: int) -> Picture:
    """The result's grid and values, with the draws along a new first axis."""
    one = output.derived(About.VALUES, About.SCENE, About.GRID)
    return replace(one, axes=f"Q{one.axes}").blank((count, *one.pixels.shape), one.pixels.dtype)


def planned_mask(task: Task, image: Image) -> Picture:
    """The image's grid, in the job's order, in which a mask is read."""
    path = task.targets["mask"]
    if path.suffix.lower() in (".jpg", ".jpeg"):
        raise ValueError(f"Cannot write {path}: JPEG would blur the marks. Use .png or .tif.")
    return parts.grid(image.picture, image.channel_axis, np.uint8)


def white(mask: Any) -> Any:
    """A boolean mask as white marks on black."""
    return mask.astype(np.uint8) * np.uint8(255)


def _planned_source(image: Image, spatial_dims: int) -> Picture:
    """The image's grid, with a pixel's coordinates as its channels."""
    grid = parts.grid(image.picture, image.channel_axis, np.int32)
    unit = image.picture.calibration and Calibration(unit="pixel")
    coordinates = replace(grid, axes=f"{grid.axes}S", calibration=unit)
    return coordinates.blank((*grid.pixels.shape, spatial_dims), np.int32)
