"""The record of a job, from a layer's own account of how it was made."""

from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

import napari_gausstex as gt
from napari_gausstex.files.record import Record
from napari_gausstex.layers.outputs.results import defaults

_UNSAID = {"image", "plane", "channel_axis"}
_RESULTS = ("result", "synthesis", "tile")


def record_of(facts: Mapping[str, Any]) -> Record | None:
    """From ``metadata["gausstex"]``. None for a layer that no job made."""
    if (job := facts.get("job")) is None:
        return None
    unset = defaults(getattr(gt, job)) | (defaults(gt.inpaint) if job == "extend" else {})
    options = {
        name: PurePath(value) if name == "model" else value
        for name, default in unset.items()
        if name not in _UNSAID and (value := facts.get(name)) not in (None, default, "learnt")
    }
    if (steps := facts.get("steps", 1)) > 1:
        options = {"steps": steps} | options
        job = f"{job} (the options are the last step's)"
    record = Record(job, options, facts.get("all_pixels", facts.get("pixels")))
    return record if facts.get("role") in _RESULTS else record.of_part(facts.get("role", ""))
