"""Sums over labels. Known pixels are added up once, and only the filled ones for each draw."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import dask
import numpy as np
from dask.delayed import Delayed

from napari_gausstex._progress import advance, checkpoint, expect
from napari_gausstex._types import Array, Shape, trailing
from napari_gausstex.engine.area import Area
from napari_gausstex.engine.ensemble import AreaDraws
from napari_gausstex.engine.fill import Fill
from napari_gausstex.engine.lazy import LazySolution
from napari_gausstex.engine.run import InMemory, Solution
from napari_gausstex.inputs.images import plain_marks
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.threads import inside_task, scheduler
from napari_gausstex.tiling.graphs import as_dask
from napari_gausstex.tiling.windows import Placement

Table = dict[str, Array]

NO_SUM = "Classes have no sum or mean."


def read_labels(labels: Any, shape: Shape, spatial_dims: int) -> Any:
    """Check labels against the pixels ``(*stack, *spatial)``, and give them that shape."""
    labels = plain_marks(labels, "label image")
    pairs = zip(labels.shape[::-1], shape[::-1], strict=False)
    fits = labels.ndim <= len(shape) and all(n in (1, wanted) for n, wanted in pairs)
    if not fits or labels.shape[-spatial_dims:] != shape[-spatial_dims:]:
        raise ValueError(
            f"The labels have shape {labels.shape}, but the result's pixels have shape {shape}. "
            "Give labels on the result's grid, without channels."
        )
    if labels.dtype.kind == "f":
        if not ((labels == np.floor(labels)) & (abs(labels) < np.float64(2**63))).all():
            raise ValueError("Labels must be whole numbers. Round them, with 0 in place of NaN.")
        labels = labels.astype(np.int64)
    return np.broadcast_to(labels, shape)


def measure(
    solution: Solution, labels: Any, seeds: range, nodata: float | None, masked: Any
) -> Table:
    """The table of `Result.measure`. Pixels that are `nodata` or `masked` count only if filled."""
    assert isinstance(solution, InMemory | LazySolution)
    if isinstance(solution, InMemory):
        first = solution.areas[0]
        layout, shape = first.layout, (*solution.stack, *first.box.shape)
    else:
        layout, chunks = solution.layout, list(solution.chunks)
        del chunks[-layout.spatial_dims - 1]
        shape = tuple(map(sum, chunks))
    labels = read_labels(labels, shape, layout.spatial_dims)
    masked = None if masked is None else masked.any(-layout.spatial_dims - 1)
    marks = [labels] if masked is None or masked.shape != shape else [labels, masked]
    tally = partial(_tally, seeds, nodata)
    if isinstance(solution, InMemory):
        expect(len(solution.areas) * len(seeds))
        planes = zip(np.ndindex(solution.stack), solution.areas, strict=True)
        tallies = [tally(area, *(x[index] for x in marks)) for index, area in planes]
    else:
        expect(len(solution.drawn.keys) * len(seeds))
        tallies = _by_blocks(solution, tally, [as_dask(x).rechunk(tuple(chunks)) for x in marks])
    return _table(tallies, has_channels=layout.channel_axis is not None)


class _Tally(NamedTuple):
    """One area's share of the labels that lie in it."""

    labels: Array
    pixels: Array
    filled: Array
    sums: Array
    """(labels, channels): of the best guess."""
    drawn: Array
    """(labels with filled pixels, channels, draws): each draw's sum, less the best guess's."""


def _by_blocks(solution: LazySolution, tally: Any, marks: Sequence[Any]) -> Sequence[_Tally]:
    drawn, task = solution.drawn, dask.delayed(partial(_in_task, tally), name="measure")
    blocks = [x.to_delayed() for x in marks]
    tasks = [
        task(Delayed(key, drawn.graph, layer=drawn.layer), *(x[index] for x in blocks))
        for index, key in drawn.keys.items()
    ]
    with scheduler() as chosen:
        return list(dask.compute(*tasks, scheduler=chosen))


def _in_task(tally: Any, *arguments: Any) -> Any:
    with inside_task():
        return tally(*arguments)


