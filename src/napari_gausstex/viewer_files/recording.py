"""The record of a job, from a layer's own account of how it was made."""

from collections.abc import Mapping
from inspect import signature
from pathlib import PurePath
from typing import Any

import napari_gausstex as gt
from napari_gausstex.files.record import Record

_UNSAID = {"image", "plane", "channel_axis", "progress"}
_RESULTS = ("result", "synthesis", "tile")


def record_of(facts: Mapping[str, Any]) -> Record | None:
    """From ``metadata["gausstex"]``. None for a layer that no job made."""
    if (job := facts.get("job")) is None:
        return None
    jobs = (job, "inpaint") if job == "extend" else (job,)
    defaults = {
        k: x.default for one in jobs for k, x in signature(getattr(gt, one)).parameters.items()
    }
    options = {
        name: PurePath(value) if name == "model" else value
        for name, default in defaults.items()
        if name not in _UNSAID and (value := facts.get(name)) not in (None, default, "learnt")
    }
    if (steps := facts.get("steps", 1)) > 1:
        options = {"steps": steps} | options
        job = f"{job} (the options are the last step's)"
    record = Record(job, options, facts.get("all_pixels", facts.get("pixels")))
    return record if facts.get("role") in _RESULTS else record.of_part(facts.get("role", ""))
