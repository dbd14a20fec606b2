"""The parts of a job's result as the pictures that are written."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_gausstex.files import formats
from napari_gausstex.files.palettes import indexed
from napari_gausstex.files.picture import Picture, Tie
from napari_gausstex.models.layout import Layout

from ._batch import Task
from ._inputs import Image

_POWERS = {"kriging": 0, "innovation": 1, "variance": 2}


def write_result(task: Task, image: Image, output: Picture, job: Callable[..., Any]) -> None:
    """Run a job that takes a seed and a progress, and write the parts of its `Result`."""
    planned = {part: _planned(output, part, path) for part, path in task.targets.items()}

    def stored(part: str, picture: Picture) -> Picture:
        picture = image.restored(picture)
        return indexed(picture, image.stored) if part == "result" and output.zoom == 1 else picture

    def compute() -> list[Picture]:
        result = job(seed=task.seed, progress=task.progress)
        invalid = output.invalid
        if invalid is not None:  # The job gives back untouched what it was told to keep.
            invalid = invalid & (result.innovation == 0) & (result.result == output.pixels)
        pictures = []
        for part, plan in planned.items():
            if part == "variance":
                result.compute_variance(progress=task.progress)
            pixels = getattr(result, part).astype(plan.pixels.dtype, copy=False)
            pictures.append(stored(part, replace(plan, pixels=pixels, invalid=invalid)))
        return pictures

    task.write({part: stored(part, plan) for part, plan in planned.items()}, compute)


def _planned(output: Picture, part: str, path: Path) -> Picture:
    if part == "result":
        return output.blank(output.pixels.shape, output.pixels.dtype)
    dtype = Layout(output.pixels.dtype, None, 2).float_dtype
    if formats.by_ending(path) is formats.MRC:
        dtype = np.dtype(np.float32)
    floats = replace(output.blank(output.pixels.shape, dtype), alpha=False)
    if not (power := _POWERS[part]):
        return floats.derived(Tie.VALUES, Tie.SCENE, Tie.GRID)
    calibration = output.calibration and output.calibration.of_differences(power)
    differences = floats.derived(Tie.SCENE, Tie.GRID)
    return replace(differences, nodata=None, calibration=calibration, power=power)
