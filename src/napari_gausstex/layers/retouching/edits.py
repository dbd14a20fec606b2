"""A job's answer as an edit: the pixels that it changed, on the working layer's levels."""

from dataclasses import replace
from typing import Any, Self

import numpy as np

from napari_gausstex._progress import Progress
from napari_gausstex._types import Array, Shape
from napari_gausstex.engine.result import filled
from napari_gausstex.layers.grid import is_rgb, levels_of
from napari_gausstex.layers.outputs.publish import METADATA_KEY, JobLayers
from napari_gausstex.layers.outputs.results import UNCERTAINTY, ResultLayers
from napari_gausstex.layers.overlay import Change, Scattered
from napari_gausstex.layers.retouching.history import Fill, History, Request


class Edit(JobLayers):
    """A fill that is yet to be added to its history, and any layers of draws or sources.

    Attributes
    ----------
    again : bool
        It takes the place of the last fill.
    arrays : dict or None
        Copies for the history to go on in, for a script may hold the arrays of an earlier run.
    """

    def __init__(
        self, history: History, fill: Fill, *, again: bool, run: ResultLayers | None = None
    ) -> None:
        self.history, self.fill, self.again, self.run = history, fill, again, run
        self.arrays = history.copied() if run and history.fills else None
        extras = [x for x in run or () if x.metadata[METADATA_KEY]["role"] not in history.roles]
        optional = (f"{history.image.name} {role}" for role in ("draws", "source") if run)
        super().__init__(extras, fill.record["seed"], *optional)

    @classmethod
    def of_run(cls, history: History, request: Request, run: ResultLayers, *, again: bool) -> Self:
        """The edit that a run of `layers.inpaint` amounts to."""
        made = {x.metadata[METADATA_KEY]["role"]: x for x in run}
        record = run[0].metadata[METADATA_KEY] | {"mask": getattr(request.mask, "name", None)}
        plane, number = tuple(record["plane"]), len(history.fills) + (not again)
        changes: dict[str, list[Any]]
        if "blocks" in record:
            levels = {role: levels_of(x) for role, x in made.items()}
            changes = _stored(history, levels, plane, number)
        else:
            where = np.asarray(filled(run.fill))[(None,) * len(plane)]
            start = plane + (0,) * (history.image.ndim - len(plane))
            parts = {role: made[role].data for role in made.keys() & history.roles}
            changes = listed(history, parts, where, start, number)
            record["pixels"] = len(changes["record"][0])
        peaks = {role: made[role].contrast_limits[1] for role in made.keys() & UNCERTAINTY}
        return cls(history, Fill(request, changes, record, peaks), again=again, run=run)

    def resample(self, seed: int | None = None, *, progress: Progress | None = None) -> Self:
        """Another draw in place of this one, reusing the model and the solve of its run."""
        assert self.run is not None
        run = self.run.resample(seed, progress=progress)
        return self.of_run(self.history, self.fill.request, run, again=True)


def listed(
    history: History, parts: dict[str, Array], where: Any, start: Shape, number: int
) -> dict[str, list[Any]]:
    """The changes of fill `number`, from its `parts` in a box at `start`. Lacking ones are NaN."""
    where = where.any(-1) if is_rgb(history.image) else where
    record = Scattered.of(np.broadcast_to(np.uint16(number), where.shape), where, start)
    changes = {}
    for role in history.roles:
        full, *coarse = history.arrays[role]
        if role in parts:
            values = parts[role][where]
            if values.ndim > 1:  # some layers have no alpha
                values = values[:, : full.shape[-1]]
        else:
            blank = full.dtype.type(number if role == "record" else np.nan)
            values = np.broadcast_to(blank, (len(record), *full.shape[where.ndim :]))
        fine = Scattered(record.places, values)
        classes = role == "record" or "kriging" not in history.roles
        changes[role] = [fine, *(fine.shrunk(full.shape, x.shape, classes=classes) for x in coarse)]
    return changes


def _stored(
    history: History, levels: dict[str, Any], plane: Shape, number: int
) -> dict[str, list[Change]]:
    """The same for a run by blocks, whose pixels stay on disk."""
    changes: dict[str, list[Change]] = {role: [] for role in history.roles}
    shapes = [level.shape for level in history.arrays["result"]]
    for n, shape in enumerate(shapes):
        (drawn,) = levels["result"][n].changes
        at = tuple(i * a // b for i, a, b in zip(plane, shape, shapes[0], strict=False))
        values = dict.fromkeys(UNCERTAINTY, np.nan) | {"record": number}
        for role, own in levels.items():
            values[role] = own[n].changes[0].values if role in ("result", "kriging") else own[n]
        for role, found in changes.items():
            found.append(replace(drawn, values=values[role], plane=at))
    return changes
