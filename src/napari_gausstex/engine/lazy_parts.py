"""Parts of a lazy `Result` that would else cost a run of all of it."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import dask
from dask.delayed import Delayed

from napari_gausstex._progress import advance
from napari_gausstex._types import Shape
from napari_gausstex.engine.area import Area
from napari_gausstex.engine.lazy import LazySolution
from napari_gausstex.engine.report import Report
from napari_gausstex.engine.result import Result
from napari_gausstex.engine.run import InMemory, Solution
from napari_gausstex.tiling.graphs import Graph


def one_slice(fill: Result, index: Shape, compute: Callable[[list[Any]], Any] | None) -> Result:
    """The slice at `index`. It is fitted now, if there is a way to `compute` delayed values."""
    whole, cut = fill._solution, len(index)
    assert isinstance(whole, LazySolution)
    keys = {at[cut:]: key for at, key in whole.fitted.keys.items() if at[:cut] == index}
    fitted, chunks = replace(whole.fitted, keys=keys), whole.chunks[cut:]
    axis = len(chunks) - whole.layout.spatial_dims - 1
    solution: Solution = replace(whole, fitted=fitted, chunks=chunks)
    if compute:
        blocks = (Delayed(key, fitted.graph, layer=fitted.layer) for key in keys.values())
        areas = compute([*map(dask.delayed(_counted), blocks)])
        if all(len(sizes) == 1 for sizes in chunks[axis:]):
            solution = InMemory(areas, tuple(map(len, chunks[:axis])))
        else:
            graph = Graph()
            held = graph.blocks(dict(zip(keys, map(graph.constant, areas), strict=True)))
            solution = replace(whole, fitted=held, chunks=chunks)
    reading = fill._reading and fill._reading.at(index)
    part = Result(solution.sample([fill.seed]), fill.seed, reading=reading)
    part._rules, part._masked = fill._rules, None if fill._masked is None else fill._masked[index]
    return part


def _counted(area: Area) -> Area:
    advance()
    return area


def reporting(result: Result, reports: list[Report]) -> Any:
    """A lazy draw that adds each block's report as this process computes it.

    The result's own report would take a second run.
    """

    def note(area: Area) -> Area:
        reports.append(area.report())
        return area

    solution = result._solution
    assert isinstance(solution, LazySolution)
    noting = replace(solution, drawn=solution.drawn.then("note", note))
    return result._read("result", noting.assemble)
