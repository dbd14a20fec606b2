"""Dask graphs whose tasks read arbitrary boxes of dask arrays, however these are chunked."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import accumulate, product
from typing import Any
from uuid import uuid4

import numpy as np
from dask.highlevelgraph import HighLevelGraph
from dask.utils import key_split

from napari_gausstex._types import Array, Shape
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.threads import inside_task


def is_lazy(array: Any) -> bool:
    """Whether an array lives elsewhere than in memory, as dask's and zarr's do."""
    return getattr(array, "chunks", None) is not None and hasattr(array, "shape")


def as_dask(array: Any) -> Any:
    """Any array as a dask array."""
    import dask.array as da  # slow to import, and most calls need none

    if isinstance(array, da.Array) or isinstance(array := _unlabelled(array), da.Array):
        return array
    if isinstance(array, np.ndarray) and array.ndim and array.strides[0] == 0 and len(array) > 1:
        return da.broadcast_to(as_dask(array[0]), array.shape, chunks=None)
    return da.from_array(
        array, name=f"source-{uuid4().hex}", chunks=getattr(array, "chunks", "auto")
    )


def _unlabelled(array: Any) -> Any:
    return array.data if hasattr(array, "dims") else array


def each_block(function: Callable[[Array], Array], array: Any) -> Any:
    """Apply `function` now to an array in memory, or later to each block of a dask array."""
    if not is_lazy(array):
        return function(array)
    return array.map_blocks(partial(_cheap_step, function), meta=function(empty_block(array)))


def _cheap_step(function: Callable[[Array], Array], block: Array) -> Array:
    """Gives all of `each_block`'s tasks one name."""
    return function(block)


def empty_block(array: Any) -> Any:
    """An array in memory of the class and dtype that `array`'s blocks have."""
    if not is_lazy(array):
        return array
    from dask.array.utils import meta_from_array

    return meta_from_array(array)


class Graph:
    """A graph under construction."""

    def __init__(self) -> None:
        self.name = f"gausstex-{uuid4().hex}"
        self._tasks: dict[Any, Any] = {}
        self._sources: dict[str, Any] = {}
        self._stores: dict[str, Hashable] = {}
        self._edges: dict[str, list[list[int]]] = {}

    def add(self, kind: str, function: Callable[..., Any], *inputs: Any) -> Hashable:
        """Add a task and return its key. Its inputs are keys, or tasks to run inside it."""
        key = (f"{kind}-{self.name}", len(self._tasks))
        self._tasks[key] = (partial(_serially, function), *inputs)
        return key

    def constant(self, value: Any) -> Hashable:
        """Add a value under a key of its own, so that a cluster is sent it once."""
        return self.add("constant", partial(_same, value))

    def reader(self, array: Any, *places: tuple[Any, ...]) -> Any:
        """An input for a function that reads any part of `array` at the `places`, given its place.

        A place is integers, an ellipsis, then slices.
        """
        if _is_stored(array):
            # Read afresh: as shared tasks, a whole row of chunks would wait for the next row.
            if array.name not in self._stores:
                self._stores[array.name] = self.constant(_Store(array))
            return self._stores[array.name]
        if array.name not in self._sources:
            self._sources[array.name] = array
            self._edges[array.name] = [[0, *accumulate(sizes)] for sizes in array.chunks]
        edges = self._edges[array.name]
        chunks = sorted({x for at in places for x in _chunks(edges, _box_of(array.shape, at))})
        boxes = [Box.of_block(edges, chunk) for chunk in chunks]
        return partial(_reader, array.shape, boxes), *((array.name, *chunk) for chunk in chunks)

    def blocks(self, keys: dict[Shape, Hashable]) -> "Blocks":
        """The finished graph, with the task of each block."""
        sources = list(self._sources.values())
        graph = HighLevelGraph.from_collections(self.name, self._tasks, sources)
        return Blocks(graph, self.name, keys)


