"""One slice of a lazy fill. It reads the slices beside it, and no other is filled."""

from dataclasses import replace

import dask
from dask.delayed import Delayed

from napari_gausstex._progress import advance
from napari_gausstex._types import Shape
from napari_gausstex.engine.area import Area
from napari_gausstex.engine.lazy import LazySolution
from napari_gausstex.engine.result import Result
from napari_gausstex.engine.run import InMemory, Solution
from napari_gausstex.layers.outputs.blocks import compute_blocks
from napari_gausstex.tiling.graphs import Graph


def one_slice(fill: Result, index: Shape, *, fit_now: bool) -> Result:
    """The slice at `index`. With `fit_now` it is in memory, unless a plane has several blocks."""
    whole, cut = fill._solution, len(index)
    assert isinstance(whole, LazySolution)
    keys = {at[cut:]: key for at, key in whole.fitted.keys.items() if at[:cut] == index}
    fitted, chunks = replace(whole.fitted, keys=keys), whole.chunks[cut:]
    axis = len(chunks) - whole.layout.spatial_dims - 1
    solution: Solution = replace(whole, fitted=fitted, chunks=chunks)
    if fit_now:
        blocks = (Delayed(key, fitted.graph, layer=fitted.layer) for key in keys.values())
        areas = compute_blocks([*map(dask.delayed(_counted), blocks)])
        if all(len(sizes) == 1 for sizes in chunks[axis:]):
            solution = InMemory(areas, tuple(map(len, chunks[:axis])))
        else:
            graph = Graph()
            held = graph.blocks(dict(zip(keys, map(graph.constant, areas), strict=True)))
            solution = replace(whole, fitted=held, chunks=chunks)
    part = Result(solution.sample([fill.seed]), fill.seed)
    part._rules, part._masked = fill._rules, None if fill._masked is None else fill._masked[index]
    return part


def _counted(area: Area) -> Area:
    advance()
    return area
