"""The arrays of a retouched image, and the fills that made them."""

from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer

from napari_gausstex._cached import cached_property
from napari_gausstex._types import Array
from napari_gausstex.layers.grid import is_large, is_rgb, levels_of, pixels
from napari_gausstex.layers.outputs.results import UNCERTAINTY
from napari_gausstex.layers.overlay import Change, Overlay, Scattered
from napari_gausstex.layers.reading.changes import differing
from napari_gausstex.models.layout import Layout

_MOST_COPIED = 2**26  # values; with the kriging, the copies then near a gigabyte


@dataclass(frozen=True, eq=False)
class Request:
    """What to fill and how, which is all that another draw needs."""

    marks: Scattered
    mask: Layer | None
    settings: dict[str, Any]
    """The other keywords of `layers.inpaint`."""
    repainted: tuple[Scattered, ...] = ()
    """Where earlier fills were painted over, and so are to go."""
    stroke: bool = False


@dataclass(frozen=True, eq=False)
class Fill:
    """One step of retouching. It holds the pixels that it changed, and no others."""

    request: Request
    changes: dict[str, list[Change]]
    """For each role, one for each level."""
    record: dict[str, Any]
    """Its settings, its seed and its report."""
    peaks: dict[str, float] = field(default_factory=dict)
    """The greatest magnitude of each part of the uncertainty; empty if none was computed."""

    def touches(self, where: Array) -> bool:
        """Whether any of its pixels, which must be listed, lies `where` or next to that."""
        change, dims = self.changes["result"][0], self.request.settings.get("spatial_dims", 2)
        assert isinstance(change, Scattered)
        last = np.c_[list(where.shape)] - 1
        steps = product(*[(0,)] * (where.ndim - dims), *[(0, -1, 1)] * dims)
        return any(
            where[tuple((change.places + np.c_[list(x)]).clip(0, last))].any() for x in steps
        )


_Step = tuple[Fill | None, Fill]  # it took the first off for the second