@dataclass(frozen=True)
class Blocks:
    """One lazy value, of any type, for each block of an array."""

    graph: HighLevelGraph
    layer: str
    keys: dict[Shape, Hashable]

    def then(self, kind: str, function: Callable[[Any], Any]) -> "Blocks":
        """`function` of each."""
        name = f"{kind}-{uuid4().hex}"
        keys: dict[Shape, Any] = {index: (name, *index) for index in self.keys}
        task = partial(_serially, function)
        tasks: Any = {keys[index]: (task, key) for index, key in self.keys.items()}
        layers, needs = self.graph.layers, self.graph.dependencies
        graph = HighLevelGraph({**layers, name: tasks}, {**needs, name: {self.layer}})
        return Blocks(graph, name, keys)

    def array(self, chunks: tuple[Shape, ...], dtype: Any, new_axis: int | None = None) -> Any:
        """The dask array of these blocks, which need no leading axes. `new_axis` has one chunk."""
        import dask.array as da

        keys, at = self.keys, new_axis
        if at is not None:
            keys = {(*index[:at], 0, *index[at:]): key for index, key in keys.items()}
        shaped = replace(self, keys=keys).then("block", partial(_with_axes, len(chunks)))
        return da.Array(
            shaped.graph, shaped.layer, chunks, meta=np.empty((0,) * len(chunks), dtype)
        )

    def compute(self) -> list[Any]:
        """Them all, now."""
        ones = tuple((1,) * (last + 1) for last in max(self.keys))
        return [*self.then("boxed", _boxed).array(ones, object).compute().flat]


def _with_axes(ndim: int, block: Array) -> Array:
    return block[(None,) * (ndim - block.ndim)]


def _boxed(value: Any) -> Array:
    return np.fromiter([value], object)


def _same(value: Any) -> Any:
    return value


def _is_stored(array: Any) -> bool:
    """Whether a dask array only reads a store and rearranges it, so that reading twice is cheap.

    A wrong answer costs memory or time, and changes no pixel.
    """
    store, cheap = _dask_names()
    needs = getattr(array.dask, "dependencies", {})
    stores = {name for name in needs if store and name.startswith(store)}
    rest = (name for name in needs.keys() - stores if not needs[name] & stores)
    return bool(stores) and all(key_split(name) in cheap for name in rest)


@cache
def _dask_names() -> tuple[str, set[str]]:
    """What this dask calls a store, and the steps that rearrange. It promises no names: so ask."""
    import dask.array as da

    stored = da.from_array(np.zeros((2, 2)), 1, "probe", lock=True)  # locked, so not cut up
    (store,) = set(stored.dask.layers) - {stored.name} or {""}
    steps = stored[:1], stored.T, da.broadcast_to(stored, (2, 2, 2)), each_block(abs, stored)
    return store.removesuffix(stored.name), {key_split(step.name) for step in steps}


class _Store:
    """Hides a dask array from the graph that carries it."""

    def __init__(self, array: Any) -> None:
        self.array = array

    def __call__(self, place: tuple[Any, ...]) -> Array:
        return np.asarray(self.array[place].compute(scheduler="synchronous"))


def _serially(function: Callable[..., Any], *inputs: Any) -> Any:
    with inside_task():
        return function(*inputs)


def _box_of(shape: Shape, place: tuple[Any, ...]) -> Box:
    at = place.index(...)
    index, slices = place[:at], place[at + 1 :]
    between = shape[len(index) : len(shape) - len(slices)]
    return Box(
        (*index, *[0] * len(between), *(s.start for s in slices)),
        (*(i + 1 for i in index), *between, *(s.stop for s in slices)),
    )


def _chunks(edges: Sequence[Sequence[int]], box: Box) -> Iterator[Shape]:
    ends = zip(edges, *box, strict=True)
    return product(*(range(bisect_right(e, a) - 1, bisect_left(e, b)) for e, a, b in ends))


def _reader(shape: Shape, boxes: Sequence[Box], *chunks: Array) -> Callable[[Any], Array]:
    return partial(_assemble, shape, boxes, chunks)


def _assemble(shape: Shape, boxes: Sequence[Box], chunks: Sequence[Array], place: Any) -> Array:
    box = _box_of(shape, place)
    out = np.empty(box.shape, chunks[0].dtype)
    for own, chunk in zip(boxes, chunks, strict=True):
        if not (common := own & box).is_empty:
            out[common.within(box)] = chunk[common.within(own)]
    return out[(0,) * place.index(...)]