def _tally(
    seeds: range, nodata: float | None, area: Area, labels: Any, masked: Any = None
) -> _Tally:
    labels = np.asarray(labels).reshape(area.box.shape)
    inside = labels != 0
    names, rows, pixels = np.unique(labels[inside], return_inverse=True, return_counts=True)
    labelled = _only(area, inside)
    made = labelled.assemble("filled")
    best = labelled.assemble("kriging", out=np.empty(made.shape))
    missing = ~np.isfinite(best)
    if nodata is not None and labelled.given is not None:
        missing |= (labelled.given == nodata) & ~made
    if masked is not None:
        missing |= np.asarray(masked).reshape(inside.shape)[inside] & ~made.any(0)
    best[missing] = np.nan
    anew = made.any(0)
    touched, own = np.unique(rows[anew], return_inverse=True)
    drawn = np.zeros((len(touched), area.channels, len(seeds)))
    if len(touched):
        inside[inside.copy()] = anew
        guess = best[:, anew]
        draws = AreaDraws(_only(area, inside), _only(area.calibrated(), inside), seeds)
        for number in range(len(seeds)):
            batch, place = draws[number]
            drawn[..., number] = _sums(own, batch.assemble("result", place) - guess, len(touched))
            advance()
    else:
        advance(len(seeds))
    filled = np.bincount(rows[anew], minlength=len(names))
    return _Tally(names, pixels, filled, _sums(rows, best, len(names)), drawn)


def _sums(rows: Array, values: Array, count: int) -> Array:
    return np.stack([np.bincount(rows, channel, count) for channel in values], 1, dtype=float)


@dataclass(frozen=True)
class _Listed:
    """A fill whose pixels go to places in a list. It is its own window."""

    fill: Fill
    placement: Placement

    def __getattr__(self, name: str) -> Any:
        return self if name == "window" else getattr(self.fill, name)

    def placed(self, _: Box) -> Placement:
        return self.placement


def _only(area: Area, where: Array) -> Area:
    """The area as a list of some of its pixels, without the fills that miss them."""
    checkpoint()
    count = int(np.count_nonzero(where))
    numbers = np.zeros(where.shape, np.min_scalar_type(count))
    numbers[where] = np.arange(count)
    fills: list[Any] = []
    draws: list[Any] = []
    for n, fill in enumerate(area.fills):
        own, (channels, *pixels), share = fill.window.placed(area.box)
        place = tuple(pixels)
        if (wanted := where[place]).any():
            if isinstance(own[-1], slice) and wanted.ndim > 1:  # a tile
                own = trailing(
                    *(i + s.start for i, s in zip(wanted.nonzero(), own[1:], strict=True))
                )
            else:
                listed = (
                    np.arange(len(wanted)) if isinstance(own[-1], slice) else own[-1].nonzero()[0]
                )
                own = trailing(listed[wanted])
            weights = None if share is None else share[wanted]
            fills.append(_Listed(fill, Placement(own, (channels, numbers[place][wanted]), weights)))
            draws += area.draws[n : n + 1]
    arrays: dict[str, Any] = {
        name: array[..., where]
        for name in ("given", "intact", "alpha", "unfilled")
        if (array := getattr(area, name)) is not None
    }
    return replace(area, box=Box.whole((count,)), fills=fills, draws=draws, **arrays)


def _table(tallies: Sequence[_Tally], *, has_channels: bool) -> Table:
    labels, pixels, filled, sums, drawn = map(np.concatenate, zip(*tallies, strict=True))
    names, rows = np.unique(labels, return_inverse=True)
    touched, own = np.unique(rows[filled > 0], return_inverse=True)
    pixels, filled, sums = (_added(rows, x, len(names)) for x in (pixels, filled, sums))
    deviations = np.zeros(sums.shape)
    deviations[touched] = _added(own, drawn, len(touched)).std(-1, ddof=1)
    deviations[np.isnan(sums)] = np.nan
    names = names.astype(int) if names.dtype == bool else names
    table = {"label": names, "pixels": pixels, "filled": filled}
    columns = {"sum": sums, "sum_std": deviations}
    columns |= {"mean": sums / pixels[:, None], "mean_std": deviations / pixels[:, None]}
    for name, values in columns.items():
        for channel, column in enumerate(values.T):
            table[f"{name}-{channel}" if has_channels else name] = column
    return table


def _added(rows: Array, values: Array, count: int) -> Array:
    total = np.zeros((count, *values.shape[1:]), values.dtype)
    np.add.at(total, rows, values)
    return total
