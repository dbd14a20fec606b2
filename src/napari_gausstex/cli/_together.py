"""``--together``: the files of a material go through one job, and come back as the same files."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from napari_gausstex.engine.together import run_together
from napari_gausstex.inputs.materials import Map
from napari_gausstex.tiling.graphs import is_lazy

from ._batch import Task
from ._inputs import Image


def sharing(job: Callable[..., Any], task: Task, read: Callable[[Path], Image]) -> Any:
    """The `job`; or, among several files, what takes this file's share of its run on them all."""
    group = task.group
    if len(group.sources) == 1:
        return job

    def share(own: Any, *arguments: Any, **options: Any) -> Any:
        if not group.answers:
            lazy, stated = is_lazy(own), task.record.options.get("bounds")
            maps = {str(source): _map(read(source), stated, lazy) for source in group.sources}
            group.answers.extend(run_together(job, maps, *arguments, **options))
        return group.answers[group.sources.index(task.source)]

    return share


def _map(image: Image, bounds: Any, lazy: bool) -> Map:
    pixels, nodata = image.array(lazy=lazy), image.picture.nodata
    return Map(pixels, image.channel_axis, nodata, bounds or image.bounds())