class History:
    """An image with the fills so far. The image itself is only read.

    Attributes
    ----------
    fills : list of Fill
        Those in force, in order. The record labels the first one's pixels 1, and so on.
    """

    def __init__(self, image: Image) -> None:
        self.image = image
        self.fills: list[Fill] = []
        self._done: list[_Step] = []
        self._undone: list[_Step] = []
        self._source, self._form = image.data, _form(image)
        self._seen: Array | None = None  # the image as the arrays hold it, unless they overlay it
        self.roles = ("result", *(() if isinstance(image, Labels) else UNCERTAINTY), "record")

    @cached_property
    def arrays(self) -> dict[str, list[Any]]:
        """For each role, its levels. What is too large to copy is overlaid. Slow at first."""
        image, data = self.image, pixels(self.image)
        if is_large(image) or data.size > _MOST_COPIED:
            levels = levels_of(image)
            return {role: [self._overlaid(role, x) for x in levels] for role in self.roles}
        loaded = self._overlaid("result", data)[...]
        self._seen = loaded.copy()
        blank = {role: self._overlaid(role, loaded) for role in self.roles[1:]}
        # Pages of zeros take no memory until they are written.
        return {"result": [loaded]} | {
            role: [np.asarray(x) if role == "kriging" else np.zeros(x.shape, x.dtype)]
            for role, x in blank.items()
        }

    @property
    def suits_image(self) -> bool:
        """Whether the image's data are still such that `catch_up` can follow them."""
        followed = self._seen is not None or self.image.data is self._source
        return followed and _form(self.image) == self._form

    @property
    def can_undo(self) -> bool:
        """Whether a step was taken."""
        return bool(self._done)

    @property
    def can_redo(self) -> bool:
        """Whether a step was undone, and none taken since."""
        return bool(self._undone)

    @property
    def is_retouched(self) -> bool:
        """Whether it took more than one run, and so cannot be had again from a script."""
        return len(self.fills) > 1 or any(fill.request.stroke for fill in self.fills)

    def view(self, role: str, *, before_last: bool = False) -> list[Overlay]:
        """A role's levels as they are, or as they were before the last fill."""
        levels, rgb = self.arrays[role], is_rgb(self.image) and role != "record"
        if isinstance(levels[0], Overlay):
            copies = [level.copy() for level in levels]
            for copy in copies if before_last else ():
                copy.changes.pop()
            return copies
        # A change that was swapped in holds what was there before.
        return [Overlay(levels[0], self.fills[-1].changes[role] if before_last else (), rgb=rgb)]

    def copied(self) -> dict[str, list[Any]]:
        """Other `arrays` with the same content."""
        return {role: [x.copy() for x in levels] for role, levels in self.arrays.items()}

    def catch_up(self) -> int | None:
        """Go on in new `arrays` if the image has changed, without the fills that this touches.

        Returns how many of those were in force, or None if nothing has changed.
        """
        if self._seen is None:
            return None
        data = pixels(self.image)
        now = data if isinstance(data, np.ndarray) else self._overlaid("result", data)[...]
        if not (changed := differing(self._seen, now)).any():
            return None
        changed = changed.any(-1) if is_rgb(self.image) else changed
        count, taken = len(self.fills), {fill for _, fill in self._done}
        self.arrays, self._seen = self.copied(), now.copy()  # a script may hold the old ones
        while self.can_undo:
            self.undo()
        for role in {"result", "kriging"} & set(self.roles):
            self.arrays[role][0][changed] = self._seen[changed]
        self._undone = _untouched(self._undone[::-1], changed)[::-1]
        while self.can_redo and self._undone[-1][1] in taken:
            self.redo()
        return count - len(self.fills)

    def add(self, fill: Fill, *, again: bool = False) -> None:
        """Take a step: a new fill, or `again` the last one in its place."""
        self._undone.clear()
        self._done.append((self.fills[-1] if again else None, fill))
        self._exchange(*self._done[-1])

    def amend(self, fill: Fill) -> None:
        """Put a fill in place of the last, as part of the same step."""
        replaced, last = self._done.pop()
        self._done.append((replaced, fill))
        self._exchange(last, fill)

    def undo(self) -> None:
        """Take the last step back."""
        self._undone.append(self._done.pop())
        self._exchange(*reversed(self._undone[-1]))

    def redo(self) -> None:
        """Take the step that was last undone."""
        self._done.append(self._undone.pop())
        self._exchange(*self._done[-1])

    def _exchange(self, old: Fill | None, new: Fill | None) -> None:
        if old is not None:
            self._toggle(self.fills.pop())
        if new is not None:
            self.fills.append(new)
            self._toggle(new)

    def _toggle(self, fill: Fill) -> None:
        """Lay a fill on top, or lift it off if it lies there."""
        for role, changes in fill.changes.items():
            for level, change in zip(self.arrays[role], changes, strict=True):
                if not isinstance(level, Overlay):
                    assert isinstance(change, Scattered)  # only large layers go by blocks
                    change.swap(level)
                elif change in level.changes[-1:]:
                    level.changes.pop()
                else:
                    level.changes.append(change)

    def _overlaid(self, role: str, level: Any) -> Overlay:
        """What a role shows where nothing is filled."""
        rgb, floats = is_rgb(self.image), Layout(np.dtype(level.dtype), None, 2).float_dtype
        grid = tuple(level.shape[: self.image.ndim])
        if role == "record":
            return Overlay(np.broadcast_to(np.uint16(0), grid), rgb=False)
        if role in ("result", "kriging"):
            return Overlay(level, rgb=rgb, dtype=floats if role == "kriging" else None)
        return Overlay(np.broadcast_to(floats.type(0), grid + (3,) * rgb), rgb=rgb)


def _form(image: Image) -> tuple[Any, ...]:
    data = pixels(image)
    return tuple(data.shape), data.dtype, is_large(image), np.ma.isMaskedArray(data)


def _untouched(steps: list[_Step], changed: Array) -> list[_Step]:
    """The steps, all undone, of the fills that no changed pixel touches, numbered anew."""
    fills: list[list[_Step]] = []  # each with its other draws
    for step in steps:
        if step[0] is None:
            fills.append([])
        fills[-1].append(step)
    kept = [draws for draws in fills if not any(x.touches(changed) for _, x in draws)]
    for number, draws in enumerate(kept, 1):
        for _, fill in draws:
            (record,) = fill.changes["record"]
            assert isinstance(record, Scattered)
            record.values = np.full(len(record), number, np.uint16)
    return [step for draws in kept for step in draws]
